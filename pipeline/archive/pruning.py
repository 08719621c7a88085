"""What an archive lets go of with KEEP_DAYS, and what it saves from being lost."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import filterfalse
from pathlib import Path

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import DAY, HOUR, SECOND, floored, overlap, readable_period
from ...core.cadence import LONGEST_RUN
from ...rasters.guess_map import SHAPES_ENDING
from ...rasters.staging import make_folder
from ..reports.legend import STYLE_MARK
from ..run import Run, copy
from .adjusting import adjusted_path
from .record import ADJUSTED, KEPT, Record, StoredCycle
from .sums import StoredTotal, stored_totals, total_paths


def prune(record: Record, step_of: Mapping[datetime, timedelta], until: datetime) -> None:
    """Delete cycles by whole hours, but hours and longer sums by days, so totals stay whole."""
    until, cycles = floored(until, HOUR), record.cycles()

    def is_old(cycle: StoredCycle) -> bool:
        if not (period := cycle.main.info.period):
            return cycle.time + step_of[cycle.time] <= until
        return period[1] <= (floored(until, DAY) if period[1] - period[0] > HOUR else until)

    old = [*filter(is_old, [cycles[time] for time in step_of if time in cycles][:-1])]
    if old:
        record.pruned_until = max(old[-1].time + SECOND, record.pruned_until or old[-1].time)
        # The last times stay, so that the cycles after them keep their steps.
        times = sorted(record.unmade | {cycle.time for cycle in old})
        record.unmade = set(times[max(times.index(old[-1].time) - LONGEST_RUN, 0) :])
        with suppress(InputError):  # on a full disk
            record.save()  # first, or a kill could have them made again
    paths = [raster.path for cycle in old for raster in cycle.rasters.values()]
    paths += [adjusted_path(record, path) for path in paths]
    for hour in stored_totals(record, HOUR):
        if hour.period[1] <= floored(until, DAY):
            paths += [*hour.paths, adjusted_path(record, hour.raster.path)]
    for path in filter(record.raster, paths):
        with suppress(OSError):  # one that is in use goes next time
            path.unlink()
            record.raster(path)  # which forgets it
            path.with_suffix(SHAPES_ENDING).unlink(missing_ok=True)
            if STYLE_MARK.encode() in path.with_suffix(".qml").read_bytes():  # not the user's own
                path.with_suffix(".qml").unlink()


def rescue(run: Run, record: Record) -> None:
    """Name the damaged totals, and keep a copy of total.tif if it alone still holds some rain."""
    folder, kept_path = record.folder, record.folder / KEPT / "total.tif"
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
    rates = {time for time, cycle in record.cycles().items() if "RATE" in cycle.rasters}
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
