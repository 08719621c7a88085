"""The rain totals of an archive: of its whole period, of each day and of each hour."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from functools import partial
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

import numpy as np

from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import gap_min, iso
from ...core.geometry.window import Window
from ...core.units import Unit
from ...rasters.align import Aligned
from ...rasters.calls import unwritable
from ...rasters.field import open_field
from ...rasters.info import Info, Sensor, from_items
from ...rasters.source import Source
from ...rasters.staging import sweep
from ..run import Output, Picture, Run, Tile
from ..run.provenance import describe
from .cycles import Cycle
from .folder import DAILY, HOURLY, stored
from .inventory import Entry

_SPLITS = (
    (DAILY, timedelta(days=1), "total_%Y%m%d.tif"),
    (HOURLY, timedelta(hours=1), "total_%Y%m%dT%H.tif"),
)
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_NEIGHBOURS = 2  # steps on each side, so that a change of cadence is not taken for gaps


def cycle_minutes(radars: Sequence[Entry], cycle_min: float | None) -> dict[datetime, float]:
    """How long each cycle stands for: the usual step around it, but never into the next cycle."""
    periods = {entry.time: entry.period for entry in radars if entry.time and not entry.problem}
    times = sorted(periods)
    steps_min = [gap_min(*pair) for pair in zip(times, times[1:])]
    minutes = {}
    for at, time in enumerate(times):
        around_min = steps_min[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS + 1]
        limits_min = steps_min[at : at + 1]
        if cycle_min or around_min:
            limits_min.append(cycle_min or median_low(around_min))
        if period := periods[time]:  # a sum says nothing of the time outside it
            limits_min.append(gap_min(*period))
        minutes[time] = min(limits_min, default=0)
    return minutes


class Total(NamedTuple):
    path: Path
    period: tuple[datetime, datetime]
    parts: list[tuple[Cycle, float]]  # each cycle with its minutes within the period

    @property
    def count_path(self) -> Path:
        return self.path.with_stem(f"{self.path.stem}_count")

    @property
    def fingerprint(self) -> str:
        parts = [[cycle.fingerprint, minutes] for cycle, minutes in self.parts]
        return hashlib.sha256(json.dumps([[*map(iso, self.period)], parts]).encode()).hexdigest()

    @property
    def is_stored(self) -> bool:
        return all(
            stored(path).get("FINGERPRINT") == self.fingerprint
            for path in (self.path, self.count_path)
        )


def plan_totals(
    folder: Path, radars: Sequence[Entry], made: Sequence[Cycle], minutes: Mapping[datetime, float]
) -> list[Total]:
    """The whole period's first. That is the period of all the radar files, made or not."""
    is_sum = {entry.time: bool(entry.period) for entry in radars if not entry.problem}

    def span(time: datetime, like: datetime) -> tuple[datetime, datetime]:
        length = timedelta(minutes=minutes[like])
        return (
            (time - length, time) if is_sum[like] else (time, time + length)
        )  # a sum is stamped with its end

    times = [entry.time for entry in radars if entry.time]
    period = span(min(times), min(minutes))[0], span(max(times), max(minutes))[1]
    totals = {
        "": Total(folder / "total.tif", period, [(cycle, minutes[cycle.time]) for cycle in made])
    }
    for name, step, pattern in _SPLITS:
        for cycle in made:
            start, end = span(cycle.time, cycle.time)
            at = start - (start - _EPOCH) % step
            while at < end and end - start <= step:  # a day's sum says nothing of its hours
                path = folder / name / at.strftime(pattern)
                total = totals.setdefault(str(path), Total(path, (at, at + step), []))
                total.parts.append((cycle, gap_min(max(start, at), min(end, at + step))))
                at += step
    return list(totals.values())


def stored_totals(folder: Path) -> list[Path]:
    patterns = ("total.tif", "total_count.tif", *(f"{name}/total_*.tif" for name, _, _ in _SPLITS))
    return [path for pattern in patterns for path in folder.glob(pattern)]


def write_total(parent: Run, total: Total) -> list[Picture]:
    """Each cycle's rate times its minutes. A gap adds nothing, and shows in the count."""
    paths = {"TOTAL_RASTER": str(total.path), "COUNT_RASTER": str(total.count_path)}
    if not total.is_stored:
        try:
            total.path.parent.mkdir(exist_ok=True)
        except OSError as error:
            raise unwritable(error.strerror) from None
        sweep(total.path.parent)
        with Run(paths, parent.monitor) as run:
            _add_up(run, total)
    return [Picture(path, from_items(stored(path))) for path in paths.values()]


def tell_share(log: Log, total: Total) -> None:
    counted_min, span_min = sum(minutes for _, minutes in total.parts), gap_min(*total.period)
    if span_min >= 2 * 1440:
        text = tr(
            "The total counts {counted:.2f} of the period's {span:.2f} days.",
            counted=counted_min / 1440,
            span=span_min / 1440,
        )
    else:
        text = tr(
            "The total counts {counted:g} of the period's {span:g} min.",
            counted=counted_min,
            span=span_min,
        )
    (log.warn if counted_min < span_min - 0.5 else log.note)(text)


def _add_up(run: Run, total: Total) -> None:
    (first_cycle, _), (last_cycle, last_min) = total.parts[0], total.parts[-1]
    run.record(
        "processarchive", combine=last_cycle.settings, cycles=len(total.parts), cycle_min=last_min
    )
    counted_min, span_min = sum(minutes for _, minutes in total.parts), gap_min(*total.period)
    run.extras.update(
        INPUTS={"RATE": [describe(Source(c.outputs["RATE"])) for c in (first_cycle, last_cycle)]},
        FINGERPRINT=total.fingerprint,
        COUNTED_MINUTES=round(counted_min, 3),
        PERIOD_MINUTES=round(span_min, 3),
        RADAR_ONLY_CYCLES=sum(cycle.is_radar_only for cycle, _ in total.parts) or None,
    )
    with open_field(Source(first_cycle.outputs["RATE"]), "TOTAL", run.log) as first:
        grid = first.grid
    total_mm, count = run.scratch(grid, np.float64), run.scratch(grid, np.int32)

    def add(rate: Aligned, minutes: float, window: Window) -> None:
        rate_mmh, at = rate.read(window).astype(float), window.within(grid.window)
        total_mm[at] += np.nan_to_num(rate_mmh) * minutes / 60
        count[at] += ~np.isnan(rate_mmh)

    for cycle, minutes in total.parts:
        with open_field(Source(cycle.outputs["RATE"]), "TOTAL", run.log) as field:
            run.visit(grid.window, partial(add, Aligned(field, grid), minutes))

    def compute(tile: Tile) -> None:
        at = tile.window.within(grid.window)
        tile.rasters["TOTAL_RASTER"] = np.where(count[at] > 0, total_mm[at], np.nan)
        tile.rasters["COUNT_RASTER"] = np.array(count[at])

    title = tr("Rain total")
    if counted_min < span_min - 0.5:
        share_pc = math.floor(100 * counted_min / span_min)
        title = tr("Rain total of only {share} % of its period", share=share_pc)
    info = Info(Unit.SUM, Sensor.COMBINED, total.period[1], total.period, title=title)
    info = replace(info, credit=first.info.credit)
    counts = replace(info, unit=Unit.COUNT, title=tr("Cycles in the total"))
    outputs = {"TOTAL_RASTER": Output(info, np.float32), "COUNT_RASTER": Output(counts, np.int32)}
    run.write_rasters(grid, outputs, compute, span=(1, 1))
