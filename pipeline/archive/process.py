"""Process Archive: `combine` for every cycle in folders of files."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import SECOND, iso, readable
from ...rasters.info import from_items
from ...rasters.source import Source
from ..combine import CombineSettings
from ..inputs.checks import no_satellite
from ..opendata.layout import expanded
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
from .folder import has_settings, keep_latest, own_folder, retire, stored
from .inventory import Entry, Inventory, digest
from .ledger import Line, leftovers, warn_of_failures, write_csv
from .total import Total, cycle_minutes, plan_totals, stored_totals, tell_share, write_total
from .workers import process_cycles

_SIDECARS = (".aux.xml", ".ovr")  # which QGIS writes unasked


@dataclass(frozen=True)
class ArchiveSettings:
    combine: CombineSettings = CombineSettings()
    rates: bool = False
    total: bool = False  # which is made from the rates
    cycle_min: float | None = None  # by default, the usual step between radar files
    scheduler: str = ""
    without_satellite: bool = False  # a radar-only map, until the satellite file comes


def process_archive(
    run: Run,
    files: Mapping[str, Source],
    folder: str,
    settings: ArchiveSettings = ArchiveSettings(),
) -> Results:
    """`files` go by the inputs of `combine`, and each `uri` is a folder or a pattern.

    Cycles appear in `folder` one by one.
    """
    files, suited = expanded(files, settings.combine)
    settings = replace(settings, combine=suited)
    if not ({"PROBABILITY", "SATELLITE"} & set(files) or settings.without_satellite):
        raise no_satellite("SATELLITE_FILES")
    with own_folder(folder) as output:
        radars, partners = _scan(run, files, output, settings)
        lines = _plan(radars, partners, output, settings, _shared_digest(run, settings.combine))
        all_lines = lines + leftovers(lines, partners)
        minutes = cycle_minutes(radars, settings.cycle_min)
        try:
            _process(run, lines, settings.scheduler)
        finally:
            write_csv(output / "cycles.csv", all_lines)
            made = [line.made for line in lines if line.made]
            totals = plan_totals(output, radars, made, minutes) if made else []
            _retire_stale(run, output, lines, totals, settings)
        warn_of_failures(run, all_lines)
        if not made:
            raise InputError(
                tr(
                    "No cycle could be made; {table} gives each reason. The first: {reason}",
                    table=output / "cycles.csv",
                    reason=lines[0].outcome.message,
                )
            )

        run.title = tr(
            "Archive, {start} to {end}", start=readable(made[0].time), end=readable(made[-1].time)
        )
        for cycle in made:
            frame = _frame(cycle.time, minutes[cycle.time], cycle is made[0])
            run.pictures += [
                Picture(path, from_items(stored(path)), frame) for path in cycle.outputs.values()
            ]
        tally = Counter(line.outcome.status for line in lines)
        results: Results = {
            status.name: tally[status] for status in Status if status is not Status.UNUSED
        }
        if settings.total:
            results |= _write_totals(run, totals, settings)
        latest = keep_latest(run, output)
    return results | {"OUTPUT": folder, "CSV": str(output / "cycles.csv"), "LATEST": latest}


def _scan(
    run: Run, files: Mapping[str, Source], folder: Path, settings: ArchiveSettings
) -> tuple[list[Entry], dict[str, list[Entry]]]:
    inventory, found = Inventory(folder), {}
    try:
        for name, source in files.items():
            may_lack = name in EXTRA_INPUTS or (settings.without_satellite and name != "RADAR")
            found[name] = inventory.scan(run, source, f"{name}_FILES", required=not may_lack)
    finally:
        inventory.save()
    return found.pop("RADAR"), found


def _write_totals(run: Run, totals: Sequence[Total], settings: ArchiveSettings) -> Results:
    whole, *parts = totals
    last_cycle, last_min = whole.parts[-1]
    if not last_min:
        raise InputError(
            tr("One cycle does not show how long a cycle lasts. Give its length."), "CYCLE_MINUTES"
        )
    for part in parts:
        if not _outlived_its_inputs(part, whole, settings):
            run.pictures += write_total(run, part)
    # After the last cycle of an animation, so that it does not cover them all.
    after = last_cycle.time + timedelta(minutes=last_min + 1)
    run.pictures += [picture._replace(shown=(after, after)) for picture in write_total(run, whole)]
    tell_share(run.log, whole)
    return {"TOTAL_RASTER": str(whole.path), "COUNT_RASTER": str(whole.count_path)}


def _outlived_its_inputs(total: Total, whole: Total, settings: ArchiveSettings) -> bool:
    """Whether an hour's or a day's total was made with radar files that have since been deleted."""
    items = stored(total.path)
    return (
        total.period[0] < whole.period[0]
        and has_settings(items, settings.combine)
        and float(items["COUNTED_MINUTES"]) > sum(minutes for _, minutes in total.parts)
    )


def _retire_stale(
    run: Run,
    folder: Path,
    lines: Sequence[Line],
    totals: Sequence[Total],
    settings: ArchiveSettings,
) -> None:
    current = {path for line in lines if line.made for path in line.made.outputs.values()}
    stale = []
    for rate in folder.glob("rate_*Z.tif"):
        if str(rate) not in current:
            items, twin = (
                stored(rate),
                stored(rate.with_name(rate.name.replace("rate", "combined"))),
            )
            is_twin = twin.get("FINGERPRINT") in (None, items.get("FINGERPRINT"))
            stale += [] if is_twin and has_settings(items, settings.combine) else [rate]
    planned = {path: total for total in totals for path in (total.path, total.count_path)}
    for path in stored_totals(folder):
        total = planned.get(path)
        is_behind = total and not (
            settings.total or total.is_stored or _outlived_its_inputs(total, totals[0], settings)
        )
        stale += [path] if is_behind or not has_settings(stored(path), settings.combine) else []
    retire(run, folder, stale)


def _frame(time: datetime, minutes: float, is_first: bool) -> tuple[datetime, datetime]:
    """When an animation shows a cycle. Its steps are whole minutes from the first cycle's start."""
    start = (time + timedelta(seconds=30)).replace(second=0)
    end = start + timedelta(minutes=max(round(minutes), 1))
    # QGIS counts ranges that touch as overlapping, and would show two cycles at once.
    return (start if is_first else start + SECOND), end - SECOND


def _plan(
    radars: Sequence[Entry],
    partners: Mapping[str, Sequence[Entry]],
    folder: Path,
    settings: ArchiveSettings,
    shared: str,
) -> list[Line]:
    """A line for each radar file, in order of time, with its cycle or the reason for none."""
    timelines = {name: Timeline(entries) for name, entries in partners.items()}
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
        if settings.without_satellite and (lacking or not set(PAPERS_INPUTS[1:]) & set(line.files)):
            line.files = {"RADAR": radar}
        elif lacking:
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


def _shared_digest(run: Run, settings: CombineSettings) -> str:
    """Of the files that every cycle uses."""
    paths = [used.path for used in (settings.echoes.clutter_map, settings.estimate.model) if used]
    if settings.proximity.dem:  # often a mosaic of many files
        with run.opened(settings.proximity.dem, "DEM") as dem:
            paths += [path for path in dict.fromkeys(dem.files) if not path.endswith(_SIDECARS)]
    return "".join(digest(path) for path in paths if os.path.isfile(path))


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
