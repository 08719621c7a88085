"""NWC SAF's MSG products in HDF5, from before 2016."""

from __future__ import annotations

import numpy as np

from ...basics.log import Log
from ...core.units import Unit
from .. import crs
from ..calls import checked_time
from ..info import Info, Sensor
from ..product import Coding, Product
from ..source import Source
from .container import Container
from .refusals import choose

_UNITS = {
    "CRR_INTENSITY": Unit.RATE,
    "CRPh_CRR": Unit.RATE,
    "PC_PROB1": Unit.PERCENT,
    "PCPh_PC": Unit.PERCENT,
    "CT": Unit.CLOUD_TYPE_PRE_2016,
}
_NO_DATA = {"CT": (0, 20), "PC_PROB1": (15,)}  # "not processed" and "undefined"; 150 %


def recognises(container: Container) -> bool:
    return {"SAF", "XGEO_UP_LEFT"} <= set(container.attributes())


def read(container: Container, source: Source, log: Log) -> Product:
    usable = [name for name in container.images if name in _UNITS]
    name = choose(source.wanted_variable, usable, usable)
    root = container.attributes()
    own = container.attributes(name)
    pixels = container.pixels(name, source.band)
    height, width = pixels.shape

    # GEOTRANSFORM_GDAL_TABLE is the full disc's. These are the centres of this cut's corners.
    x_step = (root["XGEO_LOW_RIGHT"] - root["XGEO_UP_LEFT"]) / (width - 1)
    y_step = (root["YGEO_LOW_RIGHT"] - root["YGEO_UP_LEFT"]) / (height - 1)
    west = root["XGEO_UP_LEFT"] - x_step / 2
    north = root["YGEO_UP_LEFT"] - y_step / 2

    missing = (np.iinfo(pixels.dtype).max, *_NO_DATA.get(name, ()))
    return Product(
        pixels,
        (west, x_step, 0.0, north, 0.0, y_step),
        crs.from_proj(root["PROJECTION"]),
        Info(_UNITS[name], Sensor.SATELLITE, checked_time(root["IMAGE_ACQUISITION_TIME"])),
        Coding(round(own["SCALING_FACTOR"], 7), own["OFFSET"], missing),
    )
