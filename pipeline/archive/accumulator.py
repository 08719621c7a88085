"""Adding up rasters on disk, on a grid that grows to hold them all."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import Period, gap_min
from ...core.geometry.window import Window
from ...rasters.align import Aligned
from ...rasters.field import Field
from ...rasters.grid import Grid
from ...rasters.guess_map import GuessMap
from ..run import Run, scratch
from .frames import Frames, naming_unreadable, opened


class Accumulator:
    """An accumulator adds up mm, and the cycles behind each pixel, on the first raster's grid."""

    grid: Grid

    def __init__(self, run: Run, log: Log, frames: Frames) -> None:
        self._run = run
        self._log = log
        self._frames = frames
        self._mm = self._count = np.empty((0, 0))
        self._guess_sums: dict[Grid, np.ndarray] = {}  # of guess_pc times its minutes
        self._guess_minutes: dict[Grid, float] = {}

    def add_rate(
        self, path: Path, following: Path | None, step: Period, spans: Sequence[Period], count: int
    ) -> None:
        """Add a rate over these spans of its step, moving it towards any `following` one."""
        minutes = sum(gap_min(*span) for span in spans)
        with naming_unreadable():
            rate = self._frames.mean_rate(path, following, step, spans)
            self._add(rate, minutes / 60, count)
        self._add_guess_map(rate.grid, self._frames.at(path).guess_map, minutes)

    def add_total(self, path: Path, count_path: Path | None, minutes: float) -> None:
        """Add a total. Without its count, it counts as one cycle."""
        with opened(path) as total:
            self._add(total, 1, 0 if count_path else 1)
        if count_path:
            with opened(count_path) as count:
                self._add(count, 0, None)
        self._add_guess_map(total.grid, GuessMap.of_items(total.own_items), minutes)

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        self._page_out()
        at = window.within(self.grid.window)
        return np.where(self._count[at] > 0, self._mm[at], np.nan), np.array(self._count[at])

    @property
    def guess_map(self) -> str | None:
        """Return the share of the time in which each place was the satellite's, if known."""
        if not self._guess_minutes.get(self.grid):
            return None
        guess_pc = self._guess_sums[self.grid] / self._guess_minutes[self.grid]
        step_px = GuessMap.blank(self.grid.window.shape).step_px
        return str(GuessMap(step_px, np.round(guess_pc).astype(np.uint8)))

    def _add_guess_map(self, grid: Grid, guess_map: GuessMap | None, minutes: float) -> None:
        if guess_map:
            earlier = self._guess_sums.get(grid, 0)
            self._guess_sums[grid] = earlier + guess_map.guess_pc * float(minutes)
            self._guess_minutes[grid] = self._guess_minutes.get(grid, 0) + minutes

    def _add(self, field: Field, to_mm: float, cycles: int | None) -> None:
        """Add a raster's rain, and so many cycles where it has data. With None it is a count."""
        if not self._mm.size:
            self.grid = field.grid
            self._grow(field.grid.window)
        elif field.grid != self.grid:
            self._grow(self.grid.window.joined(self.grid.covering(field.grid.extent)))
            self._log.warn(
                tr(
                    "The cycles are not all on one grid. A total covers them all, in the "
                    "pixels of its first; where its count is low, so is its rain."
                )
            )
        aligned, whole = Aligned(field, self.grid), self.grid.window

        def add_tile(window: Window) -> None:
            values, at = aligned.read(window), window.within(whole)
            if cycles is None:
                self._count[at] += np.fmax(values, 0).astype(np.int32)
            else:
                self._mm[at] += np.fmax(values, 0).astype(float) * to_mm
                self._count[at] += np.where(np.isnan(values), 0, cycles)
            self._page_out()

        self._run.visit(whole, add_tile)

    def _page_out(self) -> None:
        """Let go of the pages that were touched, which the file keeps."""
        scratch.page_out(self._mm)
        scratch.page_out(self._count)

    def _grow(self, area: Window) -> None:
        if area.shape == self._mm.shape:
            return
        at, self.grid = Window(0, 0, *self._mm.shape).within(area), self.grid.cut(area)
        mm, count = (scratch.zeros(area.shape, dtype) for dtype in (np.float64, np.int32))
        mm[at], count[at] = self._mm, self._count
        self._mm, self._count = mm, count
