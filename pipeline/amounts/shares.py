"""The ground that each area shares with each pixel of a grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from osgeo import ogr

from ...basics.errors import InputError
from ...basics.language import tr
from ...core.geometry import lattice
from ...core.geometry.coverage import Ring, coverage, signed_area_px
from ...core.geometry.window import Window
from ...rasters.grid import Grid
from ...rasters.writer import BLOCK_PX
from ..run import Run

_LEAST_SHARE = 1e-9  # of a pixel; less is rounding
_PIECES = 64  # at least, around an outline: a straight side bends in another CRS


class Areas(NamedTuple):
    names: Sequence[str]
    shapes_wkb: Sequence[bytes]
    crs_wkt: str


class Means(NamedTuple):
    """Of each area. The first two are NaN where it has no value at all."""

    mean: np.ndarray
    peak: np.ndarray
    covered: np.ndarray  # the share of its ground that has a value


class _Part(NamedTuple):
    """The pixels of one tile, in order of area."""

    areas: np.ndarray
    starts: np.ndarray  # of each area's run of pixels
    at: np.ndarray
    km2: np.ndarray


class Shares:
    def __init__(self, run: Run, areas: Areas, grid: Grid) -> None:
        self.grid, self._count = grid, len(areas.names)
        self._whole_km2 = np.zeros(self._count)
        pieces: dict[Window, list[tuple[int, np.ndarray, np.ndarray]]] = {}
        beyond = np.ones(self._count)  # each area's whole, over its part on the grid
        for number, (name, shape) in enumerate(zip(areas.names, areas.shapes_wkb)):
            run.stop_if_cancelled()
            outlines, holes = _rings(name, shape, areas.crs_wkt, grid)
            inside_px = 0.0
            for tile, part in _windows(outlines, grid):
                share = coverage(outlines, holes, part)
                rows, cols = np.nonzero(share > _LEAST_SHARE)
                if rows.size:
                    at = (rows + part.row - tile.row) * tile.width + cols + part.col - tile.col
                    pieces.setdefault(tile, []).append(
                        (number, at.astype(np.int32), share[rows, cols].astype(np.float32))
                    )
                    inside_px += share.sum()
            whole_px = sum(abs(signed_area_px(ring)) for ring in outlines) - sum(
                abs(signed_area_px(ring)) for ring in holes
            )
            beyond[number] = max(whole_px / inside_px, 1) if inside_px else 1
        self._parts = {tile: self._part(tile, pieces.pop(tile)) for tile in list(pieces)}
        for held in self._parts.values():
            self._whole_km2[held.areas] += np.add.reduceat(held.km2, held.starts, dtype=float)
        self.are_outside = self._whole_km2 == 0
        self._whole_km2 *= beyond

    def means(self, read: Callable[[Window], np.ndarray]) -> Means:
        water, known_km2 = np.zeros((2, self._count))
        peak = np.full(self._count, np.nan)
        for tile, (areas, starts, at, km2) in self._parts.items():
            values = read(tile).take(at)
            peak[areas] = np.fmax(peak[areas], np.fmax.reduceat(values, starts))
            known_km2[areas] += np.add.reduceat(km2 * ~np.isnan(values), starts, dtype=float)
            water[areas] += np.add.reduceat(km2 * np.fmax(values, 0), starts, dtype=float)
        mean = np.divide(water, known_km2, out=np.full(self._count, np.nan), where=known_km2 > 0)
        return Means(mean, peak, known_km2 / np.maximum(self._whole_km2, 1e-30))

    def _part(self, tile: Window, pieces: list[tuple[int, np.ndarray, np.ndarray]]) -> _Part:
        def exact_km2(rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
            return self.grid.pixel_km(rows, cols).prod(0, keepdims=True)

        tolerance_km2 = 1e-4 * math.prod(self.grid.usual_pixel_km)
        pixel_km2 = lattice.evaluate(exact_km2, tile, self.grid.lattice_step_px, tolerance_km2)
        areas, ats, shares = zip(*pieces)
        at = np.concatenate(ats)
        starts = np.cumsum([0, *map(len, ats[:-1])])
        km2 = np.concatenate(shares) * np.nan_to_num(pixel_km2).take(at)
        return _Part(np.array(areas), starts, at, km2.astype(np.float32))


def _rings(name: str, wkb: bytes, crs_wkt: str, grid: Grid) -> tuple[list[Ring], list[Ring]]:
    """An area's outlines and holes, in the grid's pixels."""
    shape = ogr.ForceToMultiPolygon(ogr.CreateGeometryFromWkb(wkb))
    shape.Segmentize(shape.Boundary().Length() / _PIECES)
    rings: tuple[list[Ring], list[Ring]] = [], []
    for polygon in shape:
        for number, ring in enumerate(polygon):
            x, y = np.array(ring.GetPoints())[:, :2].T
            rings[number > 0].append(grid.locate(x, y, crs_wkt))
    if not all(np.isfinite(ring).all() for ring in rings[0]):
        raise InputError(
            tr("{name} has no place on the raster's map. Check the layer's CRS.", name=name),
            "AREAS",
        )
    return rings


def _windows(outlines: Sequence[Ring], grid: Grid) -> list[tuple[Window, Window]]:
    """The tiles that an area's box touches, each with its part of that box."""
    points = np.hstack(outlines)
    (top, left), (bottom, right) = (
        np.floor(points.min(1)).astype(int).tolist(),
        np.ceil(points.max(1)).astype(int).tolist(),
    )
    box = Window(top, left, bottom - top, right - left).overlap(grid.window)
    if not box.size:
        return []
    start = Window(box.row - box.row % BLOCK_PX, box.col - box.col % BLOCK_PX, 1, 1)
    corners = (tile[:2] for tile in start.joined(box).tiles(BLOCK_PX))
    tiles = (Window(*corner, BLOCK_PX, BLOCK_PX).overlap(grid.window) for corner in corners)
    return [(tile, tile.overlap(box)) for tile in tiles]
