"""KEEP_DAYS: deleting an archive's old cycles and hourly totals."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from ...basics.times import DAY, HOUR, floored
from ...rasters.cover import SHAPES_ENDING
from ..reports.legend import STYLE_MARK
from .adjusting import twin_path
from .folder import horizon
from .record import Record, StoredCycle
from .spans import NEIGHBOURS
from .totals import stored_totals


def prune(
    record: Record,
    cycles: Mapping[datetime, StoredCycle],
    step_of: Mapping[datetime, timedelta],
    keep_days: float,
) -> None:
    """Cycles go by whole hours, and hourly totals by whole days, so that each sum stays whole."""
    until = floored(horizon(cycles, keep_days), HOUR)
    old = [cycle for cycle in cycles.values() if _end(cycle, step_of[cycle.time]) <= until]
    old = [cycle for cycle in old if cycle.time < max(cycles)]
    if old:
        record.pruned_until = max(
            old[-1].time + timedelta(seconds=1), record.pruned_until or old[-1].time
        )
        # The last times stay, so that the cycles after them keep their steps.
        times = sorted(record.unmade | {cycle.time for cycle in old})
        record.unmade = set(times[max(times.index(old[-1].time) + 1 - NEIGHBOURS, 0) :])
        record.save()  # first, or a kill could have them made again
    paths = [raster.path for cycle in old for raster in cycle.rasters.values()]
    for hour in stored_totals(record, HOUR):
        if hour.period[1] <= floored(until, DAY):
            paths += [*hour.paths, twin_path(hour.raster.path)]
    for path in paths:
        if record.raster(path):
            _delete(path)
            record.raster(path)  # which forgets it


def _end(cycle: StoredCycle, step: timedelta) -> datetime:
    period = cycle.main.info.period
    return period[1] if period else cycle.time + step


def _delete(path: Path) -> None:
    """With its stripes, and its style unless that is the user's. One in use goes next time."""
    style = path.with_suffix(".qml")
    with suppress(OSError):
        path.unlink()
        path.with_suffix(SHAPES_ENDING).unlink(missing_ok=True)
        if STYLE_MARK.encode() in style.read_bytes():
            style.unlink()
