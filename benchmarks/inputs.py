"""The files on which RainSat is timed. Any satellite image but the rain rate is synthetic."""

from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import numpy as np
from osgeo import gdal
from scipy import ndimage

from . import DATA

OPERA = DATA / "radar/T_PABV21_C_EUOC_20241126010000.hdf"
RAIN_RATE = DATA / "satellite/S_NWC_CRR_MSG4_Europe-VISIR_20180601T120000Z.nc"
MRMS = DATA / "radar/PrecipRate_00.00_20190610-000000.grib2"
DEM = DATA / "terrain/europe_nwcsaf_topo_m.tif"
_US_INFRARED = DATA / "scenes/us-20220406T0600Z/infrared.tif"
TIFF = ["TILED=YES", "COMPRESS=DEFLATE"]
_METEOSAT = "+proj=geos +h=35785831 +a=6378169 +b=6356583.8"
_GOES_EAST = "+proj=geos +h=35786023 +lon_0=-75 +sweep=x +ellps=GRS80"


def path(folder: Path, name: str, frame: str = "first") -> str:
    return str(folder / f"{frame}_{name}.tif")


def prepare(processing: ModuleType, folder: Path) -> None:
    """A first frame, the next one, and one of ten times the pixels."""
    radar, rate = path(folder, "radar"), path(folder, "rate")
    processing.run("rainsat:importradar", {"INPUT": str(OPERA), "OUTPUT": radar})
    processing.run("rainsat:importsatellite", {"INPUT": str(RAIN_RATE), "OUTPUT": rate})
    derive(rate, path(folder, "probability"), _probability_pc, "%")
    derive(rate, path(folder, "infrared"), infrared_k, "K")
    _warp(radar, path(folder, "disc"), _METEOSAT, 5570248 * np.array([-1, -1, 1, 1]), (3712, 3712))
    derive(path(folder, "disc"), path(folder, "disc"), _echoes_to_the_limb)
    conus = (-3627271, 1583174, 1382772, 4589200)
    _warp(str(_US_INFRARED), path(folder, "goes"), _GOES_EAST, conus, (1500, 2500))
    for name in ("radar", "rate", "probability"):
        derive(path(folder, name), path(folder, name, "next"), lambda pixels: np.roll(pixels, 5, 1))
    for name in ("radar", "rate", "probability", "infrared", "disc"):
        sides = dict.fromkeys(("widthPct", "heightPct"), 100 * 10**0.5)
        gdal.Translate(
            path(folder, name, "tenfold"), path(folder, name), creationOptions=TIFF, **sides
        )


def _echoes_to_the_limb(dbz: np.ndarray) -> np.ndarray:
    repeated = np.tile(dbz[200:664, 1700:2164], (8, 8))
    return np.where(np.hypot(*(np.indices(dbz.shape) - 1855.5)) < 1804, repeated, dbz)


def _probability_pc(rate_mmh: np.ndarray) -> np.ndarray:
    return np.where(rate_mmh > 0, np.minimum(14 + 5 * rate_mmh, 100), rate_mmh)


def infrared_k(rate_mmh: np.ndarray) -> np.ndarray:
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=rate_mmh.shape), 15)
    cloud_k = np.clip(262 + 25 * noise / noise.std() - 3 * rate_mmh, 200, 295).round(1)
    return np.where(rate_mmh < 0, rate_mmh, cloud_k)


def derive(
    source: str, target: str, change: Callable[[np.ndarray], np.ndarray], unit: str = ""
) -> None:
    copy = gdal.Translate("", source, format="MEM")
    copy.GetRasterBand(1).WriteArray(change(copy.ReadAsArray()))
    if unit:
        copy.SetMetadataItem("RAINSAT_UNITS", unit)
    gdal.Translate(target, copy, creationOptions=TIFF)


def _warp(source: str, target: str, crs: str, bounds: object, shape: tuple[int, int]) -> None:
    gdal.PushErrorHandler("CPLQuietErrorHandler")  # of the corners that are off the Earth
    gdal.Warp(
        target,
        source,
        dstSRS=crs,
        outputBounds=tuple(bounds),
        height=shape[0],
        width=shape[1],
        creationOptions=TIFF,
        warpOptions=["SAMPLE_GRID=YES", "SOURCE_EXTRA=1000"],
    )
    gdal.PopErrorHandler()
