"""AEMET's colour-coded GeoTIFFs, decoded by colour against the legend that they carry."""

from __future__ import annotations

import ast
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import time_in_name
from ...core.geometry.geodesy import geodesic_km, to_xyz_km
from ...core.geometry.window import Window
from ...core.sites import network
from ...core.units import Unit, parse_unit
from .. import crs, pixels
from ..grid import Grid
from ..info import Info, Sensor
from ..pixels import LIBRARY_LOCK, Pixels
from ..product import Coding, Product
from ..source import Source
from .plain import band_product
from .refusals import not_rain

_OUTSIDE_RGBA = (239, 242, 249, 179)  # the veil over what no radar covers
_JPEG_TOLERANCE = 40  # distance in RGBA
_CLEAR_ALPHA = 40
_DRY, _OUTSIDE, _UNMATCHED = 252, 253, 254  # codes that follow the legend's own


def recognises(dataset: gdal.Dataset) -> bool:
    return dataset.GetMetadataItem("ESCALA") is not None


def read(dataset: gdal.Dataset, source: Source, log: Log) -> Product:
    items = dataset.GetMetadata()
    name, colours, values = _legend(items["ESCALA"])
    product = band_product(dataset, replace(source, band=1))

    @cache
    def decoded() -> Pixels:
        """The whole picture at once, so that the count of unmatched pixels is exact."""
        codes = _match_picture(dataset, product, colours)
        unmatched = np.count_nonzero(codes == _UNMATCHED)
        (log.warn if unmatched else log.note)(
            tr("{count} pixels match no legend colour and are missing.", count=unmatched)
        )
        return pixels.from_array(codes)

    def read_codes(window: Window) -> np.ndarray:
        with LIBRARY_LOCK:
            return decoded().read(window)

    time = time_in_name(Path(source.path).name)
    if time and not source.time:
        log.note(tr("The file holds no time, so the one in its name is used."))
    by_code = np.append(values, np.zeros(256 - len(values)))
    return replace(
        product,
        pixels=Pixels(product.pixels.shape, np.dtype(np.uint8), read_codes),
        mask=None,
        info=Info(_unit(name, items), Sensor.RADAR, time, radars=_radar(product, items)),
        coding=Coding(
            missing=(_OUTSIDE, _UNMATCHED),
            dry=(_DRY,),
            finish=lambda codes: by_code[codes.astype(np.uint8)],
        ),
        sum_min=60 * float(items.get("NUM_HOURS_ACCUMULATE", 0)),
    )


def _legend(text: str) -> tuple[str, np.ndarray, np.ndarray]:
    """The product's name, the classes' colours, and their middles (an open class's bound)."""
    try:
        legend = ast.literal_eval(text[:20000])
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError("ESCALA") from None
    classes = legend["Lista RGBA"][:_DRY]
    colours = np.array([entry["RGBA"] for entry in classes], int).reshape(len(classes), 4)
    bounds = [[float(at) for at in entry["Valores"] if at != ""] for entry in classes]
    return str(legend["Producto"]), colours, np.array([sum(at) / len(at) for at in bounds])


def _unit(name: str, items: dict[str, str]) -> Unit:
    unit = parse_unit(items.get("DATA_TYPE_UNITS", ""))[0]
    if unit in (Unit.DBZ, Unit.SUM, Unit.RATE):
        return unit
    if "DATA_TYPE_UNITS" not in items and name.upper().startswith(("PPI", "CAPPI", "COMP", "REF")):
        return Unit.DBZ
    raise not_rain(name)


def _match_picture(dataset: gdal.Dataset, product: Product, legend: np.ndarray) -> np.ndarray:
    palette = dataset.GetRasterBand(1).GetColorTable()
    count = 1 if palette else min(dataset.RasterCount, 4)
    bands = [pixels.from_band(dataset, dataset.GetRasterBand(at + 1)) for at in range(count)]
    codes = np.empty(product.pixels.shape, np.uint8)
    whole = Window(0, 0, *codes.shape)
    if palette:
        colours = np.array([palette.GetColorEntry(at) for at in range(palette.GetCount())])
        by_index = np.append(_match(colours, legend), np.uint8(_UNMATCHED))
        by_index[np.isin(np.arange(len(by_index)), product.coding.missing)] = _OUTSIDE
    for tile in whole.tiles(512):
        if palette:
            codes[tile.within(whole)] = by_index.take(bands[0].read(tile), mode="clip")
            continue
        rgba = np.full((*tile.shape, 4), 255, np.uint8)
        for at, band in enumerate(bands):
            rgba[..., at] = band.read(tile)
        packed, which = np.unique(rgba.view(np.uint32).ravel(), return_inverse=True)
        matched = _match(packed.view(np.uint8).reshape(-1, 4), legend)
        codes[tile.within(whole)] = matched[which].reshape(tile.shape)
    return codes


def _match(colours: np.ndarray, legend: np.ndarray) -> np.ndarray:
    known = np.vstack([legend, _OUTSIDE_RGBA])
    distance = np.linalg.norm(colours[:, None].astype(float) - known, axis=2)
    codes = distance.argmin(1).astype(np.uint8)
    codes[codes == len(legend)] = _OUTSIDE
    codes[distance.min(1) > _JPEG_TOLERANCE] = _UNMATCHED
    codes[colours[:, 3] <= _CLEAR_ALPHA] = _DRY
    return codes


def _radar(product: Product, items: dict[str, str]) -> tuple[str, ...]:
    """A single radar's picture is centred on it, and names it only in AEMET's own words."""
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
