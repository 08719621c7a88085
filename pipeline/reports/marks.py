"""The shapes that are drawn over a rain map: guessed rain, the radars' edge and the map's frame."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence

import numpy as np
from osgeo import gdal, gdal_array, ogr

from ...basics.times import SECOND, Period, iso, merged, parse_time, without
from ...rasters.calls import checked, damaged
from ...rasters.shapes import memory_store
from ...rasters.share_maps import BLIND_PC, GUESS_PC, GuessMap
from ..run import Picture
from .legend import LEAST_DRAWN

_MOST_PX = 6_000_000  # that are traced, of all maps together
_LEAST_PX = 250_000  # of each
_EVER = parse_time("1900-01-01"), parse_time("2200-01-01")
_FEWEST_DOTS = 6  # a smaller patch of coverage is not worth a line


def marks_geojson(maps: Sequence[Picture]) -> bytes:
    """Trace one map, or an animation's frames from the newest back, in the rasters' own CRS."""
    features = []

    def add(part: str, shape: ogr.Geometry, shown: Period | None, is_newest: bool) -> None:
        start, end = map(iso, shown) if shown else (None, None)
        facts = {"credit": maps[0].info.credit, "start": start, "end": end, "newest": is_newest}
        properties = json.dumps({"part": part, **facts})
        geometry = shape.ExportToJson(["SIGNIFICANT_FIGURES=8"])
        features.append(f'{{"type":"Feature","properties":{properties},"geometry":{geometry}}}')

    for picture in maps[::-1]:
        shapes = _shapes(picture, max(_MOST_PX // len(maps), _LEAST_PX))
        for part, shape in shapes.items():
            if not (shape.IsEmpty() or part == "map"):
                add(part, shape, picture.shown, picture is maps[0])
    add("map", shapes["map"], None, True)  # one frame serves all times
    if frames := [picture.shown for picture in maps if picture.shown]:
        for start, end in without(_EVER, merged(frames)):  # or an outage would look dry
            if end - start > frames[0][1] - frames[0][0]:
                add("missing", shapes["map"], (start + 2 * SECOND, end - 2 * SECOND), False)
    return f'{{"type":"FeatureCollection","features":[{",".join(features)}]}}'.encode()


def _shapes(picture: Picture, most_px: int) -> dict[str, ogr.Geometry]:
    with checked(damaged):
        raster = gdal.Open(picture.path)
        sides = np.array([raster.RasterYSize, raster.RasterXSize])
        rows, cols = np.ceil(sides * min(math.sqrt(most_px / sides.prod()), 1)).astype(int).tolist()
        rain = raster.ReadAsArray(buf_xsize=cols, buf_ysize=rows)
        steps_px = sides / rain.shape
        is_missing = rain == raster.GetRasterBand(1).GetNoDataValue()
        shapes = {}
        if picture.shown:
            shapes["missing"] = _traced(is_missing, raster, steps_px.tolist())
        if guess_map := GuessMap.of_file(picture.path):
            middles = ((np.arange(n) + 0.5) * px for n, px in zip(rain.shape, steps_px))
            is_guess = guess_map.at(*(at.astype(int) for at in middles)) > GUESS_PC
            is_guess &= (rain >= LEAST_DRAWN) & ~is_missing
            is_seen = guess_map.pc <= BLIND_PC
            shapes["guess"] = _traced(is_guess, raster, steps_px.tolist())
            shapes["radar"] = _traced(is_seen, raster, [guess_map.step_px] * 2, True)
        shapes["map"] = _traced(np.ones((1, 1)), raster, sides.tolist())
        for shape in shapes.values():  # a straight side bends in another CRS
            shape.Segmentize(math.sqrt(shapes["map"].Area()) / 50)
    return shapes


def _traced(
    where: np.ndarray, raster: gdal.Dataset, steps_px: Sequence[float], is_rough: bool = False
) -> ogr.Geometry:
    """Outline the true cells of an array, each of which stands for so many rows and columns."""
    terms = np.multiply(raster.GetGeoTransform(), [1, steps_px[1], steps_px[0]] * 2)
    dots = gdal.Translate("", gdal_array.OpenArray(where.astype(np.uint8)), format="MEM")
    dots.SetGeoTransform(terms.tolist())
    band = dots.GetRasterBand(1)
    if is_rough:
        gdal.SieveFilter(band, None, band, _FEWEST_DOTS)
    store = memory_store()
    patches = store.CreateLayer("patches")
    shape = ogr.Geometry(ogr.wkbMultiPolygon)
    gdal.Polygonize(band, band, patches, -1)
    tolerance = 0.9 * np.abs(terms[[1, 2, 4, 5]]).max()
    for patch in patches:
        outline = patch.GetGeometryRef()
        shape.AddGeometry(outline.SimplifyPreserveTopology(tolerance) if is_rough else outline)
    return shape
