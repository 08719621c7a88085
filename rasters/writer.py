"""The one writer of all algorithms: tiled, lightly compressed GeoTIFF."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from osgeo import gdal, gdal_array

from ..core.geometry.window import Window
from ..core.units import MISSING_CLASS
from .calls import checked, unwritable
from .grid import Grid
from .info import Info, to_metadata

BLOCK_PX = 512
_NODATA = -9999
_OPTIONS = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1", "BIGTIFF=IF_SAFER"]


class Writer:
    """A writer takes NaN for missing, or MISSING_CLASS in arrays of bytes."""

    def __init__(self, path: Path, grid: Grid, dtype: np.dtype) -> None:
        self._dtype = dtype
        self._nodata = MISSING_CLASS if dtype == np.uint8 else _NODATA
        blocks = [  # no larger than a small raster needs; TIFF wants multiples of 16
            f"BLOCK{axis}SIZE={min(BLOCK_PX, -(-side // 16) * 16)}"
            for axis, side in (("X", grid.width), ("Y", grid.height))
        ]
        with checked(unwritable):
            self._dataset = gdal.GetDriverByName("GTiff").Create(
                str(path),
                grid.width,
                grid.height,
                1,
                gdal_array.NumericTypeCodeToGDALTypeCode(dtype.type),
                _OPTIONS + blocks,
            )
            self._dataset.SetGeoTransform(grid.geotransform)
            self._dataset.SetProjection(grid.crs_wkt)
            self._dataset.GetRasterBand(1).SetNoDataValue(self._nodata)

    def write(self, window: Window, values: np.ndarray) -> None:
        if values.dtype.kind == "f":
            values = np.where(np.isnan(values), self._nodata, values)
        with checked(unwritable):
            band = self._dataset.GetRasterBand(1)
            band.WriteArray(values.astype(self._dtype, copy=False), window.col, window.row)
            band.FlushCache()

    def finish(self, info: Info, extras: Mapping[str, object]) -> None:
        with checked(unwritable):
            self._dataset.SetMetadata({"AREA_OR_POINT": "Area", **to_metadata(info, extras)})
            self._dataset.GetRasterBand(1).SetUnitType(info.unit.value if info.unit else "")
            self._dataset.GetRasterBand(1).SetDescription(info.title)
            self._dataset.FlushCache()
            self.close()

    def close(self) -> None:
        self._dataset = None  # GDAL closes a file when the last reference to it goes
