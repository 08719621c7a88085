"""Times, which are always in UTC."""

from __future__ import annotations

import re
from bisect import bisect, bisect_left
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from enum import Enum
from functools import lru_cache

from .language import tr

DEFAULT_MAX_GAP_MIN = 30.0
SECOND = timedelta(seconds=1)
MINUTE = timedelta(minutes=1)
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)

Period = tuple[datetime, datetime]  # from its start to its end

_TIME = re.compile(
    r"""
    (?: (?P<date> \d{4}-\d\d?-\d\d? )
        (?: [T ]+ (?P<clock> \d{3,4} | \d{6} | \d\d? (:\d\d?){0,2} ) )?
      | (?P<packed_date> \d{8} ) [T_ -]? (?P<packed_clock> \d{4} | \d{6} )
    )
    (?P<fraction> (?<=:\d\d) \.\d* | (?<=:\d) \.\d* )?
    \s* (?P<utc> Z | UTC | GMT | (?<=\s) 0?0:?00 )?
    \s* (?: (?P<sign> [+-] ) (?P<zone_h> 0?\d | 1[0-4] ) (?: :? (?P<zone_min> [0-5]\d ) )? )?
    """,
    re.VERBOSE | re.ASCII,
)
_DAY_OF_YEAR = re.compile(r"(?:19|20)\d{11}", re.ASCII)
_AEMET_REGIONAL = re.compile(r"(?:down_|^)[A-Z]{2,3}(\d{12})(?=\.[A-Z]\w\w\.)")  # yymmddhhmmss
_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(\d\d)-?(\d\d)[T_ .-]?S?(\d\d)[:h-]?(\d\d)")
_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)([._-]?)(\d\d)\2(\d\d)(?![T_ .-]?\d)")


class Stamp(Enum):
    """A stamp says which end of a sum's period its time marks."""

    END = "end"
    START = "start"

    def period(self, time: datetime, minutes: float) -> Period:
        length = timedelta(minutes=minutes)
        return (time, time + length) if self is Stamp.START else (time - length, time)


def parse_time(text: str) -> datetime:
    """Read 2018-08-24T18:00:00Z, 20180824180000 and their kin. Raises ValueError."""
    time, _ = parse_time_and_zone(text)
    return time


@lru_cache(maxsize=4096)  # an archive reads each of its times many times over
def parse_time_and_zone(text: str) -> tuple[datetime, bool]:
    """Return a time, and whether it states its zone. One that does not is taken as UTC."""
    text = text.strip()
    if _DAY_OF_YEAR.fullmatch(text):  # as GOES has it
        return datetime.strptime(text, "%Y%j%H%M%S").replace(tzinfo=timezone.utc), False
    match = _TIME.fullmatch(text)
    if not match:
        raise ValueError(f"'{text}' is not a time")
    year, month, day = re.findall(r"^\d{4}|\d\d?", match["date"] or match["packed_date"])
    date = datetime(int(year), int(month), int(day))
    clock = _clock_parts(match["clock"] or match["packed_clock"] or "")
    unstated = [0] * (3 - len(clock))
    hour, minute, second = clock + unstated
    is_odd_fraction = match["fraction"] and len(clock) < 3
    is_dash_a_separator = match["sign"] == "-" and len(clock) < 2 and not match["utc"]
    if hour > 24 or minute > 59 or second > 60 or is_odd_fraction or is_dash_a_separator:
        raise ValueError(f"'{text}' is not a time")
    zone = timedelta(hours=int(match["zone_h"] or 0), minutes=int(match["zone_min"] or 0))
    # Added as a duration, because some services write midnight as 24:00.
    since_midnight = timedelta(hours=hour, minutes=minute, seconds=second)
    try:
        time = date + since_midnight + (zone if match["sign"] == "-" else -zone)
    except OverflowError:
        raise ValueError(f"'{text}' is not a time") from None
    return time.replace(tzinfo=timezone.utc), bool(match["utc"] or match["sign"])


def _clock_parts(clock: str) -> list[int]:
    """Return the hour, minute and second, as far as 9:30:15 or 093015 gives them."""
    if ":" not in clock:
        clock = clock.zfill(len(clock) + len(clock) % 2)
    return [int(part) for part in re.findall(r"\d\d?", clock)]


def time_in_name(name: str) -> datetime | None:
    """Return the first date and time of day in a file's name, if it has one."""
    goes = re.findall(r"_G\d\d_s(\d{13})\d?(?!\d)", name)
    aemet = ["20" + text for text in _AEMET_REGIONAL.findall(name)]
    for text in goes or aemet or map("".join, _IN_NAME.findall(name)):
        try:
            return parse_time(text)
        except ValueError:
            continue
    return None


def day_in_name(name: str) -> Period | None:
    """Return the day of a file whose name has a date, and no time of day."""
    for year, _, month, day in _DATE_IN_NAME.findall(name):
        with suppress(ValueError):
            start = parse_time(f"{year}-{month}-{day}")
            return start, start + DAY
    return None


def from_seconds(seconds: float) -> datetime:
    """Return the time so many seconds after 1970 began."""
    return _EPOCH + timedelta(seconds=float(seconds))


def iso(time: datetime) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ")


def readable(time: datetime) -> str:
    return time.strftime("%Y-%m-%d %H:%M UTC")


def readable_period(start: datetime, end: datetime) -> str:
    until = f"{end:%H:%M} UTC" if start.date() == end.date() else readable(end)
    return tr("{start} to {end}", start=f"{start:%Y-%m-%d %H:%M}", end=until)


def dated(title: str, time: datetime | None) -> str:
    return f"{readable(time)}, {title}" if time else title


def duration(minutes: float) -> str:
    if minutes >= 2 * 1440:
        return tr("{days:.0f} days", days=minutes / 1440)
    return f"{minutes / 60:.0f} h" if minutes >= 12 * 60 else f"{round(minutes, 1):g} min"


def floored(time: datetime, step: timedelta) -> datetime:
    """Return the start of the hour, day or other step that holds this time."""
    return time - (time - _EPOCH) % step


def gap_min(a: datetime, b: datetime) -> float:
    return abs((a - b).total_seconds()) / 60


def too_far_apart(a: datetime, b: datetime, max_gap_min: float) -> bool:
    """Tell whether two times are further apart than a limit, of which 0 means no check."""
    return 0 < max_gap_min < gap_min(a, b)


def nearest(time: datetime, sorted_times: Sequence[datetime], max_gap_min: float) -> int | None:
    """Return the position of the closest time within the gap; the earlier one of two as close."""
    after = bisect_left(sorted_times, time)
    around = range(max(after - 1, 0), min(after + 1, len(sorted_times)))
    best = min(around, key=lambda at: gap_min(sorted_times[at], time), default=None)
    if best is None or too_far_apart(sorted_times[best], time, max_gap_min):
        return None
    return best


def merged(periods: Iterable[Period]) -> list[Period]:
    """Return the periods in order, with those that touch joined."""
    joined: list[Period] = []
    for start, end in sorted(periods):
        if joined and start <= joined[-1][1]:
            start, earlier_end = joined.pop()
            end = max(end, earlier_end)
        joined.append((start, end))
    return joined


def without(span: Period, covered: Sequence[Period]) -> list[Period]:
    """Return the parts of a span outside these periods, which are `merged`."""
    start, end = span
    parts = []
    for since, until in covered[max(bisect(covered, span) - 1, 0) :]:
        if since >= end:
            break
        if since > start:
            parts.append((start, since))
        start = max(start, until)
    return [*parts, (start, end)] if start < end else parts


def overlap(a: Period, b: Period) -> bool:
    return a[0] < b[1] and b[0] < a[1]


def touched(edges: Sequence[datetime], period: Period) -> range:
    """Return the numbers of the steps between these edges that a period reaches into."""
    first = max(bisect(edges, period[0]) - 1, 0)
    return range(first, min(bisect_left(edges, period[1]), len(edges) - 1))


def is_within(time: datetime, periods: Iterable[Period]) -> bool:
    return any(start <= time < end for start, end in periods)
