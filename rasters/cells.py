"""Blocks of a grid's pixels, about 5 km wide, for the rules that need the whole map at once."""

from __future__ import annotations

import math
from copy import copy

import numpy as np

from ..core.geometry.neighbourhood import CellKm, stretch
from ..core.geometry.window import Window
from ..core.motion import BLOCK_CELLS
from .grid import Grid

_CELL_KM = 4.6  # so that 1 km pixels go in fives, and 3.5 km pixels alone
_MOST_CELLS = 1_500_000  # which bounds the memory; on a larger map the cells grow


class Cells:
    """Cells start at the grid's corner, and cover it and any `area` beyond it."""

    def __init__(self, base: Grid, area: Window | None = None) -> None:
        self.base = base
        self.pixel_km = base.usual_pixel_km
        whole = base.window.joined(area or base.window)
        sides = np.maximum(np.round(_CELL_KM / np.array(self.pixel_km)), 1)
        sides = np.ceil(sides * max(math.sqrt(whole.size / sides.prod() / _MOST_CELLS), 1))
        rows, cols = map(int, sides)
        self.block_px = rows, cols
        self.km: CellKm = rows * self.pixel_km[0], cols * self.pixel_km[1]
        self._cover(whole)

    def over(self, area: Window) -> Cells:
        """Return the same lattice of cells, over another area."""
        other = copy(self)
        other._cover(area)
        return other

    def part(self, area: Window) -> Cells:
        """Return the cells around an area, so that motion finds the same blocks among them."""
        row, col = (
            start - (start - first) % (BLOCK_CELLS * px)
            for start, first, px in zip(area[:2], self.area[:2], self.block_px)
        )
        return self.over(Window(row, col, 1, 1).joined(area).overlap(self.area))

    def moved(self, values: np.ndarray, other: Cells) -> np.ndarray:
        """Return the values on another area of the lattice, with zero where there are none."""
        here, there = (
            Window(*(px // side for px, side in zip(cells.area, self.block_px * 2)))
            for cells in (self, other)
        )
        moved = np.zeros(other.shape, values.dtype)
        both = here.overlap(there)
        if both.size:
            moved[both.within(there)] = values[both.within(here)]
        return moved

    def _cover(self, whole: Window) -> None:
        base = self.base
        rows, cols = self.block_px
        top = whole.row - whole.row % rows
        left = whole.col - whole.col % cols
        height = math.ceil((whole.row + whole.height - top) / rows)
        width = math.ceil((whole.col + whole.width - left) / cols)
        self.area = Window(top, left, height * rows, width * cols)  # in the base's pixels
        x, x_col, x_row, y, y_col, y_row = base.cut(Window(top, left, 1, 1)).geotransform
        terms = (x, x_col * cols, x_row * rows, y, y_col * cols, y_row * rows)
        self.grid = Grid(height, width, terms, base.crs_wkt)
        self.shape = height, width

    def axes(self, window: Window) -> tuple[tuple[slice, slice], tuple[np.ndarray, np.ndarray]]:
        """Return the cells that a window touches, and which holds each of its rows and columns."""
        rows, cols = (
            np.clip(np.arange(part.start, part.stop) // side, 0, count - 1)
            for part, side, count in zip(window.within(self.area), self.block_px, self.shape)
        )
        touched = slice(rows[0], rows[-1] + 1), slice(cols[0], cols[-1] + 1)
        return touched, (rows - rows[0], cols - cols[0])

    def under(self, window: Window, at: np.ndarray) -> tuple[tuple[slice, slice], np.ndarray]:
        """Return the cells that a window touches, and which holds each flat position in it."""
        touched, (rows, cols) = self.axes(window)
        row = at // window.width
        return touched, (rows * (cols[-1] + 1)).take(row) + cols.take(at - row * window.width)

    def take(self, values: np.ndarray, window: Window, at: np.ndarray) -> np.ndarray:
        """Return the cell's value at each flat position in a window."""
        touched, cells = self.under(window, at)
        return values[touched].take(cells)

    def count(self, window: Window, where: np.ndarray) -> tuple[tuple[slice, slice], np.ndarray]:
        """Return the cells that a window touches, and in how many pixels of each `where` holds."""
        touched, axes = self.axes(window)
        counts = where.view(np.uint8)
        for cells, side in zip(axes, self.block_px):  # rows; then, turned, columns
            before = -np.count_nonzero(cells == 0) % side
            lines = np.pad(counts, [(before, -(before + len(cells)) % side), (0, 0)])
            counts = lines.reshape(-1, side, lines.shape[1]).sum(1, np.int32).T
        return touched, counts

    def with_rim(self, values: np.ndarray) -> np.ndarray:
        """Fill the cells that the base's last row or column cuts short, if they have no data.

        They then take their inner neighbours' values.
        """
        values = values.copy()
        for lines, span, side in zip(
            (values, values.T), self.base.window.within(self.area), self.block_px
        ):
            at, pixels = divmod(span.stop, side)
            if 0 < at < len(lines) and 0 < pixels <= side / 2:
                np.copyto(lines[at], lines[at - 1], where=np.isnan(lines[at]))
        return values

    def stretch(self, values: np.ndarray, window: Window) -> np.ndarray:
        """Interpolate the window's pixels between the cells. A missing cell spoils no other."""
        rows, cols = window.within(self.area)
        pixels = stretch(values, self.block_px, Window(rows.start, cols.start, *window.shape))
        at = np.flatnonzero(np.isnan(pixels))
        if self.block_px != (1, 1) and at.size:
            pixels.put(at, self.take(values, window, at))
        return pixels


class CellSums:
    """Any thread may add to these sums over each cell. No order of tiles changes them.

    Most cells are dry, so each tile's sums are kept as a list of the others.
    """

    _STEP = 2**-10  # multiples of it add up exactly

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._parts: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {}

    def pop(self, name: str) -> np.ndarray:
        """Return the finished sum, which is then let go of. It is zero if nothing was added."""
        total = np.zeros(self._cells.shape)
        for places, sums in self._parts.pop(name, []):
            total.ravel()[places] += sums
        return total

    def add(self, window: Window, at: np.ndarray, **weights: np.ndarray | None) -> None:
        """Add to the sum of each name, from these flat positions. None counts the pixels."""
        if not at.size:
            return
        (rows, cols), cells = self._cells.under(window, at)
        is_used = np.zeros(cells.max() + 1, bool)
        is_used[cells] = True
        used = np.flatnonzero(is_used)
        ranks = np.empty(is_used.size, np.intp)
        ranks[used] = np.arange(used.size)
        ranks = ranks.take(cells)
        row, col = np.divmod(used, cols.stop - cols.start)
        places = (row + rows.start) * self._cells.shape[1] + col + cols.start
        for name, weight in weights.items():
            if weight is not None and weight.dtype.kind == "f":
                weight = np.round(weight / self._STEP) * self._STEP
            self._parts.setdefault(name, []).append((places, np.bincount(ranks, weight)))
