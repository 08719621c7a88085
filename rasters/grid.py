"""Where a raster's pixels are on the Earth."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from osgeo import gdal

from ..basics.errors import InputError
from ..basics.language import tr
from ..core.geometry import lattice
from ..core.geometry.geodesy import geodesic_km, to_lon_lat_deg, to_xyz_km
from ..core.geometry.window import Window
from . import crs

MOST_PIXELS = 1_000_000_000
LONGEST_SIDE_PX = 200_000


class Extent(NamedTuple):
    west: float
    south: float
    east: float
    north: float
    crs_wkt: str = ""  # empty means the raster's own


def check_size(height: int, width: int) -> None:
    """Refuse what a header claims, before anything of that size is allocated."""
    if height * width > MOST_PIXELS or max(height, width) > LONGEST_SIDE_PX:
        raise InputError(
            tr(
                "{width} × {height} pixels is over the limit of 1,000 million pixels and 200,000 "
                "a side. If the file is not damaged, use a smaller area.",
                width=width,
                height=height,
            )
        )


@dataclass(frozen=True)
class Grid:
    """A grid places pixels on the Earth. Whole (row, column) positions are their centres."""

    height: int
    width: int
    geotransform: tuple[float, ...]
    crs_wkt: str

    def __post_init__(self) -> None:
        check_size(self.height, self.width)
        if not (np.isfinite(self.geotransform).all() and gdal.InvGeoTransform(self.geotransform)):
            raise InputError(tr("The raster's pixels have no size. Georeference it again."))

    @property
    def window(self) -> Window:
        return Window(0, 0, self.height, self.width)

    @property
    def extent(self) -> Extent:
        rows, cols = np.meshgrid([-0.5, self.height - 0.5], [-0.5, self.width - 0.5])
        x, y = self.coordinates(rows, cols, self.crs_wkt)
        return Extent(x.min(), y.min(), x.max(), y.max(), self.crs_wkt)

    def cut(self, window: Window) -> Grid:
        """Return the same pixels, over another rectangle."""
        x, y = gdal.ApplyGeoTransform(self.geotransform, window.col, window.row)
        _, x_col, x_row, _, y_col, y_row = self.geotransform
        return Grid(*window.shape, (x, x_col, x_row, y, y_col, y_row), self.crs_wkt)

    def turned_west(self) -> Grid:
        """Return the same place, with x one turn of the Earth lower."""
        x, *rest = self.geotransform
        return replace(self, geotransform=(x - self.turn, *rest))

    @property
    def turn(self) -> float:
        """Return how far x runs round the Earth; 0 unless the CRS is geographic or cylindrical."""
        return crs.turn(self.crs_wkt)

    def short_way_px(self, cols: np.ndarray) -> np.ndarray:
        """Shorten steps along a row that cross the seam of the map."""
        if not self.turn:
            return cols
        turn_px = self.turn / abs(self.geotransform[1])
        return cols - turn_px * np.round(cols / turn_px)

    @property
    def is_global(self) -> bool:
        """Tell whether the last column touches the first."""
        x_col = abs(self.geotransform[1])
        return abs(self.width * x_col - self.turn) < 0.1 * x_col

    def parts(self, window: Window) -> Iterator[tuple[Window, tuple[slice, slice]]]:
        """Yield the grid's pixels that a window shows, each part with its place in the window."""
        for turns in (-1, 0, 1) if self.is_global else (0,):
            shifted = window._replace(col=window.col + turns * self.width)
            part = shifted.overlap(self.window)
            if part.size:
                yield part, part.within(shifted)

    @cached_property
    def lattice_step_px(self) -> int:
        """Return the step of nodes about 100 km apart, where a cubic is right to centimetres."""
        unit_km = crs.unit_km(self.crs_wkt)
        pixel_km = unit_km * max(abs(self.geotransform[term]) for term in (1, 2, 4, 5))
        return next((step for step in (64, 32, 16) if step * pixel_km <= 130), 8)

    def coordinates(self, rows: np.ndarray, cols: np.ndarray, crs_wkt: str) -> np.ndarray:
        """Return the stacked (x, y) of these pixels in any CRS."""
        x, y = _affine(self.geotransform, cols + 0.5, rows + 0.5)
        return crs.transform(self.crs_wkt, crs_wkt, x, y)

    def locate(self, x: np.ndarray, y: np.ndarray, crs_wkt: str) -> np.ndarray:
        """Return the stacked fractional (rows, columns) of points, from the raster's corner."""
        x, y = crs.transform(crs_wkt, self.crs_wkt, x, y)
        return self._position(self._near(x, self._middle_x), y)

    def locate_xyz(self, xyz_km: np.ndarray) -> np.ndarray:
        """Locate Earth-centred points, as `locate` does others."""
        lon_deg, lat_deg = to_lon_lat_deg(xyz_km)
        return self.locate(lon_deg, lat_deg, crs.LON_LAT)

    def xyz_km(self, window: Window, dtype: DTypeLike = float) -> np.ndarray:
        """Return the Earth-centred position of each pixel, to a metre."""
        return lattice.evaluate(self._xyz_km, window, self.lattice_step_px, 1e-3, dtype=dtype)

    def pixel_km(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the stacked ground distance from row to row and from column to column."""
        nudge = 1e-3  # small, so that a pixel at the Earth's limb has a size too
        here, below, beside = self._xyz_km(
            np.stack([rows, rows + nudge, rows]), np.stack([cols, cols, cols + nudge])
        ).swapaxes(0, 1)
        return np.stack([geodesic_km(here, below), geodesic_km(here, beside)]) / nudge

    def pixel_km2(self, window: Window) -> np.ndarray:
        """Return the ground that each pixel covers."""

        def exact_km2(rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
            return self.pixel_km(rows, cols).prod(0, keepdims=True)

        tolerance_km2 = 1e-4 * math.prod(self.usual_pixel_km)
        return lattice.evaluate(exact_km2, window, self.lattice_step_px, tolerance_km2)[0]

    @property
    def usual_pixel_km(self) -> tuple[float, float]:
        """Return the median of `pixel_km` over the grid."""
        return _usual_pixel_km(self)

    def covering(self, extent: Extent) -> Window:
        """Return the window of pixels, within the raster or not, that covers an extent."""
        x, y = np.meshgrid(
            np.linspace(extent.west, extent.east, 129), np.linspace(extent.south, extent.north, 129)
        )
        x, y = crs.transform(extent.crs_wkt or self.crs_wkt, self.crs_wkt, x, y)
        if self.turn and np.isfinite(x).all():
            # Keep the extent in one piece, and where it was drawn if this grid reaches there.
            middle_x = x[64, 64] if self.is_global else self._near(x[64, 64], self._middle_x)
            x = np.where(np.abs(x - middle_x) > self.turn / 2, self._near(x, middle_x), x)
        rows, cols = self._position(x, y)
        if np.isnan(rows).all() or extent.west >= extent.east or extent.south >= extent.north:
            return Window(0, 0, 0, 0)
        row, col = (math.floor(np.nanmin(at) + 1e-3) for at in (rows, cols))
        bottom, right = (math.ceil(np.nanmax(at) - 1e-3) for at in (rows, cols))
        return Window(row, col, bottom - row, right - col)

    @property
    def _middle_x(self) -> float:
        return float(gdal.ApplyGeoTransform(self.geotransform, self.width / 2, self.height / 2)[0])

    def _near(self, x: np.ndarray, middle_x: float | np.ndarray) -> np.ndarray:
        """Move x by whole turns of the Earth to within half a turn of `middle_x`."""
        return x - self.turn * np.floor((x - middle_x) / self.turn + 0.5) if self.turn else x

    def _position(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.stack(_affine(gdal.InvGeoTransform(self.geotransform), x, y)[::-1])

    def _xyz_km(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return to_xyz_km(*self.coordinates(rows, cols, crs.LON_LAT))


@lru_cache(maxsize=64)  # every frame of an archive has the same grids
def _usual_pixel_km(grid: Grid) -> tuple[float, float]:
    sample = np.meshgrid(*(np.linspace(0, side - 1, 9) for side in grid.window.shape))
    sizes_km = grid.pixel_km(*sample).reshape(2, -1)
    sizes_km = sizes_km[:, (sizes_km > 1e-6).all(0)]
    if not sizes_km.size:
        raise InputError(tr("No pixel of the raster is on the Earth. Check its CRS."))
    return float(np.median(sizes_km[0])), float(np.median(sizes_km[1]))


def _affine(
    terms: tuple[float, ...], a: np.ndarray, b: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return terms[0] + terms[1] * a + terms[2] * b, terms[3] + terms[4] * a + terms[5] * b
