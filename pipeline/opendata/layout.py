"""A folder of open data: one region's files, a sub-folder a product, and a note on them."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import DEFAULT_MAX_GAP_MIN, Period, iso, parse_time
from ...rasters.source import Source
from ...rasters.staging import make_folder, sweep
from ..combine import CombineSettings
from ..run import save
from .copies import FeedCopies
from .feeds import IMAGE_GAP_MIN, REGIONS, Region

_NOTE_NAME = "rainsat-open-data.json"
_VERSION = 1
_TIMES = ("pruned_until", "resume_at", "caught_up_at")
SUBFOLDERS = {"RADAR": "radar", "SATELLITE": "infrared", "WATER_VAPOUR": "water_vapour"}


@dataclass
class DataFolder:
    path: Path
    region: Region
    asked: Period | None = None  # by all the downloads so far; None for a running feed
    fetched: dict[str, list[str]] = field(default_factory=dict)  # by input: all that may be pruned
    pruned_until: datetime | None = None
    resume_at: datetime | None = None  # a running feed has all its radar files up to this time
    caught_up_at: datetime | None = None  # when it last fetched files older than KEEP_DAYS

    @classmethod
    def at(cls, path: str | Path) -> DataFolder | None:
        """Return the folder of open data at this path, or None for any other folder."""
        path = Path(path).expanduser()
        try:
            note = json.loads((path / _NOTE_NAME).read_bytes())
            if note["version"] > _VERSION:
                raise InputError(tr("A later RainSat wrote this file. Update the plugin."))
            (region,) = (region for region in REGIONS if region.name == note["region"])
            asked = note.get("asked") and (*map(parse_time, note["asked"]),)
            # Release 1.1 kept no list, so there the feeds' names tell.
            names = {name: _names(path / part) for name, part in SUBFOLDERS.items()}
            times = {key: parse_time(note[key]) for key in _TIMES if note.get(key)}
            return cls(path, region, asked, note.get("fetched") or names, **times)
        except (OSError, ValueError, KeyError, TypeError):
            return None

    @classmethod
    def prepared(cls, path: Path, region: Region) -> DataFolder:
        folder = cls.at(path) or cls(path, region, fetched={name: [] for name in SUBFOLDERS})
        if folder.region is not region:
            raise InputError(
                tr("{folder} holds another region's files. Choose another folder.", folder=path)
            )
        for name in SUBFOLDERS.values():
            make_folder(path / name)
        return folder

    @property
    def radar_times(self) -> list[datetime]:
        return list(self._times("RADAR").values())

    def sweep(self) -> None:
        for part in SUBFOLDERS.values():
            sweep(self.path / part)

    def add(self, copies_of: Mapping[str, FeedCopies]) -> None:
        for name, copies in copies_of.items():
            listed = {*self.fetched[name], *(file.name for file in copies.fetched)}
            self.fetched[name] = sorted(listed & set(_names(self.path / SUBFOLDERS[name])))

    def ask_for(self, period: Period | None, is_open: bool) -> None:
        """Note a period. An open one follows the newest file, so only its start is kept."""
        if period is None:
            self.asked = None
            return
        times = [period[0], *(self.radar_times if is_open else period), *(self.asked or ())]
        step = timedelta(minutes=self.region.radar.step_min if is_open else 0)
        self.asked = min(times), max(times) + step

    def prune(self, until: datetime) -> None:
        """Delete old files. An image stays for as long as a radar file that it could serve."""
        self.pruned_until = max(until, self.pruned_until or until)
        for name, part in SUBFOLDERS.items():
            margin = timedelta(minutes=0 if name == "RADAR" else IMAGE_GAP_MIN)
            for file, time in self._times(name).items():
                if time < until - margin:
                    with suppress(OSError):  # one that is in use goes next time
                        (self.path / part / file).unlink()

    def save(self) -> None:
        note = {
            "version": _VERSION,
            "region": self.region.name,
            "asked": self.asked and [*map(iso, self.asked)],
            "fetched": self.fetched,
        } | {key: getattr(self, key) and iso(getattr(self, key)) for key in _TIMES}
        save(self.path / _NOTE_NAME, json.dumps(note).encode())

    def _times(self, name: str) -> dict[str, datetime]:
        feed = self.region.feeds[name]
        return {file: time for file in self.fetched[name] if (time := feed.time_of(f"/{file}"))}


def _names(folder: Path) -> list[str]:
    return os.listdir(folder) if folder.is_dir() else []


def suited(settings: CombineSettings, region: Region | None) -> CombineSettings:
    """Suit settings to a region, whose radars the catalogue may lack: no echo is out of range."""
    network = settings.proximity.network or (region.network if region else None)
    return replace(settings, proximity=replace(settings.proximity, network=network, keep_far=True))


def expanded(
    files: Mapping[str, Source], settings: CombineSettings
) -> tuple[dict[str, Source], CombineSettings, Period | None]:
    """Return an archive's inputs, where a folder of open data stands for each product in it.

    The period is the one that its downloads asked for.
    """
    data = DataFolder.at(files["RADAR"].uri)
    found = {name: files["RADAR"] for name in SUBFOLDERS if data} | dict(files)
    if data and found["SATELLITE"].uri != files["RADAR"].uri and "WATER_VAPOUR" not in files:
        del found["WATER_VAPOUR"]  # it goes with its own infrared
    for name, source in found.items():
        if own := DataFolder.at(source.uri):
            uri = os.path.join(source.uri, SUBFOLDERS.get(name, SUBFOLDERS["SATELLITE"]))
            credit = own.region.credit if name == "RADAR" else ""
            is_moved = name in ("SATELLITE", "PROBABILITY") and own.region.imager.needs_parallax
            found[name] = replace(source, uri=uri, credit=credit, needs_parallax=is_moved)
            if name == "SATELLITE" and settings.max_gap_min == DEFAULT_MAX_GAP_MIN:
                found[name] = replace(found[name], serves_min=IMAGE_GAP_MIN)
    return (found, suited(settings, data.region), data.asked) if data else (found, settings, None)
