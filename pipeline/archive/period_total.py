"""Total for a Period: an archive's rain between two times, as one raster and as a cube."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ...basics.errors import InputError, blame
from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import HOUR, Period, gap_min, iso, merged, touched
from ...core.geometry.window import Window
from ...rasters.cube import CubeWriter
from ...rasters.grid import Grid
from ...rasters.info import Info
from ...rasters.share_maps import CoveredMap
from ...rasters.writer import BLOCK_PX
from ..gauges.adjust import as_adjusted
from ..run import Output, Results, Run, Tile
from .accumulator import Accumulator
from .adjusting import tell_adjusted_share
from .blocks import Stretch
from .periods import Choice, check_stored, rows_of
from .stored_rain import Reading, StoredRain, read_archive
from .sums import total_info
from .totals import tell_share


def period_total(
    run: Run,
    folder: str | Path,
    choice: Choice = Choice(),
    last: timedelta | None = None,
    adjusted: bool = True,
) -> Results:
    """Write OUTPUT and CUBE. `last` counts back from the end, and takes the place of a start."""
    if last and choice.start:
        raise InputError(tr("Give one of the two: START, or LAST_MINUTES."), "LAST_MINUTES")
    run.record("periodtotal", adjusted=adjusted)

    def write(rain: StoredRain) -> Results:
        end = choice.end or rain.extent[1]
        start = end - last if last else choice.start or rain.extent[0]
        check_stored(rain, (start, end), choice)
        edges = rain.possible([start, end])
        period = (edges[0], edges[-1])
        total = _Sum(run, period, run.log)
        share = 0.5 if run.wants("CUBE") else 1
        for stretch in _stretches(run, rain.by_days(period), (0, share)):
            total.add(stretch)
        if not total.spans:
            text = tr("The archive has a gap over all of that time. Choose another.")
            raise InputError(text, "START" if choice.start else "END")
        if run.wants("CUBE"):
            _write_cube(run, rain, Choice(*period, choice.step or HOUR), total)
        _write_total(run, total)
        return {"COVERED_PC": round(100 * total.minutes / gap_min(*period), 1)}

    return read_archive(run, Path(folder), "ARCHIVE", adjusted, write)


class _Sum:
    """A sum takes in the part of each stretch that lies within its period."""

    def __init__(self, run: Run, period: Period, log: Log, grid: Grid | None = None) -> None:
        self.period = period
        self.rain = Accumulator(run, log, grid)
        self._seen_min = Accumulator(run, Log(), grid)
        self.spans: list[Period] = []
        self.is_adjusted = False
        self.credit = ""

    @property
    def minutes(self) -> float:
        return sum(gap_min(*span) for span in self.spans)

    def add(self, stretch: Stretch) -> None:
        minutes = stretch.minutes_in(self.period)
        if not minutes:
            return
        shares = (stretch.guess, stretch.adjusted)
        self.rain.add(
            stretch.as_field(stretch.mm), minutes / stretch.minutes, minutes, shares=shares
        )
        self._seen_min.add(stretch.as_field(stretch.seen), minutes, minutes)
        start, end = self.period
        self.spans += [
            (max(a, start), min(b, end)) for a, b in stretch.spans if a < end and start < b
        ]
        self.is_adjusted |= stretch.total.info.is_adjusted
        self.credit = stretch.total.info.credit or self.credit

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Return the mm, and the minutes for which each pixel has data."""
        mm, _ = self.rain.read(window)
        seen_min, _ = self._seen_min.read(window)
        return np.where(seen_min > 0, mm, np.nan), np.nan_to_num(seen_min)

    @property
    def info(self) -> Info:
        info = total_info(self.period, self.minutes, self.credit)
        return as_adjusted(info, self.rain.adjusted_pc) if self.is_adjusted else info


def _stretches(
    run: Run, readings: Sequence[Reading], progress: tuple[float, float]
) -> Iterator[Stretch]:
    for fraction, (block, terms) in zip(np.linspace(*progress, len(readings), False), readings):
        run.tick(float(fraction))
        yield from block.stretches(run, terms)


def _write_total(run: Run, total: _Sum) -> None:
    grid = total.rain.grid
    covered = CoveredMap.blank(grid.window.shape)

    def compute(tile: Tile) -> None:
        mm, seen_min = total.read(tile.window)
        covered_pc = np.round(100 * seen_min / total.minutes).clip(max=100)
        covered.note(tile.window, grid.window.shape, covered_pc.take)
        tile.rasters["OUTPUT"] = mm
        tile.counts["short"] = np.count_nonzero((seen_min > 0) & (covered_pc < 100))
        tile.counts["known"] = np.count_nonzero(seen_min)

    counts = run.write_rasters(
        grid, {"OUTPUT": Output(total.info, np.float32)}, compute, span=(1, 1)
    )
    counted = merged(total.spans)
    run.extras.update(
        total.rain.share_items,
        COUNTED=[[iso(start), iso(end)] for start, end in counted],
        COUNTED_MINUTES=round(total.minutes, 3),
        PERIOD_MINUTES=round(gap_min(*total.period), 3),
    )
    tell_share(run.log, total.period, total.minutes, counted)
    if total.is_adjusted:
        tell_adjusted_share(run.log, total.rain.adjusted_pc)
    if counts["short"]:
        run.extras[CoveredMap.ITEM] = str(covered)
        text = tr(
            "{share:.2g} % of the pixels lack data for part of the time, so their rain may be too "
            "low.",
            share=round(100 * counts["short"] / counts["known"], 2),
        )
        run.log.warn(text)


def _write_cube(run: Run, rain: StoredRain, choice: Choice, total: _Sum) -> None:
    grid = total.rain.grid
    rows = rows_of(rain, choice)
    edges: list[datetime] = sorted({edge for row in rows for edge in row})
    readings = rain.by_days(edges)
    rain.warn_if_finer(choice.step or HOUR, readings)
    row_starting = {start: at for at, (start, _) in enumerate(rows)}
    with blame("CUBE"), CubeWriter(run.path("CUBE"), grid, rows, total.info) as cube:

        def write(step: _Sum) -> None:
            at = row_starting[step.period[0]]
            cube.write_covered(at, 100 * step.minutes / gap_min(*step.period))
            for window in grid.window.tiles(BLOCK_PX):
                mm, _ = step.read(window)
                cube.write(at, window, mm)

        step = None
        for stretch in _stretches(run, readings, (0.5, 1)):
            for at in touched(edges, (stretch.spans[0][0], stretch.spans[-1][1])):
                if not step or step.period[0] != edges[at]:
                    if step:
                        write(step)
                    step = _Sum(run, (edges[at], edges[at + 1]), Log(), grid)
                step.add(stretch)
        if step:
            write(step)
