"""The exact share of each pixel that a polygon covers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .window import Window

Ring = np.ndarray  # closed; stacked rows and columns, counted from the raster's corner


def signed_area_px(ring: Ring) -> float:
    rows, cols = ring - ring[:, :1]
    return float(np.sum(np.diff(rows) * (cols[1:] + cols[:-1])) / 2)


def coverage(outlines: Sequence[Ring], holes: Sequence[Ring], window: Window) -> np.ndarray:
    """Return each pixel's covered share. An edge covers part of its pixel, and all to its right."""
    steps = np.zeros((window.height, window.width + 2))
    for rings, sign in ((outlines, -1), (holes, 1)):
        for ring in rings:
            rows, cols = _cut_at_pixels(ring - np.array(window[:2])[:, None], window.shape)
            down = np.diff(rows) * sign * np.sign(signed_area_px(ring))
            middle_row = (rows[1:] + rows[:-1]) / 2
            middle_col = (cols[1:] + cols[:-1]) / 2
            row = np.minimum(middle_row.astype(int), window.height - 1)
            col = middle_col.astype(int)
            np.add.at(steps, (row, col), down * (col + 1 - middle_col))
            np.add.at(steps, (row, col + 1), down * (middle_col - col))
    return np.clip(steps.cumsum(1)[:, : window.width], 0, 1)


def _cut_at_pixels(ring: Ring, shape: tuple[int, int]) -> np.ndarray:
    """Return the ring with a vertex wherever it crosses a pixel's side, pressed into the window."""
    along = [np.arange(ring.shape[1], dtype=float)]
    for line, side in zip(ring, shape):
        first = np.ceil(np.clip(np.minimum(line[1:], line[:-1]), 0, side + 1)).astype(int)
        last = np.floor(np.clip(np.maximum(line[1:], line[:-1]), -1, side)).astype(int)
        counts = np.where(line[1:] == line[:-1], 0, np.maximum(last - first + 1, 0))
        edge = np.repeat(np.arange(counts.size), counts)
        crossed = first[edge] + np.arange(edge.size) - (counts.cumsum() - counts)[edge]
        along.append(edge + (crossed - line[edge]) / np.diff(line)[edge])
    at = np.sort(np.concatenate(along))
    return np.array(
        [np.clip(np.interp(at, along[0], line), 0, side) for line, side in zip(ring, shape)]
    )
