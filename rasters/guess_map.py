"""Where a map is the satellite's guess, as a coarse picture that travels in the map's metadata."""

from __future__ import annotations

import base64
import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..core.geometry.window import Window
from .info import optional_items

SHAPES_ENDING = ".cover.geojson"  # of the file beside a map in which QGIS gets the shapes
WHOLE, MOSTLY = 100, 75  # the satellite alone, and the satellite over a fading radar
GUESS_PC, BLIND_PC = 50, 87  # above these, a dot is striped, and lies beyond the radars' edge
_MOST_DOTS = 250_000  # so that it fits the 32 kB of metadata that GDAL 3.3 keeps in a GeoTIFF


@dataclass(frozen=True)
class GuessMap:
    """A guess map says how far each square of pixels is the satellite's, sampled at its middle."""

    step_px: int
    guess_pc: np.ndarray  # as bytes; a total has the mean of its cycles

    @classmethod
    def blank(cls, shape: tuple[int, int]) -> GuessMap:
        step_px = math.ceil(math.sqrt(shape[0] * shape[1] / _MOST_DOTS))
        return cls(step_px, np.full([math.ceil(side / step_px) for side in shape], WHOLE, np.uint8))

    @classmethod
    def of_file(cls, path: str) -> GuessMap | None:
        return cls.of_items(optional_items(path))

    @classmethod
    def of_items(cls, items: Mapping[str, str]) -> GuessMap | None:
        """Return the one in a raster's metadata, or None if it has none that can be read."""
        try:
            step_px, width, packed = items["COVER"].split()
            dots = zlib.decompressobj().decompress(base64.b64decode(packed), 4 * _MOST_DOTS)
            return cls(max(int(step_px), 1), np.frombuffer(dots, np.uint8).reshape(-1, int(width)))
        except (KeyError, ValueError, zlib.error):
            return None

    def __str__(self) -> str:
        packed = base64.b64encode(zlib.compress(self.guess_pc.tobytes())).decode()
        return f"{self.step_px} {self.guess_pc.shape[1]} {packed}"

    def note(
        self, window: Window, shape: tuple[int, int], guess_pc: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        """Take the dots in this window of a raster of that shape, by flat positions in the window.

        Any thread may.
        """
        dots, pixels = [], []
        for start, side, count, whole in zip(window[:2], window.shape, self.guess_pc.shape, shape):
            middles = np.minimum(np.arange(count) * self.step_px + self.step_px // 2, whole - 1)
            dots.append(np.flatnonzero((middles >= start) & (middles < start + side)))
            pixels.append(middles[dots[-1]] - start)
        self.guess_pc[np.ix_(*dots)] = guess_pc(pixels[0][:, None] * window.width + pixels[1])

    def at(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Return the dots of the pixels where these rows cross these columns."""
        lines = self.guess_pc.take(rows // self.step_px, 0, mode="clip")
        return lines.take(cols // self.step_px, 1, mode="clip")

    def is_blind(self, window: Window) -> np.ndarray:
        rows, cols = (
            np.arange(start, start + side) for start, side in zip(window[:2], window.shape)
        )
        return self.at(rows, cols) > BLIND_PC
