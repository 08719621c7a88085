"""The ground that each area shares with each pixel of a grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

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


class Shares:
    """Shares list the pixels of all the areas, in order of area, with the ground of each."""

    def __init__(self, run: Run, areas: Areas, grid: Grid) -> None:
        self.grid, self._count = grid, len(areas.names)
        self._tiles: dict[Window, list[tuple[slice, np.ndarray]]] = {}
        beyond = np.ones(self._count)  # each area's whole, over its part on the grid
        shares, sizes, size = [np.empty(0)], np.zeros(self._count, int), 0
        for number, (name, shape) in enumerate(zip(areas.names, areas.shapes_wkb)):
            run.stop_if_cancelled()
            outlines, holes = _rings(name, shape, areas.crs_wkt, grid)
            inside_px = 0.0
            for tile, at, share in _covered(outlines, holes, grid):
                self._tiles.setdefault(tile, []).append((slice(size, size + at.size), at))
                shares.append(share)
                size, inside_px = size + at.size, inside_px + share.sum(dtype=float)
                sizes[number] += at.size
            outer_px, inner_px = (
                sum(abs(signed_area_px(r)) for r in it) for it in (outlines, holes)
            )
            beyond[number] = max((outer_px - inner_px) / inside_px, 1) if inside_px else 1
        self.are_outside, self._starts = sizes == 0, (np.cumsum(sizes) - sizes)[sizes > 0]
        self._size = size
        self._km2 = np.concatenate(shares) * np.nan_to_num(self.values(self._pixel_km2))
        self._whole_km2 = np.maximum(self._reduced(np.add, self._km2, 0) * beyond, 1e-30)

    def values(self, read: Callable[[Window], np.ndarray]) -> np.ndarray:
        """Return the value of each pixel in the list."""
        values = np.empty(self._size, np.float32)
        for tile, parts in self._tiles.items():
            pixels = read(tile)
            for place, at in parts:
                values[place] = pixels.take(at)
        return values

    def means(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each area's mean, NaN if it has no value, and the share of it that has one."""
        known_km2 = self._reduced(np.add, np.where(np.isnan(values), 0, self._km2), 0)
        water = self._reduced(np.add, self._km2 * np.fmax(values, 0), 0)
        return water / np.where(known_km2 > 0, known_km2, np.nan), known_km2 / self._whole_km2

    def peaks(self, values: np.ndarray) -> np.ndarray:
        return self._reduced(np.fmax, values, np.nan)

    def _reduced(self, how: Any, values: np.ndarray, outside: float) -> np.ndarray:
        found = np.full(self._count, outside, float)
        found[~self.are_outside] = how.reduceat(values, self._starts)
        return found

    def _pixel_km2(self, tile: Window) -> np.ndarray:
        def exact_km2(rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
            return self.grid.pixel_km(rows, cols).prod(0, keepdims=True)

        tolerance_km2 = 1e-4 * math.prod(self.grid.usual_pixel_km)
        return lattice.evaluate(exact_km2, tile, self.grid.lattice_step_px, tolerance_km2)


def _rings(name: str, wkb: bytes, crs_wkt: str, grid: Grid) -> tuple[list[Ring], list[Ring]]:
    """Return an area's outlines and holes in the grid's pixels, unbroken by the map's seam."""
    shape = ogr.ForceToMultiPolygon(ogr.CreateGeometryFromWkb(wkb))
    shape.Segmentize(shape.Boundary().Length() / _PIECES)
    outlines: list[Ring] = []
    holes: list[Ring] = []
    for polygon in shape:
        for number, ring in enumerate(polygon):
            x, y = np.array(ring.GetPoints())[:, :2].T
            rows, cols = grid.locate(x, y, crs_wkt)
            anchor = outlines[-1][1].mean() if number else cols[0]
            cols = anchor + np.cumsum(grid.short_way_px(np.diff(cols, prepend=anchor)))
            (holes if number else outlines).append(np.array([rows, cols]))
    if not all(np.isfinite(ring).all() for ring in outlines):
        raise InputError(
            tr("{name} has no place on the raster's map. Check the layer's CRS.", name=name),
            "AREAS",
        )
    return outlines, holes


def _covered(
    outlines: Sequence[Ring], holes: Sequence[Ring], grid: Grid
) -> Iterator[tuple[Window, np.ndarray, np.ndarray]]:
    """Yield the tiles that an area touches, with its pixels in each and its share of them."""
    turn_px = grid.turn / abs(grid.geotransform[1]) if grid.turn else 0
    for shift_px in sorted({0, turn_px, -turn_px}):  # it may lie on both sides of the seam
        outer, inner = (
            [ring + np.array([[0], [shift_px]]) for ring in it] for it in (outlines, holes)
        )
        low, high = np.floor(np.hstack(outer).min(1)), np.ceil(np.hstack(outer).max(1))
        box = Window(*map(int, low), *map(int, high - low))
        for tile in grid.window.tiles(BLOCK_PX, under=box):
            part = tile.overlap(box)
            share = coverage(outer, inner, part)
            rows, cols = np.nonzero(share > _LEAST_SHARE)
            if rows.size:
                at = (rows + part.row - tile.row) * tile.width + cols + part.col - tile.col
                yield tile, at.astype(np.int32), share[rows, cols].astype(np.float32)
