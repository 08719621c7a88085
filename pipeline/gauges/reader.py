"""The one reader of gauge tables. It obeys what a table states, and asks for what is unclear."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError, blame
from ...basics.language import tr
from ...basics.log import Log, some
from ...core.units import Unit
from ..tables.degrees import latitude_deg, longitude_deg
from ..tables.table import Columns, row_name
from . import periods
from .amounts import read_amounts
from .layout import Gauges, Kind, Layout
from .periods import Series
from .stamps import read_periods
from .stations import Stay, locate, station_key

_LONGEST_DRY_S = 366 * 86400
_ODD_SHARE = 0.2  # of a table's rows; more than this are its habit, so the user is asked


class Station(NamedTuple):
    name: str
    lon_deg: float
    lat_deg: float
    series: Series  # in mm, or in mm/h where a rate has no period


class Reader:
    def __init__(self, gauges: Gauges, log: Log, tick: Callable[[float], None]) -> None:
        self._gauges = gauges
        self._log = log
        self._layout = layout = Layout(gauges)
        self._columns = Columns(layout.table, layout.used, tick)
        if gauges.row_filter:
            rows = self._columns.distinct(layout.filtered)
            self._columns.keep(rows.parsed(gauges.row_filter.accepts).astype(bool)[rows.which])
            if not self._columns.row_numbers.size:
                raise InputError(tr("No row passes the filter. Check it."), "FILTER")
        self.unit, factor = layout.unit(map("".join, self._columns.distinct(layout.units).cells))
        rain = self._columns.distinct(layout.rain)
        self._amounts = read_amounts(rain, gauges, self.unit, factor, log)
        self._amount_of_row = rain.which
        self._places = self._columns.distinct(layout.station + layout.position)
        self._left_out: dict[str, Counter[str]] = defaultdict(Counter)  # by reason and station
        self._climbers: list[str] = []  # stations that may be counters, if none of the others falls
        self._has_falls = False
        self._times: list[tuple[np.ndarray, np.ndarray]] = []
        try:
            for columns in filter(None, (layout.time, layout.start, layout.end)):
                self._times.append(read_periods(layout, self._columns, columns, log))
        except InputError as error:
            if len(self._places.cells) < self._places.which.size or gauges.stations:
                raise
            log.warn(tr("The gauges' times are not checked. {reason}", reason=error.message))
            self._times = []  # with a row a station, the table can do without
        self.has_times = bool(self._times)
        del self._columns  # which may hold a hundred megabytes

    def stations(self, tick: Callable[[float], None] = lambda _: None) -> Iterator[Station]:
        """Yield each station, once for each place where it stood. Then tell what was left out."""
        names, stays = self._locate()
        first_spelling: dict[str, str] = {}  # 007 and 7 are one station
        names = [first_spelling.setdefault(station_key(name), name) for name in names]
        number = {key: at for at, key in enumerate(dict.fromkeys(zip(names, map(tuple, stays))))}
        station = np.array([number[key] for key in zip(names, map(tuple, stays))], np.int32)
        station = station[self._places.which]
        groups = np.split(np.argsort(station, kind="stable"), np.cumsum(np.bincount(station))[:-1])
        steps_s = set()
        lone = []
        for done, ((name, places), rows) in enumerate(zip(number, groups)):
            tick(done / len(groups))
            label = name or row_name(self._places.first_rows[self._places.which[rows[0]]])
            if not places:
                self._left_out["place"][label] += rows.size
                continue
            series = self._series(label, rows, bool(name))
            lengths_s = series.end_s - series.start_s
            if self.has_times and np.isnan(lengths_s).any():
                lone.append((label, places, series))
            else:
                steps_s.update(np.unique(lengths_s).tolist())
                yield from self._finished(label, places, series)
        step_s = steps_s.pop() if len(steps_s) == 1 else math.nan  # if all the others agree
        for label, places, (start_s, end_s, mm) in lone:
            series = Series(np.fmin(start_s, end_s - step_s), np.fmax(end_s, start_s + step_s), mm)
            yield from self._finished(label, places, series)
        self._tell_left_out(station.size)
        if commented := list(self._layout.table.commented):
            text = tr(
                "Rows that start with # are comments, and are left out: {names}. If these are "
                "stations, remove the #.",
                names=some(commented),
            )
            self._log.warn(text)
        if self._climbers and not self._has_falls:
            text = tr(
                "The rows are added up, but no reading ever falls, so these may be a running "
                "counter: {names}.",
                names=some(self._climbers),
            )
            self._log.warn(f"{text} {tr('Say what the rows are with READINGS.')}", is_alarm=True)

    def _locate(self) -> tuple[list[str], list[list[Stay]]]:
        names = [row[0] if self._layout.station else "" for row in self._places.cells]
        if self._gauges.stations:
            with blame("STATIONS"):
                found = locate(self._gauges.stations(()), names, self._log, self._gauges.date_order)
            pairs = [found.get(name, (name, [])) for name in names]
            return [name for name, _ in pairs], [stays for _, stays in pairs]
        lon, lat = (self._layout.table.header[at] for at in self._layout.position)

        def place(*row: str) -> tuple[float, float]:
            return longitude_deg(row[-2], lon), latitude_deg(row[-1], lat)

        return names, [[Stay(0, *it)] for it in self._places.parsed(place).tolist()]

    def _series(self, label: str, rows: np.ndarray, is_named: bool) -> Series:
        mm = self._amounts[self._amount_of_row[rows]]
        kind = self._gauges.kind
        self._left_out["empty"][label] += np.count_nonzero(np.isnan(mm))
        if not self._times:
            if rows.size > 1 and (is_named or np.count_nonzero(~np.isnan(mm)) > 2):
                raise InputError(
                    tr(
                        "A station has several rows, but no column gives their times. Name it "
                        "'end', or give TIME_COLUMNS."
                    )
                )
            return Series(mm * np.nan, mm * np.nan, mm)
        starts_s, of_start = self._times[0]
        ends_s, of_end = self._times[-1]
        series = Series(starts_s[of_start[rows], 0], ends_s[of_end[rows], 1], mm)
        are_ends = not np.isnan(series.end_s).any()
        if kind is Kind.TIPS:
            return self._from_tips(label, series.end_s if are_ends else series.start_s, mm)
        series, disagrees = periods.without_repeats(series)
        self._left_out["repeat"][label] += np.count_nonzero(disagrees)
        times_s = series.end_s if are_ends else series.start_s
        mm = series.mm
        if kind is Kind.COUNTER:
            return periods.from_counter(times_s, mm)
        name = self._layout.says(self._layout.rain).lower()
        may_count = not kind and len(self._times) < 2 and self.unit is not Unit.RATE
        if may_count and periods.looks_like_counter(times_s, mm, name):
            self._left_out["counter"][label] += mm.size
            return series.only(np.zeros(mm.size, bool))
        if may_count:
            read_mm = mm[~np.isnan(mm)]
            self._has_falls |= bool((np.diff(read_mm) < 0).any())
            self._climbers += [label] if periods.climbs(read_mm) else []
        is_open = np.isnan(series.end_s - series.start_s)
        if mm.size < 2 or not is_open.any() or not np.diff(times_s).all():
            return series
        lengths_s, is_early = periods.lengths_s(times_s, are_ends)
        self._layout.check_step(float(np.median(lengths_s)) / 60)
        if kind is Kind.AMOUNTS and are_ends:
            lengths_s = periods.bridged_s(times_s, lengths_s)
        if not kind:
            is_early |= periods.looks_like_tips(times_s, mm)
            self._left_out["uneven"][label] += np.count_nonzero(is_early)
            mm = np.where(is_early, np.nan, mm)
        if are_ends:
            return Series(np.where(is_open, times_s - lengths_s, series.start_s), times_s, mm)
        return Series(times_s, np.where(is_open, times_s + lengths_s, series.end_s), mm)

    def _from_tips(self, label: str, times_s: np.ndarray, mm: np.ndarray) -> Series:
        order = np.argsort(times_s)
        silences = np.flatnonzero(np.diff(times_s[order]) > _LONGEST_DRY_S) + 1
        if silences.size:
            text = tr(
                "{name} has no tip for over a year, which is taken as a gap. Check its dates.",
                name=label,
            )
            self._log.warn(text)
        runs = [periods.from_tips(times_s[run], mm[run]) for run in np.split(order, silences)]
        return Series(*map(np.concatenate, zip(*runs)))

    def _finished(self, label: str, stays: tuple[Stay, ...], series: Series) -> Iterator[Station]:
        self._left_out["deferred"][label] += np.count_nonzero(series.mm[-1:] < 0)
        series = periods.with_accumulated(series)
        hours = (series.end_s - series.start_s) / 3600
        if self.unit is Unit.RATE:
            series = series._replace(mm=series.mm * np.nan_to_num(hours, nan=1))
        is_wild = (hours <= 0) | (series.mm > periods.most_mm(np.abs(hours)))
        self._left_out["wild"][label] += np.count_nonzero(is_wild)
        series = series._replace(mm=np.where(is_wild, np.nan, series.mm))
        moves_s = [stay.since_s for stay in stays[1:]]
        stay_of = np.searchsorted(moves_s, np.fmin(series.start_s, series.end_s), "right")
        for at in np.unique(stay_of):
            here = series.only(stay_of == at)
            parts = [here] if self.has_times else [here.only(np.r_[n]) for n in range(here.mm.size)]
            yield from (
                Station(label, stays[at].lon_deg, stays[at].lat_deg, part) for part in parts
            )

    def _tell_left_out(self, row_count: int) -> None:
        reasons = {
            "place": tr("the list gives no place for the station, or two"),
            "empty": tr("they are empty, negative or a code for no data"),
            "deferred": tr("their rain is in a later reading, which the table lacks"),
            "wild": tr("they hold more rain than can fall in their time"),
            "repeat": tr("rows of one station and time disagree"),
            "counter": tr("they look like a running counter"),
            "uneven": tr("they come at uneven times"),
        }
        remedies = {
            "repeat": tr("Pick the right rows with FILTER."),
            **dict.fromkeys(("counter", "uneven"), tr("Say what the rows are with READINGS.")),
        }
        for key, reason in reasons.items():
            counts = +self._left_out[key]
            count = sum(counts.values())
            text = tr(
                "{count} readings of {stations} stations are left out, because {reason}: {names}.",
                count=count,
                stations=len(counts),
                reason=reason,
                names=some(list(counts)),
            )
            text = f"{text} {remedies.get(key, '')}".strip()
            if key in remedies and count > _ODD_SHARE * row_count:
                raise InputError(text)
            if count:
                (self._log.note if key == "empty" else self._log.warn)(text)
