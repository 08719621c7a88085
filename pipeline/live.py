"""Live Rain Map: one refresh of a folder, and of what a forecaster looks at.

The archive makes its cycles again, and prunes them. So the map gets files of its own, in `live/`,
whose names change with their content: none is ever replaced.
"""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median
from typing import NamedTuple

from ..basics import clock
from ..basics.errors import InputError
from ..basics.language import tr
from ..basics.log import Log
from ..basics.times import HOUR, MINUTE, Period, duration, gap_min, readable
from ..rasters.grid import Extent
from ..rasters.info import from_items, optional_items
from ..rasters.source import Source
from .archive import timing
from .archive.period_total import period_total
from .archive.periods import Choice
from .archive.planning import ArchiveSettings
from .archive.process import process_archive
from .archive.record import Raster, Record, digest_of, remove_looks
from .archive.sums import StoredTotal
from .catchments.areas import AreaSettings, rain_over_areas
from .catchments.running import Exceedance, Threshold
from .catchments.shares import Areas
from .combine import CombineSettings
from .opendata.buckets import Fetch
from .opendata.download import download
from .opendata.feeds import Region
from .opendata.finding import SEARCHED
from .opendata.layout import expanded
from .run import Picture, Quiet, Results, Run, copy
from .run.lock import own_folder
from .steps.proximity import ProximitySettings
from .tables.writing import write_geojson

KEEP_DAYS = 2
HOURS = (1, 3, 6, 24)
_FEED = "feed"  # the subfolder of the downloads
_LIVE = "live"  # and of what is on the map
_PLAYED = 2 * HOUR
_LEAST_LATE_MIN = 30
_LATE_STEPS = 4
_OWN_NAME = re.compile(r"(rate|last_\d+h|areas)_\d{8}T\d{4}Z_[0-9a-f]{10}\.(tif|geojson)")


@dataclass(frozen=True)
class LiveSettings:
    folder: str
    region: Region | None = None  # whose open feeds are fetched, if no `files` are given
    endpoint: str = ""
    files: Mapping[str, Source] = field(default_factory=dict)  # as Process Archive takes them
    extent: Extent | None = None
    areas: Areas | None = None
    thresholds: Sequence[Threshold] = ()
    radars: ProximitySettings = ProximitySettings()


class AreaTotals(NamedTuple):
    path: str
    period: Period
    exceedances: Sequence[Exceedance]


@dataclass(frozen=True)
class Live:
    """What one refresh gives to look at."""

    frames: Mapping[datetime, Picture]  # the last two hours' rates, in order
    totals: Mapping[int, Picture]  # by their hours
    areas: AreaTotals | None
    step_min: float
    late_min: float  # beyond this age, the radar is late
    faults: Sequence[InputError]  # which did not stop the rest

    @property
    def time(self) -> datetime:
        return max(self.frames)

    @property
    def age_min(self) -> float:
        return (clock.now() - self.time) / MINUTE

    @property
    def pictures(self) -> list[Picture]:
        return [*self.frames.values(), *self.totals.values()]

    def results(self) -> Results:
        return {
            "RATE": self.frames[self.time].path,
            **{f"LAST_{it}H": self.totals[it].path if it in self.totals else None for it in HOURS},
            "TOTALS": self.areas.path if self.areas else None,
            "EXCEEDED": len(self.areas.exceedances) if self.areas else 0,
            "AGE_MINUTES": round(self.age_min, 1),
        }


def refresh(run: Run, settings: LiveSettings, fetch: Fetch, in_use: Collection[str] = ()) -> Live:
    """Bring the folder up to date. The files that are `in_use` on a map are not deleted."""
    folder = Path(settings.folder).resolve()
    with own_folder(str(folder / _LIVE)) as own:
        faults = _update_archive(run, settings, fetch, folder)
        record = Record(folder)
        rates = _played_rates(record)
        if not rates:
            raise (
                faults[0]
                if faults
                else InputError(tr("There is no radar file yet."), "RADAR_FILES")
            )
        frames = {time: _frame(own, time, rate) for time, rate in rates.items()}
        whole = StoredTotal.at(record, folder / "total.tif")
        totals = {hours: _total(run, own, whole, hours) for hours in HOURS} if whole else {}
        areas = None
        if totals and settings.areas:
            areas = _area_totals(run, own, totals[1], settings.areas, settings.thresholds)

        times = list(rates)
        step_min = median([gap_min(*pair) for pair in zip(times, times[1:])] or [15])
        late_min = max(_LATE_STEPS * step_min, _LEAST_LATE_MIN)
        if settings.region and not settings.files:
            late_min = settings.region.radar.late_min
        live = Live(frames, totals, areas, step_min, late_min, faults)
        shown = [*(picture.path for picture in live.pictures), *([areas.path] if areas else [])]
        _delete_all_but(own, [*shown, *in_use])
    return replace(live, faults=faults or _check_age(run.log, live))


def _update_archive(
    run: Run, settings: LiveSettings, fetch: Fetch, folder: Path
) -> list[InputError]:
    """Fetch and process what is new, and return what failed. The stored rain is shown anyway."""
    files = settings.files
    cycle_min = None
    if settings.region and not files:
        files = {"RADAR": Source(str(folder / _FEED))}
        cycle_min = settings.region.radar.step_min
        with run.side_job():
            feed = files["RADAR"].uri
            download(run, fetch, settings.region, None, None, feed, settings.endpoint, KEEP_DAYS)
    with run.side_job():
        combine = CombineSettings(extent=settings.extent, proximity=settings.radars)
        files, combine, _ = expanded(files, combine)
        archive = ArchiveSettings(
            combine,
            total=True,
            cycle_min=cycle_min,
            without_satellite=True,
            keep_days=KEEP_DAYS,
            motion=True,
        )
        process_archive(run, files, str(folder), archive)
    faults = list(run.failures)
    run.failures.clear()
    return faults


def _played_rates(record: Record) -> dict[datetime, Raster]:
    rates = record.rates()
    times = timing.believed(rates)
    return {time: rates[time] for time in times if time >= times[-1] - _PLAYED}


def _path(folder: Path, stem: str, time: datetime, content: object, ending: str = "tif") -> Path:
    return folder / f"{stem}_{time:%Y%m%dT%H%M}Z_{digest_of(content)[:10]}.{ending}"


def _frame(folder: Path, time: datetime, rate: Raster) -> Picture:
    path = _path(folder, "rate", time, [rate.fingerprint, rate.items.get("TITLE")])
    if not path.exists():
        copy(rate.path, path)
    return Picture(str(path), rate.info)


def _total(run: Run, folder: Path, whole: StoredTotal, hours: int) -> Picture:
    path = _path(folder, f"last_{hours}h", whole.counted[-1][1], whole.raster.fingerprint)
    if not path.exists():
        with Run({"OUTPUT": str(path)}, Quiet(run.monitor)) as own:
            period_total(own, str(folder.parent), last=hours * HOUR)
    items = optional_items(path)
    info = from_items(items)
    if float(items["COUNTED_MINUTES"]) < float(items["PERIOD_MINUTES"]) - 0.5:
        run.log.warn(f"{tr('Last {hours} h', hours=hours)}: {info.title}.")
    return Picture(str(path), info)


def _area_totals(
    run: Run, folder: Path, last_hour: Picture, areas: Areas, thresholds: Sequence[Threshold]
) -> AreaTotals:
    """Return the areas' rain over the longest threshold's time, and those that are passed now."""
    end = last_hour.info.time or clock.now()
    longest = timedelta(minutes=max((it.minutes for it in thresholds), default=60))
    settings = AreaSettings(Choice(end - longest, end), thresholds=thresholds, only_at_end=True)
    found = rain_over_areas(run, Source(str(folder.parent)), areas, settings)
    table = found.table("TOTALS")
    table = table._replace(rows=list(table.rows))
    path = _path(folder, "areas", end, repr(table), "geojson")
    if not path.exists():
        with Run({"OUTPUT": str(path)}) as own:
            write_geojson(own.path("OUTPUT"), table.columns, table.rows, table.crs_wkt)
    return AreaTotals(str(path), found.period, found.exceedances)


def _check_age(log: Log, live: Live) -> list[InputError]:
    """Warn of a radar that is late, and return a fault if it is dead."""
    if live.age_min <= live.late_min:
        return []
    text = tr(
        "The radar is late: its newest file is of {time}, {age} ago. Check its feed.",
        time=readable(live.time),
        age=duration(round(live.age_min)),
    )
    if live.age_min * MINUTE > SEARCHED:
        return [InputError(text)]
    log.warn(text, is_alarm=True)
    return []


def _delete_all_but(folder: Path, needed: Sequence[str]) -> None:
    names = {os.path.basename(path) for path in needed}
    for path in folder.iterdir():
        if _OWN_NAME.fullmatch(path.name) and path.name not in names:
            with suppress(OSError):  # one that another program has open goes next time
                path.unlink()
                remove_looks(path)
