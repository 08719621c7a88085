"""NOAA's MRMS products in GRIB2, whose missing codes the files do not declare."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
from osgeo import gdal

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...core.units import Unit, parse_unit
from ..info import Info, Sensor
from ..product import Coding, Product
from ..source import Source
from .edited import warn_if_filled
from .grib import time_item
from .grib_sections import png_pixels
from .plain import band_product
from .refusals import not_rain

_DISCIPLINE = "209"
_UNIT_MIN = {"H": 60, "M": 1}
_CODINGS: dict[Unit | None, Coding] = {
    Unit.DBZ: Coding(missing=(-999,), dry=(-99,)),
    Unit.RATE: Coding(valid=(0, np.inf)),
    Unit.SUM: Coding(valid=(0, np.inf)),
}


def recognises(dataset: gdal.Dataset) -> bool:
    return (dataset.GetRasterBand(1).GetMetadataItem("GRIB_DISCIPLINE") or "")[:3] == _DISCIPLINE


def read(dataset: gdal.Dataset, source: Source, log: Log) -> Product:
    product = band_product(dataset, source)
    items = dataset.GetRasterBand(source.band or 1).GetMetadata()
    element = items["GRIB_ELEMENT"]
    unit = parse_unit(items["GRIB_UNIT"])[0]
    period = re.search(r"QPE_?(\d+)([HM])", element)
    if unit not in _CODINGS or (unit is Unit.SUM and not period):  # hail size is in mm too
        raise not_rain(element)
    if "Forecast" in element:  # in which 0 dBZ also stands for no coverage
        raise InputError(
            tr("'{name}' is a forecast, not an observation. Choose another product.", name=element)
        )
    if dataset.GetDriver().ShortName != "GRIB" and not (product.coding.missing or product.mask):
        warn_if_filled(dataset, log)
    time = time_item(items, "VALID")
    coding = _CODINGS[unit]
    quick = png_pixels(source.path, source.band or 1, product.pixels.shape)
    return replace(
        product,
        pixels=quick or product.pixels,
        info=Info(unit, Sensor.RADAR, time),
        coding=replace(coding, missing=coding.missing + product.coding.missing),
        sum_min=int(period[1]) * _UNIT_MIN[period[2]] if period else None,
    )
