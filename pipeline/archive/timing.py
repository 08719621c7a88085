"""Which times are believed, how long each cycle stands, and what is old enough to delete."""

from __future__ import annotations

from bisect import bisect, insort
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from statistics import median_low

import numpy as np

from ...basics import clock
from ...basics.times import DAY, HOUR, Period, floored
from ...core.cadence import ALIKE, LONGEST_STEP_S, usual_steps_s

_SLACK = timedelta(minutes=1)  # by which the periods of real sums miss the clock and each other
_CLOCK_ERROR = timedelta(minutes=30)
_MONTH = timedelta(days=31)


def believed(times: Iterable[datetime]) -> list[datetime]:
    """Return the times in order, without those that are yet to come."""
    latest = clock.now() + _CLOCK_ERROR
    return sorted(time for time in set(times) if time <= latest)


def steps(times: Iterable[datetime], cycle_min: float | None) -> dict[datetime, timedelta]:
    """Return the usual step at each believed time, never into the next. A lone time has none."""
    ordered = believed(times)
    gaps_s = np.diff([time.timestamp() for time in ordered])
    usual_s = usual_steps_s(gaps_s)[0].tolist() or [0]
    gaps_s = gaps_s.tolist()
    found = {}
    for at, time in enumerate(ordered):
        step_s = usual_s[min(at, len(usual_s) - 1)]
        near_s = median_low(gaps_s[max(at - 2, 0) : at + 3] or [0])  # evens out a jittery clock
        if near_s < 1.5 * step_s:
            step_s = near_s
        if cycle_min:
            step_s = 60 * cycle_min
        elif step_s > LONGEST_STEP_S:
            step_s = 0
        found[time] = timedelta(seconds=min([step_s, *gaps_s[at : at + 1]]))
    return found


def horizon(times: Iterable[datetime], keep_days: float) -> datetime | None:
    """Return the time after which the cycles fill KEEP_DAYS, or None if they fill less.

    A gap counts as one step. So a stray file or an outage makes no cycle older.
    """
    ordered = believed(times)
    gaps_s = np.diff([time.timestamp() for time in ordered])
    usual_s, _ = usual_steps_s(gaps_s)
    filled_s = np.where(gaps_s <= ALIKE * usual_s, gaps_s, usual_s).clip(max=LONGEST_STEP_S)
    ages_s = np.cumsum(filled_s[::-1])[::-1]
    keep_s = keep_days * DAY.total_seconds()
    old_enough = np.flatnonzero(ages_s >= keep_s)
    if not old_enough.size:
        return None
    last = old_enough[-1]
    return ordered[last] + timedelta(seconds=float(ages_s[last] - keep_s))


def jumps(times: Iterable[datetime]) -> list[Period]:
    """Return the gaps of over a month, as a wrong year in a file's name makes."""
    ordered = believed(times)
    return [(start, end) for start, end in zip(ordered, ordered[1:]) if end - start > _MONTH]


def spans(
    periods: Mapping[datetime, Period | None], step_of: Mapping[datetime, timedelta]
) -> dict[datetime, Period]:
    """Return the time for which each cycle counts. No two overlap, so no rain counts twice.

    A sum stands for its own period, and a rate for the step that follows it. Of sums that overlap,
    those that fit the clock are taken, and the longest first. A running sum fits as its first does.
    """

    def minutes(period: Period) -> int:
        return max(round((period[1] - period[0]) / _SLACK), 1)

    def fits(period: Period) -> bool:
        late = period[1] + _SLACK
        return late - floored(late, minutes(period) * _SLACK) < 2 * _SLACK

    def rank(time: datetime) -> tuple[bool, bool, int, datetime]:
        if period := periods[time]:
            return False, period[0] not in fitting_starts, -minutes(period), time
        return True, True, 0, time

    fitting_starts = {period[0] for period in periods.values() if period and fits(period)}
    taken: list[Period] = []
    found = {}
    for time in sorted(periods, key=rank):
        start, end = periods[time] or (time, time + step_of[time])
        at = bisect(taken, (start, end))
        free_start = max(start, taken[at - 1][1]) if at else start
        free_end = min(end, taken[at][0]) if at < len(taken) else end
        is_nearly_free = (end - start) - (free_end - free_start) < _SLACK
        if free_start < free_end and (is_nearly_free or not periods[time]):
            found[time] = free_start, free_end
            insort(taken, found[time])
    return dict(sorted(found.items()))


def hours_and_days(span: Period) -> Iterator[Period]:
    """Yield the hours and days that a span counts in. A day's sum says nothing of its hours."""
    for step in (HOUR, DAY):
        at = floored(span[0], step)
        while at < span[1] and span[1] - span[0] < step + _SLACK:
            yield at, at + step
            at += step
