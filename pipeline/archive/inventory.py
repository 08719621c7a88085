"""The files of an archive, with their times, remembered between runs."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timezone
from functools import cache
from pathlib import Path
from typing import Any

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import iso, parse_time, time_in_name
from ...rasters.field import open_field
from ...rasters.info import Info
from ...rasters.source import Source
from ..inputs.folders import is_raster_file, matching, no_files
from ..run import Run, save
from ..run.lock import LOCK_NAME
from ..run.provenance import describe
from .record import ADJUSTED, DAILY, HOURLY, KEPT, OUTDATED, WORK, digest_of

_STATE_NAME, _STATE_VERSION = "inventory.json", 1
_OWN_SUBFOLDERS = ("", OUTDATED, HOURLY, DAILY, WORK, KEPT)
_LATEST = datetime(9999, 1, 1, tzinfo=timezone.utc)


@dataclass(frozen=True)
class Entry:
    source: Source
    digest: str = ""  # of the content
    time: datetime | None = None
    period: tuple[datetime, datetime] | None = None
    problem: str = ""  # why it cannot be used
    origin: str = ""  # a digest of the folder or pattern in which it was found

    @property
    def mark(self) -> str:
        """Return a short digest that changes with what is read."""
        return digest_of(self.identity)[:16]

    @property
    def identity(self) -> list[object]:
        """Return all that decides its values."""
        return [self.digest, self.source.band, *_settings(self.source)]


class Inventory:
    """An inventory keeps what was found in the output folder, since opening files takes long."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._known = noted_files(folder)
        self._matched: set[str] = set()
        self.passed_over = 0  # files that were too old to look at

    def scan(
        self,
        run: Run,
        files: Source,
        parameter: str,
        required: bool = True,
        since: datetime | None = None,
    ) -> list[Entry]:
        """List the files of `files.uri`, which is a folder, searched to any depth, or a pattern."""
        origin = digest_of([os.path.abspath(files.uri), files.variable])[:8]
        entries: list[Entry] = []
        first_at: dict[datetime, Path] = {}
        for path in sorted(self._matches(files.uri, iso(since) if since else "")):
            run.tick()
            found = self._entries(replace(files, uri=str(path)))
            if not found[0].problem:
                self._known[str(path)]["last"] = max(
                    iso(entry.time) for entry in found if entry.time
                )
            for entry in found:
                problem = entry.problem.replace(" VARIABLE", f" {parameter[:-5]}VARIABLE")
                if since and entry.time and entry.time < since:
                    self.passed_over += 1
                    continue
                if entry.time and not problem and first_at.setdefault(entry.time, path) != path:
                    problem = tr(
                        "{name} has the same time, and is used instead. Narrow {parameter} to one "
                        "product.",
                        name=first_at[entry.time].name,
                        parameter=parameter,
                    )
                entries.append(replace(entry, problem=problem, origin=origin))
        if required and not (entries or self.passed_over):
            raise no_files(files.uri, parameter)
        return entries

    def save(self) -> None:
        files = {
            path: known
            for path, known in self._known.items()
            if path in self._matched or os.path.exists(path)
        }
        state = {"version": _STATE_VERSION, "files": files}
        with suppress(InputError):  # on a full disk, KEEP_DAYS must still get its turn
            save(self._folder / _STATE_NAME, json.dumps(state).encode())

    def _matches(self, pattern: str, since_iso: str) -> Iterator[Path]:
        own = [self._folder / a / b for a in ("", ADJUSTED) for b in _OWN_SUBFOLDERS]
        is_own = cache(lambda folder: Path(folder).resolve() in own)
        for name in matching(pattern):
            self._matched.add(name)
            known = self._known.get(name, {})
            if (last := known.get("last") or "~") < since_iso:
                self._known[name] = {"last": last}  # all that it takes to pass it over again
                self.passed_over += 1
            elif (
                is_raster_file(name)
                and not is_own(os.path.dirname(name))
                and os.path.basename(name) != LOCK_NAME
            ):
                yield Path(name)

    def _entries(self, source: Source) -> list[Entry]:
        """Return the file's entry, or one for each time in a file of several."""
        try:
            known = self._known.get(source.path, {})
            if known.get("stamp") != _stamp(source, known.get("files", [])):
                known = self._known[source.path] = _examine(source)
            elif "is_forecast" not in known:  # noted by 1.0, which took forecasts for observations
                with suppress(InputError):
                    known = self._known[source.path] = _examine(source)
        except (InputError, OSError) as error:
            return [Entry(source, time=time_in_name(Path(source.path).name), problem=str(error))]
        if known.get("is_forecast"):
            return [Entry(source, problem=tr("It is a forecast, not an observation."))]
        if not known["times"]:
            if named := time_in_name(Path(source.path).name):
                return [Entry(replace(source, time=named), known["digest"], named)]
            problem = tr(
                "Neither the file nor its name gives a time. Put YYYYMMDDhhmm in the name."
            )
            return [Entry(source, problem=problem)]
        entries = []
        for band, texts in enumerate(known.get("steps") or [known["times"]], 1):
            time, *ends = map(parse_time, texts)
            step = replace(source, band=band) if known.get("steps") else source
            period = (ends[0], ends[1]) if ends else None
            entries.append(Entry(step, known["digest"], time, period))
        return entries


def noted_files(folder: Path) -> dict[str, Any]:
    """Return what the last run noted of each input file."""
    with suppress(OSError, ValueError, KeyError, TypeError):  # it only saves time
        state = json.loads((folder / _STATE_NAME).read_bytes())
        if state["version"] == _STATE_VERSION:
            return dict(state["files"])
    return {}


def digest(path: str) -> str:
    hashed = hashlib.sha256()
    with open(path, "rb") as file:
        while chunk := file.read(2**20):
            hashed.update(chunk)
    return hashed.hexdigest()


def _examine(source: Source) -> dict[str, object]:
    if source.band:  # an example's, which may be one of several times
        with suppress(InputError):
            if (found := _examine(replace(source, band=None)))["steps"]:
                return found
    with open_field(replace(source, near_time=_LATEST), "", Log()) as field:
        # A sidecar's CRS or no-data value is part of the input too.
        files = sorted({os.path.abspath(name) for name in field.files if os.path.isfile(name)})
    steps = []
    for band in range(1, field.steps + 1) if field.steps > 1 else ():
        with open_field(replace(source, band=band), "", Log()) as step:
            steps.append(_times(step.info))
    return {
        "stamp": _stamp(source, files),
        "files": files,
        "digest": "+".join(map(digest, files)),
        "times": _times(field.info),
        "steps": steps,
        "is_forecast": field.info.is_forecast,
    }


def _times(info: Info) -> list[str]:
    return [*map(iso, (info.time, *(info.period or ())))] if info.time else []


def _settings(source: Source) -> list[object]:
    return [source.variable, *([digest_of(describe(source.decoding))] if source.decoding else [])]


def _stamp(source: Source, files: list[str]) -> list[object]:
    """Return what changes when a file of the input is written, or when a sidecar appears."""
    stem = os.path.splitext(source.path)[0]
    sidecars = [f"{source.path}.aux.xml", *(stem + ending for ending in (".prj", ".tfw", ".wld"))]
    present = filter(os.path.isfile, sorted({source.path, *files, *sidecars}))
    return [
        *_settings(source),
        *([status.st_size, status.st_mtime_ns] for status in map(os.stat, present)),
    ]
