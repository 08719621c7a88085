"""Ground echoes come in wide fields of specks. Rain rises to a core, however steeply.

All of it is ours, and part of the guarded rule.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .geometry.neighbourhood import CellKm

LOWEST_FLOOR_DBZ = 0.0  # products differ in what they show below this

_HIGHEST_FLOOR_DBZ = 16.0  # a map whose echoes are all strong hides no more than other products
_FLOOR_MARGIN_DB = 2.0  # or the weakest specks would have no zigzag
MODERATE_DBZ = 25.0  # 1.3 mm/h: from here on, an echo goes only on stronger evidence
_MOST_DB = 15.0  # or a few small, heavy showers would outweigh the rain around them
_USUAL_DBZ = 15.0  # an echo of this strength weighs 1

# Limits of the zigzag, for neighbours 1 km apart.
_FIELD_KM = 150.0
_FIELD_ROUGH_DB = 0.72
_FIELD_DOUBTFUL_DB = 1.4
_FIELD_EXCESS_DB = 0.11  # over the whole square, so that a few specks make no field
_LEAST_FIELD_SHARE = 0.25  # of that square counts, however little of it is on the map
_NEAR_KM = 25.0
_NEAR_LIGHT_DB = 2.1
_NEAR_MODERATE_DB = 3.4
_COARSE_KM = 1.5  # in larger pixels, small showers are specks too


class Texture(NamedTuple):
    """Texture describes each echo, or is the mean over all the pixels of each cell."""

    moderate: np.ndarray
    zigzag_db: np.ndarray
    field_weight: np.ndarray  # by which the limits are multiplied
    near_weight: np.ndarray

    @property
    def above_floor(self) -> np.ndarray:
        return self.near_weight > 0


def lag_px(pixel_km: CellKm) -> tuple[int, int]:
    """Return the rows and columns to a neighbour about 1 km away."""
    return max(round(1 / pixel_km[0]), 1), max(round(1 / pixel_km[1]), 1)


def usual_lag_km(pixel_km: CellKm) -> float:
    return max(float(np.mean(np.multiply(lag_px(pixel_km), pixel_km))), 1)


def floor_dbz(weakest_dbz: float) -> float:
    """Return what a dry pixel counts as. Hiding weak echoes would make cliffs of slopes."""
    return min(max(weakest_dbz - _FLOOR_MARGIN_DB, LOWEST_FLOOR_DBZ), _HIGHEST_FLOOR_DBZ)


def neighbours(
    values: np.ndarray, at: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the values at these flat steps from each position, and how many lags wide it is.

    A grid that is finer than its data repeats pixels, so an equal neighbour yields to the next.
    """
    repeats = values.take(at + steps) == values.take(at)
    return values.take(at + np.where(repeats, 2 * steps, steps)), 1 + repeats.sum(0, np.float32) / 2


def zigzag_db(dbz: np.ndarray, neighbours_dbz: np.ndarray, floor_dbz: float) -> np.ndarray:
    """Return how far echoes lie above both opposite neighbours, or below both: a row an axis.

    The neighbours are stacked: above, below, left, right. A missing one counts as equal, so that
    rain among holes is not rough.
    """
    steps_db = np.nan_to_num(np.maximum(dbz, floor_dbz) - np.maximum(neighbours_dbz, floor_dbz))
    before = steps_db[::2]
    after = steps_db[1::2]
    lower_db = np.minimum(before, after)
    higher_db = np.maximum(before, after)
    return np.clip(lower_db, 0, _MOST_DB) + np.clip(higher_db, -_MOST_DB, 0)


def texture_of(dbz: np.ndarray, zigzag_db: np.ndarray, lags: np.ndarray) -> Texture:
    """Return the texture of echoes that are above the floor."""
    # Stronger rain is rougher, so it weighs more; but only so far, or heavy specks would pass.
    strength = (1 + np.minimum(dbz, MODERATE_DBZ) / _USUAL_DBZ) / 2
    return Texture(dbz >= MODERATE_DBZ, np.abs(zigzag_db).mean(0), strength * lags, np.sqrt(lags))


def judge(
    texture: Texture, may_be_cloud: np.ndarray, pixel_km: CellKm, cell_km: CellKm
) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells that are too rough for rain, and those that are at least doubtful.

    Both lie in a field of specks, and under cloud must be among specks themselves. They differ
    only in coarse pixels, where real showers are specks too.
    """
    lag_km = usual_lag_km(pixel_km)

    def cells(side_km: float) -> list[int]:
        return [2 * int(side_km / 2 / km) + 1 for km in cell_km]

    def mean(values: np.ndarray, side_km: float) -> np.ndarray:
        return ndimage.uniform_filter(values, cells(side_km), mode="constant")

    on_map = mean(np.ones_like(texture.zigzag_db), _FIELD_KM)
    least_excess_db = _FIELD_EXCESS_DB * np.maximum(on_map, _LEAST_FIELD_SHARE)

    def in_field(limit_db: float) -> np.ndarray:
        excess_db = texture.zigzag_db - limit_db * texture.field_weight
        return mean(excess_db, _FIELD_KM) > least_excess_db

    def among_specks(limit_db: float) -> np.ndarray:
        return mean(texture.zigzag_db - limit_db * texture.near_weight, _NEAR_KM) > 0

    # The limits grow with the lag, because rain too grows rougher with it.
    under_cloud = ndimage.maximum_filter(may_be_cloud, cells(_NEAR_KM))
    may_go = ~under_cloud | np.where(
        texture.moderate > 0,
        among_specks(_NEAR_MODERATE_DB * lag_km**0.5),
        among_specks(_NEAR_LIGHT_DB),
    )
    rough = may_go & in_field(_FIELD_ROUGH_DB * lag_km)
    if lag_km > _COARSE_KM:
        rough &= ~under_cloud | in_field(2 * _FIELD_ROUGH_DB * lag_km)
    return rough, rough | (may_go & in_field(_FIELD_DOUBTFUL_DB * lag_km**0.5))
