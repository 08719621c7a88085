"""H SAF's blended rain rate on the Meteosat disc: H60, and the products laid out like it."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import time_in_name
from ...core.units import Unit
from .. import crs
from ..calls import checked_time
from ..info import Info, Sensor
from ..product import Product
from ..source import Source
from . import cf
from .cf_grid import place
from .container import Container
from .refusals import choose

_DISC_PX = 3712
_PIXEL_M = 3000.403278581


def recognises(container: Container) -> bool:
    return {"rr", "qind"} <= set(container.arrays)


def read(container: Container, source: Source, log: Log) -> Product:
    name = choose(source.wanted_variable, ["rr"], ["rr"])
    product = cf.variable(container, name, source)
    if container.crs(name):
        product = place(container, name, product)
    else:
        product = _on_standard_disc(container, product, log)
    stated = container.attributes().get("start_time")
    time = checked_time(stated) if stated else time_in_name(Path(source.path).name)
    return replace(
        product,
        info=Info(Unit.RATE, Sensor.SATELLITE, time),
        coding=replace(product.coding, valid=(0, np.inf)),
    )


def _on_standard_disc(container: Container, product: Product, log: Log) -> Product:
    attributes = container.attributes()
    older, newer = (attributes.get(f"sub{joint}satellite_longitude") for joint in "-_")
    if product.pixels.shape != (_DISC_PX, _DISC_PX) or (older is None) == (newer is None):
        raise InputError(
            tr(
                "This H SAF file does not say where it is or which way up. Give it its CRS and "
                "corners with gdal_translate -a_srs and -a_ullr, and import the GeoTIFF."
            )
        )
    lon_deg = float(str(newer if older is None else older).rstrip("f"))
    if older is not None:  # by H SAF's own plotting script, it starts at the south-east corner
        pixels = product.pixels.flipped(rows=True, cols=True)
    elif container.dimensions("rr")[-1] in ("ny", "y"):
        pixels = product.pixels.transposed()
    else:
        pixels = product.pixels
    log.warn(
        tr(
            "The file has no grid mapping, so it is placed as Meteosat's full disc by the custom "
            "of its version. Check it against a coast or a known storm."
        )
    )
    # In either order, the file's pixel 1856 is below the satellite.
    edge_m = (_DISC_PX + (1 if older is None else -1)) / 2 * _PIXEL_M
    return replace(
        product,
        pixels=pixels,
        geotransform=(-edge_m, _PIXEL_M, 0.0, edge_m, 0.0, -_PIXEL_M),
        crs_wkt=crs.from_proj(f"+proj=geos +lon_0={lon_deg} +h=35785831 +a=6378169 +b=6356583.8"),
    )
