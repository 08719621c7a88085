"""Download Open Data: a period's files, or a check of every feed."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import some
from ...basics.times import DAY, DEFAULT_MAX_GAP_MIN, Period, readable, readable_period
from ...rasters.calls import unwritable
from ...rasters.field import open_field
from ...rasters.source import Source
from ..archive.timing import believed
from ..inputs.settle import extremes
from ..run import Results, Run
from ..run.lock import own_folder
from . import finding
from .buckets import Buckets, Fetch, Remote
from .copies import FeedCopies
from .feeds import IMAGE_GAP_MIN, REGIONS, Feed, Region
from .layout import SUBFOLDERS, DataFolder

LONGEST_PERIOD = timedelta(days=7)
_IMAGE_GAP = timedelta(minutes=IMAGE_GAP_MIN)

Choices = list[Remote]  # for one need, the best first


def download(
    run: Run,
    fetch: Fetch,
    region: Region,
    start: datetime | None,
    end: datetime | None,
    folder: str,
    endpoint: str = "",
    keep_days: float | None = None,
) -> Results:
    """Fetch every radar file of the period, with the satellite files nearest to each."""
    buckets = Buckets(run, fetch, endpoint)
    period = _period(buckets, start, end)
    with own_folder(folder) as own:
        data = DataFolder.prepared(own, region)
        data.sweep()
        is_running = not (start or end)
        resume_at = data.resume_at or max(data.radar_times, default=None)
        if is_running and resume_at and not data.asked:
            period = max(min(resume_at, period[0]), period[1] - LONGEST_PERIOD), period[1]
        radars = finding.required(run.log, buckets, region.radar, *period)
        earlier = max(data.radar_times, default=period[0])
        if keep_days:
            _prune(data, radars, keep_days * DAY, buckets.now, is_running)
        radars = _not_pruned(run, radars, data.pruned_until)
        copies_of = {
            name: FeedCopies(buckets, feed, own / SUBFOLDERS[name])
            for name, feed in region.feeds.items()
        }
        try:
            _fetch_all(run, copies_of, _needs(run, buckets, region, radars), own)
        finally:
            data.add(copies_of)
            held = [file.time for file in radars if copies_of["RADAR"].holds(file)]
            first = max(period[0], data.pruned_until or period[0])
            gaps = _gaps(region.radar, held, (first, period[1]), buckets.now)
            # The feed may yet fill a gap, so the next runs look again, for a day.
            starts = [max(since, earlier - DAY) for since, until in gaps if until > earlier - DAY]
            tried = {*held, *(file.time for file in copies_of["RADAR"].faults)}
            starts += [file.time for file in radars if file.time not in tried]
            data.resume_at = min([*starts, max(held, default=first)]) if is_running else None
            data.ask_for(None if is_running else period, is_open=period[1] == buckets.now)
            data.save()
    for copies in copies_of.values():
        copies.tell_faults(run.log)
    if radars and not held:
        raise InputError(finding.unreachable(region.radar, copies_of["RADAR"].faults[radars[-1]]))
    if named := some([readable_period(*gap) for gap in gaps]):
        run.log.warn(tr("The radar files of these times are missing: {gaps}.", gaps=named))
    run.log.note(region.credit)
    if is_running and max(held, default=buckets.now) < buckets.now - finding.SEARCHED:
        faults = copies_of["RADAR"].faults
        if radars[-1] in faults:
            raise InputError(finding.unreachable(region.radar, faults[radars[-1]]))
        raise InputError(finding.stalled(buckets, region.radar))
    return {
        "OUTPUT": folder,
        "NEW_FILES": sum(len(copies.fetched) for copies in copies_of.values()),
    }


def check_feeds(run: Run, fetch: Fetch, endpoint: str = "") -> Results:
    """Fetch and read the newest file of every feed. Fails if one is late, absent or unreadable."""
    buckets = Buckets(run, fetch, endpoint)
    faults = []
    for feed in (feed for region in REGIONS for feed in region.feeds.values()):
        since = buckets.now - timedelta(minutes=feed.late_min)
        try:
            newest = finding.required(run.log, buckets, feed, since, buckets.now)[-1]
            with tempfile.TemporaryDirectory() as folder:
                copies = FeedCopies(buckets, feed, Path(folder))
                if not copies.get(newest):
                    raise InputError(finding.unreachable(feed, copies.faults[newest]))
                with open_field(Source(str(copies.path(newest))), feed.name, run.log) as field:
                    extremes(run, field)
            run.log.note(
                tr(
                    "{feed} works. Its newest time is {time}.",
                    feed=feed.name,
                    time=readable(newest.time),
                )
            )
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))
    return {}


def _period(buckets: Buckets, start: datetime | None, end: datetime | None) -> Period:
    start = finding.past(start or min(end or buckets.now, buckets.now) - finding.SEARCHED, buckets)
    if end is None:
        end = buckets.now if buckets.now - start <= LONGEST_PERIOD else start + timedelta(days=1)
    if not timedelta() <= end - start <= LONGEST_PERIOD:
        raise InputError(
            tr(
                "The period must run forward, for at most {days} days. Fetch a longer one in "
                "parts, into the same folder.",
                days=LONGEST_PERIOD.days,
            ),
            "UNTIL",
        )
    return start, end


def _prune(
    data: DataFolder, radars: Sequence[Remote], kept: timedelta, now: datetime, is_running: bool
) -> None:
    """Delete old files, unless they are a backlog that Process Archive has yet to read."""
    listed = {file.time for file in radars}
    until = max(believed([*data.radar_times, *listed]), default=now) - kept
    oldest_new = min(listed - set(data.radar_times), default=until)
    if is_running and oldest_new < min(until, now - finding.SEARCHED):
        data.caught_up_at = now
    elif not data.caught_up_at or data.caught_up_at <= until:
        data.prune(until)


def _not_pruned(run: Run, radars: list[Remote], until: datetime | None) -> list[Remote]:
    kept = [file for file in radars if not until or file.time >= until]
    if until and len(kept) < len(radars):
        (run.log.note if kept else run.log.warn)(
            tr(
                "This folder keeps nothing from before {time}, because of KEEP_DAYS. Fetch older "
                "files into another folder.",
                time=readable(until),
            )
        )
    return kept


def _needs(
    run: Run, buckets: Buckets, region: Region, radars: Sequence[Remote]
) -> dict[str, list[Choices]]:
    """List each input's files, newest first, so that one that hangs holds up only older ones."""
    if not radars:
        return {}
    period = radars[0].time - _IMAGE_GAP, radars[-1].time + _IMAGE_GAP
    infrared = finding.optional(run.log, buckets, region.imager.infrared, *period)
    images = [finding.nearest_first(infrared, file.time, IMAGE_GAP_MIN) for file in radars[::-1]]
    if alone := sum(not choices for choices in images):
        run.log.warn(tr("{count} radar files have no satellite file yet.", count=alone))
    vapour = infrared and finding.optional(run.log, buckets, region.imager.water_vapour, *period)
    return {
        "RADAR": [[file] for file in radars[::-1]],
        "SATELLITE": images,
        "WATER_VAPOUR": [
            finding.nearest_first(vapour, choices[0].time, DEFAULT_MAX_GAP_MIN)
            for choices in images
            if choices
        ],
    }


def _fetch_all(
    run: Run, copies_of: Mapping[str, FeedCopies], needs: Mapping[str, list[Choices]], folder: Path
) -> None:
    best = {choices[0]: name for name in needs for choices in needs[name] if choices}
    new = {file for file, name in best.items() if not copies_of[name].holds(file)}
    total_bytes = sum(file.size_bytes for file in new)
    run.log.note(
        tr(
            "Files to fetch: {count}, {mb:.1f} MB. Already there: {held}.",
            count=len(new),
            mb=total_bytes / 1e6,
            held=len(best) - len(new),
        )
    )
    if total_bytes > shutil.disk_usage(folder).free:
        raise unwritable(tr("it needs {mb:.0f} MB", mb=total_bytes / 1e6))
    for name in needs:
        for choices in needs[name]:
            run.tick(1 - sum(file.size_bytes for file in new) / max(total_bytes, 1))
            copies_of[name].first(choices)
            new.difference_update(choices[:1])


def _gaps(feed: Feed, held: Sequence[datetime], period: Period, now: datetime) -> list[Period]:
    """Return the missing times. The newest files are not missed until the feed is late."""
    step = timedelta(minutes=feed.step_min)
    start, end = period
    end = min(end, now - timedelta(minutes=feed.late_min))
    starts = [start, *(time + step for time in held)]
    gaps = [(since, min(until, end)) for since, until in zip(starts, [*held, end])]
    return [(since, until) for since, until in gaps if until - since >= step]
