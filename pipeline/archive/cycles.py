"""One cycle of an archive: its files, and the making of its rasters."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum
from pathlib import Path
from typing import Any

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import iso
from ...rasters.source import Source
from ..combine import CombineSettings, combine, radar_only
from ..run import Monitor, Results, Run
from ..run.provenance import describe
from .inventory import Entry
from .record import STEMS, digest_of

PAPERS_INPUTS = ("RADAR", "PROBABILITY", "SATELLITE")
EXTRA_INPUTS = ("WATER_VAPOUR", "VISIBLE")  # a cycle goes on without these


class Status(Enum):
    """A status says what became of a file. The values are written to the CSV."""

    DONE = "done"
    SKIPPED = "skipped"
    FAILED = "failed"
    UNUSED = "unused"


@dataclass(frozen=True)
class Outcome:
    status: Status
    message: str = ""
    counts: Results = field(default_factory=dict)


@dataclass(frozen=True)
class Cycle:
    time: datetime
    files: dict[str, Entry]  # by the name of the parameter of `combine`
    outputs: dict[str, str]
    settings: CombineSettings
    fingerprint: str
    without_satellite: bool = False  # whether it may fall back on the radar alone

    @property
    def is_radar_only(self) -> bool:
        return not set(PAPERS_INPUTS[1:]) & set(self.files)


def fingerprint(entries: Sequence[Entry], settings: Any, other_digest: str) -> str:
    """Return a digest that changes when, and only when, a cycle's inputs or settings do."""
    return digest_of([[entry.identity for entry in entries], describe(settings), other_digest])


def output_paths(folder: Path, time: datetime, names: Collection[str]) -> dict[str, str]:
    stamp = time.strftime("%Y%m%dT%H%M%SZ")
    return {name: str(folder / f"{STEMS[name]}_{stamp}.tif") for name in STEMS if name in names}


def process_cycle(cycle: Cycle, monitor: Monitor | None = None, threads: int = 1) -> Outcome:
    """Make a cycle, on a thread or a cluster's worker, without any bad file that it can spare."""
    sources = {name: entry.source for name, entry in cycle.files.items()}
    left_out: list[str] = []
    while True:
        try:
            with Run(cycle.outputs, monitor, threads) as run:
                return _make(run, cycle, sources, left_out)
        except InputError as error:
            name = error.parameter
            is_needed = name in PAPERS_INPUTS and not (cycle.without_satellite and name != "RADAR")
            if name not in sources or is_needed:
                return Outcome(Status.FAILED, str(error))
            file = Path(sources.pop(name).path).name
            left_out.append(tr("{name} is not used. {reason}", name=file, reason=error.message))
            if name in PAPERS_INPUTS:
                sources = {"RADAR": sources["RADAR"]}


def _make(run: Run, cycle: Cycle, sources: dict[str, Source], left_out: Sequence[str]) -> Outcome:
    for text in left_out:
        run.log.warn(text)
    if set(PAPERS_INPUTS[1:]) & set(sources):
        inputs: dict[str, Any] = {name.lower(): source for name, source in sources.items()}
        counts = combine(run, settings=cycle.settings, **inputs)
    else:
        counts = radar_only(run, sources["RADAR"], cycle.settings)
    used = {
        name: [entry.time and iso(entry.time), entry.mark, entry.origin]
        for name, entry in cycle.files.items()
    }
    run.extras.update(FINGERPRINT=cycle.fingerprint, WARNINGS=run.log.warnings, USED=used)
    return Outcome(Status.DONE, " ".join(run.log.warnings), counts)
