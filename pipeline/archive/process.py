"""Process Archive: `combine` for every cycle in folders of files."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import DAY, HOUR, Period, floored, readable
from ...rasters.formats.open_files import SHELF
from ...rasters.source import Source
from ...rasters.staging import make_folder
from ..inputs.checks import no_satellite
from ..inputs.folders import matching
from ..run import Results, Run
from ..run.lock import own_folder
from . import timing
from .cycles import EXTRA_INPUTS, Status
from .deriving import LATEST, Cycles, derive, has_totals
from .inventory import Entry, Inventory
from .migration import migrate
from .outcomes import CSV_NAME, Line, leftovers, warn_of_failures, write_csv
from .ownership import check_folder
from .planning import ArchiveSettings, Planner, shared_files
from .pruning import prune_cycles, rescue
from .record import WORK, Record
from .sums import stored_totals
from .totals import Totals
from .workers import process_cycles

_PAGE_ENDINGS = (".html", ".htm")


def process_archive(
    run: Run,
    files: Mapping[str, Source],
    folder: str | Path,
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
            results = derive(run, lines, record, settings, asked)
        finally:
            warn_of_failures(run, table)
            if table or not (output / CSV_NAME).exists():
                with run.side_job():
                    write_csv(output / CSV_NAME, table)
            with run.side_job():
                record.save()
    tally = Counter(line.outcome.status for line in lines)
    results |= {status.name: tally[status] for status in Status if status is not Status.UNUSED}
    return results | {"OUTPUT": str(folder), "CSV": str(output / CSV_NAME)}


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
        outputs = {"RATE": str(record.folder / WORK / LATEST["RATE"])} | cycles[at].outputs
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
        if settings.total or has_totals(record):
            totals = Totals(run, record, stored, step_of, settings.motion)
        prune_cycles(record, step_of, totals, until)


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
