"""Edge Smoothing: the paper's rule for choosing between radar and satellite."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from .levels import LevelTable
from .proximity import NEAREST_INDEX
from .units import MISSING_CLASS


class Origin(IntEnum):
    """Where a combined pixel came from. The values are those of the SOURCE raster."""

    RADAR = 1
    SATELLITE = 2
    RAISED = 3


def combine_levels(
    radar: np.ndarray, satellite: np.ndarray, index: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The combined level and its Origin. All are bytes, with MISSING_CLASS for missing."""
    has_satellite = satellite != MISSING_CLASS
    replaced = (radar == MISSING_CLASS) | ((index == 0) & has_satellite)
    # The first test is needed, because bytes wrap.
    is_higher = (satellite > radar) & (satellite - radar >= index)
    raised = has_satellite & ~replaced & (index < NEAREST_INDEX) & is_higher

    # S where replaced, S - I + 1 where raised, else R. Masks multiply faster than they choose.
    combined = radar + (satellite - radar) * (replaced | raised) - (index - np.uint8(1)) * raised
    origin = np.uint8(Origin.RADAR) + replaced.view(np.uint8)
    origin += np.uint8(Origin.RAISED - Origin.RADAR) * raised.view(np.uint8)
    origin |= np.uint8(MISSING_CLASS) * (combined == MISSING_CLASS).view(np.uint8)
    return combined, origin


def cautious_index(index: np.ndarray, has_echo: np.ndarray) -> np.ndarray:
    """The index by which RainSat's own estimate is blended (ours).

    The paper's rule would add more false rain than real in the inner rings. So the radar stands in
    the first ring, and wherever it is dry in the next two. The last ring still hides the seam.
    """
    stands = (index == NEAREST_INDEX - 1) | ((index > 1) & ~has_echo)
    return np.where(stands, np.uint8(NEAREST_INDEX), index)


def combine_rates(
    radar_mmh: np.ndarray,
    satellite_mmh: np.ndarray,
    satellite_levels: np.ndarray,
    combined: np.ndarray,
    origin: np.ndarray,
    table: LevelTable,
) -> np.ndarray:
    """The rate in mm/h behind each combined level, which classifies back to that level."""
    rate_mmh = np.where(origin == Origin.RADAR, radar_mmh, satellite_mmh)
    raised = origin == Origin.RAISED
    rate_mmh[raised] = table.lower(rate_mmh[raised], satellite_levels[raised], combined[raised])
    return table.confine(rate_mmh, combined)
