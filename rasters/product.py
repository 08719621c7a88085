"""What a format's reader returns: stored codes, and how to place and decode them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from .info import Info
from .pixels import Pixels
from .stack import Stack


@dataclass(frozen=True)
class Coding:
    """A value is finish(gain * code + offset), but for the codes that mean missing or dry."""

    gain: float = 1.0
    offset: float = 0.0
    missing: tuple[float, ...] = ()
    dry: tuple[float, ...] = ()
    valid: tuple[float, float] | None = None  # codes outside are missing
    finish: Callable[[np.ndarray], np.ndarray] | None = None


@dataclass(frozen=True)
class Product:
    pixels: Pixels
    geotransform: tuple[float, ...] | None
    crs_wkt: str
    info: Info
    coding: Coding
    unit_factor: float = 1.0  # from the file's unit to `info.unit`
    sum_min: float | None = None  # how long a sum in mm took
    mask: Pixels | None = None  # 0 is missing
    # The gain and offset that GDAL itself applies, and so QGIS, in which no-data ranges are set.
    shown_scale: tuple[float, float] = (1.0, 0.0)
    # Placed by our reader. QGIS cannot place such a file, so its layer's CRS is only a guess.
    self_placed: bool = True
    files: tuple[str, ...] = ()  # others that GDAL reads with it
    keep_precision: bool = False
    is_paletted: bool = False  # so that its values may be a picture's indexes
    may_be_edited: bool = False  # in a GIS, which neither a service's own format nor ours survives
    offers_vapour: bool = False  # the channel was picked from several, and water vapour is one
    stack: Stack = Stack()  # the file's times, of which this is one
    own_items: Mapping[str, str] = field(default_factory=dict)  # of a raster that RainSat wrote

    @property
    def codes_are_values(self) -> bool:
        coding = self.coding
        return (coding.gain, coding.offset, self.unit_factor, coding.finish) == (1, 0, 1, None)
