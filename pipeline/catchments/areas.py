"""Rain over Areas: from one total, or from each total of an archive."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import HOUR, Period, gap_min, iso, readable_period
from ...rasters.field import open_field
from ...rasters.grid import Grid
from ...rasters.info import optional_items, stored_json
from ...rasters.source import Source
from ..archive.record import ADJUSTED
from ..archive.sums import count_path
from ..inputs.settle import as_sum
from ..reports.areas import areas_page
from ..run import Run
from .series import Choice, Piece, archive_pieces, rows_of
from .shares import Areas, Shares

COLUMNS = {
    "OUTPUT": {
        **dict.fromkeys(("area", "start", "end"), "string"),
        **dict.fromkeys(("mean_mm", "max_mm", "covered_pc"), "double"),
        **dict.fromkeys(("adjusted", "exceeded"), "integer"),
    },
    "TOTALS": {"area": "string", "total_mm": "double", "covered_pc": "double"},
    "MAXIMA": {"area": "string", "minutes": "integer", "mm": "double", "end": "string"},
}
_MAXIMA_H, _TRIES = (1, 3, 6, 12, 24), 3


class Rain(NamedTuple):
    """Rain holds one period's figures, in arrays with a value for each area."""

    period: Period | None
    mean_mm: np.ndarray
    max_mm: np.ndarray
    covered_pc: np.ndarray
    is_adjusted: bool


def rain_over_areas(
    run: Run, rain: Source, areas: Areas, threshold_mm: float | None, choice: Choice
) -> tuple[dict[str, Iterator[list[object]]], int]:
    """Write REPORT. Return the rows of each table of COLUMNS, and how many exceed the threshold."""
    measure = _Measure(run, areas)
    rows, pieces = measure.series(rain, choice)
    if not measure.has_met_an_area:
        raise InputError(tr("No area is on the raster. Check both, and their CRS."), "AREAS")
    mean_mm, covered_pc = np.transpose([(it.mean_mm, it.covered_pc) for it in rows], (1, 2, 0))
    is_over = mean_mm > (np.inf if threshold_mm is None else threshold_mm)
    run.log.note(
        tr(
            "{adjusted} of the {count} periods are adjusted to gauges.",
            adjusted=sum(row.is_adjusted for row in rows),
            count=len(rows),
        )
    )
    if partial := np.count_nonzero(covered_pc < 99):
        text = tr(
            "{count} rows cover only part of their area or time, so their rain may be too low. "
            "See covered_pc.",
            count=partial,
        )
        run.log.warn(text)
    if exceeded := int(is_over.sum()):
        text = tr("{count} rows are above {mm:g} mm.", count=exceeded, mm=threshold_mm)
        run.log.warn(text, is_alarm=True)
    if run.wants("REPORT"):
        periods = [row.period for row in rows]
        page = areas_page(
            run, areas.names, periods, mean_mm, covered_pc, threshold_mm, measure.credit
        )
        run.write_text("REPORT", page)

    def table() -> Iterator[list[object]]:
        for row, overs in zip(rows, is_over.T):
            run.tick()
            ends = [iso(time) for time in row.period] if row.period else [None, None]
            numbers = _cells(row.mean_mm, row.max_mm, row.covered_pc.round(1))
            for name, cells, over in zip(areas.names, numbers, overs):
                yield [name, *ends, *cells, int(row.is_adjusted), int(over)]

    whole = _joined(pieces, pieces[0].max_mm)
    run.title = readable_period(*whole.period) if whole.period else ""
    totals = zip(areas.names, _cells(whole.mean_mm, whole.covered_pc.round(1)), areas.shapes_wkb)
    return {
        "OUTPUT": table(),
        "TOTALS": ([name, *cells, shape] for name, cells, shape in totals),
        "MAXIMA": _maxima(areas.names, pieces),
    }, exceeded


def _cells(*columns: np.ndarray) -> list[list[object]]:
    numbers = np.transpose(columns).round(4)
    return list(np.where(np.isnan(numbers), np.array(None), numbers).tolist())


def _joined(parts: Sequence[Rain], max_mm: np.ndarray) -> Rain:
    """Add up periods that follow one another."""
    first, last = parts[0].period, parts[-1].period
    if not (first and last):
        return parts[0]
    means_mm = np.array([part.mean_mm for part in parts])
    mean_mm = np.where(np.isnan(means_mm).all(0), np.nan, np.nansum(means_mm, 0))
    covered = sum(it.covered_pc * gap_min(*it.period) for it in parts if it.period)
    covered_pc = np.asarray(covered) / gap_min(first[0], last[1])
    is_adjusted = any(part.is_adjusted for part in parts)
    return Rain((first[0], last[1]), mean_mm, max_mm, covered_pc, is_adjusted)


def _maxima(names: Sequence[str], pieces: Sequence[Rain]) -> Iterator[list[object]]:
    """Yield each area's wettest stretches, of those that start and end where totals do."""
    periods = [piece.period for piece in pieces if piece.period]
    first_at = {period[0]: at for at, period in enumerate(periods)}
    means_mm = np.array([np.full(len(names), np.nan), *(piece.mean_mm for piece in pieces)])
    running_mm, running_known = np.nancumsum(means_mm, 0), np.cumsum(~np.isnan(means_mm), 0)
    for hours in _MAXIMA_H:
        starts = [first_at.get(period[1] - hours * HOUR, -1) for period in periods]
        lasts = np.flatnonzero(np.greater_equal(starts, 0))
        firsts = np.array(starts, int)[lasts]
        sums_mm = (running_mm[lasts + 1] - running_mm[firsts]).round(4)
        sums_mm[running_known[lasts + 1] == running_known[firsts]] = -1
        for name, mm in zip(names, sums_mm.T):
            if mm.max(initial=-1) >= 0:
                yield [name, 60 * hours, float(mm.max()), iso(periods[lasts[mm.argmax()]][1])]


class _Measure:
    """A measure reads the areas' rain from stored totals, in several threads."""

    def __init__(self, run: Run, areas: Areas) -> None:
        self._run, self._areas, self.credit = run, areas, ""
        self.has_met_an_area = False  # on any total's grid
        self._shares: Shares | None = None
        self._lock = threading.Lock()

    def series(self, rain: Source, choice: Choice) -> tuple[list[Rain], list[Rain]]:
        """Return the rain of each row, and of each piece of the rows."""
        if not os.path.isdir(rain.path):
            with open_field(replace(rain, keeps_sum=True), "RAIN", self._run.log) as field:
                pieces = [Piece(field.info.period, rain)]
            return self._rows(rows_of(pieces, choice))
        for _ in range(_TRIES):  # Process Archive may be pruning this folder
            pieces = archive_pieces(Path(rain.path), self._run.log)
            try:
                return self._rows(rows_of(pieces, choice))
            except InputError:
                if all(os.path.exists(piece.rain.path) for piece in pieces if piece.rain):
                    raise
        return self._rows(rows_of(archive_pieces(Path(rain.path), self._run.log), choice))

    def _rows(self, rows: Sequence[Sequence[Piece]]) -> tuple[list[Rain], list[Rain]]:
        measured = self._run.map([piece for row in rows for piece in row], self._piece, (0, 1))
        joined, pieces = [], []
        for row in rows:
            sums_mm: dict[Shares, np.ndarray] = {}  # the wettest pixel is that of the row's sum
            for _, (piece, shares, values_mm) in zip(row, measured):
                pieces.append(piece)
                if shares:
                    earlier_mm = sums_mm.get(shares, 0)
                    sums_mm[shares] = np.fmax(
                        np.nan_to_num(earlier_mm) + values_mm, sums_mm.get(shares, values_mm)
                    )
            peaks_mm = [pieces[-1].max_mm, *(it.peaks(mm) for it, mm in sums_mm.items())]
            joined.append(_joined(pieces[-len(row) :], np.fmax.reduce(peaks_mm)))
        return joined, pieces

    def _piece(self, piece: Piece) -> tuple[Rain, Shares | None, np.ndarray]:
        if not piece.rain:
            unknown = np.full(len(self._areas.names), np.nan)
            return (
                Rain(piece.period, unknown, unknown, np.zeros(unknown.size), False),
                None,
                unknown,
            )
        self._run.protect(piece.rain.path)
        with open_field(replace(piece.rain, keeps_sum=True), "RAIN", self._run.log) as field:
            total, self.credit = as_sum(field), field.info.credit or self.credit
            shares = self._shares_on(field.grid)
            values_mm = shares.values(total.read)
        mean_mm, covered = shares.means(values_mm)
        covered *= total.counted_share * self._in_time(shares, Path(piece.rain.path))
        peaks_mm, is_adjusted = shares.peaks(values_mm), field.info.is_adjusted
        return Rain(piece.period, mean_mm, peaks_mm, 100 * covered, is_adjusted), shares, values_mm

    def _shares_on(self, grid: Grid) -> Shares:
        with self._lock:
            if not self._shares or self._shares.grid != grid:
                self._shares = Shares(self._run, self._areas, grid)
                self.has_met_an_area |= not self._shares.are_outside.all()
            return self._shares

    def _in_time(self, shares: Shares, path: Path) -> np.ndarray | float:
        """Return the share of a total's cycles that are behind its pixels, if that is known."""
        own, folders = optional_items(path), path.resolve().parents
        mark = own.get("FINGERPRINT")
        if len(folders) > 2 and folders[1].name == ADJUSTED:  # the count is beside the plain total
            path, mark = folders[2] / folders[0].name / path.name, own.get("MADE_FROM")
        counts = optional_items(count_path(path))
        if not mark or counts.get("FINGERPRINT") != mark or "FULL_COUNT" in counts:
            return 1.0
        cycles = stored_json(str(count_path(path)), "SETTINGS").get("cycles", 1)
        with open_field(Source(str(count_path(path))), "RAIN", self._run.log) as field:
            count = shares.values(field.read)
        return np.nan_to_num(shares.means(np.where(count > 0, count, np.nan))[0]) / cycles
