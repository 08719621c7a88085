"""Process Archive: `combine` for every cycle in folders of files."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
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
from ..run import Picture, Results, Run
from .cycles import Cycle, Outcome, Status, Timeline, earlier_outcome, fingerprint, output_paths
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
    radar_files: Source,
    probability_files: Source,
    satellite_files: Source,
    folder: str,
    settings: ArchiveSettings = ArchiveSettings(),
) -> Results:
    """The `uri` of each source is a folder or a pattern. Cycles appear in `folder` one by one."""
    output = _prepare(folder)
    inventory = Inventory(output)
    try:
        radars = inventory.scan(run, radar_files, "RADAR_FILES")
        probabilities = inventory.scan(run, probability_files, "PROBABILITY_FILES")
        satellites = inventory.scan(run, satellite_files, "SATELLITE_FILES")
    finally:
        inventory.save()
    lines = _plan(radars, probabilities, satellites, output, settings)
    all_lines = lines + leftovers(lines, probabilities, satellites)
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
    probabilities: Sequence[Entry],
    satellites: Sequence[Entry],
    folder: Path,
    settings: ArchiveSettings,
) -> list[Line]:
    """A line for each radar file, in order of time, with its cycle or the reason for none."""
    timelines = (Timeline(probabilities), Timeline(satellites))
    clutter = settings.combine.echoes.clutter_map
    clutter_digest = digest(clutter.path) if clutter and os.path.isfile(clutter.path) else ""
    lines = []
    for radar in sorted(radars, key=lambda entry: iso(entry.time) if entry.time else ""):
        if radar.problem or radar.time is None:
            lines.append(Line((radar, None, None), Outcome(Status.FAILED, radar.problem)))
            continue
        files = (
            radar,
            *(line.partner(radar.time, settings.combine.max_gap_min) for line in timelines),
        )
        found, cycle = [entry for entry in files if entry], None
        if len(found) < len(files):
            reason = tr(
                "No file of {parameter} is within MAX_TIME_GAP of this cycle.",
                parameter="SATELLITE_FILES" if files[1] else "PROBABILITY_FILES",
            )
        else:
            reason = tr("The run stopped before this cycle.")
            cycle = Cycle(
                radar.time,
                tuple(entry.source for entry in found),
                output_paths(folder, radar.time, settings.rates or settings.total),
                settings.combine,
                fingerprint(found, settings.combine, clutter_digest),
            )
        lines.append(Line(files, Outcome(Status.FAILED, reason), cycle))
    return lines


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
