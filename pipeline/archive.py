"""Process Archive: `combine` for every cycle in folders of files."""

from __future__ import annotations

import csv
import io
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median_low

from ..core.errors import blame
from ..core.language import tr
from ..core.times import gap_min, iso
from ..rasters.calls import unwritable
from ..rasters.info import from_items, stored_items
from ..rasters.source import Source
from ..rasters.staging import sweep
from .combine import CombineSettings
from .cycles import Cycle, Outcome, Status, Timeline, earlier_outcome, fingerprint, output_paths
from .echoes import COUNTS
from .inventory import Entry, Inventory, digest
from .run import Picture, Results, Run
from .total import write_total
from .workers import process_cycles

_MOST_WARNINGS = 20


@dataclass(frozen=True)
class ArchiveSettings:
    combine: CombineSettings = CombineSettings()
    rates: bool = False
    total: bool = False  # which is made from the rates
    cycle_min: float | None = None  # by default, the usual step between radar files
    scheduler: str = ""


@dataclass
class _Line:
    """A line of the CSV."""

    files: tuple[Entry | None, ...]  # radar, probability, satellite
    outcome: Outcome = Outcome(Status.FAILED)
    cycle: Cycle | None = None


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
    counted = list(lines)
    lines += _leftovers(lines, probabilities, satellites)
    try:
        _process(run, lines, settings.scheduler)
    finally:
        _write_csv(output / "cycles.csv", lines)
    sweep(output)
    _warn(run, lines)

    made = [
        line.cycle for line in counted if line.cycle and line.outcome.status is not Status.FAILED
    ]
    minutes = _minutes(radars, settings.cycle_min)
    run.pictures += [
        Picture(path, from_items(stored_items(path)), timedelta(minutes=minutes[cycle.time]))
        for cycle in made
        for path in cycle.outputs.values()
    ]
    tally = Counter(line.outcome.status for line in counted)
    results: Results = {
        status.name: tally[status] for status in Status if status is not Status.UNUSED
    }
    if settings.total and made:
        results |= write_total(run, output, [(cycle, minutes[cycle.time]) for cycle in made])
    return results | {"OUTPUT": folder, "CSV": str(output / "cycles.csv")}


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
) -> list[_Line]:
    """A line for each radar file, in order of time, with its cycle or the reason for none."""
    timelines = (Timeline(probabilities), Timeline(satellites))
    clutter = settings.combine.echoes.clutter_map
    clutter_digest = digest(clutter.path) if clutter and os.path.isfile(clutter.path) else ""
    lines, taken = [], set()
    for radar in sorted(radars, key=lambda entry: iso(entry.time) if entry.time else ""):
        if radar.time is None:
            lines.append(_Line((radar, None, None), Outcome(Status.FAILED, radar.problem)))
            continue
        files = (
            radar,
            *(line.partner(radar.time, settings.combine.max_gap_min) for line in timelines),
        )
        found, cycle = [entry for entry in files if entry], None
        if radar.time in taken:
            reason = tr("Another radar file has the same time. Narrow the pattern to one product.")
        elif len(found) < len(files):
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
        taken.add(radar.time)
        lines.append(_Line(files, Outcome(Status.FAILED, reason), cycle))
    return lines


def _leftovers(
    lines: Sequence[_Line], probabilities: Sequence[Entry], satellites: Sequence[Entry]
) -> list[_Line]:
    """A line for each satellite file that no cycle uses."""
    listed = {entry.source.path for line in lines for entry in line.files if entry}
    leftovers = []
    for files in [(None, entry, None) for entry in probabilities] + [
        (None, None, entry) for entry in satellites
    ]:
        entry = next(filter(None, files))
        if entry.source.path not in listed:
            listed.add(entry.source.path)
            leftovers.append(
                _Line(
                    files, Outcome(Status.FAILED if entry.problem else Status.UNUSED, entry.problem)
                )
            )
    return leftovers


def _process(run: Run, lines: Sequence[_Line], scheduler: str) -> None:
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


def _minutes(radars: Sequence[Entry], cycle_min: float | None) -> dict[datetime, float]:
    """How long each cycle stands for: the usual step, or less if the next comes sooner."""
    times = sorted({entry.time for entry in radars if entry.time})
    steps_min = [gap_min(*pair) for pair in zip(times, times[1:])]
    periods_min = [gap_min(*entry.period) for entry in radars if entry.period]
    usual_min = cycle_min or median_low(steps_min or periods_min or [0])
    return {time: min(step, usual_min) for time, step in zip(times, [*steps_min, usual_min])}


def _warn(run: Run, lines: Sequence[_Line]) -> None:
    failed = [line for line in lines if line.outcome.status is Status.FAILED]
    for line in failed[:_MOST_WARNINGS]:
        run.log.warn(
            f"{Path(next(filter(None, line.files)).source.path).name}: {line.outcome.message}"
        )
    warned = sum(1 for line in lines if line.outcome.message) - len(failed)
    if failed or warned:
        run.log.warn(
            tr(
                "Files that failed: {failed}. Cycles with warnings: {warned}. See cycles.csv.",
                failed=len(failed),
                warned=warned,
            )
        )


def _write_csv(path: Path, lines: Sequence[_Line]) -> None:
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow(
        [
            "time",
            "status",
            "radar",
            "probability",
            "satellite",
            "output",
            *map(str.lower, COUNTS),
            "message",
        ]
    )
    for line in lines:
        time = next(filter(None, line.files)).time
        made = line.outcome.status is not Status.FAILED and line.cycle
        cells = [
            iso(time) if time else "",
            line.outcome.status.value,
            *(entry.source.path if entry else "" for entry in line.files),
            Path(made.outputs["OUTPUT"]).name if made else "",
            *(str(line.outcome.counts.get(name, "")) for name in COUNTS),
            line.outcome.message,
        ]
        # A spreadsheet would run a cell that starts like a formula.
        table.writerow(f"'{cell}" if cell.startswith(tuple("=+-@\t\r")) else cell for cell in cells)
    with Run({"OUTPUT": str(path)}) as run:
        run.write_text("OUTPUT", text.getvalue())
