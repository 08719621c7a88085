"""A short cut for RainSat's own rates, of which an archive reads thousands in a row.

There is nothing to recognise or screen in them, and that is half of the general reader's time.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
from osgeo import gdal

from ..core.units import Unit
from . import crs, pixels
from .calls import checked, damaged
from .field import Field, computed_field
from .info import from_items, own_items


def read_own_rate(path: Path, like: Field) -> Field | None:
    """Return a rate in memory. It is None unless RainSat wrote it, on the very grid of `like`."""
    grid = like.grid
    with checked(damaged):
        dataset = gdal.OpenEx(
            str(path), gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR, ["GTiff"], sibling_files=[path.name]
        )
        items = own_items(dataset.GetMetadata())
        reference = dataset.GetSpatialRef()
        is_alike = (
            items.get("UNITS") == Unit.RATE.value
            and (dataset.RasterYSize, dataset.RasterXSize) == grid.window.shape
            and dataset.GetGeoTransform() == grid.geotransform
            and reference is not None
            and crs.to_wkt(reference) == grid.crs_wkt
        )
        if not is_alike:
            return None
        band = dataset.GetRasterBand(1)
        rate_mmh = band.ReadAsArray().astype(np.float32, copy=False)
        np.copyto(rate_mmh, np.nan, where=rate_mmh == band.GetNoDataValue())
    field = computed_field(like, grid, from_items(items), pixels.from_array(rate_mmh).read)
    return replace(field, values=rate_mmh, own_items=items)
