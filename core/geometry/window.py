"""Rectangles of pixels."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np


class Window(NamedTuple):
    """A window is a rectangle of pixels, which may reach beyond its raster on any side."""

    row: int
    col: int
    height: int
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def size(self) -> int:
        return self.height * self.width

    def grown(self, rows: int, cols: int) -> Window:
        return Window(
            self.row - rows, self.col - cols, self.height + 2 * rows, self.width + 2 * cols
        )

    def overlap(self, other: Window) -> Window:
        """Return the pixels in both; its size is 0 if there are none."""
        row = max(self.row, other.row)
        col = max(self.col, other.col)
        bottom = min(self.row + self.height, other.row + other.height)
        right = min(self.col + self.width, other.col + other.width)
        return Window(row, col, max(bottom - row, 0), max(right - col, 0))

    def joined(self, other: Window) -> Window:
        """Return the least window that holds both."""
        row = min(self.row, other.row)
        col = min(self.col, other.col)
        bottom = max(self.row + self.height, other.row + other.height)
        right = max(self.col + self.width, other.col + other.width)
        return Window(row, col, bottom - row, right - col)

    def holds(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Tell which of these positions are inside."""
        in_rows = (rows >= self.row) & (rows < self.row + self.height)
        return in_rows & (cols >= self.col) & (cols < self.col + self.width)

    def within(self, outer: Window) -> tuple[slice, slice]:
        """Return where these pixels are in an array that holds `outer`."""
        row = self.row - outer.row
        col = self.col - outer.col
        return slice(row, row + self.height), slice(col, col + self.width)

    def tiles(self, height: int, width: int = 0, under: Window | None = None) -> Iterator[Window]:
        """Yield its tiles, which are square by default, or only those `under` a part of it."""
        width = width or height
        top, left, rows, cols = self.overlap(under or self)
        for row in range(top - (top - self.row) % height, top + rows, height) if rows else ():
            for col in range(left - (left - self.col) % width, left + cols, width) if cols else ():
                yield Window(row, col, height, width).overlap(self)
