"""Smooth functions of position, such as map projections, at a small part of their cost.

The function is called on a coarse lattice and interpolated with cubics. Each cell is checked
against an exact value at its centre, and a cell that fails (at the Earth's limb, a pole or the
antimeridian) is tried on a finer lattice, and at last computed pixel by pixel. The lattice is fixed
to the grid, not to the window, so the result does not depend on how the grid is cut into tiles.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .window import Window

# From equal-shaped (rows, columns) to k arrays of that shape, NaN where undefined.
PixelFunction = Callable[[np.ndarray, np.ndarray], np.ndarray]

_FINEST_STEP_PX = 4


def evaluate(
    function: PixelFunction,
    window: Window,
    step_px: int,
    tolerance: float,
    wanted: np.ndarray | bool = True,
) -> np.ndarray:
    """The function as (k, height, width), right at every pixel that is `wanted`."""
    rows = _nodes(window.row, window.height, step_px)
    cols = _nodes(window.col, window.width, step_px)
    nodes = function(*np.meshgrid(rows, cols, indexing="ij"))
    half = step_px // 2
    centres = function(*np.meshgrid(rows[1:-2] + half, cols[1:-2] + half, indexing="ij"))
    values = _interpolate(nodes, step_px)

    failed = ~(np.abs(values[:, half::step_px, half::step_px] - centres) <= tolerance).all(0)
    if failed.any():
        defined = sliding_window_view(np.isfinite(nodes).all(0), (4, 4)).any((2, 3))
        failed &= defined | np.isfinite(centres).all(0)  # the others are off the Earth altogether
    covered = Window(int(rows[1]), int(cols[1]), *values.shape[1:])
    inside = window.within(covered)
    values = values[(slice(None), *inside)]
    if failed.any():
        again = failed.repeat(step_px, 0).repeat(step_px, 1)[inside] & wanted
        if step_px >= 4 * _FINEST_STEP_PX:
            np.copyto(
                values, evaluate(function, window, step_px // 4, tolerance, again), where=again
            )
        else:
            at_rows, at_cols = np.nonzero(again)
            values[:, at_rows, at_cols] = function(at_rows + window.row, at_cols + window.col)
    return values


def _nodes(start: int, count: int, step_px: int) -> np.ndarray:
    """The nodes around these pixels, with one more at each end for the cubic."""
    return np.arange(start // step_px - 1, (start + count - 1) // step_px + 3) * step_px


def _interpolate(nodes: np.ndarray, step_px: int) -> np.ndarray:
    t = np.arange(step_px) / step_px
    weights = np.stack(  # Lagrange's, for nodes at -1, 0, 1 and 2
        [
            -t * (t - 1) * (t - 2) / 6,
            (t + 1) * (t - 1) * (t - 2) / 2,
            -(t + 1) * t * (t - 2) / 2,
            (t + 1) * t * (t - 1) / 6,
        ],
        axis=1,
    )
    lines = (sliding_window_view(nodes, 4, axis=2) @ weights.T).reshape(*nodes.shape[:2], -1)
    cells = weights @ sliding_window_view(lines, 4, axis=1).swapaxes(2, 3)
    return cells.reshape(len(nodes), -1, lines.shape[2])
