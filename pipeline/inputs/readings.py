"""Gauge tables: one value a station, or many rows with times."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timezone

import numpy as np

from ...basics.errors import InputError, blame
from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import Period, gap_min, readable_period
from .tables import Place, find_column, simplify
from .tabletimes import column_s, zone_of

_RAIN = "rain(fall)?|precip(ita[ct]ion)?|prcp|lluvia|niederschlag|intensidad|rate|value|valor"
_UNIT = "(mm|in|inch|inches|pulgadas)(h|hr|hour|perhour)?"
_RAIN_COLUMN = f"(total|daily|hourly)?({_RAIN})(rate|amount|sum|total)?(in)?({_UNIT})?|{_UNIT}"
_ZONE = r"(utc|gmt|local|lst|[a-z]{1,3}[tz])?\d*"
_END = f"(period|interval|time)?(end|ending|until|to|fin|hasta)(time|date|datetime)?{_ZONE}"
_START = f"(period|interval|time)?(start|begin|from|inicio|desde)(time|date|datetime)?{_ZONE}"
_MOMENT, _DATE, _CLOCK = (
    f"({words}){_ZONE}"
    for words in (
        "datetime|timestamp|fechahora|valid(time)?",
        "date|day|fecha|datum",
        "time|hour|hora",
    )
)
_MINUTES = "minutes|minutos|(duration|period|interval)min(utes)?"
_NAMES = ("id|code|codigo|(station|gauge)(id|code)?|estacion", "name|nombre")
_FILLS, _HEAVIEST_MMH = (999, 999.9, 9999, 9999.9, 99999), 900.0
_MM_PER_INCH, _SLACK_S = 25.4, 60


@dataclass(frozen=True)
class Gauges:
    places: Sequence[Place]
    column: str = ""  # of the rain; one with a usual name is found unasked


class Readings:
    """The arrays that it returns have a value for each station, with NaN for none."""

    def __init__(self, gauges: Gauges, log: Log) -> None:
        places, self._log = gauges.places, log
        if not places:
            raise InputError(tr("The table has no rows. Check it, and the selection."), "GAUGES")
        with blame("GAUGE_FIELD"):
            self._column = _rain_column(gauges)
        name = places[0].column(*_NAMES)
        with blame("GAUGES"):
            self._read_values(places)
            try:
                start_s, end_s = _times_s(places, log)
            except InputError as error:
                if len({(place.lon_deg, place.lat_deg) for place in places}) < len(places):
                    raise
                log.warn(tr("The gauges' times are not checked. {reason}", reason=error.message))
                start_s = end_s = None  # with a row a station, the table can do without
        self.has_times = start_s is not None or end_s is not None
        keys = [
            (
                place.cells[name] if name else "",
                place.lon_deg,
                place.lat_deg,
                0 if self.has_times else row,
            )
            for row, place in enumerate(places)
        ]
        firsts = dict(zip(keys[::-1], places[::-1]))
        number = {key: at for at, key in enumerate(dict.fromkeys(keys))}
        self.names = [key[0] or firsts[key].label for key in number]
        self.lon_deg, self.lat_deg = np.array([key[1:3] for key in number]).T
        self._station = np.array([number[key] for key in keys])
        if self.has_times:
            self._start_s, self._end_s = _periods_s(self._station, start_s, end_s)
        elif name and len({key[:3] for key in keys}) < len(keys):
            text = tr("A station has several rows, but no column gives their times. Name it 'end'.")
            raise InputError(text, "GAUGES")

    def sums_mm(self, period: Period | None) -> np.ndarray:
        """Over the period, for each station whose rows cover it."""
        if period:
            hours = gap_min(*period) / 60
            return (
                self._added_up(period)
                if self.has_times
                else self._values * (hours if self._is_rate else 1)
            )
        if self._is_rate or len(self._values) > len(self.names):
            text = tr(
                "The raster does not say what period it sums. Import it with SUM_MINUTES and TIME."
            )
            raise InputError(text, "GAUGES")
        return self._values

    def rates_mmh(self, time: datetime | None) -> np.ndarray:
        """At one moment: the mean of the row whose period holds it."""
        if not self.has_times or np.isnan(self._start_s + self._end_s).all():
            if self._is_amount:
                self._log.warn(
                    tr("The field is a rate of one moment, so the gauges are read as mm/h.")
                )
            rates_mmh = self._values
        elif time is None:
            raise InputError(
                tr("The gauges have times, but the field has none. Give it a TIME."), "GAUGES"
            )
        else:
            rows = (self._start_s < time.timestamp()) & (time.timestamp() <= self._end_s)
            hours = 1 if not self._is_amount else (self._end_s - self._start_s)[rows] / 3600
            rates_mmh = np.full(len(self.names), np.nan)
            rates_mmh[self._station[rows]] = self._values[rows] / hours
        return np.where(rates_mmh <= _HEAVIEST_MMH, rates_mmh, np.nan)

    def tell_lacking(self, values: np.ndarray, period: Period | None) -> None:
        """Warn of the stations with no value, or refuse a table that has none for that period."""
        lacking = np.count_nonzero(np.isnan(values))
        if self.has_times and period and lacking == len(values):
            seconds = np.concatenate([self._start_s, self._end_s])
            ends = (
                datetime.fromtimestamp(f(seconds), timezone.utc) for f in (np.nanmin, np.nanmax)
            )
            raise InputError(
                tr(
                    "No gauge's rows cover the raster's period, {period}. The table runs from "
                    "{table}. Check its zone, and whether its times are starts or ends.",
                    period=readable_period(*period),
                    table=readable_period(*ends),
                ),
                "GAUGES",
            )
        if lacking and self.has_times:
            self._log.warn(
                tr("{count} gauges do not cover the period, and are left out.", count=lacking)
            )
        elif lacking:
            self._log.warn(
                tr(
                    "{count} gauges are empty or hold a fill value, and are left out.",
                    count=lacking,
                )
            )

    def _read_values(self, places: Sequence[Place]) -> None:
        unit = re.search(
            f"{_UNIT}$", re.sub(f"^(total|daily|hourly)?({_RAIN})", "", simplify(self._column))
        )
        is_inches = bool(unit and unit[1] != "mm")
        self._is_rate = bool(
            unit[2] if unit else re.search("rate|intensidad", simplify(self._column))
        )
        self._is_amount = bool(unit) and not self._is_rate
        symbol = ("in" if is_inches else "mm") + "/h" * self._is_rate
        self._log.note(
            tr(
                "Column '{column}' gives each gauge's rain, in {unit}.",
                column=self._column,
                unit=symbol,
            )
        )

        def value(place: Place) -> float | None:
            text = place.cells[self._column].strip().lower()
            if text in ("t", "tr", "trace", "ip"):  # too little to measure
                return 0.0
            return place.number(
                self._column, "mm/h" if text.endswith("mm/h") and not unit else symbol
            )

        values = np.array([value(place) for place in places], float)
        values[(values < 0) | np.isin(values, _FILLS)] = np.nan
        self._values = values * (_MM_PER_INCH if is_inches else 1)

    def _added_up(self, period: Period) -> np.ndarray:
        since_s, until_s = (time.timestamp() for time in period)
        # A station's only row, of unknown length, stands for the period that it starts or ends.
        start_s, end_s = (
            np.nan_to_num(self._start_s, nan=since_s),
            np.nan_to_num(self._end_s, nan=until_s),
        )
        inside = (start_s >= since_s - _SLACK_S) & (end_s <= until_s + _SLACK_S) & (start_s < end_s)
        rows = np.flatnonzero(inside & ~np.isnan(self._values))
        rows = rows[np.lexsort((-end_s[rows], start_s[rows]))]  # of two that overlap, the longer
        mm = self._values[rows] * ((end_s - start_s)[rows] / 3600 if self._is_rate else 1)
        sums_mm, reached_s = np.zeros(len(self.names)), np.full(len(self.names), since_s)
        for station, start, end, amount in zip(self._station[rows], start_s[rows], end_s[rows], mm):
            if abs(start - reached_s[station]) < _SLACK_S / 2 + _SLACK_S / 2 * (
                reached_s[station] == since_s
            ):
                sums_mm[station] += amount
                reached_s[station] = end
        return np.where(np.abs(reached_s - until_s) < _SLACK_S, sums_mm, np.nan)


def _rain_column(gauges: Gauges) -> str:
    column = find_column(gauges.places, gauges.column, _RAIN_COLUMN)
    if column is None:
        columns = ", ".join(gauges.places[0].cells)
        raise InputError(
            tr("Name the column that holds the rain. There are: {columns}.", columns=columns)
        )
    return column


def _times_s(places: Sequence[Place], log: Log) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Each row's start and end, as far as the table gives them."""
    first = places[0]
    start, end = ([name] if (name := first.column(pattern)) else [] for pattern in (_START, _END))
    if not (start or end):
        end = [name for name in map(first.column, (_MOMENT,)) if name]
        end = end or [name for name in map(first.column, (_DATE, _CLOCK)) if name]
        if len(end) == 1 and not any(
            re.search(r":|\d{10}", place.cells[end[0]]) for place in places
        ):
            start, end = end, []  # a date alone is the day that starts then
    start_s, end_s = (column_s(places, columns) if columns else None for columns in (start, end))
    if columns := end or start:
        values = {
            "column": " + ".join(columns),
            "zone": f"UTC{zone_of(' '.join(columns)).total_seconds() / 3600:+g}",
        }
        log.note(
            tr(
                "'{column}' is read as the end of each row's period, in {zone} unless it says "
                "otherwise.",
                **values,
            )
            if end
            else tr(
                "'{column}' is read as the start of each row's period, in {zone} unless it says "
                "otherwise.",
                **values,
            )
        )
    if minutes := first.column(_MINUTES):
        length_s = 60 * np.array([place.number(minutes, "min") for place in places], float)
        if start_s is None and end_s is not None:
            start_s = end_s - length_s
        elif end_s is None and start_s is not None:
            end_s = start_s + length_s
    return start_s, end_s


def _periods_s(
    station: np.ndarray, start_s: np.ndarray | None, end_s: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Where one end is not given, a row lasts for its station's usual step. NaN if none shows."""
    if start_s is not None and end_s is not None:
        return start_s, end_s
    known_s = np.asarray(end_s if start_s is None else start_s)
    times_s = defaultdict(set)
    for number, second in zip(station.tolist(), known_s.tolist()):
        times_s[number].add(second)
    steps_s = np.array([_usual_step_s(times_s[number]) for number in range(len(times_s))])
    steps_s = np.nan_to_num(steps_s, nan=_usual_step_s(set(known_s.tolist())))[station]
    return (known_s - steps_s, known_s) if start_s is None else (known_s, known_s + steps_s)


def _usual_step_s(times_s: set[float]) -> float:
    steps_s = np.sort(np.diff(sorted(times_s)))
    return float(steps_s[(steps_s.size - 1) // 2]) if steps_s.size else np.nan
