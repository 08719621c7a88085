"""Ground echoes come in wide fields of specks. Rain rises to a core, however steeply.

All of it is ours, and part of the guarded rule.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .geometry.neighbourhood import CellKm

FLOOR_DBZ = 0.0  # products differ in what they show below this

_MOST_DB = 15.0  # or a few small, heavy showers would outweigh the rain around them
_FIELD_KM, _FIELD_DB = 125.0, 1.35
_SMOOTH_SHARE = 0.05  # of a field is taken to be smooth echo, so that a few specks make none
_NEAR_KM, _NEAR_DB = 25.0, 3.4


def lag_px(pixel_km: CellKm) -> tuple[int, int]:
    """The rows and columns to a neighbour about 1 km away."""
    return max(round(1 / pixel_km[0]), 1), max(round(1 / pixel_km[1]), 1)


def zigzag_db(dbz: np.ndarray, neighbours_dbz: np.ndarray) -> np.ndarray:
    """How far echoes lie above or below both of two opposite neighbours, averaged over the axes.

    The neighbours are stacked: above, below, left, right. A missing one counts as level.
    """
    steps_db = np.nan_to_num(np.maximum(neighbours_dbz, FLOOR_DBZ) - dbz)
    before, after = steps_db[::2], steps_db[1::2]
    outside_db = np.minimum(np.abs(before), np.abs(after)) * (before * after > 0)
    return np.minimum(outside_db, _MOST_DB).mean(0)


def is_rough(
    above_floor: np.ndarray,
    mean_zigzag_db: np.ndarray,
    may_be_cloud: np.ndarray,
    pixel_km: CellKm,
    cell_km: CellKm,
) -> np.ndarray:
    """The cells in a field of specks; under cloud, only those among specks themselves.

    `above_floor` is a share of each cell's pixels, and the zigzag is a mean over all of them.
    """
    lag_km = float(np.mean(np.multiply(lag_px(pixel_km), pixel_km)))
    at_1_km_db = mean_zigzag_db / max(lag_km, 1) ** 0.5  # rain too grows rougher with the step

    def cells(side_km: float) -> list[int]:
        return [2 * int(side_km / 2 / km) + 1 for km in cell_km]

    def excess_db(side_km: float, limit_db: float) -> np.ndarray:
        excess = at_1_km_db - limit_db * above_floor
        return ndimage.uniform_filter(excess, cells(side_km), mode="constant")

    in_field = excess_db(_FIELD_KM, _FIELD_DB) > _FIELD_DB * _SMOOTH_SHARE
    under_cloud = ndimage.maximum_filter(may_be_cloud, cells(_NEAR_KM))
    return in_field & (~under_cloud | (excess_db(_NEAR_KM, _NEAR_DB) > 0))
