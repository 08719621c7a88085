"""The ground that each area shares with each pixel of a grid."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from osgeo import ogr

from ...basics.errors import blame
from ...core.geometry.coverage import Ring, coverage, signed_area_px
from ...core.geometry.window import Window
from ...rasters.grid import Grid
from ...rasters.shapes import box_of, nowhere, rings_px, seam_shifts
from ...rasters.writer import BLOCK_PX
from ..run import Run

_LEAST_SHARE = 1e-9  # of a pixel; less is rounding
_SQUARE = np.array([[0, 0, 1, 1, 0], [0, 1, 1, 0, 0]])


class Areas(NamedTuple):
    names: Sequence[str]
    shapes_wkb: Sequence[bytes]
    crs_wkt: str
    are_points: bool = False  # each stands for the pixel that it is in


class Shares:
    """Shares list the pixels of all the areas, in order of area, with the ground of each."""

    def __init__(self, run: Run, areas: Areas, grid: Grid) -> None:
        self.grid = grid
        self._count = len(areas.names)
        parts: dict[Window, list[tuple[int, np.ndarray]]] = {}
        beyond = np.ones(self._count)  # each area's whole, over its part on the grid
        shares = [np.empty(0)]
        sizes = np.zeros(self._count, int)
        size = 0
        for number, (name, shape) in enumerate(zip(areas.names, areas.shapes_wkb)):
            run.stop_if_cancelled()
            rings_of = _pixels if areas.are_points else _rings
            outlines, holes = rings_of(name, shape, areas.crs_wkt, grid)
            inside_px = 0.0
            for tile, at, share in _covered(outlines, holes, grid):
                parts.setdefault(tile, []).append((size, at))
                shares.append(share)
                size += at.size
                inside_px += share.sum(dtype=float)
                sizes[number] += at.size
            outer_px, inner_px = (
                sum(abs(signed_area_px(r)) for r in it) for it in (outlines, holes)
            )
            beyond[number] = max((outer_px - inner_px) / inside_px, 1) if inside_px else 1
        self._tiles = {tile: _joined(parts.pop(tile)) for tile in list(parts)}
        self.are_outside = sizes == 0
        self._starts = (np.cumsum(sizes) - sizes)[sizes > 0]
        self._size = size
        self._km2 = np.concatenate(shares) * np.nan_to_num(self.values(grid.pixel_km2))
        self.whole_km2 = np.maximum(self._reduced(np.add, self._km2, 0) * beyond, 1e-30)

    def values(self, read: Callable[[Window], np.ndarray]) -> np.ndarray:
        """Return the value of each pixel in the list."""
        values = np.empty(self._size, np.float32)
        for tile, runs in self._tiles.items():
            pixels = read(tile)
            for place, at in runs:
                values[place] = pixels.take(at, mode="clip")  # which skips a slow check
        return values

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Return each area's sum of value times ground, in km². No value may be missing."""
        return self._reduced(np.add, self._km2 * values, 0)

    def peaks(self, values: np.ndarray) -> np.ndarray:
        return self._reduced(np.fmax, values, np.nan)

    def _reduced(self, how: Any, values: np.ndarray, outside: float) -> np.ndarray:
        found = np.full(self._count, outside, float)
        found[~self.are_outside] = how.reduceat(values, self._starts)
        return found


def _joined(parts: Sequence[tuple[int, np.ndarray]]) -> list[tuple[slice, np.ndarray]]:
    """Join a tile's parts that follow one another in the list, so that each run is one look-up.

    A part is where it starts in the list, and its pixels' flat positions in the tile.
    """
    runs: list[tuple[int, list[np.ndarray]]] = []
    end = None
    for start, at in parts:
        if start != end:
            runs.append((start, []))
        runs[-1][1].append(at)
        end = start + at.size
    joined = [(start, np.concatenate(ats)) for start, ats in runs]
    return [(slice(start, start + at.size), at) for start, at in joined]


def _rings(name: str, wkb: bytes, crs_wkt: str, grid: Grid) -> tuple[list[Ring], list[Ring]]:
    """Return an area's outlines and its holes, in the grid's pixels."""
    polygons = rings_px(wkb, crs_wkt, grid)
    outlines = [rings[0] for rings in polygons]
    if not all(np.isfinite(ring).all() for ring in outlines):
        with blame("AREAS"):
            raise nowhere(name)
    return outlines, [hole for rings in polygons for hole in rings[1:]]


def _pixels(name: str, wkb: bytes, crs_wkt: str, grid: Grid) -> tuple[list[Ring], list[Ring]]:
    """Return the outlines of the pixels that hold an area's points. They have no holes."""
    points = ogr.ForceToMultiPoint(ogr.CreateGeometryFromWkb(wkb))
    x, y = np.transpose([point.GetPoint_2D() for point in points])
    corners = np.unique(np.floor(grid.locate(x, y, crs_wkt)), axis=1)
    if not np.isfinite(corners).all():
        with blame("AREAS"):
            raise nowhere(name)
    return [corner[:, None] + _SQUARE for corner in corners.T], []


def _covered(
    outlines: Sequence[Ring], holes: Sequence[Ring], grid: Grid
) -> Iterator[tuple[Window, np.ndarray, np.ndarray]]:
    """Yield the tiles that an area touches, with its pixels in each and its share of them."""
    for shift in seam_shifts(grid):
        outer = [ring + shift for ring in outlines]
        inner = [ring + shift for ring in holes]
        box = box_of(np.hstack(outer))
        for tile in grid.window.tiles(BLOCK_PX, under=box):
            part = tile.overlap(box)
            share = coverage(outer, inner, part)
            rows, cols = np.nonzero(share > _LEAST_SHARE)
            if rows.size:
                at = (rows + part.row - tile.row) * tile.width + cols + part.col - tile.col
                yield tile, at.astype(np.int32), share[rows, cols].astype(np.float32)
