"""Remove Ground Echoes: an echo with no satellite signal around it is not rain."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from .signal import Sky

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
    """Return the highest value in each window.

    Four boxes whose sides are powers of two cover a window, and each doubling costs one pass.
    """
    highest = np.empty(rows.shape, values.dtype)
    width = values.shape[1]
    down = reach_rows.astype(np.int32)
    across = reach_cols.astype(np.int32)
    corner = (rows - down) * width + (cols - across)
    for height_px, in_rows, tall in _doubled(values.ravel(), down, width):
        for width_px, in_cols, boxes in _doubled(tall, across, 1):
            if (fits := in_rows & in_cols).any():
                below = (2 * down + 1 - height_px) * width
                beside = 2 * across + 1 - width_px
                steps = 0, below, beside, below + beside
                found = [boxes.take(corner + step, mode="clip") for step in steps]
                np.copyto(highest, np.maximum.reduce(found), where=fits)
    return highest


def _doubled(
    values: np.ndarray, reach: np.ndarray, stride: int
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield each power of two, the reaches that it fits best, and the highest of each such run."""
    side = 1
    least = 2 * int(reach.min()) + 1
    most = 2 * int(reach.max()) + 1
    while side <= most:
        if 2 * side > least:
            yield side, (reach >= side // 2) & (reach < side), values
        values = np.maximum(values[: -side * stride], values[side * stride :])
        side *= 2
