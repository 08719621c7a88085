"""What the output folder holds. The rasters are the truth; the record saves opening them again."""

from __future__ import annotations

import hashlib
import json
import os
import re
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from functools import cached_property
from itertools import chain, count, filterfalse
from pathlib import Path
from typing import Any

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import SECOND, Period, is_within, iso, merged, parse_time
from ...core.cadence import LONGEST_RUN, LONGEST_STEP_S
from ...rasters.info import Info, from_items, optional_items
from ...rasters.share_maps import SHAPES_ENDING
from ...rasters.staging import make_folder, writing
from ..reports.legend import STYLE_MARK
from ..run import save

OUTDATED = "outdated"
HOURLY = "hourly"
DAILY = "daily"
ADJUSTED = "adjusted"
WORK = "work"
KEPT = "kept"
RECORD_NAME = "record.json"
_VERSION = 1
_LONG_AGO = datetime(1900, 1, 1, tzinfo=timezone.utc)
STEMS = {"OUTPUT": "combined", "RATE": "rate", "FLAGS": "flags"}  # of a cycle's files, by output
_OUTPUTS = {stem: name for name, stem in STEMS.items()}
CYCLE_NAME = re.compile(rf"({'|'.join(_OUTPUTS)})_(\d{{8}}T\d{{6}}Z)\.tif")
_BULKY = ("RADARS", "SITES", "ANTENNAS", "SETTINGS", "SIGNAL", "COVER", "ADJUSTED_MAP")


@dataclass(frozen=True)
class Raster:
    """A raster is one that RainSat wrote, with its metadata less what is bulky."""

    path: Path
    items: Mapping[str, str]

    @property
    def fingerprint(self) -> str:
        return self.items.get("FINGERPRINT", "")

    @cached_property
    def info(self) -> Info:
        return from_items(self.items)

    def value(self, name: str, default: Any = None) -> Any:
        return json.loads(self.items[name]) if name in self.items else default


@dataclass(frozen=True)
class StoredCycle:
    time: datetime
    rasters: dict[str, Raster]  # OUTPUT, RATE or both, and perhaps FLAGS

    @property
    def main(self) -> Raster:
        return self.rasters.get("OUTPUT") or self.rasters["RATE"]

    @property
    def shown(self) -> Raster:
        """Return the raster for a map: the rate if there is one, so that a click gives mm/h."""
        return self.rasters.get("RATE") or self.rasters["OUTPUT"]

    @property
    def is_radar_only(self) -> bool:
        return "RADAR_ONLY" in self.main.items


class Record:
    """A record opens a raster only when its size or date has changed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._known: dict[str, Any] = {}
        self._seen: dict[str, Raster] = {}
        # No raster can tell these two, so they are worked out from the inputs if they are lost.
        self.unmade: set[datetime] = set()  # times of radar files that gave no cycle
        self.pruned: list[Period] = []  # the periods whose cycles KEEP_DAYS has deleted
        self.is_rebuilt = True
        self.gauges_mark = ""  # tells when there is nothing new
        with suppress(OSError, ValueError, KeyError, TypeError):
            state = json.loads((folder / RECORD_NAME).read_bytes())
            if state["version"] > _VERSION:
                raise InputError(
                    tr("A later RainSat wrote this file. Update the plugin."), "OUTPUT"
                )
            self._known = dict(state["rasters"])
            self.unmade = {*map(parse_time, state["unmade"])}
            self.pruned = _pruned_periods(state)
            self.is_rebuilt = False
            self.gauges_mark = state.get("gauges", "")
        # The rasters that the last run left, by their path within the folder.
        self.expected = {name for name, (_, items) in self._known.items() if "ALGORITHM" in items}

    def note_pruned(self, times: Iterable[datetime]) -> None:
        """Note that these cycles are gone, so that their files are passed over from now on."""
        times = set(times)
        reach = timedelta(seconds=LONGEST_STEP_S)  # over which two of them are one period
        periods = [*self.pruned, *((time, time + SECOND) for time in times)]
        joined = merged((start, end + reach) for start, end in periods)
        self.pruned = [(start, end - reach) for start, end in joined]
        # A period's last times stay, so that the cycles after it keep their steps.
        known = sorted(self.unmade | times)
        self.unmade = {time for time in known if not is_within(time, self.pruned)}
        for start, end in self.pruned:
            within = known[bisect_left(known, start) : bisect_left(known, end)]
            self.unmade.update(within[-LONGEST_RUN - 1 :])

    def cycles(self) -> dict[datetime, StoredCycle]:
        """Return the stored cycles, in order of time."""
        found: dict[datetime, StoredCycle] = {}
        for match in filter(None, map(CYCLE_NAME.fullmatch, os.listdir(self.folder))):
            raster = self.raster(self.folder / match[0])
            if raster and raster.fingerprint and "COUNTS" in raster.items:
                time = parse_time(match[2])
                cycle = found.setdefault(time, StoredCycle(time, {}))
                cycle.rasters[_OUTPUTS[match[1]]] = raster
        return {
            time: found[time] for time in sorted(found) if set(found[time].rasters) != {"FLAGS"}
        }

    def rates(self) -> dict[datetime, Raster]:
        """Return the mm/h of those cycles that have it, in order of time."""
        cycles = self.cycles().values()
        return {it.time: it.rasters["RATE"] for it in cycles if "RATE" in it.rasters}

    def raster(self, path: Path) -> Raster | None:
        """Return the raster, or None if it is absent, damaged, or not an archive's."""
        name = str(path)[len(str(self.folder)) + 1 :]
        try:
            status = os.stat(path)
        except OSError:
            self._known.pop(name, None)
            return None
        stamp = [status.st_size, status.st_mtime_ns, status.st_ino]
        if self._known.get(name, [None])[0] != stamp:
            self._known[name] = [stamp, _slim(optional_items(path))]
        items = self._known[name][1]
        if name not in self._seen or self._seen[name].items is not items:
            self._seen[name] = Raster(path, items)
        return self._seen[name] if "ALGORITHM" in items else None

    def amend(self, raster: Raster, **items: object) -> None:
        """Note items that the raster's own metadata lacks."""
        texts = {name: json.dumps(value) for name, value in items.items()}
        self._known[str(raster.path.relative_to(self.folder))][1].update(texts)

    def retire(self, paths: Iterable[Path], log: Log) -> None:
        """Move rasters to where nobody takes them for current. Nothing there is replaced."""
        outdated = self.folder / OUTDATED
        for path in filter(Path.exists, paths):
            make_folder(outdated)
            numbered = (outdated / f"{path.stem}_{number}.tif" for number in count(2))
            target = next(filterfalse(Path.exists, chain([outdated / path.name], numbered)))
            with writing(path):
                os.replace(path, target)
                remove_looks(path)
            log.warn(tr("Totals that no longer fit were moved to {folder}.", folder=outdated))

    def save(self) -> None:
        kept = {
            name: known
            for name, known in self._known.items()
            if name in self._seen or (self.folder / name).exists()
        }
        state = {
            "version": _VERSION,
            "unmade": sorted(map(iso, self.unmade)),
            "pruned": [[iso(start), iso(end)] for start, end in self.pruned],
            "gauges": self.gauges_mark,
            "rasters": kept,
        }
        save(self.folder / RECORD_NAME, json.dumps(state).encode())


def remove_looks(raster: Path) -> None:
    """Delete the stripes and the style that RainSat wrote beside a raster, but no user's style."""
    raster.with_suffix(SHAPES_ENDING).unlink(missing_ok=True)
    style = raster.with_suffix(".qml")
    if style.is_file() and STYLE_MARK.encode() in style.read_bytes():
        style.unlink()


def _pruned_periods(state: Mapping[str, Any]) -> list[Period]:
    if until := state.get("pruned_until"):  # as 1.2 and 1.3 wrote it
        return [(_LONG_AGO, parse_time(until))]
    return [(parse_time(start), parse_time(end)) for start, end in state.get("pruned", [])]


def digest_of(value: object) -> str:
    """Return a digest of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _slim(items: Mapping[str, str]) -> dict[str, str]:
    settings = json.loads(items.get("SETTINGS", "{}"))
    bulky = (*_BULKY, "INPUTS") if "USED" in items else _BULKY
    return {name: text for name, text in items.items() if name not in bulky} | {
        "SETTINGS_DIGEST": digest_of(settings.get("combine")),
        "CYCLE_COUNT": str(settings.get("cycles", 1)),
    }
