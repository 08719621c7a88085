"""Coarse pictures that travel in a map's metadata: how much of its rain is guessed, or adjusted."""

from __future__ import annotations

import base64
import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, TypeVar

import numpy as np

from ..core.geometry.window import Window
from .info import optional_items

SHAPES_ENDING = ".cover.geojson"  # of the file beside a map in which QGIS gets the shapes
WHOLE = 100  # the satellite alone
MOSTLY = 75  # the satellite over a fading radar
GUESS_PC = 50  # above it, a dot is striped
BLIND_PC = 87  # above it, a dot lies beyond the radars' edge

_Map = TypeVar("_Map", bound="ShareMap")


@dataclass(frozen=True, eq=False)
class ShareMap:
    """A share map has a dot for each square of pixels, which is sampled at its middle."""

    ITEM: ClassVar[str]  # its name in the metadata
    MOST_DOTS: ClassVar[int]  # to fit the 32 kB of metadata that GDAL 3.3 keeps in a GeoTIFF

    step_px: int
    pc: np.ndarray  # as bytes

    @classmethod
    def blank(cls: type[_Map], shape: tuple[int, int], pc: int = WHOLE) -> _Map:
        step_px = math.ceil(math.sqrt(shape[0] * shape[1] / cls.MOST_DOTS))
        dots = [math.ceil(side / step_px) for side in shape]
        return cls(step_px, np.full(dots, pc, np.uint8))

    @classmethod
    def of_file(cls: type[_Map], path: str) -> _Map | None:
        return cls.of_items(optional_items(path))

    @classmethod
    def of_items(cls: type[_Map], items: Mapping[str, str]) -> _Map | None:
        """Return the one in a raster's metadata, or None if it has none that can be read."""
        return cls._of_text(items.get(cls.ITEM, ""))

    @classmethod
    @lru_cache(maxsize=4)  # neighbouring cycles often have the same one
    def _of_text(cls: type[_Map], text: str) -> _Map | None:
        try:
            step_px, width, packed = text.split()
            dots = zlib.decompressobj().decompress(base64.b64decode(packed), 4 * cls.MOST_DOTS)
            return cls(max(int(step_px), 1), np.frombuffer(dots, np.uint8).reshape(-1, int(width)))
        except (ValueError, zlib.error):
            return None

    def __str__(self) -> str:
        packed = base64.b64encode(zlib.compress(self.pc.tobytes())).decode()
        return f"{self.step_px} {self.pc.shape[1]} {packed}"

    def middles(self, shape: tuple[int, int]) -> list[np.ndarray]:
        """Return the rows and the columns that the dots sample, in a raster of this shape."""
        return [
            np.minimum(np.arange(count) * self.step_px + self.step_px // 2, side - 1)
            for count, side in zip(self.pc.shape, shape)
        ]

    def dots_in(
        self, window: Window, shape: tuple[int, int]
    ) -> tuple[tuple[slice, slice], np.ndarray]:
        """Return the dots in a window of a raster, and their pixels' flat positions in it."""
        rows, cols = self.middles(shape)
        dot_rows = slice(*np.searchsorted(rows, [window.row, window.row + window.height]))
        dot_cols = slice(*np.searchsorted(cols, [window.col, window.col + window.width]))
        pixels = (rows[dot_rows, None] - window.row) * window.width + cols[dot_cols] - window.col
        return (dot_rows, dot_cols), pixels

    def note(
        self, window: Window, shape: tuple[int, int], pc_at: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        """Fill the dots in a window, from flat positions in it. Any thread may."""
        dots, pixels = self.dots_in(window, shape)
        self.pc[dots] = pc_at(pixels)

    def at(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the dots of the pixels where these rows cross these columns."""
        lines = self.pc.take(rows // self.step_px, 0, mode="clip")
        return lines.take(cols // self.step_px, 1, mode="clip")

    def read(self, window: Window) -> np.ndarray:
        """Return the share at each pixel of a window, in percent."""
        dots = Window(0, 0, *self.pc.shape)
        if self.step_px == 1 and window.overlap(dots) == window:
            return self.pc[window.within(dots)]
        rows = np.arange(window.row, window.row + window.height)
        cols = np.arange(window.col, window.col + window.width)
        return self.at(rows, cols)


class GuessMap(ShareMap):
    """How much of the rain is the satellite's guess. Rasters of 1.0 and 1.1 have none."""

    ITEM = "COVER"
    MOST_DOTS = 250_000

    def is_blind(self, window: Window) -> np.ndarray:
        return self.read(window) > BLIND_PC


class AdjustedMap(ShareMap):
    """How much of the rain is adjusted to gauges. It changes slowly from place to place."""

    ITEM = "ADJUSTED_MAP"
    MOST_DOTS = 10_000

    @classmethod
    def of_total(cls, items: Mapping[str, str], shape: tuple[int, int]) -> AdjustedMap:
        """Return a total's map. One that has none is adjusted alike everywhere."""
        return cls.of_items(items) or cls.blank(shape, round(adjusted_pc(items)))

    def water_mm(self, window: Window, mm: np.ndarray) -> tuple[float, float]:
        """Return the sum of a window's rain, and of the part of it that is adjusted."""
        adjusted_mm = (mm * self.read(window)).sum(dtype=float) / 100 if self.pc.any() else 0
        return float(mm.sum(dtype=float)), float(adjusted_mm)


def adjusted_pc(items: Mapping[str, str]) -> float:
    """Return how much of a total's rain is adjusted. Until 1.3, one said only whether any is."""
    return float(items.get("ADJUSTED_PC", 100 if "ADJUSTED" in items else 0))


class CoveredMap(ShareMap):
    """Of the time that a total counts, how much each place has data for."""

    ITEM = "COVERED_MAP"
    MOST_DOTS = 250_000
