"""A small picture of a large map, gathered tile by tile."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence

import numpy as np

from ...core.geometry.window import Window
from ...core.units import MISSING_CLASS
from ...rasters.guess_map import GuessMap

_PICTURE_PX = 700


class Thumbnail:
    """A thumbnail shows the highest class under each dot, so that specks survive."""

    def __init__(self, area: Window, ranking: Sequence[int] = range(MISSING_CLASS)) -> None:
        self._area, self._lock = area, threading.Lock()
        self._step_px = math.ceil(max(area.shape) / _PICTURE_PX)
        self._by_rank = np.array([MISSING_CLASS, *ranking], np.uint8)
        self._rank = np.zeros(256, np.uint8)
        self._rank[self._by_rank] = range(len(self._by_rank))
        self._dots = np.zeros([math.ceil(side / self._step_px) for side in area.shape], np.uint8)

    def add(self, window: Window, classes: np.ndarray) -> None:
        ranks, where = self._rank[classes], []
        for axis, part in enumerate(window.within(self._area)):
            dots, starts = np.unique(
                np.arange(part.start, part.stop) // self._step_px, return_index=True
            )
            ranks = np.maximum.reduceat(ranks, starts, axis)
            where.append(slice(dots[0], dots[-1] + 1))
        held = self._dots[tuple(where)]
        with self._lock:
            np.maximum(held, ranks, out=held)

    def classes(self, geotransform: tuple[float, ...]) -> np.ndarray:
        """Return the classes north up, however the raster is stored."""
        return _north_up(self._by_rank[self._dots], geotransform)

    def guess(
        self, guess_map: GuessMap | None, geotransform: tuple[float, ...]
    ) -> np.ndarray | None:
        """Return the satellite's share at each dot, the same way up."""
        if guess_map is None:
            return None
        middles = (
            np.arange(count) * self._step_px + self._step_px // 2 for count in self._dots.shape
        )
        return _north_up(guess_map.at(*middles), geotransform)


def _north_up(dots: np.ndarray, geotransform: tuple[float, ...]) -> np.ndarray:
    return dots[:: 1 if geotransform[5] < 0 else -1, :: 1 if geotransform[1] > 0 else -1]
