"""Means and extremes over so many km, on arrays whose cells have one size."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .window import Window

CellKm = tuple[float, float]  # from row to row, and from column to column

_LEAST_SIGMA_CELLS = 2.0  # wider blurs are made on blocks, at this width


def square(side_km: float, cell_km: CellKm) -> list[int]:
    """Return the odd numbers of rows and columns that a square spans."""
    return [2 * round(side_km / 2 / km) + 1 for km in cell_km]


def blur(values: np.ndarray, sigma_km: float, cell_km: CellKm) -> np.ndarray:
    """Return a Gaussian mean, with zero beyond the array."""
    sigma = sigma_km / np.array(cell_km)
    rows, cols = np.maximum(sigma // _LEAST_SIGMA_CELLS, 1).astype(int)
    blocks = values.astype(np.float32, copy=False)
    if rows * cols > 1:
        blocks = np.pad(blocks, [(0, -len(blocks) % rows), (0, -blocks.shape[1] % cols)])
        blocks = blocks.reshape(-1, rows, blocks.shape[1]).sum(1)
        blocks = np.sum([blocks[:, col::cols] for col in range(cols)], 0) / np.float32(rows * cols)
    blocks = ndimage.gaussian_filter(blocks, sigma / (rows, cols), mode="constant", truncate=3)
    return stretch(blocks, (rows, cols), Window(0, 0, *values.shape))


def stretch(blocks: np.ndarray, block_px: tuple[int, int], window: Window) -> np.ndarray:
    """Return a window of pixels, bilinear between the centres of the blocks that hold them."""
    if block_px == (1, 1):
        return blocks[window.within(Window(0, 0, *blocks.shape))]
    (above, below, down), (left, right, across) = (
        _neighbours(*axis) for axis in zip(window[:2], window.shape, block_px, blocks.shape)
    )
    part = blocks[above[0] : below[-1] + 1]
    lines = part.take(left, 1) * (1 - across) + part.take(right, 1) * across
    start, pixels = (lines.take(line - above[0], 0) for line in (above, below))
    pixels -= start  # in place, since these are the largest arrays of a run
    pixels *= down[:, None]
    pixels += start
    return pixels


def _neighbours(start: int, count: int, block_px: int, blocks: int) -> tuple[np.ndarray, ...]:
    """Return the block before and after each pixel, and how far it is from one to the other."""
    at = np.clip((np.arange(start, start + count) + 0.5) / block_px - 0.5, 0, blocks - 1)
    return np.floor(at).astype(int), np.ceil(at).astype(int), (at % 1).astype(np.float32)


class Means:
    """Means are Gaussian, and taken over the cells that are `known`."""

    def __init__(self, known: np.ndarray, cell_km: CellKm) -> None:
        self._known = known
        self._cell_km = cell_km
        self._weights: dict[float, np.ndarray] = {}

    def __call__(self, values: np.ndarray, sigma_km: float) -> np.ndarray:
        if sigma_km not in self._weights:
            self._weights[sigma_km] = np.maximum(blur(self._known, sigma_km, self._cell_km), 1e-9)
        total = blur(np.where(self._known, values, 0), sigma_km, self._cell_km)
        return total / self._weights[sigma_km]
