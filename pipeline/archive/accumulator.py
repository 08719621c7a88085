"""Adding up rain, on a grid that grows to hold all of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import Period, gap_min
from ...core.geometry.window import Window
from ...rasters.align import Aligned
from ...rasters.field import Field
from ...rasters.grid import Grid
from ...rasters.share_maps import AdjustedMap, GuessMap, ShareMap
from ..run import Run, scratch
from .frames import Frames, naming_unreadable, opened

DRY_MM_A_MINUTE = 1e-9  # so that a share of no rain at all is the share of the time


class Accumulator:
    """An accumulator adds up mm, and the cycles behind each pixel, on the first raster's grid."""

    grid: Grid

    def __init__(self, run: Run, log: Log, grid: Grid | None = None) -> None:
        self._run = run
        self._log = log
        self._mm = self._count = np.empty((0, 0))
        self._means: dict[tuple[Grid, type[ShareMap]], _MeanShare] = {}
        self._water_mm = 0.0  # over all pixels
        self._adjusted_water_mm = 0.0
        if grid:
            self.grid = grid
            self._grow(grid.window)

    def add_rate(
        self,
        frames: Frames,
        path: Path,
        following: Path | None,
        step: Period,
        spans: Sequence[Period],
        count: int,
    ) -> None:
        """Add a rate over these spans of its step, moving it towards any `following` one."""
        minutes = sum(gap_min(*span) for span in spans)
        with naming_unreadable():
            rate = frames.mean_rate(path, following, step, spans)
            self.add(rate, minutes / 60, minutes, count, _shares_of(rate))

    def add_total(self, path: Path, count_path: Path | None, minutes: float) -> None:
        """Add a total. Without its count, it counts as one cycle."""
        with opened(path) as total:
            self.add(total, 1, minutes, 0 if count_path else 1, _shares_of(total))
        if count_path:
            with opened(count_path) as count:
                self.add_count(count)

    def add(
        self,
        field: Field,
        to_mm: float,
        minutes: float,
        cycles: int = 1,
        shares: Sequence[ShareMap | None] = (),
    ) -> None:
        """Add the rain of so many minutes, and so many cycles where it has data."""
        aligned = self._aligned(field)
        means = [(self._mean(field.grid, share), share) for share in shares if share]
        dry_mm = DRY_MM_A_MINUTE * minutes
        adjusted = next((share for share in shares if isinstance(share, AdjustedMap)), None)

        def add_tile(window: Window) -> tuple[float, float]:
            values = aligned.read(window)
            mm = np.fmax(values, 0).astype(float) * to_mm
            at = window.within(self.grid.window)
            self._mm[at] += mm
            self._count[at] += np.where(np.isnan(values), 0, cycles)
            for mean, share in means if field.grid == self.grid else ():
                mean.add(share, window, mm, dry_mm)
            self._page_out()
            return adjusted.water_mm(window, mm + dry_mm) if adjusted else (0, 0)

        for all_mm, adjusted_mm in self._run.map_tiles(self.grid.window, add_tile):
            self._water_mm += all_mm
            self._adjusted_water_mm += adjusted_mm

    def add_count(self, count: Field) -> None:
        aligned = self._aligned(count)

        def add_tile(window: Window) -> None:
            at = window.within(self.grid.window)
            self._count[at] += np.fmax(aligned.read(window), 0).astype(np.int32)
            self._page_out()

        self._run.visit(self.grid.window, add_tile)

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Return the mm, which are missing where the count is zero, and the count."""
        self._page_out()
        at = window.within(self.grid.window)
        return np.where(self._count[at] > 0, self._mm[at], np.nan), np.array(self._count[at])

    @property
    def adjusted_pc(self) -> float:
        return round(100 * self._adjusted_water_mm / self._water_mm, 2) if self._water_mm else 0.0

    @property
    def share_items(self) -> dict[str, object]:
        """Return the metadata that says how much of the rain is guessed, and how much adjusted."""
        items: dict[str, object] = {}
        if guess := self._means.get((self.grid, GuessMap)):
            items[GuessMap.ITEM] = str(guess.result())
        if self._adjusted_water_mm:
            items["ADJUSTED_PC"] = self.adjusted_pc
            if all(grid == self.grid for grid, _ in self._means):
                items[AdjustedMap.ITEM] = str(self._means[self.grid, AdjustedMap].result())
        return items

    def _mean(self, grid: Grid, share: ShareMap) -> _MeanShare:
        key = (grid, type(share))
        if key not in self._means:
            self._means[key] = _MeanShare(share.blank(grid.window.shape), grid.window.shape)
        return self._means[key]

    def _aligned(self, field: Field) -> Aligned:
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
        return Aligned(field, self.grid)

    def _page_out(self) -> None:
        """Let go of the pages that were touched, which the file keeps."""
        scratch.page_out(self._mm)
        scratch.page_out(self._count)

    def _grow(self, area: Window) -> None:
        if area.shape == self._mm.shape:
            return
        at = Window(0, 0, *self._mm.shape).within(area)
        mm = scratch.zeros(area.shape, np.float64)
        count = scratch.zeros(area.shape, np.int32)
        mm[at] = self._mm
        count[at] = self._count
        self.grid = self.grid.cut(area)
        self._mm = mm
        self._count = count


def _shares_of(stored: Field) -> list[ShareMap | None]:
    items = stored.own_items
    return [GuessMap.of_items(items), AdjustedMap.of_total(items, stored.grid.window.shape)]


class _MeanShare:
    """The mean of share maps, each weighted by its own rain at every dot."""

    def __init__(self, blank: ShareMap, shape: tuple[int, int]) -> None:
        self._blank = blank
        self._shape = shape
        self._mm = np.zeros(blank.pc.shape)
        self._pc_mm = np.zeros(blank.pc.shape)

    def add(self, share: ShareMap, window: Window, mm: np.ndarray, dry_mm: float) -> None:
        dots, pixels = self._blank.dots_in(window, self._shape)
        weight_mm = mm.take(pixels) + dry_mm
        self._mm[dots] += weight_mm
        self._pc_mm[dots] += weight_mm * share.pc[dots]

    def result(self) -> ShareMap:
        pc = self._pc_mm / np.maximum(self._mm, 1e-30)
        return replace(self._blank, pc=np.round(pc).astype(np.uint8))
