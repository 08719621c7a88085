"""What the gauges read over a period."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import Period, from_seconds, gap_min, readable_period
from ...core.units import Unit
from ..inputs.settle import no_period
from ..run import Run
from .layout import Gauges
from .periods import most_mm
from .reader import Reader

_HEAVIEST_MMH = 900.0
_SLACK_S = (60, 600)  # by which a row may miss a period's end: a sixth of its length, within these
_HOUR_S = 3600
_MOST_SPREAD = 0.25  # of a period, that rows which reach beyond it may fill


class Rows(NamedTuple):
    """Rows hold the readings of the stations that cover a period."""

    station: np.ndarray
    start_s: np.ndarray
    end_s: np.ndarray
    mm: np.ndarray
    share: np.ndarray  # of each row's time that is in the period

    @property
    def are_long(self) -> np.ndarray:
        """Tell which rows last over an hour."""
        return self.end_s - self.start_s > _HOUR_S + _SLACK_S[1]


class Readings:
    """Readings give the gauges' rain, as arrays with a value for each station or NaN."""

    def __init__(self, run: Run, gauges: Gauges) -> None:
        self._log = run.log
        try:
            reader = Reader(gauges, run.log, lambda _: run.tick())
            self.names, lon_deg, lat_deg, series = zip(*list(reader.stations()))
        except InputError as error:
            error.parameter = "GAUGE_FIELD" if error.parameter == "RAIN_COLUMN" else "GAUGES"
            raise
        self.lon_deg = np.array(lon_deg)
        self.lat_deg = np.array(lat_deg)
        self.has_times = reader.has_times
        self._unit = reader.unit
        station = np.repeat(np.arange(len(series)), [it.mm.size for it in series])
        start_s, end_s, mm = map(np.concatenate, zip(*series))
        self._overlaps = np.array([(it.start_s[1:] < it.end_s[:-1] - 1).any() for it in series])
        self.has_lengths = not np.isnan(end_s - start_s).all()
        self._first_s = np.array([it.start_s[0] for it in series])
        self._longest_s = np.nan_to_num(end_s - start_s).max()
        order = np.argsort(np.fmax(start_s, end_s), kind="stable")
        self._rows = Rows(station[order], start_s[order], end_s[order], mm[order], mm[:0])
        self._last_s = np.fmax(start_s, end_s)[order]

    def sums_mm(self, period: Period | None, is_quiet: bool = False) -> np.ndarray:
        """Return the rain of a single raster's period."""
        if not period and (self._unit is Unit.RATE or len(self._rows.mm) > len(self.names)):
            raise no_period("GAUGES")
        values = self.by_station(self._rows.station, self._rows.mm)
        if not period:
            return values
        hours = gap_min(*period) / 60
        if not self.has_lengths:  # each station's one row stands for the period that it fits
            times_s = (self._rows.start_s, self._rows.end_s)
            misses = [
                np.abs(it - end.timestamp()) > _SLACK_S[0] for it, end in zip(times_s, period)
            ]
            values[self._rows.station[misses[0] | misses[1]]] = np.nan
            values *= hours if self._unit is Unit.RATE else 1
            return np.where(values <= most_mm(hours), values, np.nan)
        rows = self.rows_over(period)
        sums_mm = self.by_station(rows.station, rows.mm * rows.share)
        is_rough = self.are_rough(rows, period)
        if is_quiet or not np.isnan(sums_mm[~is_rough]).all():
            sums_mm[is_rough] = np.nan
        elif is_rough.any():
            text = tr(
                "The gauges' rows reach beyond the raster's period, so their rain is spread evenly "
                "over their time, which is rough. Use a total of the gauges' own period."
            )
            self._log.warn(text, is_alarm=True)
        return sums_mm

    def are_rough(self, rows: Rows, period: Period) -> np.ndarray:
        """Tell which stations have much of a period only in rows that reach beyond it."""
        spread_s = np.where(rows.share < 1, (rows.end_s - rows.start_s) * rows.share, 0)
        return self.by_station(rows.station, spread_s) > _MOST_SPREAD * 60 * gap_min(*period)

    def rows_over(self, period: Period, least_covered: float = 1.0) -> Rows:
        """Return the rows of the stations that cover this share of a period."""
        since_s, until_s = (time.timestamp() for time in period)
        near = self._near(since_s, until_s)
        station, start_s, end_s, mm = (part[near] for part in self._rows[:4])
        slack_s = np.minimum(np.clip((end_s - start_s) / 6, *_SLACK_S), (end_s - start_s) / 3)
        stated_start_s = start_s
        for edge_s in (since_s, until_s):
            start_s, end_s = (
                np.where(
                    np.abs(it - edge_s) <= np.minimum(slack_s, (until_s - since_s) / 3), edge_s, it
                )
                for it in (start_s, end_s)
            )
        inside_s = np.minimum(end_s, until_s) - np.maximum(start_s, since_s)
        counts = (inside_s > 0) & ~np.isnan(mm)
        # Of a station's rows that overlap, take those that follow on one another: the
        # nearest to the period's start, and then the longest.
        miss_s = np.abs(start_s - stated_start_s)
        doubtful = np.flatnonzero(counts & self._overlaps[station])
        reached_s: dict[int, float] = {}
        for at in doubtful[np.lexsort((-end_s[doubtful], miss_s[doubtful], start_s[doubtful]))]:
            follows = abs(start_s[at] - reached_s.get(station[at], since_s)) < _SLACK_S[0] / 2
            counts[at] = follows and end_s[at] <= until_s
            if counts[at]:
                reached_s[station[at]] = end_s[at]
        covered_s = np.bincount(station[counts], inside_s[counts], len(self.names))
        counts &= covered_s[station] > least_covered * (until_s - since_s) - _SLACK_S[0]
        station, start_s, end_s, mm = (part[counts] for part in (station, start_s, end_s, mm))
        return Rows(station, start_s, end_s, mm, inside_s[counts] / (end_s - start_s))

    def long_periods(self) -> dict[Period, np.ndarray]:
        """Return the periods of the readings of over an hour, in order, with their stations."""
        station, start_s, end_s, mm, _ = self._rows
        is_long = self._rows.are_long & ~np.isnan(mm)
        ends_s = _on_the_clock(np.array([start_s[is_long], end_s[is_long]]))
        stations = defaultdict(list)
        for since_s, until_s, number in zip(*ends_s.tolist(), station[is_long].tolist()):
            stations[since_s, until_s].append(number)
        return {
            (from_seconds(since_s), from_seconds(until_s)): np.unique(numbers)
            for (since_s, until_s), numbers in sorted(stations.items())
        }

    def is_before_all(self, time: datetime) -> bool:
        return bool(time.timestamp() < np.nanmin(self._first_s) - _SLACK_S[1])

    def digest(self, period: Period) -> str:
        """Return a digest of the readings that reach into a period."""
        since_s, until_s = (time.timestamp() for time in period)
        near = self._near(since_s, until_s)
        station, start_s, end_s, mm = (part[near] for part in self._rows[:4])
        numbers = np.array([self.lon_deg[station], self.lat_deg[station], start_s, end_s, mm])
        numbers = numbers[:, (start_s < until_s) & ~np.isnan(mm)]
        return hashlib.sha256(numbers[:, np.lexsort(numbers)].tobytes()).hexdigest()[:16]

    def _near(self, since_s: float, until_s: float) -> slice:
        """Return the rows that may reach into this time."""
        return slice(*np.searchsorted(self._last_s, [since_s, until_s + self._longest_s], "right"))

    def trimmed(self, period: Period) -> int:
        """Count the stations that may lack a period only because the oldest rows were deleted."""
        since_s = period[0].timestamp()
        is_oldest = since_s < self._rows.start_s[0] + self._longest_s
        return np.count_nonzero(self._first_s > since_s) if is_oldest else 0

    def by_station(self, station: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Add up the values of each station."""
        sums = np.bincount(station, values, len(self.names))
        return np.where(np.bincount(station, minlength=sums.size), sums, np.nan)

    def rates_mmh(self, time: datetime | None) -> np.ndarray:
        """Return the rate at one moment, which is the mean of the row whose period holds it."""
        station, start_s, end_s, mm, _ = self._rows
        rates_mmh = np.full(len(self.names), np.nan)
        if not self.has_lengths:
            if self._unit is Unit.SUM:
                self._log.warn(
                    tr("The field is a rate of one moment, so the gauges are read as mm/h.")
                )
            rates_mmh[station] = mm
        elif time is None:
            raise InputError(
                tr("The gauges have times, but the field has none. Give it a TIME."), "GAUGES"
            )
        else:
            rows = (start_s < time.timestamp()) & (time.timestamp() <= end_s)
            hours = (end_s - start_s)[rows] / 3600 if self._unit else 1
            rates_mmh[station[rows]] = mm[rows] / hours
        return np.where(rates_mmh <= _HEAVIEST_MMH, rates_mmh, np.nan)

    def tell_lacking(self, values: np.ndarray, period: Period | None) -> None:
        """Warn of the stations with no value, or refuse a table that has none for that period."""
        lacking = np.count_nonzero(np.isnan(values))
        if self.has_times and period and lacking == len(values):
            seconds = np.concatenate([self._rows.start_s, self._rows.end_s])
            ends = (from_seconds(f(seconds)) for f in (np.nanmin, np.nanmax))
            raise InputError(
                tr(
                    "No gauge's rows cover the raster's period, {period}. The table runs from "
                    "{table}. Check its zone, and whether its times are starts or ends.",
                    period=readable_period(*period),
                    table=readable_period(*ends),
                ),
                "GAUGES",
            )
        if lacking:
            why = tr("are empty or hold a fill value")
            why = tr("do not cover the period") if self.has_times else why
            self._log.warn(tr("{count} gauges {why}, and are left out.", count=lacking, why=why))


def _on_the_clock(times_s: np.ndarray) -> np.ndarray:
    """Round times to the minute, and to the hour where they nearly are on it."""
    hours_s = np.round(times_s / _HOUR_S) * _HOUR_S
    return np.where(np.abs(times_s - hours_s) <= _SLACK_S[1], hours_s, np.round(times_s / 60) * 60)
