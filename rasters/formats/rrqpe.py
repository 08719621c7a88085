"""NOAA's Enterprise Rain Rate, which has no coordinates: its attributes give the corner pixels."""

from __future__ import annotations

from dataclasses import replace

from ...basics.log import Log
from ...core.units import Unit
from .. import crs
from ..calls import damaged
from ..info import Info, Sensor
from ..product import Product
from ..source import Source
from . import cf
from .cf_grid import axes_of, irregular, is_degrees
from .cf_time import stated_time
from .container import Container
from .refusals import choose


def recognises(container: Container) -> bool:
    return "RRQPE" in container.images and not any(axes_of(container, "RRQPE"))


def read(container: Container, source: Source, log: Log) -> Product:
    if any(is_degrees(container, name) for name in container.images):
        raise irregular("RRQPE")  # one satellite's scan, of which the attributes give only a box
    product = cf.variable(container, choose(source.wanted_variable, ["RRQPE"], ["RRQPE"]), source)
    attributes = container.attributes()
    height, width = product.pixels.shape
    west, east, south, north = (
        round(float(attributes[f"geospatial_{name}"]), 4)
        for name in ("lon_min", "lon_max", "lat_min", "lat_max")
    )
    x_step = (east - west) / (width - 1)
    y_step = (north - south) / (height - 1)
    if abs(x_step / y_step - 1) > 0.001:  # as in a cut that kept the whole file's attributes
        raise damaged("geospatial_lon_max")
    return replace(
        product,
        geotransform=(west - x_step / 2, x_step, 0.0, north + y_step / 2, 0.0, -y_step),
        crs_wkt=crs.LON_LAT,
        info=Info(Unit.RATE, Sensor.SATELLITE, stated_time(attributes, is_sum=False)[0]),
    )
