"""A series in the layouts that hydrological models read."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log, some
from ...basics.times import Period, iso
from ...rasters.staging import writing
from ..tables import headers
from ..tables.writing import as_text

_LONGEST_STATION = 40


def write_wide(path: Path, names: Sequence[str], rows: Sequence[Period], mm: np.ndarray) -> None:
    """Write a CSV with a column for each area. A cell with no data is empty."""
    header = headers.distinct(["start", "end", *map(as_text, names)], str.casefold)
    with writing(path), path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(header)
        for (start, end), cells in zip(rows, mm):
            table.writerow([iso(start), iso(end), *cells_of(cells)])


def write_swmm(
    path: Path,
    names: Sequence[str],
    rows: Sequence[Period],
    mm: np.ndarray,
    covered_pc: np.ndarray,
    log: Log,
) -> None:
    """Write SWMM's user-prepared rain file: station, the step's start in five numbers, and mm."""
    step_min = _even_step_min(rows)
    stations = headers.distinct(map(_station, names), str.casefold)
    times = [f"{start:%Y %m %d %H %M}" for start, _ in rows]
    with writing(path), path.open("w", encoding="ascii") as file:
        for station, amounts_mm in zip(stations, mm.T.tolist()):
            known = (pair for pair in zip(times, amounts_mm) if not math.isnan(pair[1]))
            file.writelines(f"{station} {time} {amount:.4f}\n" for time, amount in known)
    text = tr(
        "In SWMM, give each rain gage the format VOLUME, the interval {interval} and the unit MM. "
        "The times are UTC.",
        interval=f"{step_min // 60}:{step_min % 60:02}",
    )
    log.note(text)
    if renamed := [f"{name} = {it}" for name, it in zip(names, stations) if name != it]:
        log.note(tr("Their station names in SWMM: {names}.", names="; ".join(renamed)))
    if short := [name for name, pc in zip(names, covered_pc.T) if (pc < 99).any()]:
        text = tr(
            "SWMM takes a gap for dry weather, so its flows will be too low for: {names}. See "
            "covered_pc.",
            names=some(short),
        )
        log.warn(text)


def cells_of(values: np.ndarray) -> list[object]:
    """Return numbers as a table's cells, with None for missing."""
    return list(np.where(np.isnan(values), np.array(None), values.round(4)).tolist())


def _even_step_min(rows: Sequence[Period]) -> int:
    """Return the rows' one length. The last may be shorter, since no other follows it."""
    lengths_s = [(end - start).total_seconds() for start, end in rows]
    is_even = len(set(lengths_s[:-1])) <= 1 and lengths_s[-1] <= lengths_s[0]
    if not is_even or lengths_s[0] % 60:
        text = tr(
            "SWMM needs rows of one length, and these last from {least:g} to {most:g} min. Give "
            "STEP_MINUTES, and a period that is stored that finely.",
            least=min(lengths_s) / 60,
            most=max(lengths_s) / 60,
        )
        raise InputError(text, "SWMM")
    return round(lengths_s[0] / 60)


def _station(name: str) -> str:
    """Return a name as one word of ASCII, which is all that SWMM is sure to read."""
    word = re.sub(r"[^A-Za-z0-9.-]+", "_", headers.unaccented(name)).strip("_-")
    return word[:_LONGEST_STATION] or "area"
