"""Smooth functions of position, such as map projections, at a small part of their cost.

The function is called on a coarse lattice and interpolated with cubics. Each cell is checked
against an exact value at its centre, and a cell that fails (at the Earth's limb, a pole or the
antimeridian) is tried on a finer lattice, and at last computed pixel by pixel. The lattice is fixed
to the grid, not to the window, so the result does not depend on how the grid is cut into tiles.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import DTypeLike

from .window import Window

# From equal-shaped (rows, columns) to k arrays of that shape, NaN where undefined.
PixelFunction = Callable[[np.ndarray, np.ndarray], np.ndarray]

_FINEST_STEP_PX = 4
_STRIP_PX = 128  # so many rows of 64-bit values stay in the processor's cache


def evaluate(
    function: PixelFunction,
    window: Window,
    step_px: int,
    tolerance: float,
    wanted: np.ndarray | None = None,
    dtype: DTypeLike = float,
    tame: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> np.ndarray:
    """Return the function as (k, height, width), right at every pixel that is `wanted`.

    Values are cast to `dtype` as they are made, after `tame` has replaced any that it cannot hold.
    """
    rows = _nodes(window.row, window.height, step_px)
    cols = _nodes(window.col, window.width, step_px)
    covered = Window(
        int(rows[1]), int(cols[1]), (len(rows) - 3) * step_px, (len(cols) - 3) * step_px
    )
    inside = window.within(covered)
    needed = np.ones((len(rows) - 3, len(cols) - 3), bool)
    if wanted is not None:
        pixels = np.zeros(covered.shape, bool)
        pixels[inside] = wanted
        needed = pixels.reshape(len(needed), step_px, -1, step_px).any((1, 3))
    nodes, failed = _checked_nodes(function, rows, cols, needed, tolerance)
    values = _interpolate(nodes, step_px, inside[1], dtype, tame)[:, inside[0]]
    if failed.any():
        again = failed.repeat(step_px, 0).repeat(step_px, 1)[inside]
        if wanted is not None:
            again &= wanted
        if step_px >= 4 * _FINEST_STEP_PX:
            finer = evaluate(function, window, step_px // 4, tolerance, again, dtype, tame)
            np.copyto(values, finer, where=again)
        else:
            at_rows, at_cols = np.nonzero(again)
            values[:, again] = tame(function(at_rows + window.row, at_cols + window.col))
    return values


def _nodes(start: int, count: int, step_px: int) -> np.ndarray:
    """Return the nodes around these pixels, with one more at each end for the cubic."""
    return np.arange(start // step_px - 1, (start + count - 1) // step_px + 3) * step_px


def _checked_nodes(
    function: PixelFunction, rows: np.ndarray, cols: np.ndarray, cells: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the function at these cells' nodes, and the cells in which a cubic will not do."""
    used = np.ones((len(rows), len(cols)), bool)
    if not cells.all():
        used = sliding_window_view(np.pad(cells, 3), (4, 4)).any((2, 3))
    at_nodes = np.nonzero(used)
    at_cells = np.nonzero(cells)
    half = (rows[1] - rows[0]) // 2
    found = function(
        *(
            np.concatenate([axis[node], axis[cell + 1] + half])
            for axis, node, cell in zip((rows, cols), at_nodes, at_cells)
        )
    )
    nodes, centres = (np.full((len(found), *mask.shape), np.nan) for mask in (used, cells))
    nodes[:, used], centres[:, cells] = np.split(found, [len(at_nodes[0])], axis=1)

    middle = _weights(2)[1]
    between = (
        sliding_window_view(sliding_window_view(nodes, 4, axis=2) @ middle, 4, axis=1) @ middle
    )
    failed = cells & ~(np.abs(between - centres) <= tolerance).all(0)
    if failed.any():  # but not those that are off the Earth altogether
        defined = sliding_window_view(np.isfinite(nodes).all(0), (4, 4)).any((2, 3))
        failed &= defined | np.isfinite(centres).all(0)
    return nodes, failed


@cache
def _weights(step_px: int) -> np.ndarray:
    """Return Lagrange's weights for nodes at -1, 0, 1 and 2."""
    t = np.arange(step_px) / step_px
    return np.stack(
        [
            -t * (t - 1) * (t - 2) / 6,
            (t + 1) * (t - 1) * (t - 2) / 2,
            -(t + 1) * t * (t - 2) / 2,
            (t + 1) * t * (t - 1) / 6,
        ],
        axis=1,
    )


def _interpolate(
    nodes: np.ndarray,
    step_px: int,
    cols: slice,
    dtype: DTypeLike,
    tame: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    weights = _weights(step_px)
    lines = (sliding_window_view(nodes, 4, axis=2) @ weights.T).reshape(*nodes.shape[:2], -1)
    fours = sliding_window_view(lines[..., cols], 4, axis=1).swapaxes(2, 3)
    count, cell_rows, _, width = fours.shape
    values = np.empty((count, cell_rows, step_px, width), dtype)
    at_once = max(_STRIP_PX // step_px, 1)
    buffer = np.empty((count, at_once, step_px, width))
    for row in range(0, cell_rows, at_once):
        part = fours[:, row : row + at_once]
        strip = np.matmul(weights, part, out=buffer[:, : part.shape[1]])
        values[:, row : row + at_once] = tame(strip)
    return values.reshape(count, -1, width)
