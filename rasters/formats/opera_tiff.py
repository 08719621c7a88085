"""OPERA's GeoTIFF composites, in which NaN is dry."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from pathlib import Path

from osgeo import gdal

from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import time_in_name
from ...core.units import Unit
from ..info import Sensor
from ..product import Product
from ..source import Source
from .edited import warn_if_smoothed
from .plain import read as read_plain
from .refusals import not_rain

_NO_COVERAGE = -9999000
_OWN_CRS = "+proj=laea +lat_0=55 +lon_0=10 "
_QUANTITIES = {"RATE": Unit.RATE, "DBZH": Unit.DBZ, "ACRR": Unit.SUM}


def recognises(dataset: gdal.Dataset) -> bool:
    """Tell by the no-data value, which no other product has and which outlasts a warp."""
    return bool(dataset.GetRasterBand(1).GetNoDataValue() == _NO_COVERAGE)


def read(dataset: gdal.Dataset, source: Source, log: Log) -> Product:
    if source.band == 2:
        raise not_rain("quality")
    product = read_plain(dataset, replace(source, band=1), log)
    name = Path(source.path).name
    info = product.info
    quantity = re.search("@(RATE|DBZH|ACRR)", name)
    if info.time is None and time_in_name(name) and not source.time:
        log.note(tr("The file holds no time, so the one in its name is used."))
    info = replace(
        info,
        unit=info.unit or (_QUANTITIES[quantity[1]] if quantity else None),
        sensor=Sensor.RADAR,
        time=info.time or time_in_name(name),
    )
    west, x_step, _, north, _, y_step = product.geotransform or (0,) * 6
    is_own_crs = bool(product.crs_wkt) and _OWN_CRS in dataset.GetSpatialRef().ExportToProj4()
    # It is published half a pixel off the HDF5, which is right.
    if is_own_crs and x_step and abs(west / x_step % 1 - 0.5) < 0.01:
        west = west + x_step / 2
        north = north + y_step / 2
        product = replace(product, geotransform=(west, x_step, 0.0, north, 0.0, y_step))
    if not is_own_crs:  # NaN spreads in a smoothing warp, and dries the rain beside it
        warn_if_smoothed(dataset, log)
    return replace(product, info=info, coding=replace(product.coding, dry=(math.nan, -8888000)))
