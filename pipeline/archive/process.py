"""Process Archive: `combine` for every cycle in folders of files."""

from __future__ import annotations

import os
import shutil
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import DAY, SECOND, Period, readable, readable_period
from ...rasters.calls import unwritable
from ...rasters.source import Source
from ..inputs.checks import no_satellite
from ..inputs.readings import Readings
from ..opendata.layout import expanded
from ..reports.animation import animation_page
from ..run import Picture, Results, Run
from . import spans
from .adjusting import update_twins
from .cycles import EXTRA_INPUTS, Status, process_cycle
from .folder import ADJUSTED, horizon, own_folder
from .inventory import Entry, Inventory
from .ledger import Line, leftovers, warn_of_failures, write_csv
from .planning import ArchiveSettings, Planner
from .pruning import prune
from .record import Record, StoredCycle
from .totals import Totals, has_totals, tell_share
from .workers import process_cycles

Cycles = Mapping[datetime, StoredCycle]
Steps = Mapping[datetime, timedelta]

_LATEST = {"OUTPUT": "latest.tif", "RATE": "latest_rate.tif"}


def process_archive(
    run: Run,
    files: Mapping[str, Source],
    folder: str,
    settings: ArchiveSettings = ArchiveSettings(),
) -> Results:
    """`files` go by the inputs of `combine`, and each `uri` is a folder or a pattern.

    Cycles appear in `folder` one by one.
    """
    files, suited, asked = expanded(files, settings.combine)
    settings = replace(settings, combine=suited)
    if not ({"PROBABILITY", "SATELLITE"} & set(files) or settings.without_satellite):
        raise no_satellite("SATELLITE_FILES")
    readings = Readings(settings.gauges, run.log) if settings.gauges else None
    if readings and not readings.has_times:
        raise InputError(
            tr("An archive needs the time of each reading, in a column named 'end'."), "GAUGES"
        )
    with own_folder(folder) as output:
        record = Record(output)
        try:
            lines = _make_cycles(run, files, record, settings)
            results = _derive(run, lines, record, settings, asked, readings)
        finally:
            record.save()
    tally = Counter(line.outcome.status for line in lines)
    results |= {status.name: tally[status] for status in Status if status is not Status.UNUSED}
    return results | {"OUTPUT": folder, "CSV": str(output / "cycles.csv")}


def _make_cycles(
    run: Run, files: Mapping[str, Source], record: Record, settings: ArchiveSettings
) -> list[Line]:
    """Add and correct cycles. Returns a line for each radar file."""
    stored = record.cycles()
    if record.is_rebuilt and stored and settings.keep_days:
        record.pruned_until = min(*stored, horizon(stored, settings.keep_days))
    radars, others = _scan(run, files, record, settings, bool(stored))
    lines = Planner(run, record.folder, settings, radars, others, stored).lines()
    all_lines = lines + leftovers(lines, others)
    to_do = {line.cycle.time: line for line in lines if line.cycle and not line.made}
    cycles = [line.cycle for line in to_do.values() if line.cycle]
    if cycles and cycles[-1].time >= max(stored, default=cycles[-1].time):
        outputs = {"RATE": str(record.folder / _LATEST["RATE"])} | cycles[-1].outputs
        cycles[-1] = replace(cycles[-1], outputs=outputs)
    try:
        for done, (cycle, outcome) in enumerate(process_cycles(run, cycles, settings.scheduler), 1):
            to_do[cycle.time].outcome = outcome
            run.monitor.progress(done / len(cycles))
    finally:
        write_csv(record.folder / "cycles.csv", all_lines)
    warn_of_failures(run, all_lines)
    if lines and not any(line.made for line in lines):
        raise InputError(
            tr(
                "No cycle could be made; {table} gives each reason. The first: {reason}",
                table=record.folder / "cycles.csv",
                reason=lines[0].outcome.message,
            )
        )
    record.unmade |= {radar.time for radar in radars if radar.time and not radar.problem}
    return lines


def _scan(
    run: Run, files: Mapping[str, Source], record: Record, settings: ArchiveSettings, resumes: bool
) -> tuple[list[Entry], dict[str, list[Entry]]]:
    inventory, found, until = Inventory(record.folder), {}, record.pruned_until
    try:
        for name, source in files.items():
            if name == "RADAR":
                may_lack, since = resumes and os.path.isdir(source.uri), until
            else:
                may_lack = resumes or name in EXTRA_INPUTS or settings.without_satellite
                since = until and until - DAY
            found[name] = inventory.scan(run, source, f"{name}_FILES", not may_lack, since)
    finally:
        inventory.save()
    if until and inventory.passed_over:
        (run.log.note if found["RADAR"] else run.log.warn)(
            tr(
                "Files from before {time} are passed over, because KEEP_DAYS has pruned that time. "
                "Use another folder for them.",
                time=readable(until),
            )
        )
    elif not found["RADAR"]:
        run.log.warn(tr("There is no radar file, so no cycle is added."))
    return found.pop("RADAR"), found


def _derive(
    run: Run,
    lines: Sequence[Line],
    record: Record,
    settings: ArchiveSettings,
    asked: Period | None,
    readings: Readings | None,
) -> Results:
    """All that follows from the stored cycles."""
    cycles, results = record.cycles(), {}
    if not cycles:
        return {}
    record.unmade -= cycles.keys()
    step_of = spans.steps([*cycles, *record.unmade], settings.cycle_min)
    done = [line.made for line in lines if line.made and line.outcome.status is Status.DONE]
    has_new_rates = any("RATE" in cycle.outputs for cycle in done)
    if settings.total or (has_new_rates and has_totals(record.folder)):
        results = _add_up(run, record, cycles, step_of, asked, settings.motion, readings)
    results |= _keep_latest(run, record, cycles[max(cycles)], lines)
    maps = [cycle.rasters["OUTPUT"].path for cycle in cycles.values() if "OUTPUT" in cycle.rasters]
    if run.wants("REPORT") and maps:
        run.write_text("REPORT", animation_page(run, maps, results.get("TOTAL_RASTER")))
    if settings.keep_days:
        prune(record, cycles, step_of, settings.keep_days)
        run.pictures = [picture for picture in run.pictures if os.path.exists(picture.path)]
    _animate(run, [line.made.time for line in lines if line.made], record.cycles(), step_of)
    return results


def _add_up(
    run: Run,
    record: Record,
    cycles: Cycles,
    step_of: Steps,
    asked: Period | None,
    motion: bool,
    readings: Readings | None,
) -> Results:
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
    totals = Totals(run, record, cycles, step_of, motion)
    whole = totals.update(asked)
    if whole is None:
        if not lacking:
            run.log.warn(
                tr(
                    "One cycle does not show how long a cycle lasts, so there is no total yet. It "
                    "comes with the next cycle, or with CYCLE_MINUTES."
                )
            )
        return {}
    tell_share(run.log, whole)
    if readings or (record.folder / ADJUSTED).exists():
        update_twins(run, record, totals.hours + totals.days, readings)
    run.pictures += [
        picture for it in (*totals.hours, *totals.days, whole) for picture in it.pictures
    ]
    return dict(zip(("TOTAL_RASTER", "COUNT_RASTER"), map(str, whole.paths)))


def _keep_latest(run: Run, record: Record, newest: StoredCycle, lines: Sequence[Line]) -> Results:
    """The newest map, under names that never change."""
    results, mark = {}, newest.main.fingerprint
    again = [line.made for line in lines if line.made and line.made.fingerprint == mark]
    for name, result in (("OUTPUT", "LATEST"), ("RATE", "LATEST_RATE")):
        path = record.folder / _LATEST[name]
        held = record.raster(path)
        if not (held and (held.fingerprint, held.info.time) == (mark, newest.main.info.time)):
            if name in newest.rasters:
                _copy(newest.rasters[name].path, path)
            elif again:
                process_cycle(replace(again[-1], outputs={name: str(path)}), run.monitor)
            elif held:
                path.unlink()
        if held := record.raster(path):
            run.pictures.append(Picture(str(path), held.info))
            results[result] = str(path)
    return results


def _copy(source: Path, target: Path) -> None:
    with Run({"OUTPUT": str(target)}) as copying:
        try:
            shutil.copyfile(source, copying.path("OUTPUT"))
        except OSError as error:
            raise unwritable(error.strerror) from None


def _animate(run: Run, times: Sequence[datetime], cycles: Cycles, step_of: Steps) -> None:
    """An animation's steps are whole minutes from the first cycle's start."""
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
