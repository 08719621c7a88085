"""Coordinate reference systems, held as WKT. Coordinates are always (east, north)."""

from __future__ import annotations

import math
import re
import threading
from contextlib import nullcontext
from functools import lru_cache
from itertools import chain

import numpy as np
from osgeo import osr

from ..basics.errors import InputError
from ..basics.language import tr
from .calls import checked, quiet

LON_LAT = osr.SRS_WKT_WGS84_LAT_LONG
_GEOSTATIONARY_HEIGHT_M = 35785863.0
_MOST_REPORTS = 20  # of failed points, after which a GDAL transformation stays silent
_BATCH_POINTS = 4096
_KM_PER_DEGREE = 111.0


def reference(definition: str) -> osr.SpatialReference:
    """Return a CRS from WKT, a PROJ string or a code such as EPSG:4326."""
    crs = osr.SpatialReference()
    with checked(_bad_crs):
        # Not SetFromUserInput: it would follow a path or a URL that a file gave as its CRS.
        if code := re.fullmatch(r"EPSG:(\d+)", definition.strip(), re.IGNORECASE):
            failed = crs.ImportFromEPSG(int(code[1]))
        elif "[" in definition:
            failed = crs.ImportFromWkt(definition)
        else:
            failed = crs.ImportFromProj4(definition)
    if failed or not (crs.IsGeographic() or crs.IsProjected()):
        raise _bad_crs(definition[:80])
    crs.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return crs


def to_wkt(crs: osr.SpatialReference) -> str:
    return str(crs.ExportToWkt(["FORMAT=WKT2_2018"]))


def from_proj(text: str) -> str:
    """Return WKT for a PROJ string whose Earth may be in km or in satellite heights."""
    radius = re.search(r"\+(?:a|R)=([\d.eE+-]+)", text)
    if radius and float(radius[1]) < 1e4:
        metres = 1e3 if float(radius[1]) > 1 else _GEOSTATIONARY_HEIGHT_M
        text = re.sub(
            r"(\+(?:a|b|R|h|x_0|y_0)=)([\d.eE+-]+)",
            lambda length: f"{length[1]}{float(length[2]) * metres:.4f}",
            re.sub(r"\+units=\w+", "", text),
        )
    return to_wkt(reference(text))


def own_lon_lat(wkt: str) -> str:
    """Return the geographic CRS on this one's ellipsoid, in which products give their corners."""
    return to_wkt(reference(wkt).CloneGeogCS())


@lru_cache(maxsize=32)
def is_geographic(wkt: str) -> bool:
    return bool(reference(wkt).IsGeographic())


@lru_cache(maxsize=32)
def unit_km(wkt: str) -> float:
    """Return about how long one unit of the coordinates is."""
    return _KM_PER_DEGREE if is_geographic(wkt) else reference(wkt).GetLinearUnits() / 1000


@lru_cache(maxsize=32)
def turn(wkt: str) -> float:
    """Return how far x runs round the Earth; 0 unless the CRS is geographic or cylindrical."""
    crs = reference(wkt)
    if crs.IsGeographic():
        return round(2 * math.pi / crs.GetAngularUnits(), 6)
    if not (crs.GetAttrValue("PROJECTION") or "").startswith(("Mercator", "Equirect")):
        return 0.0
    lon_deg = crs.GetNormProjParm("central_meridian") + np.arange(2)
    x, _ = transform(own_lon_lat(wkt), wkt, lon_deg, np.zeros(2))
    return float(360 * (x[1] - x[0]))


def satellite_lons_deg(wkt: str) -> tuple[float, ...]:
    """Return the one longitude of a geostationary view; none for any other CRS."""
    text = reference(wkt).ExportToProj4() if "geos" in wkt.lower() else ""
    if "+proj=geos" not in text:
        return ()
    found = re.search(r"\+lon_0=(\S+)", text)
    return (float(found[1]) if found else 0.0,)


def transform(source_wkt: str, target_wkt: str, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the stacked (x, y) in the target CRS, NaN where a point has no place in it."""
    points = np.stack([x, y], axis=-1).reshape(-1, 2).astype(float)
    if source_wkt != target_wkt:
        transformation, lock = _transformation(source_wkt, target_wkt)
        known = np.flatnonzero(np.isfinite(points).all(1))
        for start in range(0, len(known), _BATCH_POINTS):
            batch = known[start : start + _BATCH_POINTS]
            pairs = list(zip(*points[batch].T.tolist()))  # lists would keep Python's collector busy
            with lock, quiet():
                points[batch] = _transform_points(transformation, pairs)
    points[~np.isfinite(points).all(1)] = np.nan
    return points.T.reshape(2, *np.shape(x))


def _transform_points(
    transformation: osr.CoordinateTransformation, points: list[tuple[float, ...]]
) -> np.ndarray:
    # With exceptions on, one point off the Earth fails the whole call. GDAL 3.7 can lift that for
    # this thread alone; before it, the only way is to ask until GDAL stops complaining.
    with osr.ExceptionMgr(False) if hasattr(osr, "ExceptionMgr") else nullcontext():
        for _ in range(_MOST_REPORTS + 1):
            try:
                placed = chain.from_iterable(transformation.TransformPoints(points))
                return np.fromiter(placed, float).reshape(len(points), -1)[:, :2]
            except RuntimeError as error:
                reason = str(error)
    raise _bad_crs(reason)


@lru_cache(maxsize=32)
def _transformation(
    source_wkt: str, target_wkt: str
) -> tuple[osr.CoordinateTransformation, threading.Lock]:
    source = reference(source_wkt)
    target = reference(target_wkt)
    with checked(_bad_crs):
        return osr.CoordinateTransformation(source, target), threading.Lock()


def _bad_crs(reason: str) -> InputError:
    return InputError(
        tr("The CRS cannot be placed on the Earth ({reason}). Assign the right one.", reason=reason)
    )
