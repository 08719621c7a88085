"""The picture of docs/clutter.md: its recipe, on a synthetic summer off the Catalan coast."""

import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy import ndimage

from .picture import side_by_side
from .standalone import qgis_processing

_WEST, _NORTH, _STEP_DEG = 0.0, 43.0, (0.012, 0.009)
_LON, _LAT = np.meshgrid(
    _WEST + _STEP_DEG[0] * np.arange(360), _NORTH - _STEP_DEG[1] * np.arange(320)
)
_RANDOM = np.random.default_rng(0)
# Longitude, latitude, radius in degrees, and the dBZ in the middle.
_DUCTS = [(3.7, 42.4, 0.42, 36), (2.9, 41.05, 0.33, 38), (1.7, 40.55, 0.3, 33)]
_RAIN = [(1.0, 42.1, 0.65, 40), (0.6, 41.6, 0.4, 34), (3.45, 42.25, 0.12, 58)]


def _echoes_dbz(patches: list[tuple[float, ...]]) -> np.ndarray:
    dbz = np.full(_LON.shape, -32.0)
    for lon, lat, radius, peak_dbz in patches:
        apart = np.hypot(0.75 * (_LON - lon), _LAT - lat) / radius
        dbz = np.maximum(dbz, peak_dbz * (1 - apart**2))
    dbz += 28 * ndimage.gaussian_filter(_RANDOM.normal(size=dbz.shape), 2.5)
    return np.where(dbz < 8, -32, dbz)


def _write(path: Path, values: np.ndarray, unit: str) -> None:
    path.parent.mkdir(exist_ok=True)
    raster = gdal.GetDriverByName("GTiff").Create(str(path), 360, 320, 1, gdal.GDT_Float32)
    raster.SetGeoTransform((_WEST, _STEP_DEG[0], 0, _NORTH, 0, -_STEP_DEG[1]))
    raster.SetProjection("EPSG:4326")
    raster.GetRasterBand(1).SetUnitType(unit)
    raster.GetRasterBand(1).WriteArray(values)


def main() -> None:
    with qgis_processing() as processing, tempfile.TemporaryDirectory() as folder:
        for day in range(60):
            is_cloudy, name = day % 4 == 3, f"{datetime(2024, 6, 1) + timedelta(day):%Y%m%d%H%M}"
            patches = _DUCTS if day % 10 == 9 or day % 10 == 0 else []
            _write(
                Path(folder, "radar", f"{name}.tif"),
                _echoes_dbz(patches + (_RAIN if is_cloudy else [])),
                "dBZ",
            )
            _write(
                Path(folder, "infrared", f"{name}.tif"),
                np.full(_LON.shape, 265 if is_cloudy else 295),
                "K",
            )
        files = {"RADAR_FILES": f"{folder}/radar", "SATELLITE_FILES": f"{folder}/infrared"}
        outputs = {name: f"{folder}/{name}.tif" for name in ("OUTPUT", "SUSPECT")}
        processing.run("rainsat:buildcluttermap", files | outputs)
        maps = {}
        for title, suspect in (("Without the map", None), ("With it", outputs["SUSPECT"])):
            options = {"CLUTTER_MAP": suspect, "RATES": True, "OUTPUT": f"{folder}/{title}"}
            processing.run("rainsat:processarchive", files | options)
            maps[f"{title} (synthetic)"] = f"{folder}/{title}/rate_20240730T000000Z.tif"
        side_by_side(maps, sys.argv[1], 420)


if __name__ == "__main__":
    main()
