"""GRIB editions 1 and 2. GDAL decodes the values, and the message says what they are."""

from __future__ import annotations

import re
import struct
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

from osgeo import gdal

from ...basics.log import Log
from ...core.units import Unit
from ..calls import checked_time
from ..product import Product
from ..source import Source
from . import plain
from .grib_sections import sections_of
from .refusals import not_rain, not_read

_UNIT_MIN = {0: 1, 1: 60, 2: 1440, 10: 180, 11: 360, 12: 720}  # both editions agree on these
_OWN_UNIT_MIN = {1: {13: 15, 14: 30, 254: 1 / 60}, 2: {13: 1 / 60}}
_INTERVAL_AT = {8: 15, 11: 18, 12: 17}  # where each product template's values give the interval
_MEAN = 0  # among GRIB 2's statistical processes
_SUM = 1
_RIVER_CENTRES_QPE = (9, 237)  # originating centre and parameter, which GDAL's tables lack
_MISSING = 2**32 - 1
_JMA_PACKING = 200


class _Interval(NamedTuple):
    end: datetime
    minutes: float = 0
    process: int | None = None


def recognises(dataset: gdal.Dataset) -> bool:
    return dataset.GetRasterBand(1).GetMetadataItem("GRIB_VALID_TIME") is not None


def read(dataset: gdal.Dataset, source: Source, log: Log) -> Product:
    product = plain.read(dataset, source, log)
    items = dataset.GetRasterBand(source.band or 1).GetMetadata()
    unit = product.info.unit
    factor = product.unit_factor
    is_rain = re.search("precip|rain", items.get("GRIB_COMMENT", ""), re.IGNORECASE) is not None
    found = sections_of(source.path, source.band or 1)
    sections = found.heads
    interval = _interval_2(items)
    if 0 in sections and sections[0][7] == 1:
        interval = _interval_1(sections[1], interval.end)
        if (sections[1][4], sections[1][8]) == _RIVER_CENTRES_QPE:
            unit = Unit.SUM
            factor = 1.0
            is_rain = True
    if unit in (Unit.RATE, Unit.SUM) and not is_rain:
        raise not_rain(items.get("GRIB_COMMENT", "?"))
    if unit is Unit.RATE and interval.process == _SUM:  # a rate per second, added up, is mm
        unit = Unit.SUM
        factor = factor / 3600

    start = interval.end - timedelta(minutes=interval.minutes)
    base = time_item(items, "REF")
    is_forecast = start > base or ("TYPE=1(" in items.get("GRIB_IDS", "") and interval.end > base)
    period = (start, interval.end) if interval.minutes else None
    info = replace(
        product.info, unit=unit, time=interval.end, period=period, is_forecast=is_forecast
    )
    return replace(
        product,
        geotransform=_from_corners(found.lon_lat_grid) or product.geotransform,
        info=info,
        unit_factor=factor,
        sum_min=interval.minutes if interval.process == _SUM else None,
    )


def time_item(items: dict[str, str], kind: str) -> datetime:
    return datetime.fromtimestamp(int(items[f"GRIB_{kind}_TIME"].split()[0]), timezone.utc)


def refuse_jma(path: str) -> None:
    if sections_of(path, 1).packing == _JMA_PACKING:
        raise not_read("GRIB2 with JMA's run-length packing")


def _interval_2(items: dict[str, str]) -> _Interval:
    at = _INTERVAL_AT.get(int(items.get("GRIB_PDS_PDTN", 0)))
    if at is None:
        return _Interval(time_item(items, "VALID"))
    values = list(map(int, items["GRIB_PDS_TEMPLATE_ASSEMBLED_VALUES"].split()))[at:]
    process, _, unit, length = values[8:12]
    end = checked_time("{}-{}-{} {}:{}:{}".format(*values[:6]))
    return _Interval(end, abs(length) * (_UNIT_MIN | _OWN_UNIT_MIN[2])[unit], process)


def _interval_1(definition: bytes, end: datetime) -> _Interval:
    unit, first, last, kind = definition[17:21]
    if kind not in (2, 3, 4):  # a span, a mean or a sum
        return _Interval(end)
    minutes = abs(last - first) * (_UNIT_MIN | _OWN_UNIT_MIN[1])[unit]
    return _Interval(end, minutes, _SUM if kind == 4 else _MEAN)


def _from_corners(grid: bytes) -> tuple[float, ...] | None:
    """Place a geographic grid that leaves out its steps, for which GDAL makes up tiny ones."""
    if not grid:
        return None
    width, height, _, _, lat_1, lon_1, _, lat_2, lon_2, *steps = struct.unpack(
        ">6IB4I", grid[30:71]
    )
    if _MISSING not in steps:
        return None
    lat_1, lon_1, lat_2, lon_2 = (  # microdegrees, with the sign in the first bit
        (code % 2**31) * (-1e-6 if code >= 2**31 else 1e-6) for code in (lat_1, lon_1, lat_2, lon_2)
    )
    if grid[71] & 0x80:  # scanned from east to west
        lon_1, lon_2 = lon_2, lon_1
    x_step = (lon_2 - lon_1) % 360 / (width - 1)
    y_step = abs(lat_2 - lat_1) / (height - 1)
    west = (lon_1 + 180) % 360 - 180 - x_step / 2
    return west, x_step, 0.0, max(lat_1, lat_2) + y_step / 2, 0.0, -y_step
