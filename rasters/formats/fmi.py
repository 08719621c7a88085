"""FMI's GeoTIFF composites, whose coding is XML text in the metadata."""

from __future__ import annotations

import re
from dataclasses import replace

from osgeo import gdal

from ...basics.log import Log
from ...basics.times import parse_time
from ...core.units import Unit, parse_unit
from ..info import Info, Sensor
from ..product import Coding, Product
from ..source import Source
from .plain import band_product
from .refusals import not_rain

_ITEM = re.compile(r'<Item name="([^"]+)"([^>]*)>([^<]*)</Item>')
_QUANTITIES = (("reflectivity", Unit.DBZ), ("accumulation", Unit.SUM), ("intensity", Unit.RATE))


def recognises(dataset: gdal.Dataset) -> bool:
    return {"Observation time", "Quantity", "Gain"} <= set(_items(dataset))


def read(dataset: gdal.Dataset, source: Source, log: Log) -> Product:
    items = _items(dataset)
    quantity = items["Quantity"]
    unit = parse_unit(items.get("Quantity unit", ""))[0] or next(
        (unit for word, unit in _QUANTITIES if word in quantity.lower()), None
    )
    if unit not in (Unit.DBZ, Unit.SUM, Unit.RATE):
        raise not_rain(quantity)
    minutes = {"h": 60, "min": 1}[items.get("Accumulation time unit", "h")]
    return replace(
        band_product(dataset, source),
        info=Info(unit, Sensor.RADAR, parse_time(items["Observation time"])),
        coding=Coding(
            float(items["Gain"]),
            float(items.get("Offset", 0)),
            missing=(float(items["Nodata"]),),
            dry=(float(items.get("Undetect", 0)),),
        ),
        sum_min=float(items.get("Accumulation time", 0)) * minutes,
    )


def _items(dataset: gdal.Dataset) -> dict[str, str]:
    """Whether GDAL has taken the XML apart or not."""
    items = dataset.GetMetadata()
    for name, attributes, text in _ITEM.findall(items.get("GDAL_METADATA", "")):
        items[name] = text
        if unit := re.search(r'unit="([^"]*)"', attributes):
            items[f"{name} unit"] = unit[1]
    return items
