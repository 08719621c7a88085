"""Sharing readings among shorter totals, in proportion to the radar's rain at each gauge."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...basics.times import Period
from ...core.gauges import Pairs
from ...core.geometry.geodesy import to_xyz_km
from ...rasters.source import Source
from ..inputs.settle import open_sum
from ..run import Run
from .adjust import rain_around
from .readings import Readings, Rows

_LEAST_COUNTED = 0.9  # of a reading's time, that the radar must have seen


class RadarSum(NamedTuple):
    period: Period
    path: str
    minutes: float  # that it counts
    fingerprint: str


class Sharing:
    """Sharing divides readings among `sums`, which are in order and apart. `at` numbers one."""

    def __init__(self, readings: Readings, sums: Sequence[RadarSum]) -> None:
        self.readings, self._sums = readings, sums
        self._edges_s = np.array([[time.timestamp() for time in it.period] for it in sums])
        self._counted_s = np.array([60 * it.minutes for it in sums])
        self._radar_mm = lru_cache(100)(self._read_radar)

    def mark(self, at: int) -> tuple[int, list[int], str]:
        """Return how many gauges serve a sum, the sums that share their rows, and a digest."""
        rows, near, _ = self._rows(at)
        place = self.readings.lon_deg[rows.station], self.readings.lat_deg[rows.station]
        numbers = np.array([*place, rows.start_s, rows.end_s, rows.mm])
        hashed = hashlib.sha256(numbers[:, np.lexsort(numbers)].tobytes())
        hashed.update("".join(self._sums[other].fingerprint for other in near).encode())
        return np.unique(rows.station).size, near, hashed.hexdigest()

    def gauge_mm(self, at: int) -> tuple[np.ndarray, Pairs | None]:
        """Return each gauge's rain in a sum, and the whole readings if any are longer than it."""
        readings, (rows, near, parts) = self.readings, self._rows(at)
        radar_mm = np.array([self._radar_mm(other)[rows.station] for other in near]).T
        seen_s = np.where(np.isnan(radar_mm), 0, parts) @ self._counted_s[near]
        rows_mm = np.where(_is_seen(rows, seen_s), rows.mm, np.nan)
        mm = parts * np.nan_to_num(radar_mm)
        is_shared = (rows.share < 1) & mm.any(1)
        share = np.divide(mm[:, near.index(at)], mm.sum(1), rows.share.copy(), where=is_shared)
        own_mm, *whole_mm = (
            readings.by_station(rows.station, it) for it in (rows_mm * share, rows_mm, mm.sum(1))
        )
        whole = Pairs(to_xyz_km(readings.lon_deg, readings.lat_deg).T, *whole_mm)
        is_known = ~np.isnan(whole.gauge_mm + self._radar_mm(at))
        return own_mm, whole.only(is_known) if is_shared.any() else None

    def _rows(self, at: int) -> tuple[Rows, list[int], np.ndarray]:
        """Return a sum's rows, the sums that they touch, and each sum's part in each row."""
        rows, (starts_s, ends_s) = self.readings.rows_over(self._sums[at].period), self._edges_s.T
        first = np.searchsorted(ends_s, rows.start_s.min(initial=starts_s[at]), "right")
        near = list(range(first, np.searchsorted(starts_s, rows.end_s.max(initial=ends_s[at]))))
        shared_s = np.minimum.outer(rows.end_s, ends_s[near])
        shared_s -= np.maximum.outer(rows.start_s, starts_s[near])
        parts = np.maximum(shared_s, 0) / (ends_s - starts_s)[near]
        unseen = rows.station[~_is_seen(rows, parts @ self._counted_s[near])]
        usable = ~np.isin(rows.station, unseen)
        return Rows(*(part[usable] for part in rows)), near, parts[usable]

    def _read_radar(self, at: int) -> np.ndarray:
        with Run({}) as run:
            total = open_sum(run, Source(self._sums[at].path), "OUTPUT")
            return rain_around(run, total, self.readings)[4]


def _is_seen(rows: Rows, seen_s: np.ndarray) -> np.ndarray:
    return (rows.share == 1) | (seen_s >= _LEAST_COUNTED * (rows.end_s - rows.start_s))
