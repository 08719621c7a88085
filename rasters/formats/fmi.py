"""FMI's GeoTIFF composites, whose coding is XML text in the metadata."""

from __future__ import annotations

import re
from dataclasses import replace

from osgeo import gdal

from ...basics.log import Log
from ...core.units import Unit, parse_unit
from ..calls import checked_time
from ..info import Info, Sensor
from ..product import Coding, Product
from ..source import Source
from .edited import is_decoded, warn_if_filled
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
    product = band_product(dataset, source)
    gain = float(items["Gain"])
    offset = float(items.get("Offset", 0))
    missing = float(items["Nodata"])
    dry = float(items.get("Undetect", 0))
    if is_decoded(dataset, product):
        dry = gain * dry + offset
        missing = gain * missing + offset
        offset = 0
        gain = 1
    elif dry == 0 and not product.mask:
        warn_if_filled(dataset, log)
    declared = tuple(code for code in product.coding.missing if code != dry)
    if unit is Unit.DBZ and missing in declared:  # newer GDALs' warp moves that code down by one
        declared += (missing - 1,)
    return replace(
        product,
        info=Info(unit, Sensor.RADAR, checked_time(items["Observation time"])),
        coding=Coding(gain, offset, missing=(missing, *declared), dry=(dry,)),
        sum_min=float(items.get("Accumulation time", 0)) * minutes,
        may_be_edited=True,
    )


def _items(dataset: gdal.Dataset) -> dict[str, str]:
    """Return the metadata, whether GDAL has taken its XML apart or not."""
    items = dataset.GetMetadata()
    for name, attributes, text in _ITEM.findall(items.get("GDAL_METADATA", "")):
        items[name] = text
        if unit := re.search(r'unit="([^"]*)"', attributes):
            items[f"{name} unit"] = unit[1]
    return items
