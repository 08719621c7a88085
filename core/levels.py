"""The table that sorts rain into the levels on which Edge Smoothing works."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..basics.errors import InputError
from ..basics.language import tr
from .units import DRY_DBZ, MISSING_CLASS, Unit, dbz_to_mmh

_MOST_LEVELS = 100
_HIGHEST_DBZ = 100.0


@dataclass(frozen=True)
class LevelTable:
    """Level n starts at `edges_dbz[n - 1]`. Level 0 is everything below the first edge."""

    edges_dbz: tuple[float, ...] = tuple(float(dbz) for dbz in range(12, 73, 6))

    def __post_init__(self) -> None:
        bounded = (DRY_DBZ, *self.edges_dbz, _HIGHEST_DBZ)
        if not 1 <= self.top <= _MOST_LEVELS or not np.all(np.diff(bounded) > 0):
            raise _bad_table(str(self))

    @classmethod
    @lru_cache(maxsize=16)
    def parse(cls, text: str) -> LevelTable:
        """Read a list of edges in dBZ, such as "12, 18, 24"."""
        try:
            return cls(tuple(float(edge) for edge in re.split(r"[,;\s]+", text.strip(" ,;"))))
        except ValueError:
            raise _bad_table(text) from None

    def __str__(self) -> str:
        return ", ".join(f"{edge:.10g}" for edge in self.edges_dbz)

    @property
    def top(self) -> int:
        return len(self.edges_dbz)

    @cached_property
    def edges_mmh(self) -> np.ndarray:
        return dbz_to_mmh(np.array(self.edges_dbz))

    def classify(self, values: np.ndarray, unit: Unit) -> np.ndarray:
        """Return levels as bytes, from levels, mm/h or dBZ. NaN becomes MISSING_CLASS."""
        if unit is Unit.LEVELS:
            return to_classes(values)
        levels = np.where(np.isnan(values), np.uint8(MISSING_CLASS), np.uint8(0))
        edges = self.edges_mmh if unit is Unit.RATE else np.array(self.edges_dbz)
        edges = _round_up(edges, values.dtype)
        # A few comparisons are several times faster than a search for each pixel.
        for edge in edges[edges <= np.fmax.reduce(values, axis=None, initial=-np.inf)]:
            levels += (values >= edge).view(np.uint8)
        return levels

    def to_mmh(self, values: np.ndarray, unit: Unit) -> np.ndarray:
        """Return the rain rate in mm/h. A level stands for its middle in dBZ."""
        if unit is Unit.RATE:
            return values
        if unit is Unit.DBZ:
            rate_mmh = np.where(np.isnan(values), np.nan, 0.0)
            echo = values > DRY_DBZ
            rate_mmh[echo] = dbz_to_mmh(values[echo])
            return rate_mmh
        edges_dbz = np.array(self.edges_dbz)
        widths_db = np.diff(edges_dbz)
        widths_db = np.append(widths_db, widths_db[-1] if widths_db.size else 6.0)
        return _by_level(0.0, dbz_to_mmh(edges_dbz + widths_db / 2))[to_classes(values)]

    def lower(self, rate_mmh: np.ndarray, level: np.ndarray, to_level: np.ndarray) -> np.ndarray:
        """Move rates down to `to_level`, each as many dB above its level's start as before."""
        start_mmh = _by_level(np.nan, self.edges_mmh)
        return rate_mmh * start_mmh[to_level] / start_mmh[level]

    def confine(self, rate_mmh: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Hold rates inside `levels`, as float32, so that rounding cannot cross an edge."""
        starts = _round_up(self.edges_mmh, np.dtype(np.float32))
        ends = np.append(np.nextafter(starts, np.float32(0)), np.inf)
        lowest = _by_level(0.0, starts).astype(np.float32)
        highest = _by_level(ends[0], ends[1:]).astype(np.float32)
        confined = rate_mmh.astype(np.float32)
        at = np.flatnonzero((levels > 0) | (confined != 0))  # most pixels are dry
        held = levels.take(at)
        confined.put(at, np.minimum(np.maximum(confined.take(at), lowest[held]), highest[held]))
        return confined


def to_classes(values: np.ndarray) -> np.ndarray:
    """Convert whole numbers held as floats to bytes. NaN becomes MISSING_CLASS."""
    return np.fmin(values, MISSING_CLASS).astype(np.uint8)


def _by_level(level_zero: float, others: np.ndarray) -> np.ndarray:
    """Return a look-up table for every byte, with NaN beyond the last level."""
    table = np.full(MISSING_CLASS + 1, np.nan)
    table[: len(others) + 1] = (level_zero, *others)
    return table


def _round_up(edges: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Return the least values of this type that reach the edges, so that >= stays exact."""
    rounded = edges.astype(dtype)
    return np.where(rounded < edges, np.nextafter(rounded, dtype.type(np.inf)), rounded)


def _bad_table(text: str) -> InputError:
    return InputError(
        tr(
            "'{text}' is not a level table. Give the dBZ at which each level starts: 1 to 100 "
            "rising numbers between -32 and 100, such as 12, 18, 24.",
            text=text,
        )
    )
