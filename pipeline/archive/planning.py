"""What the inputs ask of the stored cycles. They add and correct, and never take one away."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ...basics.language import tr
from ...basics.times import gap_min, iso, parse_time
from ..combine import CombineSettings
from ..gauges.layout import Gauges
from ..run import Run
from ..run.provenance import describe
from ..steps.echo_rules import EchoRule
from .cycles import EXTRA_INPUTS, PAPERS_INPUTS, Cycle, Outcome, Status, fingerprint, output_paths
from .inventory import Entry, digest
from .outcomes import Line
from .pairing import Timeline, partners
from .record import StoredCycle, digest_of

_SIDECARS = (".aux.xml", ".ovr")  # which QGIS writes unasked


@dataclass(frozen=True)
class ArchiveSettings:
    combine: CombineSettings = CombineSettings()
    rates: bool = False
    total: bool = False  # which is made from the rates
    cycle_min: float | None = None  # by default, the usual step between radar files
    scheduler: str = ""
    without_satellite: bool = False  # a radar-only map, until the satellite file comes
    keep_days: float | None = None
    motion: bool = False
    gauges: Gauges | None = None
    flags: bool = False

    def __post_init__(self) -> None:
        if self.gauges:  # which adjust the totals
            object.__setattr__(self, "total", True)

    @property
    def outputs(self) -> set[str]:
        """Return the rasters that each cycle gets."""
        is_wanted = {"OUTPUT": True, "RATE": self.rates or self.total, "FLAGS": self.flags}
        return {name for name in is_wanted if is_wanted[name]}


class Planner:
    def __init__(
        self,
        run: Run,
        folder: Path,
        settings: ArchiveSettings,
        radars: Sequence[Entry],
        others: Mapping[str, Sequence[Entry]],
        stored: Mapping[datetime, StoredCycle],
    ) -> None:
        """Take the radar's files, and as `others` those of each other input."""
        self._folder = folder
        self._settings = settings
        self._stored = stored
        self._timelines = {name: Timeline(entries) for name, entries in others.items()}
        self._radars = radars
        self._earlier = {}
        if (
            settings.motion
            and settings.combine.rule_for("PROBABILITY" in others) is EchoRule.GUARDED
        ):
            self._earlier = {"PREVIOUS": Timeline(radars)}
        self._described = describe(settings.combine)
        self._shared = "".join(map(digest, shared_files(run, settings.combine)))

    def lines(self) -> list[Line]:
        """Return a line for each radar file, in order, with any cycle that is to be made."""
        ordered = sorted(self._radars, key=lambda entry: iso(entry.time) if entry.time else "")
        return [
            self._line(radar, radar.time)
            if radar.time and not radar.problem
            else Line({"RADAR": radar}, Outcome(Status.FAILED, radar.problem))
            for radar in ordered
        ]

    def _line(self, radar: Entry, time: datetime) -> Line:
        settings = self._settings
        stored = self._stored.get(time)
        files = {"RADAR": radar} | partners(time, self._timelines, settings.combine.max_gap_min)
        lacking = [name for name in self._timelines if name not in (*files, *EXTRA_INPUTS)]
        previous = self._earlier["PREVIOUS"].earlier(time) if self._earlier else None
        if lacking or not set(PAPERS_INPUTS[1:]) & set(files):
            files = {"RADAR": radar}
        elif previous:
            files["PREVIOUS"] = previous
        roles = "" if tuple(files) == PAPERS_INPUTS else ",".join(files)
        outputs = settings.outputs.union(stored.rasters if stored else ())  # none is left stale
        cycle = Cycle(
            time,
            files,
            output_paths(self._folder, time, outputs),
            settings.combine,
            fingerprint([*files.values()], self._described, self._shared + roles),
            settings.without_satellite and (not stored or stored.is_radar_only),
        )
        if stored and not self._improves(cycle, stored):
            return Line(files, _earlier_outcome(cycle, stored), cycle)
        if lacking and not settings.without_satellite:
            reason = tr(
                "No file of {parameter} is within MAX_TIME_GAP of this cycle.",
                parameter=f"{lacking[0]}_FILES",
            )
            return Line(files, Outcome(Status.FAILED, reason))
        return Line(files, Outcome(Status.FAILED, tr("The run stopped before this cycle.")), cycle)

    def _improves(self, cycle: Cycle, stored: StoredCycle) -> bool:
        """Tell whether to make a cycle again, by its rasters' fingerprints: a kill is safe."""
        prints = {stored.rasters[name].fingerprint for name in stored.rasters}
        is_whole = len(prints) == 1 and set(cycle.outputs) <= set(stored.rasters)
        if is_whole and prints == {cycle.fingerprint}:
            return False
        if stored.main.value("USED")["RADAR"][1] not in ("", cycle.files["RADAR"].mark):
            return True  # the radar file is corrected
        if cycle.is_radar_only:
            return stored.is_radar_only
        gaps_min = self._gaps_of_deleted_min(stored)
        if not gaps_min or not is_whole:
            return True
        is_nearer = any(
            gap_min(entry.time or cycle.time, cycle.time) < gaps_min.get(name, 0)
            for name, entry in cycle.files.items()
        )
        return is_nearer or stored.main.items["SETTINGS_DIGEST"] != digest_of(self._described)

    def _gaps_of_deleted_min(self, stored: StoredCycle) -> dict[str, float]:
        """Return how far from a cycle each of its files was, for those that are gone."""
        gaps_min = {}
        for name, (text, _, origin) in stored.main.value("USED").items():
            timeline = (self._timelines | self._earlier).get(name)
            time = parse_time(text)
            if timeline and time not in timeline.by_time:
                some = next(iter(timeline.by_time.values()), None)
                if some is None or origin in ("", some.origin):  # else the user chose other files
                    gaps_min[name] = gap_min(time, stored.time)
        return gaps_min


def _earlier_outcome(cycle: Cycle, stored: StoredCycle) -> Outcome:
    messages = stored.main.value("WARNINGS", [])
    if stored.main.fingerprint != cycle.fingerprint:
        messages.append(tr("It is kept as it was made, because one of its files has gone."))
    return Outcome(Status.SKIPPED, " ".join(messages), stored.main.value("COUNTS"))


def shared_files(run: Run, settings: CombineSettings) -> list[str]:
    """Return the files that every cycle uses."""
    paths = [used.path for used in (settings.echoes.clutter_map, settings.estimate.model) if used]
    if settings.proximity.dem:  # often a mosaic of many files
        with run.opened(settings.proximity.dem, "DEM") as dem:
            paths += [path for path in dict.fromkeys(dem.files) if not path.endswith(_SIDECARS)]
    return list(filter(os.path.isfile, paths))
