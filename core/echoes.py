"""Remove Ground Echoes: an echo with no satellite signal around it is not rain."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from .signal import Sky

# A projection's scale error must not cost the window a pixel when its side is a whole number.
_SLACK_PX = 0.1


class Flag(IntEnum):
    """What happened to a pixel. The values are those of the FLAGS raster."""

    NO_ECHO = 0
    KEPT = 1
    REMOVED = 2
    UNCHECKED = 3
    CLUTTER = 4
    JOINED = 5  # these four are the guarded rule's
    LIGHT = 6
    SHOWER = 7
    ROUGH = 8
    OUT_OF_RANGE = 9  # kept by this step, but discarded by index 0


def is_removed(flags: np.ndarray) -> np.ndarray:
    return (flags == Flag.REMOVED) | (flags == Flag.ROUGH)


def reach_px(window_km: float, pixel_km: np.ndarray) -> np.ndarray:
    """How far the window reaches to each side. Its whole part counts the centres inside."""
    return window_km / 2 / pixel_km + _SLACK_PX


def judge_echoes(
    sky: np.ndarray,
    rows: np.ndarray,
    cols: np.ndarray,
    reach_rows: np.ndarray,
    reach_cols: np.ndarray,
) -> np.ndarray:
    """The Flag of the echoes at (rows, cols) of `sky`, which must hold all of their windows."""
    box = (rows - reach_rows, rows + reach_rows + 1, cols - reach_cols, cols + reach_cols + 1)
    flags = np.full(rows.shape, Flag.REMOVED, np.uint8)
    flags[_any_within(sky == Sky.UNKNOWN, *box)] = Flag.UNCHECKED
    flags[_any_within(sky == Sky.SIGNAL, *box)] = Flag.KEPT
    flags[sky[rows, cols] == Sky.OUTSIDE] = Flag.UNCHECKED
    return flags


def _any_within(
    mask: np.ndarray, top: np.ndarray, bottom: np.ndarray, left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """Whether each box holds a true pixel. A summed-area table makes the box's size free."""
    if not mask.any():
        return np.zeros(top.shape, bool)
    width = mask.shape[1] + 1
    table = np.zeros((mask.shape[0] + 1, width), np.int32)
    table[1:, 1:] = mask
    np.cumsum(table, axis=1, out=table)
    np.cumsum(table, axis=0, out=table)
    at = table.ravel().take
    top, bottom = top * width, bottom * width
    return at(bottom + right) - at(top + right) > at(bottom + left) - at(top + left)
