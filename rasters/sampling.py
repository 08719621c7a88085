"""A raster's values at scattered points, with bounded memory."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..core.geometry.window import Window
from .field import Field

_CHUNK_PX = 1536


def interpolated(field: Field, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Interpolate at positions from the raster's corner. It is NaN outside and beside no-data."""
    values = np.full(rows.shape, np.nan, np.float32)
    inside = field.grid.window.holds(rows, cols)
    if not inside.any():
        return values
    rows = rows[inside]
    cols = cols[inside]
    found = values[inside]
    row = int(rows.min())
    col = int(cols.min())
    box = Window(row, col, int(rows.max()) - row + 1, int(cols.max()) - col + 1)
    for chunk in box.tiles(_CHUNK_PX):
        here = chunk.holds(rows, cols)
        if here.any():
            part = chunk.grown(1, 1).overlap(field.grid.window)
            at = rows[here] - (part.row + 0.5), cols[here] - (part.col + 0.5)
            found[here] = ndimage.map_coordinates(field.read(part), at, order=1, mode="nearest")
    values[inside] = found
    return values


def squares_at(
    whole: Window,
    read: Callable[[Window], np.ndarray],
    rows: np.ndarray,
    cols: np.ndarray,
    tick: Callable[[], None],
) -> np.ndarray:
    """Return the nine pixels around each of these, stacked. They are NaN beyond the raster."""
    values = np.full((9, rows.size), np.nan)
    for chunk in whole.tiles(_CHUNK_PX):
        tick()
        if (here := chunk.holds(rows, cols)).any():
            squares = sliding_window_view(read(chunk.grown(1, 1)), (3, 3))
            at = rows[here].astype(int) - chunk.row, cols[here].astype(int) - chunk.col
            values[:, here] = squares[at].reshape(-1, 9).T
    return values
