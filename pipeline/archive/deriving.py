"""All that follows from an archive's stored cycles: totals, the latest map, a report, pruning."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from ...basics.language import tr
from ...basics.log import some
from ...basics.times import DAY, HOUR, SECOND, Period, readable, readable_period
from ...rasters.share_maps import adjusted_pc
from ...rasters.staging import make_folder
from ..gauges.errors import Errors, pooled
from ..run import Picture, Results, Run, copy
from . import timing
from .adjusting import errors_of, tell_adjusted_share, tell_errors, update_adjusted
from .cycles import Status, process_cycle
from .outcomes import Line, repeat_warnings
from .planning import ArchiveSettings
from .pruning import prune_cycles, prune_hours, warn_of_jumps
from .record import ADJUSTED, WORK, Raster, Record, StoredCycle
from .report import archive_page
from .sums import total_paths
from .totals import Totals, tell_hail, tell_share

Cycles = Mapping[datetime, StoredCycle]
Steps = Mapping[datetime, timedelta]

LATEST = {"OUTPUT": "latest.tif", "RATE": "latest_rate.tif"}


class _Wholes(NamedTuple):
    """The totals of the whole period, by their results' names, and the adjusted one's errors."""

    paths: dict[str, str]
    errors: Sequence[Errors] = ()


def derive(
    run: Run, lines: Sequence[Line], record: Record, settings: ArchiveSettings, asked: Period | None
) -> Results:
    """Bring it all up to date. Pruning comes last, when the totals hold all that will go."""
    stored = record.cycles()
    record.unmade -= stored.keys()
    step_of = timing.steps([*stored, *record.unmade], settings.cycle_min)
    cycles = {time: stored[time] for time in step_of if time in stored}  # less those yet to come
    made = {line.made.time: line for line in lines if line.made}
    counting = [time for time in made if time in cycles]

    totals = None
    wholes = _Wholes({})
    if _needs_totals(record, settings, lines):
        totals = Totals(run, record, stored, step_of, settings.motion)
        wholes = _add_up(run, record, cycles, totals, asked, settings)
    is_adjusting_done = not run.failures  # the gauges are the only side job so far
    _tell_unused(run, made, cycles, totals if wholes.paths else None)
    _warn_of_radar_only(run, [cycles[time] for time in counting])

    results: Results = wholes.paths | _error_results(run, wholes.errors)
    for name in LATEST if cycles else ():
        with run.side_job():
            results |= _keep_latest(run, record, name, cycles[max(cycles)], made.get(max(cycles)))
    if run.wants("REPORT") and cycles:
        with run.side_job():
            _write_report(run, cycles.values(), wholes)
    if settings.keep_days:
        warn_of_jumps(run.log, cycles)
        if until := timing.horizon(cycles, settings.keep_days):
            prune_cycles(record, step_of, totals, until)
            if is_adjusting_done:
                prune_hours(record, step_of, totals, until)
        run.pictures = [picture for picture in run.pictures if os.path.exists(picture.path)]
    _animate(run, counting, record.cycles(), step_of)
    return results


def has_totals(record: Record) -> bool:
    is_counted = (record.folder / "total.tif").exists()
    return is_counted or any(total_paths(record.folder, step) for step in (HOUR, DAY))


def _needs_totals(record: Record, settings: ArchiveSettings, lines: Sequence[Line]) -> bool:
    """Tell whether totals are asked for, or are there and would otherwise go stale."""
    new = (line.made for line in lines if line.outcome.status is Status.DONE)
    has_new_rates = any(cycle and "RATE" in cycle.outputs for cycle in new)
    return settings.total or (has_totals(record) and bool(has_new_rates or settings.keep_days))


def _tell_unused(
    run: Run, made: Mapping[datetime, Line], cycles: Cycles, totals: Totals | None
) -> None:
    """Give each cycle that does not count its reason, for cycles.csv."""
    counted = {share.time for share in totals.shares} if totals else set()
    for time, line in made.items():
        is_new = line.outcome.status is Status.DONE
        if time not in cycles:
            line.why_unused = tr("Its time is yet to come, so it does not count.")
        elif totals and is_new and time in totals.too_late:
            line.why_unused = tr("A total that has lost its cycles already counts its time.")
        elif totals and time not in counted:
            line.why_unused = tr("Other files count for its time.")
    if unused := [readable(time) for time, line in made.items() if line.why_unused]:
        run.log.warn(tr("These cycles do not count: {times}. See cycles.csv.", times=some(unused)))


def _warn_of_radar_only(run: Run, cycles: Sequence[StoredCycle]) -> None:
    if count := sum(cycle.is_radar_only for cycle in cycles):
        text = tr(
            "{count} of {cycles} cycles have no satellite file, so they show the radar only.",
            count=count,
            cycles=len(cycles),
        )
        run.log.warn(text)


def _add_up(
    run: Run,
    record: Record,
    cycles: Cycles,
    totals: Totals,
    asked: Period | None,
    settings: ArchiveSettings,
) -> _Wholes:
    """Bring the whole period's total up to date, and all that are adjusted."""
    whole = totals.whole(asked)
    _warn_of_cycles(run, cycles.values(), has_total=bool(whole))
    if not whole:
        return _Wholes({})
    tell_share(run.log, whole.period, whole.minutes, whole.counted)
    tell_hail(run.log, whole)
    paths = dict(zip(("TOTAL_RASTER", "COUNT_RASTER"), map(str, whole.paths)))
    adjusted = []
    if settings.gauges or (record.folder / ADJUSTED).exists():
        with run.side_job():
            adjusted = update_adjusted(run, record, totals, whole, settings.gauges)
    if adjusted:
        tell_adjusted_share(run.log, adjusted_pc(adjusted[-1].raster.items))
        paths["ADJUSTED_RASTER"] = str(adjusted[-1].raster.path)
    written = [*totals.hours, *totals.days, whole, *adjusted]
    run.pictures += [picture for total in written for picture in total.pictures]
    return _Wholes(paths, errors_of(total.raster for total in adjusted))


def _warn_of_cycles(run: Run, cycles: Collection[StoredCycle], has_total: bool) -> None:
    if lacking := sum("RATE" not in cycle.rasters for cycle in cycles):
        text = tr(
            "{count} stored cycles have no rate in mm/h, so the totals leave them out. Give "
            "their files again to count them.",
            count=lacking,
        )
        run.log.warn(text)
    elif cycles and not has_total:
        text = tr(
            "One cycle does not show how long a cycle lasts, so there is no total yet. It "
            "comes with the next cycle, or with CYCLE_MINUTES."
        )
        run.log.warn(text)
    if len({cycle.main.items["SETTINGS_DIGEST"] for cycle in cycles}) > 1:
        text = tr(
            "Some stored cycles were made with other settings, and count as they are. Give "
            "their files again to make them anew."
        )
        run.log.warn(text)


def _error_results(run: Run, errors: Sequence[Errors]) -> Results:
    overall = pooled(errors)
    if not overall:
        return {"RMSE_BEFORE": None, "RMSE_AFTER": None}
    tell_errors(run.log, overall, len(errors))
    return {"RMSE_BEFORE": overall.before_mm, "RMSE_AFTER": overall.after_mm}


def _write_report(run: Run, cycles: Collection[StoredCycle], wholes: _Wholes) -> None:
    repeat_warnings(run.log, cycles)
    maps = [cycle.shown.path for cycle in cycles]
    totals = [path for name, path in wholes.paths.items() if name != "COUNT_RASTER"]
    run.write_text("REPORT", archive_page(run, maps, totals, wholes.errors))


def _keep_latest(
    run: Run, record: Record, name: str, newest: StoredCycle, line: Line | None
) -> Results:
    """Keep one output of the newest cycle under a name that never changes."""
    path = record.folder / LATEST[name]
    spare = record.folder / WORK / LATEST[name]

    def is_newest(raster: Raster | None) -> bool:
        main = newest.main
        return bool(
            raster and raster.info.time == main.info.time and raster.fingerprint == main.fingerprint
        )

    if not is_newest(record.raster(path)):
        cycle = line.made if line and name not in newest.rasters else None
        if cycle and not is_newest(record.raster(spare)):
            make_folder(spare.parent)
            process_cycle(replace(cycle, outputs={name: str(spare)}), run.monitor)
        source = newest.rasters.get(name) or record.raster(spare)
        if source and is_newest(source):
            copy(source.path, path)
        elif record.raster(path):
            record.retire([path], run.log)
    if not (held := record.raster(path)):
        return {}
    run.pictures.append(Picture(str(path), held.info))
    return {path.stem.upper(): str(path)}


def _animate(run: Run, times: Sequence[datetime], cycles: Cycles, step_of: Steps) -> None:
    """Put the cycles in an animation, whose steps are whole minutes from the first's start."""
    times = [time for time in times if time in cycles]
    for time in times:
        start = (time + timedelta(seconds=30)).replace(second=0)
        end = start + timedelta(minutes=max(round(step_of[time] / timedelta(minutes=1)), 1))
        # QGIS counts ranges that touch as overlapping, and would show two cycles at once.
        shown = (start if time == times[0] else start + SECOND), end - SECOND
        rasters = cycles[time].rasters.values()
        run.pictures += [Picture(str(raster.path), raster.info, shown) for raster in rasters]
    if times:
        run.title = tr("Archive, {period}", period=readable_period(times[0], times[-1]))
