"""CF's times: a count of some unit since an origin, in one of several calendars."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone

from ...basics.language import tr
from ...basics.log import Log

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


def unit_s(unit: str) -> float:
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
        counts_s = (round(float(value) * unit_s(unit) + clock_s) for value in values)
        return [_after(day, seconds, calendar.strip().lower()) for seconds in counts_s]
    except (ValueError, OverflowError):
        log.warn(unreadable(f"{units} {calendar}".strip()))
        return []


def unreadable(text: str) -> str:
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
        year, day = year + years, day - sum(months[: month - 1]) + 1
    elif calendar == "julian" or (calendar in ("standard", "gregorian") and origin < _REFORM):
        century = (year - 1 if month < 3 else year) // 100
        seconds += 86400 * (century - century // 4 - 2)
    elif calendar not in ("", "standard", "gregorian", "proleptic_gregorian"):
        raise ValueError(calendar)
    return datetime(year, month, day, tzinfo=timezone.utc) + timedelta(seconds=seconds)
