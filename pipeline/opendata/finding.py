"""The files of a feed for a period, and the reason when there are none."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import DEFAULT_MAX_GAP_MIN, duration, gap_min, readable, readable_period
from .buckets import Buckets, Remote
from .feeds import Feed

SEARCHED = timedelta(hours=3)  # for a cycle, and by a download that is given no start


def past(time: datetime, buckets: Buckets) -> datetime:
    if time > buckets.now + timedelta(minutes=DEFAULT_MAX_GAP_MIN):
        raise InputError(tr("That time is yet to come. Times are in UTC."), "TIME")
    return time


def required(
    log: Log, buckets: Buckets, feed: Feed, start: datetime, end: datetime
) -> list[Remote]:
    """Return at least one file, in order. Warn of a feed that is late or partly out of reach."""
    files, fault = buckets.files(feed, start, end)
    is_live = end >= buckets.now
    if not files:
        if fault:
            raise InputError(unreachable(feed, fault))
        raise InputError(stalled(buckets, feed) if is_live else _lacking(feed, start, end))
    if fault:
        log.warn(unreachable(feed, fault))
    elif is_live and gap_min(files[-1].time, buckets.now) > feed.late_min:
        log.warn(stalled(buckets, feed), is_alarm=True)
    return files


def optional(
    log: Log, buckets: Buckets, feed: Feed, start: datetime, end: datetime
) -> list[Remote]:
    """List files as `required` does, with a warning in place of the error."""
    try:
        return required(log, buckets, feed, start, end)
    except InputError as error:
        log.warn(error.message)
        return []


def around(
    search: Callable[[Log, Buckets, Feed, datetime, datetime], list[Remote]],
    log: Log,
    buckets: Buckets,
    feed: Feed,
    time: datetime,
    reach: timedelta,
) -> Iterator[Remote]:
    """Yield what `search` finds, the nearest first. Each hour costs a request, so far ones wait."""
    near_min = min(DEFAULT_MAX_GAP_MIN, feed.late_min)  # so that a late feed is still noticed
    gap = timedelta(minutes=near_min)
    files, fault = buckets.files(feed, time - gap, time + gap)
    near = [] if fault else nearest_first(files, time, near_min)
    yield from near
    files = search(log, buckets, feed, time - reach, time + reach)
    tried = {file.time for file in near}
    yield from (file for file in nearest_first(files, time, math.inf) if file.time not in tried)


def nearest_first(files: Sequence[Remote], time: datetime, max_gap_min: float) -> list[Remote]:
    """Return the files within the gap, the nearest first, and the earlier of two as near."""
    near = [file for file in files if gap_min(file.time, time) <= max_gap_min]
    return sorted(near, key=lambda file: gap_min(file.time, time))


def unreachable(feed: Feed, reason: str) -> str:
    return tr(
        "The {feed} feed cannot be reached ({reason}). Check the connection, and the proxy "
        "under Settings > Options > Network, or try later. Create Sample Data works offline.",
        feed=feed.name,
        reason=reason,
    )


def stalled(buckets: Buckets, feed: Feed) -> str:
    newest = buckets.newest_time(feed)
    if newest is None:
        return tr(
            "The {feed} feed lists no file. It may have moved: look for a newer RainSat.",
            feed=feed.name,
        )
    return tr(
        "The newest time of the {feed} feed is {time}, {age} ago. Try later, or give an earlier "
        "TIME.",
        feed=feed.name,
        time=readable(newest),
        age=duration(round(gap_min(newest, buckets.now))),
    )


def _lacking(feed: Feed, start: datetime, end: datetime) -> str:
    if start.date() <= feed.first_day:
        return tr(
            "The {feed} feed starts on {day}, so it has nothing for that time.",
            feed=feed.name,
            day=feed.first_day.isoformat(),
        )
    return tr(
        "The {feed} feed has no file for {period}. Choose another TIME.",
        feed=feed.name,
        period=readable_period(start, end),
    )
