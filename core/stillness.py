"""Rain moves and the ground does not. All ours, and part of the guarded rule.

Standing still is never enough, because a storm that stands still is a flash flood. An echo goes
only if it is also made of specks.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .geometry.neighbourhood import CellKm, square
from .motion import Motion, Strength, above_dry_db

SPIKE_DBZ = 45.0
SPIKE_REACH = 2  # in neighbours about 1 km apart

_SPIKE_DB = 25.0  # above the pixels around it
_SPIKE_PIXELS = 5  # of those 25, that may be stronger
_NOISE_DB = 5.0  # rain has zigzags up to this, which a composite repeats when a radar is late
_STANDING_CELLS = 5
_STANDING_DB = 0.8  # for neighbours 1 km apart
_COARSEST_KM = 2.2  # in larger pixels, real showers are specks too
_MATCH_KM = 45.0
_MOST_MISMATCH = 0.7
_LEAST_GAIN = 1.3
_UPWIND_DB = 15.0
_LEAST_SHIFT_CELLS = 1.5


class Stillness(NamedTuple):
    """Stillness marks the cells that stand still, and those that move."""

    standing: np.ndarray  # specks that do not move with the rain
    moving: np.ndarray


def standing_excess(
    dbz: np.ndarray, zigzag_db: np.ndarray, earlier_db: np.ndarray, lag_km: float
) -> np.ndarray:
    """Return each echo's vote: above zero if two frames share more zigzag than rain would.

    Strong echoes weigh more, so that drizzle or insects around a speck do not hide it.
    """
    shared_db = np.maximum(np.minimum(np.abs(zigzag_db), np.abs(earlier_db)) - _NOISE_DB, 0)
    signed_db = shared_db * np.sign(zigzag_db * earlier_db)  # cancels out in moving rain
    return above_dry_db(dbz) * (signed_db.mean(0) - _STANDING_DB * lag_km**0.5)


def is_spike(dbz: np.ndarray, around_dbz: np.ndarray) -> np.ndarray:
    """Tell which heavy echoes have no storm in their stacked `around_dbz`. NaN may be storm."""
    return (~(around_dbz < dbz - _SPIKE_DB)).sum(0) <= _SPIKE_PIXELS


def judge(
    excess: np.ndarray,
    spikes: np.ndarray,
    frames: tuple[Strength, Strength],
    motion: Motion,
    lag_km: float,
    cell_km: CellKm,
) -> Stillness:
    """Find the standing and the moving cells, from cell means and two frames in order of time."""
    before, now = frames
    rows, cols = at = np.nonzero(now.peak_db > 0)
    shift = motion.at(rows + 0.5, cols + 0.5)
    upwind = np.array(at) - shift

    def mean(values: np.ndarray) -> np.ndarray:
        return ndimage.uniform_filter(
            np.nan_to_num(values), square(_MATCH_KM, cell_km), mode="constant"
        )

    moved_db = before.mean_db.copy()
    moved_db[at] = ndimage.map_coordinates(before.mean_db, upwind, order=1, cval=np.nan)
    echo_db = np.where(np.isnan(moved_db + before.mean_db), 0, now.mean_db)
    at_rest, on_the_move = (
        mean(np.where(echo_db > 0, np.abs(echo_db - earlier_db), 0))
        for earlier_db in (before.mean_db, moved_db)
    )
    slack_db = 1e-3  # so that rounding decides nothing where there is no echo
    moving = on_the_move + slack_db < np.minimum(
        at_rest / _LEAST_GAIN, _MOST_MISMATCH * mean(echo_db)
    )

    came = np.zeros(moving.shape, bool)
    peaks_db = ndimage.map_coordinates(ndimage.maximum_filter(before.peak_db, 3), upwind, order=0)
    came[at] = (peaks_db > now.peak_db[at] - _UPWIND_DB) & (
        np.abs(shift).max(0) > _LEAST_SHIFT_CELLS
    )
    are_specks = ndimage.uniform_filter(excess, _STANDING_CELLS, mode="constant") > slack_db
    is_fine = lag_km <= _COARSEST_KM
    return Stillness(is_fine & (are_specks | ((spikes > 0) & ~came)), moving)
