"""What an archive lets go of with KEEP_DAYS, and what it saves from being lost."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import filterfalse
from pathlib import Path

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log, some
from ...basics.times import DAY, HOUR, floored, overlap, readable_period, without
from ...rasters.staging import make_folder
from ..run import Run, copy
from . import timing
from .adjusting import adjusted_path
from .record import ADJUSTED, KEPT, Record, StoredCycle, remove_looks
from .sums import StoredTotal, stored_totals, total_paths
from .totals import Totals


def prune_cycles(
    record: Record, step_of: Mapping[datetime, timedelta], totals: Totals | None, until: datetime
) -> None:
    """Delete the cycles of the whole hours before `until`, but for sums of over an hour.

    In an archive with `totals`, which are up to date, only rain that they hold is deleted.
    """
    _prune(record, step_of, totals, floored(until, HOUR), takes_long_sums=False)


def prune_hours(
    record: Record, step_of: Mapping[datetime, timedelta], totals: Totals | None, until: datetime
) -> None:
    """Delete the hourly totals and longer sums of whole days, which the daily totals hold."""
    until = floored(until, DAY)
    _prune(record, step_of, totals, until, takes_long_sums=True)
    # The plain hours go first. After a kill, a day must not be added up from some that lack
    # their adjusted versions.
    for folder in (record.folder, record.folder / ADJUSTED):
        hours = (StoredTotal.at(record, path) for path in total_paths(folder, HOUR))
        old = [hour for hour in hours if hour and hour.period[1] <= until]
        _delete(record, [path for hour in old for path in hour.paths])


def warn_of_jumps(log: Log, times: Iterable[datetime]) -> None:
    if jumps := timing.jumps(times):
        text = tr(
            "The cycles jump by over a month: {jumps}. If some files have a wrong year, remove "
            "them and their cycles. KEEP_DAYS takes the latest dates for the newest.",
            jumps=some([readable_period(*jump) for jump in jumps]),
        )
        log.warn(text)


def _prune(
    record: Record,
    step_of: Mapping[datetime, timedelta],
    totals: Totals | None,
    until: datetime,
    takes_long_sums: bool,
) -> None:
    counted = totals.counted if totals else []

    def can_go(cycle: StoredCycle) -> bool:
        start, end = cycle.main.info.period or (cycle.time, cycle.time + step_of[cycle.time])
        is_long_sum = bool(cycle.main.info.period) and end - start > HOUR
        if end > until or (is_long_sum and not takes_long_sums):
            return False
        is_held = start < end and not without((start, end), counted)
        return is_held or not (totals and "RATE" in cycle.rasters)

    cycles = [cycle for time, cycle in record.cycles().items() if time in step_of]
    old = list(filter(can_go, cycles[:-1]))
    if not old:
        return
    failed = [time for time in record.unmade if time < old[-1].time]
    record.note_pruned([*failed, *(cycle.time for cycle in old)])
    with suppress(InputError):  # on a full disk
        record.save()  # first, or a kill could have them made again
    paths = [raster.path for cycle in old for raster in cycle.rasters.values()]
    _delete(record, [*paths, *(adjusted_path(record, path) for path in paths)])


def _delete(record: Record, paths: Iterable[Path]) -> None:
    for path in filter(record.raster, paths):
        with suppress(OSError):  # one that is in use goes next time
            path.unlink()
            record.raster(path)  # which forgets it
            remove_looks(path)


def rescue(run: Run, record: Record) -> None:
    """Name the damaged totals, and keep a copy of total.tif if it alone still holds some rain."""
    folder = record.folder
    kept_path = record.folder / KEPT / "total.tif"
    for root in (folder, folder / ADJUSTED):
        paths = [*total_paths(root, HOUR), *total_paths(root, DAY), *root.glob("total.tif")]
        for path in filterfalse(record.raster, paths):
            text = tr("{path} is damaged. It is made again if its cycles are there.", path=path)
            run.log.warn(text, is_alarm=True)
            record.retire([path], run.log)
    whole, kept = (StoredTotal.at(record, path) for path in (folder / "total.tif", kept_path))
    days = stored_totals(record, DAY)
    days = [day for day in days if not (kept and overlap(day.period, kept.period))]
    held = [it for it in (*days, kept) if whole and it and overlap(it.period, whole.period)]
    if not whole or sum(it.minutes for it in held) > whole.minutes - 0.5:
        return
    rates = set(record.rates())
    times = rates.union(*(it.cycles for it in days + stored_totals(record, HOUR)))
    times = {time for time in times if whole.period[0] <= time <= whole.period[1]}
    times = {time for time in times if not (kept and kept.period[0] <= time < kept.period[1])}
    if len(times) + (kept.cycle_count if kept else 0) < whole.cycle_count:
        make_folder(kept_path.parent)
        for path in filter(Path.exists, whole.paths[::-1]):
            copy(path, kept_path.with_name(path.name))
        text = tr(
            "Some rain of {period} is no longer in any cycle or daily total, so that period's "
            "total is kept in {folder}. total.tif goes on from it, and takes no correction or "
            "gauge of that period.",
            period=readable_period(*whole.period),
            folder=kept_path.parent,
        )
        run.log.warn(text)
