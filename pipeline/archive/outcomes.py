"""What happened to each file of an archive, for the CSV and the log."""

from __future__ import annotations

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import gap_min, iso, readable
from ..run import Run, save
from ..steps.cleaning import COUNTS
from ..tables.writing import as_text
from .cycles import EXTRA_INPUTS, PAPERS_INPUTS, Cycle, Outcome, Status
from .inventory import Entry
from .record import StoredCycle

CSV_NAME = "cycles.csv"
_MOST_WARNINGS = 20
_SATELLITE_INPUTS = (*PAPERS_INPUTS[1:], *EXTRA_INPUTS)


@dataclass
class Line:
    """A line of the CSV says what became of one file."""

    files: dict[str, Entry]  # by input, the radar first
    outcome: Outcome = Outcome(Status.FAILED)
    cycle: Cycle | None = None
    why_unused: str = ""  # if its map is made, but does not count

    @property
    def subject(self) -> Entry:
        return next(iter(self.files.values()))

    def path(self, name: str) -> str:
        return self.files[name].source.path if name in self.files else ""

    def age_min(self, name: str) -> float | None:
        """Return how far a satellite file's time is from the radar's."""
        radar, other = (
            self.files[key].time if key in self.files else None for key in ("RADAR", name)
        )
        return round(gap_min(radar, other), 1) if radar and other else None

    @property
    def made(self) -> Cycle | None:
        """Return the cycle, if its rasters are there."""
        return None if self.outcome.status is Status.FAILED else self.cycle


def warn_of_failures(run: Run, lines: Sequence[Line]) -> None:
    failed = [line for line in lines if line.outcome.status is Status.FAILED]
    for line in failed[:_MOST_WARNINGS]:
        run.log.warn(f"{Path(line.subject.source.path).name}: {line.outcome.message}")
    warned = [line.outcome.message for line in lines if line.made and line.outcome.message]
    if failed or warned:
        text = tr(
            "Files that failed: {failed}. Cycles with warnings: {warned}. See cycles.csv.",
            failed=len(failed),
            warned=len(warned),
        )
        run.log.warn(" ".join([text, *warned[-1:]]))


def repeat_warnings(log: Log, cycles: Iterable[StoredCycle]) -> None:
    """Give the last warning of each kind that the stored cycles have, and how many have one."""
    kinds = defaultdict(list)
    for cycle in cycles:
        for text in cycle.main.value("WARNINGS", []):
            kinds[re.sub(r"\(.*?\)|[\d.]+", "", text)].append((cycle.time, text))
    for warnings in sorted(kinds.values(), key=len, reverse=True)[:_MOST_WARNINGS]:
        time, text = warnings[-1]
        log.warn(
            tr(
                "In {count} cycles, the last at {time}: {warning}",
                count=len(warnings),
                time=readable(time),
                warning=text,
            )
        )


def write_csv(path: Path, lines: Sequence[Line]) -> None:
    text = io.StringIO()
    table = csv.writer(text)
    columns = ["time", "status", *PAPERS_INPUTS, "output", *COUNTS, "message", *EXTRA_INPUTS]
    table.writerow(map(str.lower, [*columns, *(f"{name}_age_min" for name in _SATELLITE_INPUTS)]))
    for line in lines:
        time = line.subject.time
        cells = [
            iso(time) if time else "",
            (Status.UNUSED if line.why_unused else line.outcome.status).value,
            *map(line.path, PAPERS_INPUTS),
            Path(line.made.outputs["OUTPUT"]).name if line.made else "",
            *(str(line.outcome.counts.get(name, "")) for name in COUNTS),
            f"{line.why_unused} {line.outcome.message}".strip(),
            *map(line.path, EXTRA_INPUTS),
        ]
        table.writerow([*map(as_text, cells), *map(line.age_min, _SATELLITE_INPUTS)])
    save(path, text.getvalue().encode("utf-8", "replace"))


def leftovers(lines: Sequence[Line], partners: Mapping[str, Sequence[Entry]]) -> list[Line]:
    """Return a line for each satellite file that no cycle uses."""
    used = {entry.source.path for line in lines for entry in line.files.values()}
    unused = {
        entry.source.path: Line({name: entry})
        for name, entries in partners.items()
        for entry in entries
    }
    for line in unused.values():
        problem = line.subject.problem
        line.outcome = Outcome(Status.FAILED if problem else Status.UNUSED, problem)
    return [line for path, line in unused.items() if path not in used]
