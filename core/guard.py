"""The guarded rule: the paper's verdict on each cell, amended where the paper says that it errs.

All of it is ours. docs/method.md gives the reasons, and docs/skill.md what it scores.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .echoes import Flag
from .geometry.neighbourhood import CellKm, square

HEAVY_DBZ = 35.0  # more than low cloud gives over a wide area
FLOOR_DBZ = 0.0  # products differ in what they show below this

_ROUGH_SIDE_KM = 15.0
_ROUGH_UNDER_CLOUD_DB, _ROUGH_BESIDE_CLOUD_DB = 8.0, 5.0  # between neighbours 1 km apart
_ROUGH_GROWTH = 0.35  # the power of the step
_COARSEST_ROUGH_KM = 2.5  # in larger pixels a real shower is a speck too
_JOIN_KM = 200.0
_LOW_CLOUD_K, _WARMEST_SHOWER_K, _SHOWER_CONTRAST_K = 285.0, 290.0, 8.0
_BENEATH_KM, _AROUND_KM = 20.0, 60.0


class Echoes(NamedTuple):
    """Sums over each cell's pixels."""

    pixels: np.ndarray
    heavy: np.ndarray  # how many reach HEAVY_DBZ
    above_floor: np.ndarray
    roughness_db: np.ndarray  # of those above the floor


def lag_px(pixel_km: CellKm) -> tuple[int, int]:
    """The rows and columns to a neighbour about 1 km away."""
    return max(round(1 / pixel_km[0]), 1), max(round(1 / pixel_km[1]), 1)


def roughness_db(dbz: np.ndarray, neighbours_dbz: np.ndarray, pixel_km: CellKm) -> np.ndarray:
    """How far echoes stand from the line between opposite neighbours, as if 1 km apart.

    The neighbours are stacked: above, below, left, right. A missing one counts as level.
    """
    lag_km = float(np.mean(np.multiply(lag_px(pixel_km), pixel_km)))
    if lag_km > _COARSEST_ROUGH_KM:
        return np.zeros(dbz.shape)
    steps_db = np.nan_to_num(np.maximum(neighbours_dbz, FLOOR_DBZ) - dbz)
    bend_db = (np.abs(steps_db[0] + steps_db[1]) + np.abs(steps_db[2] + steps_db[3])) / 4
    return bend_db / max(lag_km, 1) ** _ROUGH_GROWTH  # rain too grows rougher with the step


def amend(
    papers: np.ndarray,
    echoes: Echoes,
    has_signal: np.ndarray,
    infrared_k: np.ndarray | None,
    misses_light_rain: bool,
    cell_km: CellKm,
) -> np.ndarray:
    """The Flag of each cell's echoes, from the paper's. An unchecked echo stays unchecked."""
    around, beneath = square(_AROUND_KM, cell_km), square(_BENEATH_KM, cell_km)
    flags = papers.copy()

    def spare(where: np.ndarray, flag: Flag) -> None:
        flags[where & (flags == Flag.REMOVED)] = flag

    rough = _is_rough(echoes, has_signal, cell_km) & (papers != Flag.UNCHECKED)
    body = (echoes.pixels > 0) & ~rough
    steps = max(round(_JOIN_KM / max(cell_km)), 1)
    spare(
        ndimage.binary_dilation(body & (papers == Flag.KEPT), np.ones((3, 3)), steps, body),
        Flag.JOINED,
    )

    light = ~ndimage.maximum_filter(echoes.heavy > 0, around)
    if misses_light_rain:
        spare(light, Flag.LIGHT)
    if infrared_k is not None:
        known_k = np.where(np.isnan(infrared_k), np.float32(_WARMEST_SHOWER_K), infrared_k)
        spare(light & ndimage.maximum_filter(known_k <= _LOW_CLOUD_K, beneath), Flag.LIGHT)
        contrast_k = ndimage.grey_closing(known_k, around) - known_k
        tops = (contrast_k > _SHOWER_CONTRAST_K) & (known_k < _WARMEST_SHOWER_K)
        spare(ndimage.maximum_filter(tops, beneath), Flag.SHOWER)

    flags[rough & (flags != Flag.REMOVED)] = Flag.ROUGH
    return flags


def _is_rough(echoes: Echoes, has_signal: np.ndarray, cell_km: CellKm) -> np.ndarray:
    """Showers are rough too, so it takes more to condemn an echo that has cloud above it."""
    side = square(_ROUGH_SIDE_KM - max(cell_km), cell_km)
    count, total_db = (
        ndimage.uniform_filter(sums.astype(np.float32), side, mode="constant")
        for sums in (echoes.above_floor, echoes.roughness_db)
    )
    covered = ndimage.maximum_filter(has_signal, side)
    limit_db = np.where(covered, np.float32(_ROUGH_UNDER_CLOUD_DB), _ROUGH_BESIDE_CLOUD_DB)
    return total_db > limit_db * count + 0.01  # a running sum is not exactly zero
