"""The time for which each cycle stands. No two spans overlap, so no rain is counted twice."""

from __future__ import annotations

from bisect import bisect, insort
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from statistics import median_low

from ...basics.times import DAY, HOUR, Period, floored

NEIGHBOURS = 2  # steps on each side, so that a change of cadence is not taken for gaps
_SLACK = timedelta(minutes=1)  # by which the periods of real sums miss the clock and each other


def steps(times: Iterable[datetime], cycle_min: float | None) -> dict[datetime, timedelta]:
    """The usual step around each time, but never into the next. It is zero for a lone time."""
    ordered = sorted(times)
    gaps = [after - before for before, after in zip(ordered, ordered[1:])]
    found = {}
    for at, time in enumerate(ordered):
        around = gaps[max(at - NEIGHBOURS, 0) : at + NEIGHBOURS + 1] or [timedelta()]
        usual = timedelta(minutes=cycle_min) if cycle_min else median_low(around)
        found[time] = min([usual, *gaps[at : at + 1]])
    return found


def spans(
    periods: Mapping[datetime, Period | None], step_of: Mapping[datetime, timedelta]
) -> dict[datetime, Period]:
    """A sum stands for its own period, and a rate for the step that follows it.

    Of sums that overlap, those that fit the clock are taken, and the longest first.
    """

    def rank(time: datetime) -> tuple[bool, bool, int, datetime]:
        period = periods[time]
        if period is None:
            return True, True, 0, time
        minutes = max(round((period[1] - period[0]) / _SLACK), 1)
        late = period[1] + _SLACK
        return False, late - floored(late, minutes * _SLACK) >= 2 * _SLACK, -minutes, time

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
    """Those that it counts in. A day's sum says nothing of its hours."""
    for step in (HOUR, DAY):
        at = floored(span[0], step)
        while at < span[1] and span[1] - span[0] < step + _SLACK:
            yield at, at + step
            at += step


def merged(periods: Iterable[Period]) -> list[Period]:
    """In order, with those that touch joined."""
    joined: list[Period] = []
    for start, end in sorted(periods):
        if joined and start <= joined[-1][1]:
            start, earlier_end = joined.pop()
            end = max(end, earlier_end)
        joined.append((start, end))
    return joined


def without(span: Period, covered: Sequence[Period]) -> list[Period]:
    """The parts of a span outside these periods, which are `merged`."""
    (start, end), parts = span, []
    for since, until in covered[max(bisect(covered, span) - 1, 0) :]:
        if since >= end:
            break
        if since > start:
            parts.append((start, since))
        start = max(start, until)
    return parts + [(start, end)] * (start < end)
