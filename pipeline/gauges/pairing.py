"""Pairing gauges with an archive's rain, over the readings' own periods."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import Period, from_seconds
from ...core import gaps
from ...core.gauges import FEWEST_GAUGES
from ...rasters.cache import Cache
from ...rasters.source import Source
from ..inputs.settle import open_sum
from ..run import Run
from .adjust import rain_around
from .readings import Readings, Rows

_LEAST_COVERED = 0.75  # of a period, by a station's rows
_LONG_SHARE = 0.2  # of the stations; if fewer have long rows, the others' hours are used
_HOUR_S = 3600
_MIDDLE = 4  # of the nine pixels around a gauge


class RadarSum(NamedTuple):
    period: Period
    path: str
    minutes: float  # that it counts
    fingerprint: str


class Paired(NamedTuple):
    """The gauges and the radar over one period, in arrays with a value for each station."""

    gauge_mm: np.ndarray  # in the time that the radar saw; NaN if the station does not serve
    around_mm: np.ndarray  # the radar's nine pixels, stacked
    are_rough: np.ndarray  # where much of the gauge's rain is a share of a longer reading

    @property
    def radar_mm(self) -> np.ndarray:
        return self.around_mm[_MIDDLE]


class Pairing:
    """A pairing holds the readings, and the radar's sums, which are in order and apart."""

    def __init__(self, readings: Readings, sums: Sequence[RadarSum]) -> None:
        if not readings.has_lengths:
            text = tr("An archive needs each reading's period. Add the columns 'start' and 'end'.")
            raise InputError(text, "GAUGES")
        self.readings = readings
        self.sums = sums
        self.long_periods = readings.long_periods()
        self._sums_s = _seconds([it.period for it in sums])
        self._long = list(self.long_periods)
        self._long_s = _seconds(self._long)
        self._long_counts = np.array([it.size for it in self.long_periods.values()], int)
        self._around = Cache(64 * 2**20)
        self.rows = lru_cache(32)(partial(readings.rows_over, least_covered=_LEAST_COVERED))

    def period_for(self, at: int) -> Period:
        """Return the period over which to adjust a sum: that of most readings, or else its own."""
        own = self.sums[at].period
        start_s, end_s = self._sums_s[:, at]
        middle_s = (start_s + end_s) / 2
        starts_s, ends_s = self._long_s
        is_longer = ends_s - starts_s > end_s - start_s
        holding = np.flatnonzero(is_longer & (starts_s <= middle_s) & (middle_s < ends_s))
        if not holding.size:
            return own
        enough = min(FEWEST_GAUGES, _LONG_SHARE * self.station_count(own))
        if self._long_counts[holding].sum() < enough:
            return own
        return self._long[holding[self._long_counts[holding].argmax()]]

    def own_periods(self) -> Iterator[tuple[Period, np.ndarray]]:
        """Yield each long reading's period, and each sum's, with the stations that measure it."""
        for period, stations in self.long_periods.items():
            if self.parts(period):
                yield period, stations
        for radar_sum in self.sums:
            rows = self.readings.rows_over(radar_sum.period)
            stations = np.setdiff1d(rows.station, rows.station[rows.are_long])
            if stations.size:
                yield radar_sum.period, stations

    def station_count(self, period: Period) -> int:
        return np.unique(self.rows(period).station).size

    def parts(self, period: Period) -> dict[int, float]:
        """Return the sums that reach into a period, each with the share of it that lies within."""
        since_s, until_s = _seconds([period])[:, 0]
        starts_s, ends_s = self._sums_s
        inside_s = np.minimum(ends_s, until_s) - np.maximum(starts_s, since_s)
        shares = inside_s / (ends_s - starts_s)
        return {at: float(shares[at]) for at in np.flatnonzero(shares > 0).tolist()}

    def seen_share(self, period: Period) -> float:
        """Return how much of a period the radar saw."""
        seen_min = sum(self.sums[at].minutes * share for at, share in self.parts(period).items())
        return 60 * seen_min / (period[1] - period[0]).total_seconds()

    def reach(self, period: Period) -> Period:
        """Return a period, widened to the ends of the rows that serve it."""
        rows = self.rows(period)
        since_s, until_s = _seconds([period])[:, 0]
        first = from_seconds(rows.start_s.min(initial=since_s))
        return first, from_seconds(rows.end_s.max(initial=until_s))

    def mark(self, period: Period) -> str:
        """Return a digest of all that `paired` uses."""
        prints = [self.sums[at].fingerprint for at in self.parts(self.reach(period))]
        text = " ".join([*map(str, period), self.readings.digest(period), *prints])
        return hashlib.sha256(text.encode()).hexdigest()

    def paired(self, period: Period) -> Paired:
        rows = self.rows(period)
        around_mm = np.full((9, len(self.readings.names)), np.nan)
        for at, share in self.parts(period).items():
            mm = self._around_mm(at) * share
            around_mm = np.where(np.isnan(around_mm), mm, around_mm + np.nan_to_num(mm))
        gauge_mm = self._seen_mm(rows, period)
        return Paired(gauge_mm, around_mm, self.readings.are_rough(rows, period))

    def _seen_mm(self, rows: Rows, period: Period) -> np.ndarray:
        """Return what each gauge caught while the radar looked, within the period.

        A reading is shared over its time by the radar's rain, or evenly if the radar has none.
        """
        by_station = self.readings.by_station
        course = self._course(self.reach(period))
        since_s, until_s = _seconds([period])[:, 0]
        inside = course.between(
            rows.station, np.maximum(rows.start_s, since_s), np.minimum(rows.end_s, until_s)
        )
        whole = course.between(rows.station, rows.start_s, rows.end_s)
        by_time = inside.seen_s / (rows.end_s - rows.start_s)
        shares = np.divide(inside.seen_mm, whole.filled_mm, by_time, where=whole.filled_mm > 0)
        gauge_mm = by_station(rows.station, rows.mm * shares)

        # A station whose rows miss a little of the period is scaled up to all of it.
        stations = np.arange(gauge_mm.size)
        radar_mm = course.between(stations, np.array([since_s]), np.array([until_s])).seen_mm
        covered_mm = by_station(rows.station, inside.seen_mm)
        is_telling = covered_mm >= radar_mm * (1 - _LEAST_COVERED)
        scale = np.divide(radar_mm, covered_mm, np.ones(stations.size), where=covered_mm > 0)
        return np.where(is_telling, gauge_mm * scale, np.nan)

    def _course(self, period: Period) -> _Course:
        near = list(self.parts(period))
        since_s, until_s = _seconds([period])[:, 0]
        edges_s = np.unique([since_s, until_s, *self._sums_s[:, near].ravel()])
        hours_s = np.arange(since_s // _HOUR_S + 1, until_s / _HOUR_S) * _HOUR_S
        edges_s = np.union1d(edges_s, hours_s)
        lengths_s = np.diff(edges_s)
        mm = np.zeros((len(self.readings.names), lengths_s.size))
        seen_s = np.zeros(mm.shape)
        for at in near:
            start_s, end_s = self._sums_s[:, at]
            slots = slice(*np.searchsorted(edges_s, [start_s, end_s]))
            shares = lengths_s[slots] / (end_s - start_s)
            radar_mm = self._around_mm(at)[_MIDDLE]
            mm[:, slots] = np.outer(np.nan_to_num(radar_mm), shares)
            seen_s[:, slots] = np.outer(~np.isnan(radar_mm), shares * 60 * self.sums[at].minutes)
        return _Course(edges_s, _Amounts(mm, gaps.with_gaps_mm(mm, seen_s, edges_s), seen_s))

    def _around_mm(self, at: int) -> np.ndarray:
        def read() -> np.ndarray:
            with Run({}) as run:
                total = open_sum(run, Source(self.sums[at].path), "OUTPUT")
                return rain_around(run, total, self.readings)

        return self._around.get(at, read)


class _Amounts(NamedTuple):
    seen_mm: np.ndarray
    filled_mm: np.ndarray  # with what probably fell in the gaps
    seen_s: np.ndarray


class _Course:
    """The radar's rain at each gauge, slot by slot. Within a slot it falls evenly."""

    def __init__(self, edges_s: np.ndarray, slots: _Amounts) -> None:
        self._edges_s = edges_s
        self._slots = np.array(slots)
        self._before = np.pad(self._slots.cumsum(2), [(0, 0), (0, 0), (1, 0)])

    def between(self, station: np.ndarray, since_s: np.ndarray, until_s: np.ndarray) -> _Amounts:
        return _Amounts(*self._until(station, until_s) - self._until(station, since_s))

    def _until(self, station: np.ndarray, time_s: np.ndarray) -> np.ndarray:
        position = np.interp(time_s, self._edges_s, np.arange(self._edges_s.size))
        slot = np.minimum(position.astype(int), self._edges_s.size - 2)
        return self._before[:, station, slot] + (position - slot) * self._slots[:, station, slot]


def _seconds(periods: Sequence[Period]) -> np.ndarray:
    """Return the starts and the ends, stacked."""
    return np.reshape([[time.timestamp() for time in period] for period in periods], (-1, 2)).T
