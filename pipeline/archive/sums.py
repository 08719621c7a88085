"""One total: what goes into it, how it is written, and how it is read back."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, timezone
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...basics.language import tr
from ...basics.times import DAY, HOUR, Period, gap_min, iso, merged, parse_time, without
from ...core.units import Unit
from ...rasters.calls import unwritable
from ...rasters.info import Info, Sensor, optional_items
from ...rasters.staging import make_folder, sweep
from ..gauges.adjust import as_adjusted
from ..run import Output, Picture, Quiet, Run, Tile
from .accumulator import Accumulator
from .frames import Frames
from .record import DAILY, HOURLY, Raster, Record, digest_of

NAMES = {HOUR: f"{HOURLY}/total_%Y%m%dT%H.tif", DAY: f"{DAILY}/total_%Y%m%d.tif"}


class Share(NamedTuple):
    """A share is a cycle's part in the totals, such as its mm/h from 12:00 to 12:05."""

    time: datetime
    rate: Raster
    span: Period
    following: Raster | None = None  # the rate towards which its rain is carried

    @property
    def fingerprint(self) -> str:
        if not self.following:
            return self.rate.fingerprint
        return f"{self.rate.fingerprint} {iso(self.span[1])} {self.following.fingerprint}"


class Term(NamedTuple):
    """A term is the time of a cycle that a total must add itself, because no part of it has.

    An hour has no parts, so each of its cycles is a term. A day's parts are its hours, so a cycle
    is a term there only if no hour holds it, as with a 3-hour sum.
    """

    share: Share
    spans: list[Period]
    cycles: int  # to add to the count; -1 if two parts have both counted it


@dataclass(frozen=True)
class StoredTotal:
    raster: Raster
    count_raster: Raster | None
    period: Period

    @classmethod
    def at(cls, record: Record, path: Path) -> StoredTotal | None:
        raster = record.raster(path)
        if not (raster and raster.info.period):
            return None
        return cls(raster, record.raster(count_path(path)), raster.info.period)

    @property
    def paths(self) -> list[Path]:
        return [self.raster.path, count_path(self.raster.path)]

    @property
    def pictures(self) -> list[Picture]:
        rasters = filter(None, (self.raster, self.count_raster))
        return [Picture(str(raster.path), raster.info) for raster in rasters]

    @property
    def minutes(self) -> float:
        return float(self.raster.value("COUNTED_MINUTES", gap_min(*self.period)))

    @property
    def cycle_count(self) -> int:
        return int(self.raster.value("CYCLE_COUNT"))

    @cached_property
    def counted(self) -> list[Period]:
        """Return the times that it counts. If it does not say, nothing more can be added to it."""
        texts = self.raster.value("COUNTED", [])
        return [(parse_time(start), parse_time(end)) for start, end in texts] or [self.period]

    @cached_property
    def cycles(self) -> set[datetime]:
        """Return the times of its cycles, which are listed for up to a day."""
        return {datetime.fromtimestamp(s, timezone.utc) for s in self.raster.value("CYCLES", [])}

    def is_current(self, total: Total) -> bool:
        prints = {raster and raster.fingerprint for raster in (self.raster, self.count_raster)}
        return prints == {total.fingerprint}


@dataclass(frozen=True)
class Total:
    path: Path
    period: Period
    parts: Sequence[StoredTotal]  # within the period, in order, and not overlapping
    shares: Sequence[Share]  # may reach beyond it
    behind_parts: Sequence[StoredTotal] = ()  # if the parts are only a quicker way to add these
    made_from: str | None = None  # of an adjusted total, the plain one's fingerprint
    more_items: Mapping[str, object] = field(default_factory=dict)  # for its metadata

    @cached_property
    def terms(self) -> list[Term]:
        covered = merged(span for part in self.parts for span in part.counted)
        ends = [part.period[1] for part in self.parts]
        found = []
        for share in self.shares:
            start = max(share.span[0], self.period[0])
            end = min(share.span[1], self.period[1])
            span = start, end
            if start < end:
                near = self.parts[bisect_left(ends, start) : bisect_left(ends, end) + 1]
                count = 1 - sum(without(span, part.counted) != [span] for part in near)
                rest = without(span, covered)
                if rest or count:
                    found.append(Term(share, rest, count))
        return found

    @cached_property
    def cycle_count(self) -> int:
        return sum(part.cycle_count for part in self.parts) + sum(
            term.cycles for term in self.terms
        )

    @cached_property
    def minutes(self) -> float:
        own = sum(gap_min(*span) for term in self.terms for span in term.spans)
        return round(own + sum(part.minutes for part in self.parts), 3)

    @property
    def cycles(self) -> set[datetime]:
        held = (part.cycles for part in self.parts)
        return {term.share.time for term in self.terms}.union(*held)

    @cached_property
    def fingerprint(self) -> str:
        return digest_of(
            [
                [*map(iso, self.period), *filter(None, [self.made_from])],
                [part.raster.fingerprint for part in self.behind_parts or self.parts],
                [
                    [term.share.fingerprint, *map(iso, span)]
                    for term in self.terms
                    for span in term.spans
                ],
            ]
        )


def long_sums(shares: Iterable[Share]) -> dict[datetime, StoredTotal]:
    """Return the cycles that are sums of over an hour, such as from 07:00 to 07:00, as totals."""
    sums = (it for it in shares if it.rate.info.period and gap_min(*it.span) > 61)
    return {it.time: StoredTotal(it.rate, None, it.span) for it in sums}


def stored_totals(record: Record, step: timedelta) -> list[StoredTotal]:
    """Return the hourly or the daily totals, in order."""
    found = (StoredTotal.at(record, path) for path in total_paths(record.folder, step))
    return [it for it in found if it and it.raster.path.match(it.period[0].strftime(NAMES[step]))]


def total_paths(folder: Path, step: timedelta) -> list[Path]:
    digits = "[0-9]" * 8 + ("T[0-9][0-9]" if step == HOUR else "")
    return sorted((folder / NAMES[step]).parent.glob(f"total_{digits}.tif"))


def count_path(path: Path) -> Path:
    return path.with_name(f"{path.stem}_count.tif")


def write_total(parent: Run, record: Record, total: Total) -> StoredTotal:
    """Write a total and its count. A gap adds nothing, and shows in the count."""
    make_folder(total.path.parent)
    sweep(total.path.parent)
    # The count first: a run that is killed between the two then leaves the rain as it was.
    paths = {"COUNT_RASTER": str(count_path(total.path)), "TOTAL_RASTER": str(total.path)}
    with Run(paths, Quiet(parent.monitor)) as run, Frames(run) as frames:
        rain = Accumulator(run, parent.log)
        # The first part sets the grid, which a stray file must not.
        for part in sorted(total.parts, key=lambda part: part.cycle_count == 1):
            counts_path = part.count_raster.path if part.count_raster else None
            rain.add_total(part.raster.path, counts_path, part.minutes)
        for share, own_spans, count in total.terms:
            following = share.following.path if share.following and own_spans else None
            rain.add_rate(frames, share.rate.path, following, share.span, own_spans, count)

        def compute(tile: Tile) -> None:
            mm, count = rain.read(tile.window)
            tile.rasters.update(TOTAL_RASTER=mm, COUNT_RASTER=count)
            tile.counts["short"] = np.count_nonzero((count > 0) & (count < total.cycle_count))

        info = _describe(run, total, rain.adjusted_pc)
        counts = replace(info, unit=Unit.COUNT, title=tr("Cycles in the total"))
        outputs = {
            "TOTAL_RASTER": Output(info, np.float32),
            "COUNT_RASTER": Output(counts, np.int32),
        }
        found = run.write_rasters(rain.grid, outputs, compute, span=(1, 1))
        run.extras.update(rain.share_items, FULL_COUNT=not found["short"] or None)
    if not (written := StoredTotal.at(record, total.path)):
        raise unwritable(total.path)
    return written


def _describe(run: Run, total: Total, adjusted_pc: float) -> Info:
    """Fill in the run's metadata, and say what the total is."""
    rasters = [part.raster for part in total.parts] + [term.share.rate for term in total.terms]
    newest = max(rasters, key=lambda raster: raster.info.time or total.period[0])
    radar_only = sum(part.raster.value("RADAR_ONLY_CYCLES", 0) for part in total.parts)
    radar_only += sum(term.cycles for term in total.terms if "RADAR_ONLY" in term.share.rate.items)
    counted = [span for part in total.parts for span in part.counted]
    counted += [span for term in total.terms for span in term.spans]
    span_min = gap_min(*total.period)
    is_short = total.period[1] - total.period[0] <= DAY

    settings = Raster(newest.path, optional_items(newest.path)).value("SETTINGS", {})
    run.record("processarchive", combine=settings.get("combine"), cycles=total.cycle_count)
    minutes = [sum(gap_min(*span) for span in term.spans) for term in total.terms]
    water = np.dot([1] * len(total.parts) + minutes, [it.value("WATER", [0, 0]) for it in rasters])
    run.extras.update(
        WATER=water.round(1).tolist(),
        FINGERPRINT=total.fingerprint,
        COUNTED=[[*map(iso, span)] for span in merged(counted)],
        CYCLES=sorted(round(time.timestamp()) for time in total.cycles) if is_short else [],
        COUNTED_MINUTES=float(total.minutes),
        PERIOD_MINUTES=round(span_min, 3),
        RADAR_ONLY_CYCLES=radar_only or None,
        MADE_FROM=total.made_from,
        **total.more_items,
    )
    is_adjusted = any(raster.info.is_adjusted for raster in rasters)
    info = total_info(total.period, total.minutes, newest.info.credit)
    return as_adjusted(info, adjusted_pc) if is_adjusted else info


def total_info(period: Period, counted_min: float, credit: str) -> Info:
    """Return what a total says of itself. Its title tells if it lacks some of its period."""
    title = tr("Rain total")
    if counted_min < gap_min(*period) - 0.5:
        share_pc = math.floor(100 * counted_min / gap_min(*period))
        title = tr("Rain total of only {share} % of its period", share=share_pc)
    return Info(Unit.SUM, Sensor.COMBINED, period[1], period, title=title, credit=credit)
