"""Helpers that use GDAL and geographiclib directly, never RainSat."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic
from osgeo import gdal, gdal_array, osr
from qgis.core import QgsProcessingException

LOCAL = "+proj=aeqd +lat_0=40 +lon_0=-4 +ellps=WGS84"
GEOS = "+proj=geos +h=35785831 +a=6378169 +b=6356583.8"
NAN = np.nan
# The launcher of Debian 12 passes an option that its own binary does not know.
QGIS_PATH = f"{sys.base_prefix}/bin{os.pathsep}{os.defpath}"  # the QGIS of this Python comes first
QGIS_PROCESS = shutil.which("qgis_process.bin", path=f"{sys.base_prefix}/bin") or "qgis_process"


def refused(pattern):
    return pytest.raises(QgsProcessingException, match=pattern)


def reference(text):
    crs = osr.SpatialReference()
    crs.SetFromUserInput(text)
    crs.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return crs


def project(source, target, x, y):
    transformation = osr.CoordinateTransformation(reference(source), reference(target))
    points = transformation.TransformPoints(np.c_[np.ravel(x), np.ravel(y)].tolist())
    return np.array(points).T[:2].reshape(2, *np.shape(x))


def centred(shape, step, crs=LOCAL, lon_lat=(-4, 40), angle_deg=0):
    """write_tif options for a grid around a place. `step` is a number or (x, y); -y is south-up."""
    x_step, y_step = np.broadcast_to(step, 2).astype(float)
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    x_col, x_row, y_col, y_row = x_step * cos, y_step * sin, x_step * sin, -y_step * cos
    x, y = lon_lat if crs == "EPSG:4326" else project("EPSG:4326", crs, *lon_lat)
    rows, cols = shape[0] / 2, shape[1] / 2
    terms = (
        x - cols * x_col - rows * x_row,
        x_col,
        x_row,
        y - cols * y_col - rows * y_row,
        y_col,
        y_row,
    )
    return {"crs": crs, "geotransform": tuple(map(float, terms))}


def write_tif(
    path, values, crs=LOCAL, geotransform=None, unit="", nodata=None, scale=None, **items
):
    """By default 4 km pixels around 4 W, 40 N. Lists become float32, with NaN for missing."""
    values = np.asarray(values, getattr(values, "dtype", np.float32))
    bands = values.reshape(-1, *values.shape[-2:])
    count, height, width = bands.shape
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(values.dtype.type)
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), width, height, count, kind)
    dataset.SetGeoTransform(geotransform or (-2e3 * width, 4e3, 0, 2e3 * height, 0, -4e3))
    if crs:
        dataset.SetSpatialRef(reference(crs))
    dataset.SetMetadata(items)
    for number, plane in enumerate(bands, 1):
        band = dataset.GetRasterBand(number)
        band.WriteArray(plane)
        band.SetUnitType(unit)
        if nodata is not None:
            band.SetNoDataValue(nodata)
        if scale:
            band.SetScale(scale[0])
            band.SetOffset(scale[1])
    dataset.FlushCache()
    return str(path)


def read(path):
    """As floats, with NaN for no-data."""
    dataset = gdal.Open(str(path))
    values = dataset.ReadAsArray().astype(float)
    values[values == dataset.GetRasterBand(1).GetNoDataValue()] = NAN
    return values


def metadata(path):
    items = gdal.Open(str(path)).GetMetadata()
    return {key.removeprefix("RAINSAT_"): text for key, text in items.items()}


def lon_lat(path, rows, cols):
    dataset = gdal.Open(str(path))
    x0, x_col, x_row, y0, y_col, y_row = dataset.GetGeoTransform()
    rows, cols = np.add(rows, 0.5), np.add(cols, 0.5)
    x, y = x0 + cols * x_col + rows * x_row, y0 + cols * y_col + rows * y_row
    return project(dataset.GetProjection(), "EPSG:4326", x, y)


def peak(path):
    """The highest value, and the longitude and latitude of its first pixel."""
    values = read(path)
    row, col = np.unravel_index(np.nanargmax(values), values.shape)
    return (values[row, col], *lon_lat(path, row, col))


def km_between(lon_1, lat_1, lon_2, lat_2):
    return np.vectorize(lambda *at: Geodesic.WGS84.Inverse(*at)["s12"] / 1e3)(
        lat_1, lon_1, lat_2, lon_2
    )


def site_table(folder, *sites):
    path = folder / "sites.csv"
    path.write_text("lon,lat,range\n" + "".join(",".join(map(str, site)) + "\n" for site in sites))
    return str(path)


def box(west, south, east, north):
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    return {"type": "Polygon", "coordinates": [ring]}


def box_file(folder, shapes=(("middle", box(-4.02, 39.99, -3.98, 40.01)),), **properties):
    """Named shapes as GeoJSON. By default one, in the middle of `write_tif`'s grid."""
    features = [
        {"type": "Feature", "properties": {"name": name, **properties}, "geometry": shape}
        for name, shape in shapes
    ]
    path = folder / "areas.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return str(path)


def same(actual, expected):
    np.testing.assert_array_equal(actual, expected)


def close(actual, expected, tolerance=1e-5):
    np.testing.assert_allclose(actual, expected, rtol=1e-6, atol=tolerance)


def succeed(command, environment=None, cwd=None):
    """Run a command away from the checkout, and return what it prints."""
    done = subprocess.run(
        [str(word) for word in command],
        env=environment,
        cwd=cwd or os.sep,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def enable_plugin(home):
    """The environment for QGIS with its profiles in `home`, and RainSat switched on there."""
    environment = os.environ | {"QGIS_CUSTOM_CONFIG_PATH": str(home), "PATH": QGIS_PATH}
    succeed([QGIS_PROCESS, "plugins", "enable", "rainsat"], environment)
    return environment
