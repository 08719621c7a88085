"""Coasts, radars and a scale, as one SVG symbol to lay over each of a report's maps."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from osgeo import gdal, ogr

from ...core.sites import Site
from ...rasters import crs
from ...rasters.calls import checked, damaged
from ...rasters.grid import Grid
from . import page

WITH_STATES = "iso_a2 IN ('US', 'CA', 'BR', 'AU')"  # too large to find a place in without
_SIDE = 600  # of the drawing, along the map's longer side


def landmarks(
    grid: Grid, sites: Sequence[Site], outlines: str, gauges: Sequence[np.ndarray] = ()
) -> str:
    """Draw the sites, any file of countries, and the used and the failed `gauges`."""
    scale = _SIDE / max(grid.window.shape)
    size = np.array([grid.width, grid.height]) * scale
    is_backward = np.array([grid.geotransform[1] < 0, grid.geotransform[5] > 0])

    def to_drawing(lon_lat: np.ndarray) -> np.ndarray:
        points = grid.locate(lon_lat[:, 0], lon_lat[:, 1], crs.LON_LAT)[::-1].T * scale
        return np.where(is_backward, size - points, points)

    coasts = "".join(_path(to_drawing(ring), size) for ring in _rings(outlines, grid))

    def marks(lon_lat: object, shape: str) -> str:
        places = to_drawing(np.reshape(np.array(lon_lat), (-1, 2)))
        return "".join(f"M{x:.0f} {y:.0f}{shape}" for x, y in places if np.isfinite(x + y))

    radars = marks([(site.lon_deg, site.lat_deg) for site in sites], "m0-4l3.5 7h-7z")
    rings = "".join(
        map(marks, gauges, ("m-2 0a2 2 0 1 0 4 0a2 2 0 1 0-4 0", "m-6-6l12 12m0-12l-12 12"))
    )
    return (
        f'<svg width="0" height="0" style="position:absolute"><symbol id="{page.LANDMARKS}" '
        f'viewBox="0 0 {size[0]:.1f} {size[1]:.1f}" preserveAspectRatio="none">'
        f'<path d="{coasts}" fill="none" stroke="#444" stroke-width=".7"/>'
        f'<path d="{radars}" stroke="#fff" stroke-width=".8"/>'
        f'<path d="{rings}" fill="none" stroke="#000"/>'
        f"{_scale_bar(grid.usual_pixel_km[1] / scale, size)}</symbol></svg>\n"
    )


def _rings(path: str, grid: Grid) -> Iterator[np.ndarray]:
    if not path:
        return
    sample = np.meshgrid(*(np.linspace(-0.5, side - 0.5, 17) for side in grid.window.shape))
    lon_deg, lat_deg = grid.coordinates(sample[0], sample[1], crs.LON_LAT)
    lon_deg = (lon_deg + 180) % 360 - 180
    west, south, east, north = (f(at) for f in (np.nanmin, np.nanmax) for at in (lon_deg, lat_deg))
    step_deg = (north - south) / _SIDE
    with checked(damaged):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR)
        countries = dataset.GetLayerByName("countries")
        countries.SetSpatialFilterRect(west - 1, south - 1, east + 1, north + 1)
        shapes = [country.GetGeometryRef().Clone() for country in countries]
        if states := dataset.GetLayerByName("states_provinces"):
            states.SetSpatialFilterRect(west - 1, south - 1, east + 1, north + 1)
            states.SetAttributeFilter(WITH_STATES)
            shapes += [state.GetGeometryRef().Clone() for state in states]
    for shape in shapes:
        for polygon in ogr.ForceToMultiPolygon(shape):
            points = np.array(polygon.GetGeometryRef(0).GetPoints())[:, :2]
            moved = np.diff(points // step_deg, axis=0, prepend=np.inf).any(1)
            low = points.min(0)
            high = points.max(0)
            if moved.sum() > 3 and (low < (east, north)).all() and (high > (west, south)).all():
                yield np.vstack([points[moved], points[0]])


def _path(points: np.ndarray, size: np.ndarray) -> str:
    """Draw a line, lifting the pen outside the map and across any jump round the Earth."""
    inside = ((points > -9) & (points < size + 9)).all(1)
    steps = np.abs(np.diff(points, axis=0, prepend=np.inf)).max(1)
    is_joined = np.append(False, inside[:-1]) & (steps < _SIDE / 2)
    return "".join(
        f"{' ' if joined else 'M'}{x:.0f} {y:.0f}"
        for (x, y), joined in zip(points[inside].tolist(), is_joined[inside])
    )


def _scale_bar(km_per_unit: float, size: np.ndarray) -> str:
    most_km = km_per_unit * size[0] / 4
    decade_km = 10 ** math.floor(math.log10(most_km))
    km = next(decade_km * n for n in (5, 2, 1) if decade_km * n <= most_km)
    y = size[1] - 10
    return (
        f'<path d="M10 {y - 5:.0f}v5h{km / km_per_unit:.0f}v-5" fill="none" stroke="#000" '
        f'stroke-width="2"/><text x="15" y="{y - 6:.0f}" font-size="18">{km:g} km</text>'
    )
