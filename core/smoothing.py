"""Edge Smoothing: the paper's rule for choosing between radar and satellite, and ours."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from .levels import LevelTable
from .proximity import NEAREST_INDEX
from .scores import DEFAULT_THRESHOLD_MMH, is_rain
from .units import MISSING_CLASS, rate_factor

# Our blend, by index: the most that an echo is lifted, and how much weaker the satellite shows.
_LIFT_DB = np.array([0.0, 8, 4, 2, 1])
_OVER_ECHO_DB = np.array([0, 0, 6, 15, np.inf])
_OVER_DRY_DB = np.array([0, 9, np.inf, np.inf, np.inf])


class Origin(IntEnum):
    """An origin says where a combined pixel came from. The values are the SOURCE raster's."""

    RADAR = 1
    SATELLITE = 2
    RAISED = 3


def combine_levels(
    radar: np.ndarray, satellite: np.ndarray, index: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the combined level and its Origin. All are bytes, with MISSING_CLASS for missing."""
    has_satellite = satellite != MISSING_CLASS
    replaced = (radar == MISSING_CLASS) | ((index == 0) & has_satellite)
    # The first test is needed, because bytes wrap.
    is_higher = (satellite > radar) & (satellite - radar >= index)
    raised = has_satellite & ~replaced & (index < NEAREST_INDEX) & is_higher

    combined = radar.copy()
    origin = np.full(radar.shape, Origin.RADAR, np.uint8)
    np.copyto(combined, satellite, where=replaced)
    np.copyto(combined, satellite - index + np.uint8(1), where=raised)
    origin[replaced] = Origin.SATELLITE
    origin[raised] = Origin.RAISED
    origin[combined == MISSING_CLASS] = MISSING_CLASS
    return combined, origin


def combine_rates(
    radar_mmh: np.ndarray,
    satellite_mmh: np.ndarray,
    satellite_levels: np.ndarray,
    combined: np.ndarray,
    origin: np.ndarray,
    table: LevelTable,
) -> np.ndarray:
    """Return the rate in mm/h behind each combined level, which classifies back to that level."""
    rate_mmh = np.where(origin == Origin.RADAR, radar_mmh, satellite_mmh)
    raised = origin == Origin.RAISED
    rate_mmh[raised] = table.lower(rate_mmh[raised], satellite_levels[raised], combined[raised])
    return table.confine(rate_mmh, combined)


def blend_calibrated(
    radar_mmh: np.ndarray, satellite_mmh: np.ndarray, index: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the combined rate and its Origin, by our blend for RainSat's own estimate.

    A fading radar knows where it rains better than infrared does, but shows too little. So the
    satellite strengthens its echoes, and adds rain where it is dry only in the last ring. Out of
    range it stands alone, but never lowers an echo.
    """
    blind = np.isnan(radar_mmh) | ((index == 0) & (satellite_mmh >= radar_mmh))
    rate_mmh = np.where(blind, satellite_mmh, radar_mmh)
    origin = np.where(blind, np.uint8(Origin.SATELLITE), np.uint8(Origin.RADAR))
    origin[np.isnan(rate_mmh)] = MISSING_CLASS

    at = np.flatnonzero((satellite_mmh > rate_mmh) & (index < NEAREST_INDEX))
    seen_mmh, said_mmh, ring = (values.take(at) for values in (rate_mmh, satellite_mmh, index))
    weaker_db = np.where(seen_mmh > 0, _OVER_ECHO_DB[ring], _OVER_DRY_DB[ring])
    own_mmh = said_mmh * rate_factor(-weaker_db)
    own_mmh[~is_rain(own_mmh, DEFAULT_THRESHOLD_MMH)] = 0
    most_mmh = np.maximum(seen_mmh * rate_factor(_LIFT_DB)[ring], own_mmh)
    rate_mmh.put(at, np.minimum(said_mmh, most_mmh))
    origin.put(at[most_mmh > seen_mmh], Origin.RAISED)
    return rate_mmh, origin
