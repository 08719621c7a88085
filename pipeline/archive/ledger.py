"""What happened to each file of an archive, for the CSV and the log."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...basics.language import tr
from ...basics.times import iso
from ..run import Run
from ..steps.echoes import COUNTS
from .cycles import Cycle, Outcome, Status
from .inventory import Entry

_MOST_WARNINGS = 20


@dataclass
class Line:
    """A line of the CSV."""

    files: tuple[Entry | None, ...]  # radar, probability, satellite
    outcome: Outcome = Outcome(Status.FAILED)
    cycle: Cycle | None = None

    @property
    def subject(self) -> Entry:
        return next(filter(None, self.files))

    @property
    def made(self) -> Cycle | None:
        """The cycle, if its rasters are there."""
        return None if self.outcome.status is Status.FAILED else self.cycle


def warn_of_failures(run: Run, lines: Sequence[Line]) -> None:
    failed = [line for line in lines if line.outcome.status is Status.FAILED]
    for line in failed[:_MOST_WARNINGS]:
        run.log.warn(f"{Path(line.subject.source.path).name}: {line.outcome.message}")
    warned = sum(1 for line in lines if line.outcome.message) - len(failed)
    if failed or warned:
        run.log.warn(
            tr(
                "Files that failed: {failed}. Cycles with warnings: {warned}. See cycles.csv.",
                failed=len(failed),
                warned=warned,
            )
        )


def write_csv(path: Path, lines: Sequence[Line]) -> None:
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
        time = line.subject.time
        cells = [
            iso(time) if time else "",
            line.outcome.status.value,
            *(entry.source.path if entry else "" for entry in line.files),
            Path(line.made.outputs["OUTPUT"]).name if line.made else "",
            *(str(line.outcome.counts.get(name, "")) for name in COUNTS),
            line.outcome.message,
        ]
        # A spreadsheet would run a cell that starts like a formula.
        table.writerow(f"'{cell}" if cell.startswith(tuple("=+-@\t\r")) else cell for cell in cells)
    with Run({"OUTPUT": str(path)}) as run:
        run.write_text("OUTPUT", text.getvalue())


def leftovers(
    lines: Sequence[Line], probabilities: Sequence[Entry], satellites: Sequence[Entry]
) -> list[Line]:
    """A line for each satellite file that no cycle uses."""
    used = {entry.source.path for line in lines for entry in line.files if entry}
    unused = {entry.source.path: Line((None, entry, None)) for entry in probabilities}
    unused |= {entry.source.path: Line((None, None, entry)) for entry in satellites}
    for line in unused.values():
        problem = line.subject.problem
        line.outcome = Outcome(Status.FAILED if problem else Status.UNUSED, problem)
    return [line for path, line in unused.items() if path not in used]
