"""Rain Map from Open Data, and Download Open Data."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import DEFAULT_MAX_GAP_MIN, dated, duration, gap_min, iso, nearest, readable
from ...rasters.calls import unwritable
from ...rasters.field import open_field
from ...rasters.source import Source
from ..archive.cycles import EXTRA_INPUTS
from ..archive.folder import own_folder
from ..combine import CombineSettings, combine
from ..inputs.settle import extremes
from ..run import Results, Run
from . import layout
from .buckets import Buckets, Fetch, Remote
from .feeds import REGIONS, Feed, Region

LONGEST_PERIOD = timedelta(days=7)
_SEARCHED = timedelta(hours=3)  # for a cycle, and by a download that is given no start
_GAP = timedelta(minutes=DEFAULT_MAX_GAP_MIN)

Files = dict[str, Remote]  # one cycle's, by the input of `combine`


def open_rain_map(
    run: Run, fetch: Fetch, region: Region, time: datetime | None, folder: str, endpoint: str = ""
) -> Results:
    """Writes the outputs of `combine`, for the cycle nearest `time` or else the newest."""
    buckets = Buckets(fetch, endpoint, run.tick)
    wanted = _past(time or buckets.now, buckets)
    cycles = _cycles(run, buckets, region, wanted - _SEARCHED, wanted + _SEARCHED)
    cycles = [files for files in cycles if "SATELLITE" in files]
    files = min(cycles, key=lambda files: gap_min(files["RADAR"].time, wanted))
    found = files["RADAR"].time
    if time and abs(found - time) > _GAP:
        run.log.warn(
            tr("The nearest cycle is {gap} from that time.", gap=duration(gap_min(found, time)))
        )

    with own_folder(os.path.join(folder, region.name), "FOLDER") as own:
        paths = _fetch_all(run, buckets, region, [files], own)
    sources = {name.lower(): Source(paths[file]) for name, file in files.items() if file in paths}
    sources["radar"] = replace(sources["radar"], credit=region.credit)
    if "water_vapour" in sources and not _opens(sources["water_vapour"], run.log):
        del sources["water_vapour"]
    if "water_vapour" not in sources:
        run.log.note(tr("There is no water vapour image, so the infrared is used alone."))
    results = combine(run, settings=layout.suited(CombineSettings(), region), **sources)

    # The radar's own word, which is what the layers show.
    shown = run.infos["OUTPUT"].time or found
    age_min = gap_min(shown, buckets.now)
    run.title = tr(
        "{title}; {age} old at {now:%H:%M} UTC",
        title=dated(tr("Combined rain"), shown),
        age=duration(round(age_min)),
        now=buckets.now,
    )
    run.log.note(f"{run.title}. {region.credit}")
    return results | {"CYCLE_TIME": iso(shown), "AGE_MINUTES": round(age_min, 1)}


def download(
    run: Run,
    fetch: Fetch,
    region: Region,
    start: datetime | None,
    end: datetime | None,
    folder: str,
    endpoint: str = "",
) -> Results:
    """Every radar file of the period, with the satellite files nearest to each."""
    buckets = Buckets(fetch, endpoint, run.tick)
    start = _past(start or min(end or buckets.now, buckets.now) - _SEARCHED, buckets)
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
    with own_folder(folder) as own:
        cycles = _cycles(run, buckets, region, start, end, satellite_required=False)
        before = {path for name in layout.SUBFOLDERS.values() for path in (own / name).glob("*")}
        paths = _fetch_all(run, buckets, region, cycles, own)
    if alone := sum("SATELLITE" not in files for files in cycles):
        run.log.warn(tr("{count} radar files have no satellite file yet.", count=alone))
    run.log.note(region.credit)
    return {"OUTPUT": folder, "NEW_FILES": len(set(map(Path, paths.values())) - before)}


def check_feeds(run: Run, fetch: Fetch, endpoint: str = "") -> Results:
    """Fetch and read the newest file of every feed. Fails if one is late, absent or unreadable."""
    buckets, faults = Buckets(fetch, endpoint, run.tick), []
    for feed in (feed for region in REGIONS for feed in region.feeds.values()):
        try:
            files = buckets.files(feed, buckets.now - timedelta(minutes=feed.late_min), buckets.now)
            if not files:
                raise InputError(_stalled(buckets, feed))
            with tempfile.TemporaryDirectory() as folder:
                path = _save(buckets, feed, files[-1], Path(folder))
                with open_field(Source(path), feed.name, run.log) as field:
                    extremes(run, field)
            run.log.note(
                tr(
                    "{feed} works. Its newest time is {time}.",
                    feed=feed.name,
                    time=readable(files[-1].time),
                )
            )
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))
    return {}


def _past(time: datetime, buckets: Buckets) -> datetime:
    if time > buckets.now + _GAP:
        raise InputError(tr("That time is yet to come. Times are in UTC."), "TIME")
    return time


def _cycles(
    run: Run,
    buckets: Buckets,
    region: Region,
    start: datetime,
    end: datetime,
    satellite_required: bool = True,
) -> list[Files]:
    is_live = end >= buckets.now
    cycles: list[Files] = []
    for name, feed in region.feeds.items():
        margin = timedelta() if name == "RADAR" else _GAP
        try:
            found = buckets.files(feed, start - margin, end + margin)
        except InputError as error:
            if name in EXTRA_INPUTS:
                run.log.note(error.message)
                continue
            raise
        if name == "RADAR":
            cycles = [{name: file} for file in found]
        times = [file.time for file in found]
        for files in cycles if name != "RADAR" else ():
            # Water vapour goes with the infrared image.
            at = nearest(files.get("SATELLITE", files["RADAR"]).time, times, DEFAULT_MAX_GAP_MIN)
            if at is not None and abs(times[at] - files["RADAR"].time) <= _GAP:
                files[name] = found[at]
        is_matched = any(name in files for files in cycles)
        if not is_matched and (name == "RADAR" or (name == "SATELLITE" and satellite_required)):
            raise InputError(_lacking(buckets, region, name, (start, end), is_live))
        is_late = not times or gap_min(times[-1], buckets.now) > feed.late_min
        if is_live and is_late and name not in EXTRA_INPUTS:
            run.log.warn(_stalled(buckets, feed), is_alarm=True)
    return cycles


def _lacking(
    buckets: Buckets, region: Region, name: str, period: tuple[datetime, datetime], is_live: bool
) -> str:
    if is_live:  # either feed may be the one that is behind
        return " ".join(
            _stalled(buckets, region.feeds[key]) for key in dict.fromkeys([name, "RADAR"])
        )
    return tr(
        "The {feed} feed has no file that fits, from {start} to {end}. Choose another TIME.",
        feed=region.feeds[name].name,
        start=readable(period[0]),
        end=readable(period[1]),
    )


def _stalled(buckets: Buckets, feed: Feed) -> str:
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


def _fetch_all(
    run: Run, buckets: Buckets, region: Region, cycles: Sequence[Files], folder: Path
) -> dict[Remote, str]:
    """Where each file now is. Water vapour that cannot be had is left out."""
    layout.prepare(folder, region)
    inputs = {file: name for files in cycles for name, file in files.items()}
    paths = {file: folder / layout.SUBFOLDERS[name] / file.name for file, name in inputs.items()}
    new = [
        file
        for file, path in paths.items()
        if not path.is_file() or path.stat().st_size != file.size_bytes
    ]
    total_bytes, done_bytes = sum(file.size_bytes for file in new), 0
    run.log.note(
        tr(
            "Files to fetch: {count}, {mb:.1f} MB. Already there: {held}.",
            count=len(new),
            mb=total_bytes / 1e6,
            held=len(paths) - len(new),
        )
    )
    if total_bytes > shutil.disk_usage(folder).free:
        raise unwritable(tr("it needs {mb:.0f} MB", mb=total_bytes / 1e6))
    for file in new:
        run.tick(done_bytes / max(total_bytes, 1))
        try:
            _save(buckets, region.feeds[inputs[file]], file, paths[file].parent)
        except InputError as error:
            if inputs[file] not in EXTRA_INPUTS:
                raise
            run.log.note(error.message)
            del paths[file]
        done_bytes += file.size_bytes
    return {file: str(path) for file, path in paths.items()}


def _save(buckets: Buckets, feed: Feed, file: Remote, folder: Path) -> str:
    content, path = buckets.content(feed, file), str(folder / file.name)
    with Run({"OUTPUT": path}) as run:
        run.write_bytes("OUTPUT", content)
    return path


def _opens(source: Source, log: Log) -> bool:
    try:
        with open_field(source, "WATER_VAPOUR", log):
            return True
    except InputError as error:
        log.note(str(error))
        return False
