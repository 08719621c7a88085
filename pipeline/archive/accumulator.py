"""Adding up rasters on disk, on a grid that grows to hold them all."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...basics.language import tr
from ...basics.log import Log
from ...core.geometry.window import Window
from ...rasters.align import Aligned
from ...rasters.field import open_field
from ...rasters.grid import Grid
from ...rasters.source import Source
from ..run import Run


class Accumulator:
    """Rain in mm, and how many cycles are behind each pixel. Its pixels are the first raster's."""

    grid: Grid

    def __init__(self, run: Run, log: Log) -> None:
        self._run, self._log = run, log
        self._mm = self._count = np.empty((0, 0))

    def add_rate(self, path: Path, minutes: float, count: int) -> None:
        def add(rate_mmh: np.ndarray, at: tuple[slice, slice]) -> None:
            self._mm[at] += np.nan_to_num(rate_mmh).astype(float) * minutes / 60
            self._count[at] += count * ~np.isnan(rate_mmh)

        self._add(Source(str(path)), add)

    def add_total(self, path: Path, count_path: Path | None) -> None:
        """Without its count, it counts as one cycle."""

        def add_mm(total_mm: np.ndarray, at: tuple[slice, slice]) -> None:
            self._mm[at] += np.nan_to_num(total_mm)
            if not count_path:
                self._count[at] += ~np.isnan(total_mm)

        def add_count(count: np.ndarray, at: tuple[slice, slice]) -> None:
            self._count[at] += np.nan_to_num(count).astype(np.int32)

        self._add(Source(str(path), sum_min=60), add_mm)  # as an hour's, its mm stay as they are
        if count_path:
            self._add(Source(str(count_path)), add_count)

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        at = window.within(self.grid.window)
        return np.where(self._count[at] > 0, self._mm[at], np.nan), np.array(self._count[at])

    def _add(self, source: Source, add: Callable[[np.ndarray, tuple[slice, slice]], None]) -> None:
        with self._opened(source) as field:
            whole = self.grid.window
            self._run.visit(whole, lambda window: add(field.read(window), window.within(whole)))

    @contextmanager
    def _opened(self, source: Source) -> Iterator[Aligned]:
        with open_field(source, "OUTPUT", Log()) as field:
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
            yield Aligned(field, self.grid)

    def _grow(self, area: Window) -> None:
        if area.shape == self._mm.shape:
            return
        at, self.grid = Window(0, 0, *self._mm.shape).within(area), self.grid.cut(area)
        mm, count = (self._run.scratch(self.grid, dtype) for dtype in (np.float64, np.int32))
        mm[at], count[at] = self._mm, self._count
        self._mm, self._count = mm, count
