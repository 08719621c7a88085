"""The time of a CF variable in any calendar, or one that any format gives as a text attribute."""

from __future__ import annotations

import re
from bisect import bisect
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from itertools import chain
from typing import Any

import numpy as np

from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import Period, parse_time
from ...core.units import Unit
from ..info import Info
from .container import Container

_LEADS = ("forecast_period", "step", "leadtime", "lead_time")
_INSTANTS = ("time_utc", "valid_time", "nominal_product_time", "start_date_time")
_SPANS = (("start_time", "end_time"), ("time_coverage_start", "time_coverage_end"))
_UNITS_S = {
    "ns|nanosec.*": 1e-9,
    "us|microsec.*": 1e-6,
    "ms|msecs?|millisec.*": 1e-3,
    "s|sec.*": 1,
    "min.*": 60,
    "h|hrs?|hours?": 3600,
    "d|days?": 86400,
}
_ORIGIN = re.compile(
    r"(?:(\d{1,4})-(\d\d?)-(\d\d?)|(\d{4})(\d\d)(\d\d))"
    r"(?:[t_ ]*(\d\d?)(?::?(\d\d?)(?::?(\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:([+-])?(\d\d?)(?::?(\d\d))?)?",
    re.ASCII,
)
_USUAL_MONTHS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_FIXED_MONTHS = {
    **dict.fromkeys(("noleap", "no_leap", "365_day"), _USUAL_MONTHS),
    **dict.fromkeys(("all_leap", "366_day"), (31, 29, *_USUAL_MONTHS[2:])),
    "360_day": (30,) * 12,
}
_REFORM = (1582, 10, 15)  # before which the standard calendar is the Julian one
_FIRST_TAI_LEAD_S = 10  # of atomic time over UTC, in 1972
_AFTER_LEAP_SECOND = (  # the months that began with one more, from the IERS's Bulletin C
    *("1972-07", "1973-01", "1974-01", "1975-01", "1976-01", "1977-01", "1978-01", "1979-01"),
    *("1980-01", "1981-07", "1982-07", "1983-07", "1985-07", "1988-01", "1990-01", "1991-01"),
    *("1992-07", "1993-07", "1994-07", "1996-01", "1997-07", "1999-01", "2006-01", "2009-01"),
    *("2012-07", "2015-07", "2017-01"),
)


def is_time_axis(container: Container, axis: str) -> bool:
    """Tell whether a dimension runs through time, by its name or by an array along it."""
    along = [name for name in container.arrays if container.dimensions(name) == [axis]]
    units = [str(container.attributes(name).get("units", "")).lower() for name in along]
    return "time" in axis.lower() or axis in _LEADS or any(" since " in unit for unit in units)


def timed(container: Container, name: str, band: int | None, info: Info, log: Log) -> Info:
    """Add the valid time, the period of a sum or a mean, and whether it is a forecast."""
    step = _Step(container, name, band, log)
    runs = step.named("forecast_reference_time", "forecast_reference_time", "reftime")
    base = next(chain.from_iterable(map(step.times, runs)), None)
    clocks = step.named("time", "valid_time", *step.position, "time", "t")
    for clock in clocks or step.named("start_time", "start_time"):
        times = [] if clock in runs else step.times(clock)
        if times:
            period = step.period(clock, times[0])
            start = period[0] if period else times[0]
            is_forecast = base is not None and start > base
            return replace(info, time=times[0], period=period, is_forecast=is_forecast)
    if base:
        return _with_lead(info, step, base, log)
    time, period = stated_time(container.attributes("", name), info.unit is Unit.SUM)
    return replace(info, time=time, period=period)


class _Step:
    """One band of a variable, and what the file's other arrays say of it."""

    def __init__(self, container: Container, name: str, band: int | None, log: Log) -> None:
        self.container = container
        self._log = log
        indexes = np.unravel_index((band or 1) - 1, container.shape(name)[:-2] or 1)
        self.position = dict(zip(container.dimensions(name)[:-2], indexes))  # along each axis

    def named(self, standard_name: str, *usual: str) -> list[str]:
        """Return the arrays that have one of the usual names, and then those of this meaning."""
        arrays = self.container.arrays
        meaning = {it: self.container.attributes(it).get("standard_name") for it in arrays}
        found = [array for array in arrays if meaning[array] == standard_name]
        return [array for array in (*usual, *found) if array in arrays]

    def values(self, array: str) -> np.ndarray:
        at = tuple(
            self.position.get(axis, slice(None)) for axis in self.container.dimensions(array)
        )
        whole = self.container.values(array).reshape(self.container.shape(array))
        return np.ravel(whole[at]).astype(float)

    def times(self, array: str, like: str = "") -> list[datetime]:
        """Return an array's times. Bounds take their units from the clock that they are `like`."""
        attributes = self.container.attributes(like or array)
        units = str(attributes.get("units", ""))
        if "since" not in units.lower():
            return []
        return to_times(self.values(array), units, str(attributes.get("calendar", "")), self._log)

    def period(self, clock: str, time: datetime) -> Period | None:
        bounds = self.container.attributes(clock).get("bounds")
        ends = self.times(bounds, like=clock) if bounds in self.container.arrays else []
        if len(ends) > 1:
            return ends[0], ends[1]
        starts = [] if clock == "start_time" else self.times("start_time")
        return (starts[0], time) if starts else None


def _with_lead(info: Info, step: _Step, base: datetime, log: Log) -> Info:
    """Add the time of a file that gives only a model run's, and perhaps how long after it."""
    leads = step.named("forecast_period", *_LEADS)
    if not leads:
        return replace(info, time=base)
    try:
        unit_s = _unit_s(str(step.container.attributes(leads[0]).get("units")))
        lead_s = step.values(leads[0])[0] * unit_s
        return replace(info, time=base + timedelta(seconds=round(lead_s)), is_forecast=bool(lead_s))
    except (ValueError, OverflowError):
        log.warn(_unreadable(leads[0]))
        return info


def stated_time(
    attributes: Mapping[str, Any], is_sum: bool
) -> tuple[datetime | None, tuple[datetime, datetime] | None]:
    """Return the time, and a sum's period. GDAL's prefixes, such as NC_GLOBAL#, do not matter."""
    times = {}
    for key, text in attributes.items():
        name = key.rpartition("#")[2].lower()
        if name in (*_INSTANTS, *_SPANS[0], *_SPANS[1]):
            with suppress(ValueError):
                times[name] = parse_time(str(text))
    for start, end in _SPANS:
        if is_sum and {start, end} <= set(times) and times[start] < times[end]:
            return times[end], (times[start], times[end])
    usual = (*_INSTANTS, *(start for start, _ in _SPANS))
    return next((times[name] for name in usual if name in times), None), None


def _unit_s(unit: str) -> float:
    """Return the seconds in a unit of time, or raise ValueError."""
    for pattern, seconds in _UNITS_S.items():
        if re.fullmatch(pattern, unit.strip().lower()):
            return seconds
    raise ValueError(unit)


def to_times(values: Iterable[float | str], units: str, calendar: str, log: Log) -> list[datetime]:
    """Convert from the likes of "hours since 2024-01-01", or warn and return no times."""
    try:
        unit, _, origin = units.lower().partition(" since ")
        day, clock_s = _origin(origin)
        if not calendar and day < _REFORM:
            log.warn(
                tr(
                    "The time counts from the year {year} and names no calendar. It is read as "
                    "Gregorian; by the Julian calendar it would be some days off. Check it, or "
                    "give TIME.",
                    year=day[0],
                )
            )
        counts_s = (round(float(value) * _unit_s(unit) + clock_s) for value in values)
        return [_after(day, seconds, calendar.strip().lower()) for seconds in counts_s]
    except (ValueError, OverflowError):
        log.warn(_unreadable(f"{units} {calendar}".strip()))
        return []


def _unreadable(text: str) -> str:
    return tr("A time in the file cannot be read ('{text}'), and is taken as unknown.", text=text)


def _origin(text: str) -> tuple[tuple[int, ...], float]:
    """Return the year, month and day, and the seconds from that day's start in UTC."""
    match = _ORIGIN.fullmatch(text.strip(" ()'\""))
    if not match:
        raise ValueError(text)
    hour, minute, second, sign, zone_hour, zone_minute = match.groups("0")[6:]
    zone_min = (60 * int(zone_hour) + int(zone_minute)) * (-1 if sign == "-" else 1)
    day = tuple(int(part) for part in match.groups()[:6] if part)
    return day, 60 * (60 * int(hour) + int(minute) - zone_min) + float(second)


def _after(origin: tuple[int, ...], seconds: int, calendar: str) -> datetime:
    year, month, day = origin
    if months := _FIXED_MONTHS.get(calendar):
        days, seconds = divmod(seconds, 86400)
        years, day = divmod(sum(months[: month - 1]) + day - 1 + days, sum(months))
        month = next(number for number in range(1, 13) if day < sum(months[:number]))
        year = year + years
        day = day - sum(months[: month - 1]) + 1
    elif calendar == "julian" or (calendar in ("standard", "gregorian") and origin < _REFORM):
        century = (year - 1 if month < 3 else year) // 100
        seconds += 86400 * (century - century // 4 - 2)
    elif calendar in ("utc", "tai"):
        return _atomic(datetime(year, month, day, tzinfo=timezone.utc), seconds, calendar)
    elif calendar not in ("", "standard", "gregorian", "proleptic_gregorian"):
        raise ValueError(calendar)
    return datetime(year, month, day, tzinfo=timezone.utc) + timedelta(seconds=seconds)


def _atomic(origin: datetime, seconds: int, calendar: str) -> datetime:
    """Return the UTC of a count of seconds that includes the leap seconds."""

    def tai_lead(utc: datetime) -> timedelta:
        return timedelta(seconds=_FIRST_TAI_LEAD_S + bisect(_AFTER_LEAP_SECOND, f"{utc:%Y-%m}"))

    tai = origin + timedelta(seconds=seconds)
    if calendar == "utc":
        tai += tai_lead(origin)
    return tai - tai_lead(tai - tai_lead(tai))
