"""Remove Ground Echoes: an echo with no satellite signal around it is not rain."""

from __future__ import annotations

from enum import IntEnum

import numpy as np
from scipy import ndimage

from .signal import Sky

WINDOW_KM = 60.0  # the side of the paper's square
# A projection's scale error must not cost the window a pixel when its side is a whole number.
_SLACK_PX = 0.1


class Flag(IntEnum):
    """A flag says what happened to a pixel. The values are those of the FLAGS raster."""

    NO_ECHO = 0
    KEPT = 1
    REMOVED = 2
    UNCHECKED = 3
    CLUTTER = 4
    JOINED = 5  # these four, STANDING and MOVING are the guarded rule's
    LIGHT = 6
    SHOWER = 7  # only in the rasters of release 1.1
    ROUGH = 8
    OUT_OF_RANGE = 9  # kept by this step, but discarded by index 0
    STANDING = 10
    MOVING = 11
    SUSPECT = 12  # removed by a map of suspect ground
    KEPT_BY_USER = 13
    REMOVED_BY_USER = 14


REMOVED_FLAGS = (Flag.REMOVED, Flag.ROUGH, Flag.STANDING, Flag.SUSPECT, Flag.REMOVED_BY_USER)
# By the highest Sky in the window.
_FLAG_OF_SKY = np.array([Flag.UNCHECKED, Flag.REMOVED, Flag.UNCHECKED, Flag.KEPT], np.uint8)


def is_removed(flags: np.ndarray) -> np.ndarray:
    return np.logical_or.reduce([flags == flag.value for flag in REMOVED_FLAGS])


def reach_px(window_km: float, pixel_km: np.ndarray) -> np.ndarray:
    """Return how far the window reaches to each side. Its whole part counts the centres inside."""
    return window_km / 2 / pixel_km + _SLACK_PX


def judge_echoes(
    sky: np.ndarray,
    rows: np.ndarray,
    cols: np.ndarray,
    reach_rows: np.ndarray,
    reach_cols: np.ndarray,
) -> np.ndarray:
    """Return the Flag of the echoes at (rows, cols) of `sky`, which must hold all their windows."""
    flags = _FLAG_OF_SKY.take(_highest_within(sky, rows, cols, reach_rows, reach_cols))
    flags[sky.take(rows * sky.shape[1] + cols) == Sky.OUTSIDE] = Flag.UNCHECKED
    return flags


def _highest_within(
    values: np.ndarray,
    rows: np.ndarray,
    cols: np.ndarray,
    reach_rows: np.ndarray,
    reach_cols: np.ndarray,
) -> np.ndarray:
    """Return the highest value in each window. Where pixels differ in size, the windows do too."""
    highest = np.empty(rows.shape, values.dtype)
    downs = np.broadcast_to(reach_rows.astype(np.int32), rows.shape)  # one reach may serve all
    acrosses = np.broadcast_to(reach_cols.astype(np.int32), rows.shape)
    sizes = downs * (acrosses.max() + 1) + acrosses  # a number for each size of window
    for size in np.flatnonzero(np.bincount(sizes)):
        alike = np.flatnonzero(sizes == size)
        down = downs[alike[0]]
        across = acrosses[alike[0]]
        own_rows = rows.take(alike)
        own_cols = cols.take(alike)
        top = own_rows.min() - down
        left = own_cols.min() - across
        part = values[top : own_rows.max() + down + 1, left : own_cols.max() + across + 1]
        filtered = ndimage.maximum_filter(part, (2 * down + 1, 2 * across + 1))
        highest[alike] = filtered.take((own_rows - top) * part.shape[1] + own_cols - left)
    return highest
