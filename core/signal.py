"""What counts as a sign of rain in each kind of satellite product."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .units import TEMPERATURES, Unit

SIGNAL_SHARE_OF_EQ_PC = 0.4  # the paper's
DEFAULT_PERCENT = 14.0  # 0.4 x 35, the middle of the paper's EQ_PC of 30 to 40 %
DEFAULT_INFRARED_K = 273.0  # ours: only cloud warmer than freezing, or ground, removes an echo

# (first, last) class of medium, high and very high opaque cloud, and the last class with a meaning
_CLOUD_CLASSES = {Unit.CLOUD_TYPE: (7, 9, 15), Unit.CLOUD_TYPE_PRE_2016: (9, 14, 19)}
LAST_CLOUD_CLASS_SINCE_2016 = _CLOUD_CLASSES[Unit.CLOUD_TYPE][2]


class Sky(IntEnum):
    """The sky is what the satellite says of a pixel. In a radar's pixel, the highest wins."""

    OUTSIDE = 0
    CLEAR = 1
    UNKNOWN = 2
    SIGNAL = 3


@dataclass(frozen=True)
class SignalRule:
    """A rule tells signal by `threshold`, in the raster's unit, or else by any value above zero."""

    unit: Unit | None = None
    threshold: float | None = None
    missing_is_clear: bool = False

    def sky(self, values: np.ndarray) -> np.ndarray:
        """Return the Sky of each satellite value, as bytes."""
        unknown = np.isnan(values)
        if self.unit in _CLOUD_CLASSES:
            first, last, last_known = _CLOUD_CLASSES[self.unit]
            signal = (values >= first) & (values <= last)
            unknown |= (values < 1) | (values > last_known)
        elif self.threshold is None:
            signal = values > 0
        elif self.unit in TEMPERATURES:
            signal = values <= values.dtype.type(self.threshold)
        else:
            signal = values >= values.dtype.type(self.threshold)
        sky = np.where(signal, np.uint8(Sky.SIGNAL), np.uint8(Sky.CLEAR))
        if not self.missing_is_clear:
            sky[unknown] = Sky.UNKNOWN
        return sky
