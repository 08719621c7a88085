"""Rain over Areas: from one total, or from an archive at any step."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from ...basics.errors import InputError, blame
from ...basics.language import tr
from ...basics.times import (
    HOUR,
    MINUTE,
    Period,
    from_seconds,
    gap_min,
    is_within,
    iso,
    merged,
    readable_period,
    without,
)
from ...rasters.field import open_field
from ...rasters.source import Source
from ..archive.blocks import Block
from ..archive.periods import Choice, every, rows_of
from ..archive.stored_rain import Blocks, is_archive, read_archive
from ..gauges.adjust import is_partly
from ..inputs.settle import no_period
from ..run import Rows, Run
from . import for_models, running
from .for_models import cells_of
from .report import Charts, areas_page
from .running import Exceedance, Threshold
from .series import Series, measure
from .shares import Areas

_SHARES = {"adjusted_pc": "double", "guess_pc": "double"}
COLUMNS = {
    "OUTPUT": {
        **dict.fromkeys(("area", "start", "end"), "string"),
        **dict.fromkeys(("mean_mm", "max_mm", "covered_pc"), "double"),
        **dict.fromkeys(("adjusted", "exceeded"), "integer"),
        **_SHARES,
    },
    "TOTALS": {
        "area": "string",
        "total_mm": "double",
        "covered_pc": "double",
        **_SHARES,
        "exceeded": "integer",
    },
    "MAXIMA": {
        "area": "string",
        "minutes": "integer",
        "mm": "double",
        "end": "string",
        "covered_pc": "double",
    },
    "EXCEEDANCES": {
        "area": "string",
        "minutes": "integer",
        "threshold_mm": "double",
        "mm": "double",
        "end": "string",
    },
}
_MOST_CELLS = 20_000_000  # steps times areas
_ANY_HOUR = (from_seconds(0), from_seconds(3600))  # for a total that does not give its period


@dataclass(frozen=True)
class AreaSettings:
    choice: Choice = Choice()
    threshold_mm: float | None = None  # for each row
    thresholds: Sequence[Threshold] = ()  # running
    adjusted: bool = True
    only_at_end: bool = False  # the thresholds, for those who ask which are passed now


def rain_over_areas(
    run: Run, rain: Source, areas: Areas, settings: AreaSettings = AreaSettings()
) -> AreaRain:
    """Write REPORT, WIDE and SWMM, and return the tables. `rain` is a total, or an archive."""

    def read(blocks: Blocks) -> AreaRain:
        return AreaRain(run, blocks, areas, settings)

    if is_archive(rain.path):
        found = read_archive(run, Path(rain.path), "RAIN", settings.adjusted, read)
    else:
        with open_field(replace(rain, keeps_sum=True), "RAIN", run.log) as field:
            period = field.info.period
        needs_times = any(settings.choice) or settings.thresholds or run.wants("WIDE", "SWMM")
        if needs_times and not period:
            raise no_period("RAIN")
        found = read(Blocks([Block.of_file(rain, period or _ANY_HOUR)], run.log))
    found.tell()
    found.write_files()
    return found


class AreaRain:
    """The rain of each area, and the tables that show it."""

    def __init__(self, run: Run, rain: Blocks, areas: Areas, settings: AreaSettings) -> None:
        self._run = run
        self._areas = areas
        self._settings = settings
        self._series = series = _series(run, rain, areas, settings)
        self._has_times = rain.period != _ANY_HOUR
        start, end, _ = settings.choice
        self.period = (
            series.edges[0] if start else rain.period[0],
            series.edges[-1] if end else rain.period[1],
        )
        self._rows = series.row_amounts
        self._mean_mm = self._rows.mean_mm
        self._covered_pc = 100 * self._rows.seen_min / series.row_minutes[:, None]
        threshold_mm = math.inf if settings.threshold_mm is None else settings.threshold_mm
        self._are_over = self._mean_mm > threshold_mm
        self.exceedances: list[Exceedance] = []
        if settings.thresholds:
            self.exceedances = running.exceedances(
                series, areas.names, settings.thresholds, run.log, settings.only_at_end
            )

    @property
    def exceeded(self) -> int:
        """Return how many rows are above THRESHOLD_MM, and how many thresholds are passed."""
        return int(self._are_over.sum()) + len(self.exceedances)

    def table(self, name: str) -> Rows:
        """Return one of the tables of COLUMNS."""
        if name == "TOTALS":
            areas = self._areas
            return Rows(COLUMNS[name], self._totals(), areas.crs_wkt, areas.are_points)
        rows = {"OUTPUT": self._output, "MAXIMA": self._maxima, "EXCEEDANCES": self._exceedances}
        return Rows(COLUMNS[name], rows[name]())

    def tell(self) -> None:
        log = self._run.log
        series = self._series
        self._run.title = readable_period(*self.period) if self._has_times else ""
        text = tr(
            "{adjusted} of the {count} periods are adjusted to gauges.",
            adjusted=series.are_adjusted.sum(),
            count=len(series.rows),
        )
        log.note(text)
        are_unadjusted = is_partly(self._rows.adjusted_pc) & (self._mean_mm > 0)
        if series.are_adjusted.any() and are_unadjusted.any():
            text = tr(
                "{count} rows have rain that is not adjusted to gauges. See adjusted_pc.",
                count=are_unadjusted.sum(),
            )
            log.warn(text)
        if partial := np.count_nonzero(self._covered_pc < 99):
            text = tr(
                "{count} rows cover only part of their area or time, so their rain may be too low. "
                "See covered_pc.",
                count=partial,
            )
            log.warn(text)
        if over := self._are_over.sum():
            text = tr(
                "{count} rows are above {mm:g} mm.", count=over, mm=self._settings.threshold_mm
            )
            log.warn(text, is_alarm=True)

    def write_files(self) -> None:
        run = self._run
        names = self._areas.names
        rows = self._series.rows
        if run.wants("WIDE"):
            with blame("WIDE"):
                for_models.write_wide(run.path("WIDE"), names, rows, self._mean_mm)
        if run.wants("SWMM"):
            with blame("SWMM"):
                path = run.path("SWMM")
                for_models.write_swmm(path, names, rows, self._mean_mm, self._covered_pc, run.log)
        if run.wants("REPORT"):
            charts = Charts(rows, self._mean_mm.T, self._covered_pc.T, self._are_over.T)
            captions = [_caption(*cells[:5]) for cells in self._totals()]
            page = areas_page(
                run,
                charts,
                captions,
                has_times=self._has_times,
                threshold_mm=self._settings.threshold_mm,
                exceedances=self.exceedances,
                credit=self._series.credit,
            )
            run.write_text("REPORT", page)

    def _output(self) -> Iterator[Sequence[object]]:
        series = self._series
        adjusted_pc = self._rows.adjusted_pc
        guess_pc = self._rows.guess_pc
        max_mm = np.where(np.isnan(self._mean_mm), np.nan, series.max_mm)
        for at, (start, end) in enumerate(series.rows):
            self._run.tick(0.9 + 0.1 * at / len(series.rows))
            is_plain = (adjusted_pc[at] == 0) & (self._mean_mm[at] > 0)
            yield from zip(
                self._areas.names,
                repeat(iso(start) if self._has_times else None),
                repeat(iso(end) if self._has_times else None),
                cells_of(self._mean_mm[at]),
                cells_of(max_mm[at]),
                cells_of(self._covered_pc[at].round(1)),
                (series.are_adjusted[at] & ~is_plain).astype(int).tolist(),
                self._are_over[at].astype(int).tolist(),
                cells_of(adjusted_pc[at]),
                cells_of(guess_pc[at]),
            )

    def _totals(self) -> Iterator[Sequence[Any]]:
        whole = self._series.whole
        exceeded = self._are_over.sum(0)
        for exceedance in self.exceedances:
            exceeded[exceedance.wettest.area] += 1
        return zip(
            self._areas.names,
            cells_of(whole.mean_mm),
            cells_of((100 * whole.seen_min / gap_min(*self.period)).round(1)),
            cells_of(whole.adjusted_pc),
            cells_of(whole.guess_pc),
            exceeded.tolist(),
            self._areas.shapes_wkb,
        )

    def _maxima(self) -> Iterator[Sequence[object]]:
        step_min = (self._settings.choice.step or HOUR) / MINUTE
        for it in running.maxima(self._series, step_min) if self._has_times else ():
            yield [self._areas.names[it.area], it.minutes, it.mm, iso(it.end), it.covered_pc]

    def _exceedances(self) -> Iterator[Sequence[object]]:
        for name, threshold, wettest in self.exceedances:
            yield [name, threshold.minutes, threshold.mm, wettest.mm, iso(wettest.end)]


def _series(run: Run, rain: Blocks, areas: Areas, settings: AreaSettings) -> Series:
    rows = rows_of(rain, settings.choice)
    edges = rain.possible(_edges(run, rain, rows, settings))
    if len(edges) * len(areas.names) > _MOST_CELLS:
        text = tr(
            "That is over {most:,} steps times areas. Choose a longer step, or a shorter period.",
            most=_MOST_CELLS,
        )
        raise InputError(text, "STEP_MINUTES")
    readings = rain.readings(edges)
    if settings.choice.step:
        rain.warn_if_finer(settings.choice.step, readings)
    days = sum(gap_min(*block.period) == 1440 for block, terms in readings if not terms)
    if days and any(gap_min(*block.period) == 60 for block in rain.blocks):
        text = tr("{count} days have no hourly totals, so each is one row.", count=days)
        run.log.warn(f"{text} {tr('Their hours are not among the wettest.')}")
    series = measure(run, areas, readings, edges, rows)
    if readings and not series.meets_an_area:
        raise InputError(tr("No area is on the raster. Check both, and their CRS."), "AREAS")
    return series


def _edges(run: Run, rain: Blocks, rows: Sequence[Period], settings: AreaSettings) -> set[datetime]:
    """Return the rows' ends, and the times within them at which running sums may start."""
    edges = {edge for row in rows for edge in row}
    parts = merged(rows)
    step = settings.choice.step or HOUR
    if HOUR % step:  # so that the wettest hour is found within longer rows
        ends = [edge for block in rain.blocks for edge in block.period]
        gaps = (
            gap for part in parts for gap in without(part, merged(it.period for it in rain.blocks))
        )
        ends += [edge for gap in gaps for edge in every(HOUR, _ANY_HOUR[0], gap)]
        edges.update(edge for edge in ends if is_within(edge, parts))
    if settings.only_at_end:
        starts = (rows[-1][1] - threshold.minutes * MINUTE for threshold in settings.thresholds)
        edges.update(start for start in starts if is_within(start, parts))
    elif settings.thresholds:
        step_min = round(min(step, HOUR) / MINUTE)
        running_min = math.gcd(step_min, *(threshold.minutes for threshold in settings.thresholds))
        if running_min < step_min:
            origin = settings.choice.start or rows[0][0]
            edges.update(
                edge for part in parts for edge in every(running_min * MINUTE, origin, part)
            )
        text = tr(
            "The thresholds are checked every {minutes} min. Set STEP_MINUTES to change that.",
            minutes=running_min,
        )
        run.log.note(text)
    return edges


def _caption(
    name: str, mm: float | None, covered_pc: float, adjusted_pc: float, guess_pc: float | None
) -> str:
    if mm is None:
        return tr("{name}: no data", name=name)
    parts = [tr("{name}: {mm:.1f} mm, {share:.0f} % covered", name=name, mm=mm, share=covered_pc)]
    if adjusted_pc:
        parts.append(tr("{share:.0f} % adjusted", share=adjusted_pc))
    if guess_pc:
        parts.append(tr("{share:.0f} % the satellite's guess", share=guess_pc))
    return ", ".join(parts)
