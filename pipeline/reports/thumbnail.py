"""A small picture of a large map, gathered tile by tile."""

from __future__ import annotations

import base64
import math
import threading
import uuid
from collections.abc import Sequence

import numpy as np
from osgeo import gdal, gdal_array
from scipy import ndimage

from ...core.geometry.window import Window
from ...core.levels import to_classes
from ...core.units import MISSING_CLASS
from ...rasters.grid import Grid
from ...rasters.share_maps import BLIND_PC, GUESS_PC, GuessMap
from .legend import EDGE, MISSING, Colour, Entry

_PICTURE_PX = 700
_STRIPE_DOTS = 6


class Thumbnail:
    """A dot of a thumbnail shows its pixel that is last in the legend, so that specks survive."""

    def __init__(
        self, grid: Grid, area: Window, legend: Sequence[Entry], guess_map: GuessMap | None = None
    ) -> None:
        self.legend = legend
        self.guess_map = guess_map
        self._grid = grid
        self._area = area
        self._lock = threading.Lock()
        self._step_px = math.ceil(max(area.shape) / _PICTURE_PX)
        # A dot counts the legend's entries from 1, and 0 is missing.
        self._dots = np.zeros([math.ceil(side / self._step_px) for side in area.shape], np.uint8)

    def add(self, window: Window, values: np.ndarray) -> None:
        starts = [entry.value for entry in self.legend]
        where = []
        if starts[0] == -math.inf:  # a legend of ranges
            ranks = np.where(np.isnan(values), 0, np.digitize(values, starts)).astype(np.uint8)
        else:
            by_class = np.zeros(MISSING_CLASS + 1, np.uint8)
            by_class[starts] = range(1, len(starts) + 1)
            ranks = by_class[to_classes(values)]
        for axis, part in enumerate(window.within(self._area)):
            lines = np.arange(part.start, part.stop) // self._step_px
            dots, firsts = np.unique(lines, return_index=True)
            ranks = np.maximum.reduceat(ranks, firsts, axis)
            where.append(slice(dots[0], dots[-1] + 1))
        held = self._dots[tuple(where)]
        with self._lock:
            np.maximum(held, ranks, out=held)

    def image(self) -> str:
        """Return the picture as a data address, north up however the raster is stored."""
        dots = self._dots
        colours = [MISSING, *(entry.colour for entry in self.legend), EDGE]
        if self.guess_map:
            middles = (np.arange(n) * self._step_px + self._step_px // 2 for n in dots.shape)
            zoom = max(_PICTURE_PX // max(dots.shape), 1)
            guess = self.guess_map.at(*middles)
            dots, guess = (it.repeat(zoom, 0).repeat(zoom, 1) for it in (dots, guess))
            is_stripe = np.indices(dots.shape).sum(0) % _STRIPE_DOTS < _STRIPE_DOTS / 2
            dots[(guess > GUESS_PC) & is_stripe & (dots > 0)] = 1
            dots[(guess > BLIND_PC) & ndimage.binary_dilation(guess <= BLIND_PC)] = len(colours) - 1
        _, x_step, _, _, _, y_step = self._grid.geotransform
        dots = dots[:: 1 if y_step < 0 else -1, :: 1 if x_step > 0 else -1]
        return f"data:image/png;base64,{base64.b64encode(_png(dots, colours)).decode()}"


def _png(dots: np.ndarray, colours: Sequence[Colour]) -> bytes:
    picture = gdal.Translate("", gdal_array.OpenArray(dots.copy()), format="MEM")
    table = gdal.ColorTable()
    for value, colour in enumerate(colours):
        table.SetColorEntry(value, colour)
    picture.GetRasterBand(1).SetColorTable(table)
    name = f"/vsimem/{uuid.uuid4().hex}.png"
    gdal.GetDriverByName("PNG").CreateCopy(name, picture)
    file = gdal.VSIFOpenL(name, "rb")
    try:
        return bytes(gdal.VSIFReadL(1, gdal.VSIStatL(name).size, file))
    finally:
        gdal.VSIFCloseL(file)
        gdal.Unlink(name)
