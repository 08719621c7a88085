"""Process Archive: `combine` for every cycle in folders of files."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from ...basics.errors import blame
from ...basics.language import tr
from ...basics.times import SECOND, iso
from ...rasters.calls import unwritable
from ...rasters.info import from_items, stored_items
from ...rasters.source import Source
from ...rasters.staging import sweep
from ..combine import CombineSettings
from ..inputs.checks import no_satellite
from ..run import Picture, Results, Run
from .cycles import (
    EXTRA_INPUTS,
    PAPERS_INPUTS,
    Cycle,
    Outcome,
    Status,
    Timeline,
    earlier_outcome,
    fingerprint,
    output_paths,
)
from .inventory import Entry, Inventory, digest
from .ledger import Line, leftovers, warn_of_failures, write_csv
from .total import cycle_minutes, write_total
from .workers import process_cycles


@dataclass(frozen=True)
class ArchiveSettings:
    combine: CombineSettings = CombineSettings()
    rates: bool = False
    total: bool = False  # which is made from the rates
    cycle_min: float | None = None  # by default, the usual step between radar files
    scheduler: str = ""


def process_archive(
    run: Run,
    files: Mapping[str, Source],
    folder: str,
    settings: ArchiveSettings = ArchiveSettings(),
) -> Results:
    """`files` go by the inputs of `combine`, and each `uri` is a folder or a pattern.

    Cycles appear in `folder` one by one.
    """
    if not {"PROBABILITY", "SATELLITE"} & set(files):
        raise no_satellite("SATELLITE_FILES")
    output = _prepare(folder)
    inventory = Inventory(output)
    try:
        found = {
            name: inventory.scan(run, source, f"{name}_FILES") for name, source in files.items()
        }
    finally:
        inventory.save()
    radars = found.pop("RADAR")
    lines = _plan(radars, found, output, settings)
    all_lines = lines + leftovers(lines, found)
    try:
        _process(run, lines, settings.scheduler)
    finally:
        write_csv(output / "cycles.csv", all_lines)
    sweep(output)
    warn_of_failures(run, all_lines)

    made = [line.made for line in lines if line.made]
    minutes = cycle_minutes(radars, settings.cycle_min)
    run.pictures += [
        Picture(
            path,
            from_items(stored_items(path)),
            _frame(cycle.time, minutes[cycle.time], cycle is made[0]),
        )
        for cycle in made
        for path in cycle.outputs.values()
    ]
    tally = Counter(line.outcome.status for line in lines)
    results: Results = {
        status.name: tally[status] for status in Status if status is not Status.UNUSED
    }
    if settings.total and made:
        results |= write_total(run, output, [(cycle, minutes[cycle.time]) for cycle in made])
    return results | {"OUTPUT": folder, "CSV": str(output / "cycles.csv")}


def _frame(time: datetime, minutes: float, is_first: bool) -> tuple[datetime, datetime]:
    """When an animation shows a cycle. Its steps are whole minutes from the first cycle's start."""
    start = (time + timedelta(seconds=30)).replace(second=0)
    end = start + timedelta(minutes=max(round(minutes), 1))
    # QGIS counts ranges that touch as overlapping, and would show two cycles at once.
    return (start if is_first else start + SECOND), end - SECOND


def _prepare(folder: str) -> Path:
    output = Path(folder).resolve()
    with blame("OUTPUT"):
        try:
            output.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise unwritable(f"{output}: {error.strerror}") from None
    return output


def _plan(
    radars: Sequence[Entry],
    partners: Mapping[str, Sequence[Entry]],
    folder: Path,
    settings: ArchiveSettings,
) -> list[Line]:
    """A line for each radar file, in order of time, with its cycle or the reason for none."""
    timelines = {name: Timeline(entries) for name, entries in partners.items()}
    shared = _shared_digest(settings.combine)
    lines = []
    for radar in sorted(radars, key=lambda entry: iso(entry.time) if entry.time else ""):
        line = Line({"RADAR": radar}, Outcome(Status.FAILED, radar.problem))
        lines.append(line)
        if radar.problem or radar.time is None:
            continue
        for name, timeline in timelines.items():
            if partner := timeline.partner(radar.time, settings.combine.max_gap_min):
                line.files[name] = partner
        lacking = [name for name in timelines if name not in (*line.files, *EXTRA_INPUTS)]
        if lacking:
            reason = tr(
                "No file of {parameter} is within MAX_TIME_GAP of this cycle.",
                parameter=f"{lacking[0]}_FILES",
            )
            line.outcome = Outcome(Status.FAILED, reason)
            continue
        roles = "" if tuple(line.files) == PAPERS_INPUTS else ",".join(line.files)
        line.outcome = Outcome(Status.FAILED, tr("The run stopped before this cycle."))
        line.cycle = Cycle(
            radar.time,
            {name: entry.source for name, entry in line.files.items()},
            output_paths(folder, radar.time, settings.rates or settings.total),
            settings.combine,
            fingerprint([*line.files.values()], settings.combine, shared + roles),
        )
    return lines


def _shared_digest(settings: CombineSettings) -> str:
    """Of the files that every cycle uses."""
    sources = filter(None, (settings.echoes.clutter_map, settings.estimate.model))
    return "".join(digest(source.path) for source in sources if os.path.isfile(source.path))


def _process(run: Run, lines: Sequence[Line], scheduler: str) -> None:
    to_do = {}
    for line in lines:
        run.tick()
        if line.cycle and (outcome := earlier_outcome(line.cycle)):
            line.outcome = outcome
        elif line.cycle:
            to_do[line.cycle.time] = line
    cycles = [line.cycle for line in to_do.values() if line.cycle]
    for done, (cycle, outcome) in enumerate(process_cycles(run, cycles, scheduler), 1):
        to_do[cycle.time].outcome = outcome
        run.monitor.progress(done / len(cycles))
