"""Rain over Areas: from one sum, or from each hour of an archive."""

from __future__ import annotations

import json
import os
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import HOUR, Period, iso
from ...core.geometry.window import Window
from ...rasters.field import open_field
from ...rasters.grid import Grid
from ...rasters.info import optional_items
from ...rasters.source import Source
from ..archive.adjusting import current_twin, plain_path
from ..archive.record import Record
from ..archive.sums import count_path
from ..archive.totals import stored_totals
from ..inputs.settle import as_sum
from ..reports.areas import areas_page
from ..run import Results, Run
from .shares import Areas, Shares

COLUMNS = {
    **dict.fromkeys(("area", "start", "end"), "string"),
    **dict.fromkeys(("mean_mm", "max_mm", "covered_pc"), "double"),
    **dict.fromkeys(("adjusted", "exceeded"), "integer"),
}


class _Step(NamedTuple):
    rain: Source | None  # None for an hour that has no total
    period: Period | None = None


def rain_over_areas(
    run: Run,
    rain: Source,
    areas: Areas,
    threshold_mm: float | None,
    write_rows: Callable[[list[list[object]]], None],
) -> Results:
    """Writes REPORT, and hands over the table's rows one period at a time."""
    steps = list(_hours(rain.path)) if os.path.isdir(rain.path) else [_Step(rain)]
    measure, exceeded, adjusted, partial = _Measure(run, areas), 0, 0, 0
    periods, series_mm = [], []
    for period, is_adjusted, (mean_mm, max_mm, covered_pc) in run.map(steps, measure, (0, 1)):
        ends = [iso(time) for time in period] if period else [None, None]
        is_over = mean_mm > (np.inf if threshold_mm is None else threshold_mm)
        numbers = np.array([mean_mm, max_mm, covered_pc]).T
        cells = np.where(np.isnan(numbers), np.array(None), numbers).tolist()
        write_rows(
            [
                [name, *ends, *row, int(is_adjusted), int(over)]
                for name, row, over in zip(areas.names, cells, is_over)
            ]
        )
        exceeded, adjusted = exceeded + int(is_over.sum()), adjusted + is_adjusted
        partial += np.count_nonzero(covered_pc < 99)
        if run.wants("REPORT"):
            periods.append(period)
            series_mm.append(np.array([mean_mm, covered_pc], np.float32))
    if not measure.has_met_an_area:
        raise InputError(tr("No area is on the raster. Check both, and their CRS."), "AREAS")
    run.log.note(
        tr(
            "{adjusted} of the {count} periods are adjusted to gauges.",
            adjusted=adjusted,
            count=len(steps),
        )
    )
    if partial:
        text = tr(
            "{count} rows cover only part of their area or time, so their rain may be too low. "
            "See covered_pc.",
            count=partial,
        )
        run.log.warn(text)
    if exceeded:
        run.log.warn(
            tr("{count} rows are above {mm:g} mm.", count=exceeded, mm=threshold_mm), is_alarm=True
        )
    if run.wants("REPORT"):
        mean_mm, covered_pc = np.transpose(series_mm, (1, 2, 0))
        run.write_text(
            "REPORT",
            areas_page(
                run, areas.names, periods, mean_mm, covered_pc, threshold_mm, measure.credit
            ),
        )
    return {"EXCEEDED": exceeded}


def _hours(folder: str) -> Iterator[_Step]:
    record = Record(Path(folder).resolve())
    totals = {total.period[0]: total for total in stored_totals(record, HOUR)}
    if not totals:
        raise InputError(
            tr(
                "{folder} has no hourly totals. Give the output folder of Process Archive, run "
                "with its totals.",
                folder=folder,
            ),
            "RAIN",
        )
    first, last = min(totals), max(totals)
    for start in (first + number * HOUR for number in range((last - first) // HOUR + 1)):
        if total := totals.get(start):
            best = current_twin(record, total) or total.raster
            yield _Step(Source(str(best.path)))
        else:
            yield _Step(None, period=(start, start + HOUR))


class _Measure:
    """Each area's mean, peak and percent covered, for any step. Any thread may ask."""

    def __init__(self, run: Run, areas: Areas) -> None:
        self._run, self._areas, self.credit = run, areas, ""
        self.has_met_an_area = False  # on any step's grid
        self._shares: Shares | None = None
        self._lock = threading.Lock()

    def __call__(self, step: _Step) -> tuple[Period | None, bool, np.ndarray]:
        if not step.rain:
            return (
                step.period,
                False,
                np.repeat([[np.nan], [np.nan], [0]], len(self._areas.names), 1),
            )
        self._run.protect(step.rain.path)
        with open_field(replace(step.rain, keeps_sum=True), "RAIN", self._run.log) as field:
            total, self.credit = as_sum(field), field.info.credit or self.credit
            shares = self._shares_on(field.grid)
            mean_mm, max_mm, covered = shares.means(total.read)
        covered = covered * total.counted_share * self._in_time(shares, Path(step.rain.path))
        return (
            field.info.period,
            field.info.is_adjusted,
            np.array([mean_mm.round(4), max_mm.round(4), (100 * covered).round(1)]),
        )

    def _shares_on(self, grid: Grid) -> Shares:
        with self._lock:
            if not self._shares or self._shares.grid != grid:
                self._shares = Shares(self._run, self._areas, grid)
                self.has_met_an_area |= not self._shares.are_outside.all()
            return self._shares

    def _in_time(self, shares: Shares, path: Path) -> np.ndarray | float:
        """The share of a total's cycles that are behind its pixels, if its count can be found."""
        path = plain_path(path)
        counts = count_path(path)
        own = optional_items(path) if counts.exists() else {}
        beside = optional_items(counts) if own and "FULL_COUNT" not in own else {}
        if not beside or own.get("FINGERPRINT") != beside.get("FINGERPRINT"):
            return 1.0
        with open_field(Source(str(counts)), "RAIN", self._run.log) as field:

            def where_known(window: Window) -> np.ndarray:
                count = field.read(window)
                return np.where(count > 0, count, np.nan)

            mean = shares.means(where_known).mean
        return np.nan_to_num(mean) / json.loads(own["SETTINGS"])["cycles"]
