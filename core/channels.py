"""What an imager's channel is good for, and what a real image of it looks like."""

from __future__ import annotations

from enum import Enum, auto

import numpy as np

# The best of each kind.
WINDOW_UM = 10.5
VAPOUR_UM = 6.7
VISIBLE_UM = 0.64

REAL_K = (160.0, 345.0)  # the coldest cloud and the hottest desert ever seen from space, roughly
WARMEST_VAPOUR_K = 262.0

_LAST_HALF_KELVIN = 176  # the count from which each is a whole kelvin


class Channel(Enum):
    VISIBLE = auto()
    WATER_VAPOUR = auto()
    WINDOW = auto()  # where the air is clear, so that clear ground looks warm


_SPANS_UM = (
    (0.4, 1.0, Channel.VISIBLE),
    (5.5, 7.6, Channel.WATER_VAPOUR),
    (8.3, 9.1, Channel.WINDOW),
    (10.0, 12.7, Channel.WINDOW),
)


def channel_at(wavelength_um: float) -> Channel | None:
    """Return the channel, or None if sunlight, ozone or CO₂ spoils it, as at 3.9 or 9.6 µm."""
    return next((kind for low, high, kind in _SPANS_UM if low <= wavelength_um <= high), None)


def counts_to_kelvin(counts: np.ndarray) -> np.ndarray:
    """Convert the 8-bit brightness of McIDAS, AWIPS and GMGSI to kelvin."""
    return np.where(counts <= _LAST_HALF_KELVIN, 330 - counts / 2, 418 - counts)
