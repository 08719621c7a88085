"""One cycle of an archive: its files, and the making of its rasters."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum
from pathlib import Path

from ...basics.errors import InputError
from ...basics.times import nearest, too_far_apart
from ...rasters.source import Source
from ..combine import CombineSettings, combine, radar_only
from ..run import Monitor, Results, Run
from ..run.provenance import describe
from .folder import has_settings, stored
from .inventory import Entry

PAPERS_INPUTS = ("RADAR", "PROBABILITY", "SATELLITE")
EXTRA_INPUTS = ("WATER_VAPOUR", "VISIBLE")  # a cycle goes on without these


class Status(Enum):
    """The values are written to the CSV."""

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
    sources: dict[str, Source]  # by the name of the parameter of `combine`
    outputs: dict[str, str]
    settings: CombineSettings
    fingerprint: str

    @property
    def is_radar_only(self) -> bool:
        return len(self.sources) == 1


class Timeline:
    """The usable files of one satellite product, in order of time."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self._by_time = {entry.time: entry for entry in entries if entry.time and not entry.problem}
        self._times = sorted(self._by_time)

    def partner(self, time: datetime, max_gap_min: float) -> Entry | None:
        """The file whose period holds this time, or else the nearest, within the gap."""
        at = nearest(time, self._times, max_gap_min)
        if at is None:
            return None
        for candidate in self._times[max(at - 1, 0) : at + 1][::-1]:
            period = self._by_time[candidate].period
            if (
                period
                and period[0] <= time < period[1]
                and not too_far_apart(time, candidate, max_gap_min)
            ):
                return self._by_time[candidate]
        return self._by_time[self._times[at]]


def fingerprint(entries: Sequence[Entry], settings: CombineSettings, other_digest: str) -> str:
    """Changes when, and only when, a cycle's inputs or settings do."""
    inputs = [[entry.digest, entry.source.band, entry.source.variable] for entry in entries]
    text = json.dumps([inputs, describe(settings), other_digest], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def output_paths(folder: Path, time: datetime, with_rate: bool) -> dict[str, str]:
    stamp = time.strftime("%Y%m%dT%H%M%SZ")
    stems = {"OUTPUT": "combined", "RATE": "rate"} if with_rate else {"OUTPUT": "combined"}
    return {name: str(folder / f"{stem}_{stamp}.tif") for name, stem in stems.items()}


def earlier_outcome(cycle: Cycle) -> Outcome | None:
    """A finished cycle is known by the fingerprint in its rasters, so no kill can confuse it."""
    for path in cycle.outputs.values():
        items = stored(path)
        # A whole map is never given up for the radar alone, as when satellite files are deleted.
        is_better = (
            cycle.is_radar_only
            and "RADAR_ONLY" not in items
            and has_settings(items, cycle.settings)
        )
        if "WARNINGS" not in items or not (is_better or items["FINGERPRINT"] == cycle.fingerprint):
            return None
    return Outcome(
        Status.SKIPPED, " ".join(json.loads(items["WARNINGS"])), json.loads(items["COUNTS"])
    )


def process_cycle(cycle: Cycle, monitor: Monitor | None = None, threads: int = 1) -> Outcome:
    """Runs on a thread or on a cluster's worker."""
    sources = {name.lower(): source for name, source in cycle.sources.items()}
    try:
        with Run(cycle.outputs, monitor, threads) as run:
            counts = (radar_only if cycle.is_radar_only else combine)(
                run, settings=cycle.settings, **sources
            )
            run.extras.update(FINGERPRINT=cycle.fingerprint, WARNINGS=run.log.warnings)
    except InputError as error:
        return Outcome(Status.FAILED, str(error))
    return Outcome(Status.DONE, " ".join(run.log.warnings), counts)
