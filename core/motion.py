"""How rain moves between two frames, and what falls on its way. All ours.

Blocks of the earlier frame are matched against the later one. A block's mismatch at each shift is
pooled with that of the blocks around it, so one odd block cannot mislead.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, sparse

from .geometry.neighbourhood import CellKm

FASTEST_KMH = 130.0

_DRY_DBZ = 5.0
_LEG_PX = 3.0
_MOST_LEGS = 8
_BATCH = 128  # blocks at once, which stay in the processor's cache
BLOCK_CELLS = 12  # a side
_POOL_KM = 30.0
_SPREAD_KM = 150.0
_CHANGE_DB = 1.0  # a cell that changes by less has less say, so that clutter cannot pin the rain
_NOISE_DB2 = 30.0  # so that a shift which leaves nothing to compare is no match


class Strength(NamedTuple):
    """Strength says how far the echoes in each cell are above dry."""

    mean_db: np.ndarray  # NaN unless the whole cell is known
    peak_db: np.ndarray


def above_dry_db(dbz: np.ndarray) -> np.ndarray:
    return np.maximum(dbz - _DRY_DBZ, 0)


def strength_of(echo_db: np.ndarray, block_px: tuple[int, int]) -> Strength:
    """Return the strength of pixels that make up whole cells."""
    rows, cols = block_px
    lines = [echo_db[row::rows] for row in range(rows)]
    total = reduce(np.add, lines)
    peak = np.fmax(reduce(np.fmax, lines), 0)
    total_db = reduce(np.add, (total[:, col::cols] for col in range(cols)))
    return Strength(
        total_db / (rows * cols), reduce(np.maximum, (peak[:, col::cols] for col in range(cols)))
    )


class Motion(NamedTuple):
    """Motion is the shift from the earlier frame to the later, in cells, at each block's centre."""

    blocks: np.ndarray  # stacked: rows, columns

    def at(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the stacked shifts at positions in cells, counted from the corner."""
        where = np.array([rows, cols], np.float32) / BLOCK_CELLS - 0.5
        return np.array(
            [ndimage.map_coordinates(part, where, order=1, mode="nearest") for part in self.blocks]
        )


def find_motion(
    before_db: np.ndarray, after_db: np.ndarray, cell_km: CellKm, minutes: float
) -> Motion:
    """Find the motion between two frames of strength above dry, with NaN for missing."""
    reach = [math.ceil(FASTEST_KMH * minutes / 60 / km) + 1 for km in cell_km]
    shape = tuple(math.ceil(side / BLOCK_CELLS) for side in before_db.shape)
    change_db = np.nan_to_num(np.abs(after_db - before_db))
    say = np.minimum(change_db / _CHANGE_DB, 1) ** 2
    say = np.where(np.isnan(before_db + after_db), 0, np.where(before_db + after_db > 0, say, 1))
    active = np.nonzero(_blocks(np.nan_to_num(before_db) * say, shape).sum((1, 3)) > 0)
    if not active[0].size:
        return Motion(np.zeros((2, *shape), np.float32))

    mismatch, energy = _mismatches(before_db, after_db, say.astype(np.float32), active, reach)
    sigma = _POOL_KM / BLOCK_CELLS / np.array(cell_km)
    pool = _pooling(active, shape, sigma)
    costs = (pool @ mismatch + _NOISE_DB2) / (pool @ energy + _NOISE_DB2)
    shifts, sureness = _best(costs.reshape(-1, 2 * reach[0] + 1, 2 * reach[1] + 1))
    weights = sureness * np.sqrt(np.abs(energy.mean(1)))
    return Motion(_spread(shifts - np.array(reach)[:, None], weights, active, shape, sigma))


def _blocks(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    padding = [(0, count * BLOCK_CELLS - side) for count, side in zip(shape, values.shape)]
    return np.pad(values, padding).reshape(shape[0], BLOCK_CELLS, shape[1], BLOCK_CELLS)


def _mismatches(
    before_db: np.ndarray,
    after_db: np.ndarray,
    say: np.ndarray,
    active: tuple[np.ndarray, ...],
    reach: list[int],
) -> tuple[np.ndarray, np.ndarray]:
    """Return Σ w (a - b)² and Σ w (a² + b²) for each block and shift, as correlations by FFT."""
    around = [BLOCK_CELLS + 2 * side for side in reach]
    size = [fft.next_fast_len(side, True) for side in around]
    padding = [(side, side + BLOCK_CELLS) for side in reach]
    weights, *frames = (np.pad(np.nan_to_num(part), padding) for part in (say, before_db, after_db))
    sums = np.empty((2, active[0].size, 2 * reach[0] + 1, 2 * reach[1] + 1), np.float32)

    def spectra(
        frame: np.ndarray, shape: list[int], start: list[int], batch: slice
    ) -> list[np.ndarray]:
        corners = tuple(at[batch] * BLOCK_CELLS + offset for at, offset in zip(active, start))
        w, values = (sliding_window_view(part, shape)[corners] for part in (weights, frame))
        return [fft.rfft2(part, size) for part in (w, w * values, w * values**2)]

    for first in range(0, active[0].size, _BATCH):
        batch = slice(first, first + _BATCH)
        here = [part.conj() for part in spectra(frames[0], [BLOCK_CELLS] * 2, reach, batch)]
        there = spectra(frames[1], around, [0, 0], batch)
        for total, product in zip(
            sums, (here[1] * there[1], here[2] * there[0] + here[0] * there[2])
        ):
            total[batch] = fft.irfft2(product, size)[:, : sums.shape[2], : sums.shape[3]]
    shared, energy = sums.reshape(2, active[0].size, -1)
    return energy - 2 * shared, energy


def _pooling(
    active: tuple[np.ndarray, ...], shape: tuple[int, ...], sigma: np.ndarray
) -> sparse.csr_matrix:
    """Return Gaussian weights between the active blocks, as a matrix."""
    flat = np.ravel_multi_index(active, shape)
    return _weights_between_blocks(shape, tuple(sigma))[flat][:, flat]


@lru_cache(maxsize=2)  # every frame of an archive has the same blocks
def _weights_between_blocks(shape: tuple[int, ...], sigma: tuple[float, ...]) -> sparse.csr_matrix:
    axes = []
    for side, width in zip(shape, sigma):
        steps = [
            step
            for step in range(-math.ceil(2 * width), math.ceil(2 * width) + 1)
            if abs(step) < side
        ]
        axes.append(
            sparse.diags(
                np.exp(-0.5 * (np.array(steps) / width) ** 2), steps, (side, side), dtype=np.float32
            )
        )
    return sparse.kron(*axes, format="csr")


def _best(costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each block's cheapest shift, to a fraction of a cell, and how far it stands out."""
    flat = costs.reshape(len(costs), -1)
    each = np.arange(len(costs))
    best = np.array(np.unravel_index(flat.argmin(1), costs.shape[1:]))
    inner = np.clip(best, 1, np.array(costs.shape[1:])[:, None] - 2)
    lowest = flat.min(1)
    shifts = inner.astype(np.float32)
    for axis, (down, across) in enumerate(((1, 0), (0, 1))):
        left, right = (
            costs[each, inner[0] + side * down, inner[1] + side * across] for side in (-1, 1)
        )
        shifts[axis] += (left - right) / np.maximum(2 * (left + right - 2 * lowest), 1e-6)
    is_inside = (best == inner).all(0)
    return shifts, np.where(is_inside, 1 - lowest / np.maximum(flat.mean(1), 1e-6), 0) ** 2


def _spread(
    shifts: np.ndarray,
    weights: np.ndarray,
    active: tuple[np.ndarray, ...],
    shape: tuple[int, ...],
    sigma: np.ndarray,
) -> np.ndarray:
    """Return a smooth field of shifts. Where nearby blocks are unsure, those further away speak."""
    sums = np.zeros((3, *shape), np.float32)
    sums[(slice(None), *active)] = [*(shifts * weights), weights]
    near, far = (
        ndimage.gaussian_filter(sums, (0, *(sigma * times))) for times in (1, _SPREAD_KM / _POOL_KM)
    )
    pooled = near + 0.2 * far
    return pooled[:2] / np.maximum(pooled[2], 1e-9)


def legs(parts: Sequence[tuple[float, float]], longest_px: float) -> tuple[np.ndarray, np.ndarray]:
    """Return moments within these parts of a step from 0 to 1, and weights that add up to 1."""
    count = min(max(math.ceil(longest_px / _LEG_PX), 2), _MOST_LEGS)
    starts, ends = np.array(parts).T[..., None]
    moments = starts + (ends - starts) * (np.arange(count) + 0.5) / count
    weights = np.broadcast_to(ends - starts, moments.shape).ravel()
    return moments.ravel(), weights / weights.sum()


def carried(
    rate_mmh: np.ndarray, at: np.ndarray, shifts_px: np.ndarray, legs: np.ndarray, known: np.ndarray
) -> np.ndarray:
    """Set down the wet pixels at the stacked positions `at` along their paths, and add them up.

    Each leg is a share of the shift, and a weight. Water that would land where `known` is false,
    or beyond it, stays where it is: that makes up for the rain that comes in from there.
    """
    height, width = known.shape
    shares, weights = legs.astype(np.float32).T[..., None]
    moves = shares * shifts_px.astype(np.float32)[:, None]
    whole = np.floor(moves)
    top, left = whole + at.astype(np.float32)[:, None]
    # With a margin of one pixel, in which a square of four can start.
    padded = np.pad(known, 1)
    has_room = padded[:-1, :-1] & padded[1:, :-1] & padded[:-1, 1:] & padded[1:, 1:]
    index = (np.clip(top, -1, height - 1) + 1).astype(np.intp) * (width + 1)
    index += (np.clip(left, -1, width - 1) + 1).astype(np.intp)
    lands = has_room.take(index)
    index = np.where(lands, index, (at[0] + 1) * (width + 1) + at[1] + 1).ravel()
    down, across = np.where(lands, moves - whole, np.float32(0))
    water = weights * rate_mmh.astype(np.float32)
    total = np.zeros(has_room.size + width + 2)
    for rows, part in ((0, water * (1 - down)), (width + 1, water * down)):
        for step, share in ((rows, part * (1 - across)), (rows + 1, part * across)):
            total[step : step + has_room.size] += np.bincount(index, share.ravel(), has_room.size)
    return total[: has_room.size].reshape(has_room.shape)[1:, 1:]
