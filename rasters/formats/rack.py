"""GeoTIFFs written by FMI's Rack, which name an ODIM quantity as their unit."""

from __future__ import annotations

from dataclasses import replace

from osgeo import gdal

from ...basics.log import Log
from ..calls import checked_time
from ..info import Sensor
from ..product import Product
from ..source import Source
from . import plain
from .edited import is_decoded
from .odim import QUANTITIES


def recognises(dataset: gdal.Dataset) -> bool:
    return dataset.GetMetadataItem("UNITS") in QUANTITIES


def read(dataset: gdal.Dataset, source: Source, log: Log) -> Product:
    product = plain.read(dataset, source, log)
    items = dataset.GetMetadata()
    info = replace(
        product.info, unit=QUANTITIES[items["UNITS"]], sensor=Sensor.RADAR, unknown_unit=""
    )
    # Other software puts the time of writing in this tag.
    if "Rack" in items.get("TIFFTAG_SOFTWARE", "") and "TIFFTAG_DATETIME" in items:
        info = replace(info, time=checked_time(items["TIFFTAG_DATETIME"].replace(":", "-", 2)))
    if product.coding.offset < 0 and is_decoded(dataset, product):
        product = replace(product, coding=replace(product.coding, gain=1.0, offset=0.0))
    return replace(product, info=info)
