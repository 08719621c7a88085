"""Ground echoes come in wide fields of specks. Rain rises to a core, however steeply.

All of it is ours, and part of the guarded rule.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .geometry.neighbourhood import CellKm

FLOOR_DBZ = 0.0  # products differ in what they show below this

_MODERATE_DBZ = 25.0  # 1.3 mm/h: from here on, an echo goes only on stronger evidence
_MOST_DB = 15.0  # or a few small, heavy showers would outweigh the rain around them
_USUAL_DBZ = 15.0  # an echo of this strength weighs 1

# Limits of the zigzag, for neighbours 1 km apart.
_FIELD_KM, _FIELD_ROUGH_DB, _FIELD_DOUBTFUL_DB = 150.0, 0.72, 1.4
_FIELD_EXCESS_DB = 0.11  # over the whole square, so that a few specks make no field
_NEAR_KM, _NEAR_LIGHT_DB, _NEAR_MODERATE_DB = 25.0, 2.1, 3.4


class Texture(NamedTuple):
    """Of each echo, or as means over all the pixels of each cell."""

    above_floor: np.ndarray
    moderate: np.ndarray
    weight: np.ndarray
    zigzag_db: np.ndarray


def lag_px(pixel_km: CellKm) -> tuple[int, int]:
    """The rows and columns to a neighbour about 1 km away."""
    return max(round(1 / pixel_km[0]), 1), max(round(1 / pixel_km[1]), 1)


def texture_of(dbz: np.ndarray, zigzag_db: np.ndarray) -> Texture:
    """Stronger rain is rougher, so it weighs more; but only so far, or heavy specks would pass."""
    above_floor = dbz > FLOOR_DBZ
    weight = (1 + np.minimum(dbz, _MODERATE_DBZ) / _USUAL_DBZ) / 2
    return Texture(above_floor, dbz >= _MODERATE_DBZ, weight * above_floor, zigzag_db)


def zigzag_db(dbz: np.ndarray, neighbours_dbz: np.ndarray) -> np.ndarray:
    """How far echoes lie above or below both of two opposite neighbours, averaged over the axes.

    The neighbours are stacked: above, below, left, right. A missing one counts as level.
    """
    steps_db = np.nan_to_num(np.maximum(neighbours_dbz, FLOOR_DBZ) - dbz)
    before, after = steps_db[::2], steps_db[1::2]
    outside_db = np.minimum(np.abs(before), np.abs(after)) * (before * after > 0)
    return np.minimum(outside_db, _MOST_DB).mean(0)


def judge(
    texture: Texture, may_be_cloud: np.ndarray, pixel_km: CellKm, cell_km: CellKm
) -> tuple[np.ndarray, np.ndarray]:
    """The cells that are too rough for rain, and those that are at least doubtful.

    Both lie in a field of specks, and under cloud must be among specks themselves. They differ
    only in coarse pixels, where real showers are specks too.
    """
    lag_km = max(float(np.mean(np.multiply(lag_px(pixel_km), pixel_km))), 1)

    def cells(side_km: float) -> list[int]:
        return [2 * int(side_km / 2 / km) + 1 for km in cell_km]

    def excess_db(side_km: float, allowed_db: np.ndarray) -> np.ndarray:
        excess = texture.zigzag_db - allowed_db
        return ndimage.uniform_filter(excess, cells(side_km), mode="constant")

    def in_field(limit_db: float) -> np.ndarray:
        return excess_db(_FIELD_KM, limit_db * texture.weight) > _FIELD_EXCESS_DB

    def among_specks(limit_db: float) -> np.ndarray:
        return excess_db(_NEAR_KM, limit_db * texture.above_floor) > 0

    # The limits grow with the lag, because rain too grows rougher with it.
    may_go = ~ndimage.maximum_filter(may_be_cloud, cells(_NEAR_KM)) | np.where(
        texture.moderate > 0,
        among_specks(_NEAR_MODERATE_DB * lag_km**0.5),
        among_specks(_NEAR_LIGHT_DB),
    )
    rough = may_go & in_field(_FIELD_ROUGH_DB * lag_km)
    return rough, rough | (may_go & in_field(_FIELD_DOUBTFUL_DB * lag_km**0.5))
