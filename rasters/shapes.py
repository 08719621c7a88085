"""Polygons in any CRS, laid on a grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from osgeo import gdal, ogr

from ..basics.errors import InputError
from ..basics.language import tr
from ..core.geometry.coverage import Ring
from ..core.geometry.window import Window
from .grid import Grid

_PIECES = 64  # at least, around an outline: a straight side bends in another CRS


@dataclass(frozen=True)
class Polygons:
    shapes_wkb: tuple[bytes, ...]
    crs_wkt: str


def rings_px(wkb: bytes, crs_wkt: str, grid: Grid) -> list[list[Ring]]:
    """Return each polygon's outline and then its holes, in pixels and unbroken by the map's seam.

    A place that the grid's CRS cannot show is NaN.
    """
    shape = ogr.ForceToMultiPolygon(ogr.CreateGeometryFromWkb(wkb))
    shape.Segmentize(shape.Boundary().Length() / _PIECES)
    polygons = []
    for polygon in shape:
        rings: list[Ring] = []
        for ring in polygon:
            x, y = np.array(ring.GetPoints())[:, :2].T
            rows, cols = grid.locate(x, y, crs_wkt)
            anchor = rings[0][1].mean() if rings else cols[0]
            cols = anchor + np.cumsum(grid.short_way_px(np.diff(cols, prepend=anchor)))
            rings.append(np.array([rows, cols]))
        polygons.append(rings)
    return polygons


def seam_shifts(grid: Grid) -> list[np.ndarray]:
    """Return what to add to a ring to find it on the grid: it may lie on both sides of the seam."""
    turn_px = grid.turn / abs(grid.geotransform[1])
    return [np.array([[0], [cols]]) for cols in sorted({0, turn_px, -turn_px})]


def box_of(ring: Ring) -> Window:
    top, left = np.floor(ring.min(1)).astype(int).tolist()
    bottom, right = np.ceil(ring.max(1)).astype(int).tolist()
    return Window(top, left, bottom - top, right - left)


def nowhere(name: str) -> InputError:
    text = tr("{name} has no place on the raster's map. Check the layer's CRS.", name=name)
    return InputError(text)


def memory_store() -> ogr.DataSource:
    driver = ogr.GetDriverByName("Memory") or ogr.GetDriverByName("MEM")  # as GDAL 3.11 names it
    return driver.CreateDataSource("")


class Mask:
    """A mask tells which pixels have their centre in a polygon. Any thread may read it."""

    def __init__(self, polygons: Polygons, grid: Grid) -> None:
        self._polygons: list[tuple[Window, list[Ring]]] = []
        for wkb in polygons.shapes_wkb:
            for rings in rings_px(wkb, polygons.crs_wkt, grid):
                if not np.isfinite(rings[0]).all():
                    raise nowhere(tr("A polygon"))
                for shift in seam_shifts(grid):
                    box = box_of(rings[0] + shift)
                    if box.overlap(grid.window).size:
                        self._polygons.append((box, [ring + shift for ring in rings]))

    @property
    def reaches_grid(self) -> bool:
        return bool(self._polygons)

    def read(self, window: Window) -> np.ndarray:
        store = memory_store()
        layer = store.CreateLayer("polygons")
        for box, rings in self._polygons:
            if box.overlap(window).size:
                feature = ogr.Feature(layer.GetLayerDefn())
                feature.SetGeometry(_polygon(rings))
                layer.CreateFeature(feature)
        pixels = gdal.GetDriverByName("MEM").Create("", window.width, window.height)
        pixels.SetGeoTransform((window.col, 1, 0, window.row, 0, 1))
        gdal.RasterizeLayer(pixels, [1], layer, burn_values=[1])
        return pixels.ReadAsArray().astype(bool)


def _polygon(rings: list[Ring]) -> ogr.Geometry:
    polygon = ogr.Geometry(ogr.wkbPolygon)
    for rows, cols in rings:
        ring = ogr.Geometry(ogr.wkbLinearRing)
        for col, row in zip(cols.tolist(), rows.tolist()):
            ring.AddPoint_2D(col, row)
        polygon.AddGeometry(ring)
    return polygon


def traced(numbers: np.ndarray, grid: Grid) -> dict[int, bytes]:
    """Return the outline, as a multipolygon's WKB, of the pixels that have each number above 0."""
    pixels = gdal.GetDriverByName("MEM").Create("", grid.width, grid.height, 1, gdal.GDT_Int32)
    pixels.SetGeoTransform(grid.geotransform)
    band = pixels.GetRasterBand(1)
    band.WriteArray(numbers)
    store = memory_store()
    pieces = store.CreateLayer("pieces")
    pieces.CreateField(ogr.FieldDefn("number", ogr.OFTInteger))
    gdal.Polygonize(band, band, pieces, 0)
    shapes: dict[int, ogr.Geometry] = {}
    for piece in pieces:
        shape = shapes.setdefault(piece["number"], ogr.Geometry(ogr.wkbMultiPolygon))
        shape.AddGeometry(piece.GetGeometryRef())
    return {number: bytes(shape.ExportToWkb()) for number, shape in shapes.items()}
