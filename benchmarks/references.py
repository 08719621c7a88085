"""What `combine` is timed against. Neither uses RainSat."""

from collections.abc import Sequence

import numpy as np
from osgeo import gdal, osr
from scipy import ndimage

_OPTIONS = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1"]  # the same compression as RainSat's


def floor(radar: str, probability: str, satellite: str, output: str) -> None:
    """Read the inputs and write one output."""
    grid = gdal.Open(radar)
    dbz, *_ = (gdal.Open(path).ReadAsArray() for path in (radar, probability, satellite))
    _write(output, grid, (dbz > 12).view(np.uint8))


def script(
    radar: str, probability: str, satellite: str, output: str, sites: Sequence[Sequence[float]]
) -> None:
    """The three steps as a practised user would write them: whole arrays, distances on the map."""
    grid = gdal.Open(radar)
    west, pixel_m, _, north, _, _ = grid.GetGeoTransform()
    dbz = grid.ReadAsArray()
    no_radar = dbz == -9999
    percent, rate_mmh = _warp(probability, grid), _warp(satellite, grid)

    side_px = 2 * round(30e3 / pixel_m) + 1
    may_rain = ndimage.maximum_filter((percent >= 14) | (percent < 0), side_px)
    dbz[~may_rain & ~no_radar] = -32

    lon_lat = osr.SpatialReference(osr.SRS_WKT_WGS84_LAT_LONG)
    lon_lat.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    to_map = osr.CoordinateTransformation(lon_lat, grid.GetSpatialRef())
    no_site = np.ones(dbz.shape, bool)
    for x, y, _ in to_map.TransformPoints(sites):
        row, col = int((north - y) // pixel_m), int((x - west) // pixel_m)
        if 0 <= row < dbz.shape[0] and 0 <= col < dbz.shape[1]:
            no_site[row, col] = False
    distance_px = ndimage.distance_transform_edt(no_site)
    index = 5 - _classes(distance_px, np.array([140, 165, 190, 215, 240]) * 1000 / pixel_m)

    edges_dbz = np.arange(12, 73, 6)
    r = _classes(dbz, edges_dbz)
    s = _classes(rate_mmh, (10 ** (edges_dbz / 10) / 200) ** (1 / 1.6))
    combined = np.where((index < 5) & (s >= r + index), s - index + 1, r)
    combined = np.where((index == 0) | no_radar, s, combined)
    combined = np.where(rate_mmh < 0, np.where(no_radar, np.uint8(255), r), combined)
    _write(output, grid, combined)


def _classes(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """As bytes. It is several times faster than `np.digitize`."""
    classes = np.zeros(values.shape, np.uint8)
    for edge in edges.astype(values.dtype):
        classes += values >= edge
    return classes


def _warp(path: str, grid: gdal.Dataset) -> np.ndarray:
    west, step, _, north, _, _ = grid.GetGeoTransform()
    width, height = grid.RasterXSize, grid.RasterYSize
    bounds = (west, north - step * height, west + step * width, north)
    return gdal.Warp(
        "",
        path,
        format="MEM",
        dstSRS=grid.GetProjection(),
        outputBounds=bounds,
        width=width,
        height=height,
    ).ReadAsArray()


def _write(path: str, grid: gdal.Dataset, levels: np.ndarray) -> None:
    output = gdal.GetDriverByName("GTiff").Create(
        path, *levels.shape[::-1], 1, gdal.GDT_Byte, _OPTIONS
    )
    output.SetGeoTransform(grid.GetGeoTransform())
    output.SetProjection(grid.GetProjection())
    output.GetRasterBand(1).WriteArray(levels)
    output.FlushCache()
