"""Process Archive: `combine` for every cycle in folders of files."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import some
from ...basics.times import DAY, HOUR, SECOND, Period, floored, readable, readable_period
from ...rasters.formats.open_files import SHELF
from ...rasters.share_maps import adjusted_pc
from ...rasters.source import Source
from ...rasters.staging import make_folder
from ..gauges.errors import Errors, pooled
from ..inputs.checks import no_satellite
from ..inputs.folders import matching
from ..run import Picture, Results, Run, copy
from ..run.lock import own_folder
from . import timing
from .adjusting import errors_of, tell_adjusted_share, tell_errors, update_adjusted
from .cycles import EXTRA_INPUTS, Status, process_cycle
from .inventory import Entry, Inventory
from .migration import migrate
from .outcomes import CSV_NAME, Line, leftovers, repeat_warnings, warn_of_failures, write_csv
from .ownership import check_folder
from .planning import ArchiveSettings, Planner, shared_files
from .pruning import prune_cycles, prune_hours, rescue, warn_of_jumps
from .record import ADJUSTED, WORK, Raster, Record, StoredCycle
from .report import archive_page
from .sums import stored_totals, total_paths
from .totals import Totals, tell_hail, tell_share
from .workers import process_cycles

Cycles = Mapping[datetime, StoredCycle]
Steps = Mapping[datetime, timedelta]

_LATEST = {"OUTPUT": "latest.tif", "RATE": "latest_rate.tif"}
_PAGE_ENDINGS = (".html", ".htm")


def process_archive(
    run: Run,
    files: Mapping[str, Source],
    folder: str,
    settings: ArchiveSettings = ArchiveSettings(),
    asked: Period | None = None,
) -> Results:
    """Make the cycles in `folder`, one by one, and then all that follows from them.

    `files` go by the inputs of `combine`, and each `uri` is a folder or a pattern. The total runs
    over the period that was `asked` for, at least.
    """
    if not ({"PROBABILITY", "SATELLITE"} & set(files) or settings.without_satellite):
        raise no_satellite("SATELLITE_FILES")
    _protect_inputs(run, files, settings)
    check_folder(run, Path(folder).resolve(), files["RADAR"])
    with own_folder(folder) as output, SHELF.in_use():
        record = Record(output)
        table: list[Line] = []
        try:
            migrate(record)
            rescue(run, record)
            migrate(record)  # the rescued copy too
            lines, table = _plan(run, files, record, settings)
            _make_cycles(run, lines, record, settings)
            warn_of_failures(run, table)  # now, so that the report has them
            results = _derive(run, lines, record, settings, asked)
        finally:
            warn_of_failures(run, table)
            if table or not (output / CSV_NAME).exists():
                with run.side_job():
                    write_csv(output / CSV_NAME, table)
            with run.side_job():
                record.save()
    tally = Counter(line.outcome.status for line in lines)
    results |= {status.name: tally[status] for status in Status if status is not Status.UNUSED}
    results = dict.fromkeys(("RMSE_BEFORE", "RMSE_AFTER")) | results
    return results | {"OUTPUT": folder, "CSV": str(output / CSV_NAME)}


def _protect_inputs(run: Run, files: Mapping[str, Source], settings: ArchiveSettings) -> None:
    """Refuse a REPORT that names an input. An earlier report among the inputs is none."""
    if not any(map(os.path.exists, run.outputs.values())):
        return
    for source in files.values():
        run.protect(*(path for path in matching(source.uri) if not path.endswith(_PAGE_ENDINGS)))
    run.protect(*shared_files(run, settings.combine))


def _plan(
    run: Run, files: Mapping[str, Source], record: Record, settings: ArchiveSettings
) -> tuple[list[Line], list[Line]]:
    """Return a line for each radar file, and those together with the unused files' lines."""
    stored = record.cycles()
    if record.is_rebuilt and settings.keep_days and stored:
        counted = (time for day in stored_totals(record, DAY) for time in day.cycles)
        oldest = min(stored)
        record.note_pruned(time for time in counted if time < oldest)
    radars, others = _scan(run, files, record, settings, bool(stored))
    record.unmade |= {radar.time for radar in radars if radar.time and not radar.problem}
    lines = Planner(run, record.folder, settings, radars, others, stored).lines()
    return lines, lines + leftovers(lines, others)


def _make_cycles(
    run: Run, lines: Sequence[Line], record: Record, settings: ArchiveSettings
) -> None:
    stored = record.cycles()
    to_do = {line.cycle.time: line for line in lines if line.cycle and not line.made}
    _make_room(run, record, stored, to_do, settings)
    newest = timing.believed([*stored, *to_do])[-1:]
    cycles = [line.cycle for line in to_do.values() if line.cycle]
    for at in (at for at, cycle in enumerate(cycles) if cycle.time in newest):
        make_folder(record.folder / WORK)
        outputs = {"RATE": str(record.folder / WORK / _LATEST["RATE"])} | cycles[at].outputs
        cycles[at] = replace(cycles[at], outputs=outputs)
    for done, (cycle, outcome) in enumerate(process_cycles(run, cycles, settings.scheduler), 1):
        to_do[cycle.time].outcome = outcome
        run.monitor.progress(done / len(cycles))
    if lines and not any(line.made for line in lines):
        raise InputError(
            tr(
                "No cycle could be made; {table} gives each reason. If the files are sums, codes "
                "or pictures, import one and give it as RADAR_LIKE. The first reason: {reason}",
                table=record.folder / CSV_NAME,
                reason=lines[0].outcome.message,
            )
        )


def _make_room(
    run: Run, record: Record, stored: Cycles, new: Iterable[datetime], settings: ArchiveSettings
) -> None:
    """Prune before the new cycles are made, in case the disk is full. Seldom is any left to go."""
    horizon = timing.horizon(stored, settings.keep_days) if settings.keep_days else None
    if not horizon:
        return
    until = min([horizon, *(time - DAY for time in new)])  # a late file finds its day whole
    step_of = timing.steps([*stored, *record.unmade], settings.cycle_min)
    if any(time + step_of[time] <= floored(until, HOUR) for time in stored if time in step_of):
        totals = None
        if settings.total or _has_totals(record):
            totals = Totals(run, record, stored, step_of, settings.motion)
        prune_cycles(record, step_of, totals, until)


def _has_totals(record: Record) -> bool:
    is_counted = (record.folder / "total.tif").exists()
    return is_counted or any(total_paths(record.folder, step) for step in (HOUR, DAY))


def _scan(
    run: Run, files: Mapping[str, Source], record: Record, settings: ArchiveSettings, resumes: bool
) -> tuple[list[Entry], dict[str, list[Entry]]]:
    inventory = Inventory(record.folder)
    found = {}
    try:
        for name, source in files.items():
            if name == "RADAR":
                may_lack = resumes and os.path.isdir(source.uri)
                pruned = record.pruned
            else:  # whose files also serve the cycles after them
                may_lack = resumes or name in EXTRA_INPUTS or settings.without_satellite
                pruned = [(start, end - DAY) for start, end in record.pruned if start < end - DAY]
            found[name] = inventory.scan(run, source, f"{name}_FILES", not may_lack, pruned)
    finally:
        inventory.save()
    if inventory.passed_over:
        (run.log.note if found["RADAR"] else run.log.warn)(
            tr(
                "Files from before {time} are passed over, because KEEP_DAYS has pruned that time. "
                "Use another folder for them.",
                time=readable(record.pruned[-1][1]),
            )
        )
    elif not found["RADAR"]:
        run.log.warn(tr("There is no radar file, so no cycle is added."))
    return found.pop("RADAR"), found


def _derive(
    run: Run, lines: Sequence[Line], record: Record, settings: ArchiveSettings, asked: Period | None
) -> Results:
    """Bring up to date all that follows from the stored cycles."""
    stored = record.cycles()
    results: Results = {}
    record.unmade -= stored.keys()
    step_of = timing.steps([*stored, *record.unmade], settings.cycle_min)
    cycles = {time: stored[time] for time in step_of if time in stored}
    made = {line.made.time: line for line in lines if line.made}
    for time in sorted(made.keys() - cycles.keys()):
        made[time].why_unused = tr("Its time is yet to come, so it does not count.")
    new = [it.made for it in made.values() if it.made and it.outcome.status is Status.DONE]
    has_new_rates = any("RATE" in cycle.outputs for cycle in new)
    totals = None
    errors: list[Errors] = []
    if settings.total or (_has_totals(record) and (has_new_rates or settings.keep_days)):
        totals = Totals(run, record, stored, step_of, settings.motion)
        results, errors = _add_up(run, record, cycles, totals, asked, settings)
        for time in totals.too_late.intersection(cycle.time for cycle in new):
            made[time].why_unused = tr("A total that has lost its cycles already counts its time.")
        for time in made.keys() - {share.time for share in totals.shares} if results else ():
            made[time].why_unused = made[time].why_unused or tr("Other files count for its time.")
    are_totals_whole = not run.failures  # the gauges' failure is the only one so far
    if unused := [readable(time) for time, line in made.items() if line.why_unused]:
        run.log.warn(tr("These cycles do not count: {times}. See cycles.csv.", times=some(unused)))
    _warn_of_radar_only(run, [cycles[time] for time in made if time in cycles])
    for name in _LATEST if cycles else ():
        with run.side_job():
            results |= _keep_latest(run, record, name, cycles[max(cycles)], made.get(max(cycles)))
    if run.wants("REPORT") and cycles:
        maps = [cycle.shown.path for cycle in cycles.values()]
        repeat_warnings(run.log, cycles.values())
        with run.side_job():
            sums = [results[it] for it in ("TOTAL_RASTER", "ADJUSTED_RASTER") if it in results]
            run.write_text("REPORT", archive_page(run, maps, sums, errors))
    if settings.keep_days:
        warn_of_jumps(run.log, cycles)
        if until := timing.horizon(cycles, settings.keep_days):
            prune_cycles(record, step_of, totals, until)
            if are_totals_whole:
                prune_hours(record, step_of, totals, until)
        run.pictures = [picture for picture in run.pictures if os.path.exists(picture.path)]
    _animate(run, [time for time in made if time in cycles], record.cycles(), step_of)
    return results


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
) -> tuple[Results, list[Errors]]:
    """Bring the whole and the adjusted totals up to date. Return them, and the gauges' errors."""
    if lacking := sum("RATE" not in cycle.rasters for cycle in cycles.values()):
        run.log.warn(
            tr(
                "{count} stored cycles have no rate in mm/h, so the totals leave them out. Give "
                "their files again to count them.",
                count=lacking,
            )
        )
    if len({cycle.main.items["SETTINGS_DIGEST"] for cycle in cycles.values()}) > 1:
        run.log.warn(
            tr(
                "Some stored cycles were made with other settings, and count as they are. Give "
                "their files again to make them anew."
            )
        )
    whole = totals.whole(asked)
    if whole is None:
        if cycles and not lacking:
            run.log.warn(
                tr(
                    "One cycle does not show how long a cycle lasts, so there is no total yet. It "
                    "comes with the next cycle, or with CYCLE_MINUTES."
                )
            )
        return {}, []
    tell_share(run.log, whole.period, whole.minutes, whole.counted)
    tell_hail(run.log, whole)
    results: Results = dict(zip(("TOTAL_RASTER", "COUNT_RASTER"), map(str, whole.paths)))
    adjusted = []
    if settings.gauges or (record.folder / ADJUSTED).exists():
        with run.side_job():
            adjusted = update_adjusted(run, record, totals, whole, settings.gauges)
    if adjusted:
        tell_adjusted_share(run.log, adjusted_pc(adjusted[-1].raster.items))
        results["ADJUSTED_RASTER"] = str(adjusted[-1].raster.path)
    errors = errors_of(total.raster for total in adjusted)
    if overall := pooled(errors):
        tell_errors(run.log, overall, len(errors))
        results |= {"RMSE_BEFORE": overall.before_mm, "RMSE_AFTER": overall.after_mm}
    written = [*totals.hours, *totals.days, whole, *adjusted]
    run.pictures += [picture for total in written for picture in total.pictures]
    return results, errors


def _keep_latest(
    run: Run, record: Record, name: str, newest: StoredCycle, line: Line | None
) -> Results:
    """Keep one output of the newest cycle under a name that never changes."""
    path = record.folder / _LATEST[name]
    spare = record.folder / WORK / _LATEST[name]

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
        if (source := newest.rasters.get(name) or record.raster(spare)) and is_newest(source):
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
