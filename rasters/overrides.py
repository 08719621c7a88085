"""What the user said of a file, laid over what the file says of itself."""

from __future__ import annotations

from dataclasses import replace
from datetime import timedelta

import numpy as np

from ..basics.errors import InputError
from ..basics.language import tr
from ..basics.log import Log
from ..core.units import Unit
from .grid import Grid
from .product import Product
from .source import Source


def placed_grid(product: Product, source: Source, log: Log) -> Grid:
    crs_wkt = source.crs_wkt or product.crs_wkt
    if product.self_placed and product.crs_wkt and source.crs_wkt:
        crs_wkt = product.crs_wkt
        log.note(tr("This product defines its own projection, so the assigned CRS is not used."))
    if product.geotransform is None:
        raise InputError(
            tr("The raster has no georeferencing, so no CRS places it. Georeference it first.")
        )
    if not crs_wkt:
        raise InputError(tr("The raster has no CRS. Assign one to the layer, or on import."))
    return Grid(*product.pixels.shape, tuple(product.geotransform), crs_wkt)


def overridden(product: Product, source: Source, log: Log) -> Product:
    """Apply what the user said of the coding, and turn a sum into a mean rate."""
    coding, info, factor = product.coding, product.info, product.unit_factor
    coding = replace(
        coding,
        gain=coding.gain if source.gain is None else source.gain,
        offset=coding.offset if source.offset is None else source.offset,
        dry=coding.dry + (() if source.dry_code is None else (source.dry_code,)),
        missing=tuple(code for code in coding.missing if code != source.dry_code)
        + (() if source.missing_code is None else (source.missing_code,)),
    )
    info = replace(info, time=source.time or info.time)
    if info.unit is not Unit.SUM and info.unit and source.sum_min:
        raise InputError(
            tr("The file holds '{unit}', not a sum. Leave the period empty.", unit=info.unit.value),
            "SUM_MINUTES",
        )
    # A period in the file does not say that the values are mm: they may be inches, or a mean.
    sum_min = source.sum_min or (product.sum_min if info.unit is Unit.SUM else None)
    if sum_min and sum_min > 0:
        period = (info.time - timedelta(minutes=sum_min), info.time) if info.time else None
        info = replace(info, unit=Unit.RATE, period=info.period or period)
        factor *= 60 / sum_min
        log.note(tr("A sum over {minutes:g} min became a mean rate in mm/h.", minutes=sum_min))
    if not np.isfinite([coding.gain, coding.offset]).all() or coding.gain == 0:
        raise InputError(tr("The gain is zero or not a number. Give the right gain on import."))
    return replace(product, coding=coding, info=info, unit_factor=factor)
