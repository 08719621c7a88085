"""NWC SAF's geostationary products in NetCDF, from 2016 on."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ...basics.log import Log
from ...basics.times import parse_time
from ...core.units import Unit
from .. import crs
from ..info import Info, Sensor
from ..product import Product
from ..source import Source
from . import cf
from .container import Container
from .refusals import choose

_UNITS = {
    "crr_intensity": Unit.RATE,
    "crrph_intensity": Unit.RATE,
    "pc": Unit.PERCENT,
    "pcph": Unit.PERCENT,
    "ct": Unit.CLOUD_TYPE,
    "crr_accum": Unit.SUM,
    "crrph_accum": Unit.SUM,
}


def recognises(container: Container) -> bool:
    return {"gdal_projection", "nominal_product_time"} <= set(container.attributes())


def read(container: Container, source: Source, log: Log) -> Product:
    usable = [name for name in container.images if name in _UNITS]
    usual = [name for name in usable if _UNITS[name] is not Unit.SUM]
    name = choose(source.wanted_variable, usual or usable, usable)
    attributes = container.attributes()
    crs_wkt = crs.from_proj(attributes["gdal_projection"])
    return replace(
        cf.variable(container, name, source),
        geotransform=_in_metres(attributes["gdal_geotransform_table"], crs_wkt),
        crs_wkt=crs_wkt,
        info=Info(_UNITS[name], Sensor.SATELLITE, parse_time(attributes["nominal_product_time"])),
        sum_min=60,
    )


def _in_metres(table: str | tuple[float, ...], crs_wkt: str) -> tuple[float, ...]:
    """The geotransform is in m, km or scan angle, and the size of its pixel tells which."""
    terms = np.array(re.findall(r"[^\s,{}]+", table) if isinstance(table, str) else table, float)
    if abs(terms[1]) < 0.01:
        terms *= crs.reference(crs_wkt).GetProjParm("satellite_height")
    elif abs(terms[1]) < 100:
        terms *= 1000
    return tuple(terms.reshape(6).tolist())
