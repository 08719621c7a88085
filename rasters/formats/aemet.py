"""AEMET's colour-coded GeoTIFFs, with the legend that they carry or that of its reflectivity."""

from __future__ import annotations

import ast
from dataclasses import replace
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import time_in_name
from ...core.geometry.geodesy import geodesic_km, to_xyz_km
from ...core.sites import network
from ...core.units import Unit, parse_unit
from .. import crs
from ..calls import damaged
from ..grid import Grid
from ..info import Info, Sensor
from ..product import Product
from ..source import DRY, MISSING, Legend, Source
from . import picture
from .edited import warn_if_filled
from .refusals import not_rain

_COLOURS = "0000fc 0094fc 00fcfc 438323 00c000 00ff00 ffff00 ffbb00 ff7f00 ff0000 c8005a"
_DBZ: Legend = tuple((f"#{rgb}", min(15 + 6 * at, 72)) for at, rgb in enumerate(_COLOURS.split()))
_OUT_OF_RANGE = "#eff2f9"
_WHITE = "#ffffff"
_VEIL_ALPHA = "b3"  # of out of range, in one radar's picture


def recognises(dataset: gdal.Dataset) -> bool:
    if dataset.GetMetadataItem("ESCALA") is not None or not picture.has_palette(dataset):
        return dataset.GetMetadataItem("ESCALA") is not None
    colours = {"#" + rgba[:3].tobytes().hex() for rgba in picture.palette_rgba(dataset)}
    return colours >= {_OUT_OF_RANGE, *dict(_DBZ)}


def read(dataset: gdal.Dataset, source: Source, log: Log) -> Product:
    items = dataset.GetMetadata()
    is_paletted = picture.has_palette(dataset)
    name, legend = _legend(items["ESCALA"]) if "ESCALA" in items else ("COMP", _DBZ)
    is_regional = "INGEST_SITE_NAME" in items and dataset.RasterCount == 4
    blanks: Legend = ((_OUT_OF_RANGE + _VEIL_ALPHA, MISSING),)
    if not is_regional:
        blanks = ((_OUT_OF_RANGE, MISSING), (_WHITE, DRY))
    product = picture.decode(dataset, source, log, legend + blanks, is_blurred=not is_paletted)
    is_zero_dry = not is_paletted or (picture.palette_rgba(dataset)[0, :3] == 255).all()
    if is_zero_dry and not product.mask:
        warn_if_filled(dataset, log)
    time = time_in_name(Path(source.path).name)
    if time and not source.time:
        log.note(tr("The file holds no time, so the one in its name is used."))
    is_dbz = {colour[:7]: value for colour, value in legend} == dict(_DBZ)
    info = Info(Unit.DBZ if is_dbz else _unit(name, items), Sensor.RADAR, time, credit="© AEMET")
    return replace(
        product,
        info=replace(info, radars=_radar(product, items)),
        sum_min=60 * float(items.get("NUM_HOURS_ACCUMULATE", 0)),
    )


def _legend(text: str) -> tuple[str, Legend]:
    """Return the product's name, and each class's middle (an open class's bound) by its colour."""
    try:
        scale = ast.literal_eval(text[:20000])
    except (SyntaxError, RecursionError, MemoryError):
        raise damaged("ESCALA") from None
    legend = []
    for entry in scale["Lista RGBA"]:
        bounds = [float(at) for at in entry["Valores"] if at != ""]
        legend.append(("#" + bytes(map(int, entry["RGBA"])).hex(), sum(bounds) / len(bounds)))
    return str(scale["Producto"]), tuple(legend)


def _unit(name: str, items: dict[str, str]) -> Unit:
    unit = parse_unit(items.get("DATA_TYPE_UNITS", ""))[0]
    if unit in (Unit.DBZ, Unit.SUM, Unit.RATE):
        return unit
    if "DATA_TYPE_UNITS" not in items and name.upper().startswith(("PPI", "CAPPI", "COMP", "REF")):
        return Unit.DBZ
    raise not_rain(name)


def _radar(product: Product, items: dict[str, str]) -> tuple[str, ...]:
    """Return the radar on which a regional picture is centred: AEMET's own name is no code."""
    if "INGEST_SITE_NAME" not in items or not (product.geotransform and product.crs_wkt):
        return ()
    grid = Grid(*product.pixels.shape, product.geotransform, product.crs_wkt)
    middle_km = to_xyz_km(
        *grid.coordinates(np.array(grid.height / 2), np.array(grid.width / 2), crs.LON_LAT)
    )
    return tuple(
        site.code
        for site in network("AEMET")
        if geodesic_km(middle_km, to_xyz_km(np.array(site.lon_deg), np.array(site.lat_deg))) < 10
    )
