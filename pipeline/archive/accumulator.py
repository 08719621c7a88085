"""Adding up rasters on disk, on a grid that grows to hold them all."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import Period, gap_min
from ...core.geometry.window import Window
from ...rasters.align import Aligned
from ...rasters.field import Field, open_field
from ...rasters.grid import Grid
from ...rasters.guess_map import GuessMap
from ...rasters.source import Source
from ..run import Run, scratch
from ..steps.movement import carried


class Accumulator:
    """An accumulator adds up mm, and the cycles behind each pixel, on the first raster's grid."""

    grid: Grid

    def __init__(self, run: Run, log: Log) -> None:
        self._run, self._log = run, log
        self._mm = self._count = np.empty((0, 0))
        self._guess_maps: list[tuple[Grid, Path, float]] = []  # with the minutes of each

    def add_rate(
        self, path: Path, following: Path | None, step: Period, spans: Sequence[Period], count: int
    ) -> None:
        """Add a rate over these spans of its step, moving it towards any `following` one."""
        minutes = sum(gap_min(*span) for span in spans)

        with _opened(path) as rate, _opened(following) if following else nullcontext() as later:
            if later and later.grid == rate.grid:
                start, length = step[0], step[1] - step[0]
                parts = [
                    ((since - start) / length, (until - start) / length) for since, until in spans
                ]
                rate = carried(self._run, rate, later, gap_min(*step), parts)
            self._add(rate, minutes / 60, count)
        self._guess_maps.append((rate.grid, path, minutes))

    def add_total(self, path: Path, count_path: Path | None, minutes: float) -> None:
        """Add a total. Without its count, it counts as one cycle."""
        with _opened(path, keeps_sum=True) as total:
            self._add(total, 1, 0 if count_path else 1)
        if count_path:
            with _opened(count_path) as count:
                self._add(count, 0, None)
        self._guess_maps.append((total.grid, path, minutes))

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        self._page_out()
        at = window.within(self.grid.window)
        return np.where(self._count[at] > 0, self._mm[at], np.nan), np.array(self._count[at])

    @property
    def guess_map(self) -> str | None:
        """Return the share of the time in which each place was the satellite's, if known."""
        blank = GuessMap.blank(self.grid.window.shape)
        guess_pc, known_min = np.zeros(blank.guess_pc.shape), 0.0
        for grid, path, minutes in self._guess_maps:
            if grid == self.grid and (guess_map := GuessMap.of_file(str(path))):
                guess_pc += guess_map.guess_pc * float(minutes)
                known_min += minutes
        if not known_min:
            return None
        return str(GuessMap(blank.step_px, np.round(guess_pc / known_min).astype(np.uint8)))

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


@contextmanager
def _opened(path: Path, keeps_sum: bool = False) -> Iterator[Field]:
    try:
        with open_field(Source(str(path), keeps_sum=keeps_sum), path.name, Log()) as field:
            yield field
    except InputError as error:
        if error.parameter != path.name:  # another raster's, which is open too
            raise
        text = tr("{path} cannot be read. Delete it, and run again.", path=path)
        raise InputError(text, "OUTPUT") from None
