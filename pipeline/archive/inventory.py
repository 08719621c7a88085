"""The files of an archive, with their times, remembered between runs."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import SECOND, Period, is_within, iso, parse_time, time_in_name, without
from ...rasters.calls import DamagedError
from ...rasters.field import Field, open_field
from ...rasters.formats.refusals import NoSingleFieldError
from ...rasters.info import Info
from ...rasters.source import Source
from ...rasters.stack import several_at_a_time
from ..inputs.folders import is_raster_file, matching, no_files
from ..run import Run, save
from ..run.lock import LOCK_NAME
from ..run.provenance import describe
from .record import ADJUSTED, DAILY, HOURLY, KEPT, OUTDATED, WORK, digest_of

INVENTORY_NAME = "inventory.json"
_STATE_VERSION = 1
_OWN_SUBFOLDERS = ("", OUTDATED, HOURLY, DAILY, WORK, KEPT)


@dataclass(frozen=True)
class Entry:
    source: Source
    digest: str = ""  # of the content
    time: datetime | None = None
    period: tuple[datetime, datetime] | None = None
    problem: str = ""  # why it cannot be used
    origin: str = ""  # a digest of the folder or pattern in which it was found
    size_px: int = 0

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
        pruned: Sequence[Period] = (),
    ) -> list[Entry]:
        """List the files of `files.uri`, which is a folder, searched to any depth, or a pattern.

        Those within the `pruned` periods are passed over.
        """
        origin = digest_of([os.path.abspath(files.uri), files.variable])[:8]
        entries: list[Entry] = []
        first_at: dict[datetime, Entry] = {}
        for path in sorted(self._matches(files.uri, pruned), key=_preference):
            run.tick()
            found = self._entries(run, replace(files, uri=str(path)), parameter)
            size_px = self._known.get(str(path), {}).get("size_px", 0)
            for entry in found:
                if entry.time and is_within(entry.time, pruned):
                    self.passed_over += 1
                    continue
                problem = entry.problem
                if entry.time and not problem:
                    first = first_at.setdefault(entry.time, entry)
                    problem = "" if first is entry else _same_time(first, parameter)
                entries.append(replace(entry, problem=problem, origin=origin, size_px=size_px))
            self._note_times(str(path), found)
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
            save(self._folder / INVENTORY_NAME, json.dumps(state).encode())

    def _note_times(self, path: str, entries: Sequence[Entry]) -> None:
        """Note all that it takes to pass a file over, once its time is pruned."""
        times = [entry.time for entry in entries if entry.time and not entry.problem]
        if times:
            period = [iso(min(times)), iso(max(times))]
            self._known[path]["span"] = [*period, _size_and_date(path)]

    def _matches(self, pattern: str, pruned: Sequence[Period]) -> Iterator[Path]:
        own = [self._folder / a / b for a in ("", ADJUSTED) for b in _OWN_SUBFOLDERS]
        is_own = cache(lambda folder: Path(folder).resolve() in own)
        for name in matching(pattern):
            self._matched.add(name)
            if self._is_pruned(name, pruned):
                self._known[name] = {"span": self._known[name]["span"]}
                self.passed_over += 1
            elif (
                is_raster_file(name)
                and not is_own(os.path.dirname(name))
                and os.path.basename(name) != LOCK_NAME
            ):
                yield Path(name)

    def _is_pruned(self, path: str, pruned: Sequence[Period]) -> bool:
        if not (pruned and "span" in self._known.get(path, {})):
            return False
        first, last, size_and_date = self._known[path]["span"]
        kept = without((parse_time(first), parse_time(last) + SECOND), pruned)
        return not kept and size_and_date == _size_and_date(path)

    def _entries(self, run: Run, source: Source, parameter: str) -> list[Entry]:
        """Return the file's entry, or one for each step of a stack."""
        name = Path(source.path).name
        try:
            known = self._known.get(source.path, {})
            if known.get("stamp") != _stamp(source, known.get("files", [])):
                known = self._known[source.path] = _examine(run, source)
            elif "bands" not in known:  # noted by 1.3 or earlier, which missed steps
                with suppress(DamagedError):
                    known = self._known[source.path] = _examine(run, source)
        except (InputError, OSError) as error:
            problem = str(error)
            if isinstance(error, NoSingleFieldError):
                variable = parameter.removesuffix("FILES") + "VARIABLE"
                problem += " " + tr("For these files, that is {parameter}.", parameter=variable)
            return [Entry(source, time=time_in_name(name), problem=problem)]
        if known.get("is_forecast"):
            return [Entry(source, problem=tr("It is a forecast, not an observation."))]
        if known.get("bands"):
            steps = zip(known["bands"], known["steps"])
            return [_entry(replace(source, band=band), known["digest"], at) for band, at in steps]
        if known["times"]:
            return [_entry(source, known["digest"], known["times"])]
        if named := time_in_name(name):
            time = named
            if source.sum_min and source.stamp:
                _, time = source.stamp.period(named, source.sum_min)
            return [Entry(replace(source, time=named), known["digest"], time)]
        problem = tr(
            "Neither the file nor its name gives a time. Put YYYYMMDDhhmm in the name. For a "
            "day's sum, the date is enough."
        )
        return [Entry(source, problem=problem)]


def _entry(source: Source, content_digest: str, times: Sequence[str]) -> Entry:
    time, *ends = map(parse_time, times)
    period = (ends[0], ends[1]) if ends else None
    return Entry(source, content_digest, time, period)


def _preference(path: Path) -> tuple[int, Path]:
    """Order files by name, but put first NOAA's rain rate that has the most satellites in it."""
    satellites = re.search(r"GLB-(\d)", path.name)
    return -int(satellites[1]) if satellites else 0, path


def _same_time(first: Entry, parameter: str) -> str:
    return tr(
        "{name} has the same time, and is used instead. Narrow {parameter} to one product.",
        name=Path(first.source.path).name,
        parameter=parameter,
    )


def noted_files(folder: Path) -> dict[str, Any]:
    """Return what the last run noted of each input file."""
    with suppress(OSError, ValueError, KeyError, TypeError):  # it only saves time
        state = json.loads((folder / INVENTORY_NAME).read_bytes())
        if state["version"] == _STATE_VERSION:
            return dict(state["files"])
    return {}


def digest(path: str) -> str:
    hashed = hashlib.sha256()
    with open(path, "rb") as file:
        while chunk := file.read(2**20):
            hashed.update(chunk)
    return hashed.hexdigest()


def _examine(run: Run, source: Source) -> dict[str, object]:
    """Return the notes on one file."""
    field, bands = _first_look(source)
    # A sidecar's CRS or no-data value is part of the input too.
    files = sorted({os.path.abspath(name) for name in field.files if os.path.isfile(name)})
    observed = {}
    for band in bands:
        run.tick()
        with open_field(replace(source, band=band), "", Log()) as step:
            if not step.info.time:
                raise InputError(tr("Step {band} has no time. Mend the file's times.", band=band))
            if not step.info.is_forecast:
                observed[band] = _times(step.info)
    return {
        "stamp": _stamp(source, files),
        "files": files,
        "digest": "+".join(map(digest, files)),
        "size_px": field.grid.window.size,
        "times": _times(field.info),
        "bands": list(observed),
        "steps": list(observed.values()),
        "is_forecast": not observed if bands else field.info.is_forecast,
    }


def _first_look(source: Source) -> tuple[Field, Sequence[int]]:
    """Return a file's field, which is closed, and the bands to read in place of the source's."""
    try:
        field = _closed_field(source)
        bands = field.stack.bands if len(field.stack.bands) > 1 else ()
    except InputError:  # a stack needs a band, and may be shorter than the example's
        field = _closed_field(replace(source, band=1))
        bands = field.stack.bands
        if not bands or field.stack.has_other_fields:
            raise
    if field.stack.other_axis:
        raise several_at_a_time(field.stack.other_axis)
    if bands and field.stack.has_other_fields and not source.band:
        raise InputError(
            tr(
                "The file holds several quantities. Import one step of the rain by its BAND, and "
                "give that as the example."
            )
        )
    return field, bands


def _closed_field(source: Source) -> Field:
    with open_field(source, "", Log()) as field:
        return field


def _times(info: Info) -> list[str]:
    return [*map(iso, (info.time, *(info.period or ())))] if info.time else []


def _settings(source: Source) -> list[object]:
    return [source.variable, *([digest_of(describe(source.decoding))] if source.decoding else [])]


def _stamp(source: Source, files: list[str]) -> list[object]:
    """Return what changes when a file of the input is written, or when a sidecar appears."""
    stem = os.path.splitext(source.path)[0]
    sidecars = [f"{source.path}.aux.xml", *(stem + ending for ending in (".prj", ".tfw", ".wld"))]
    present = filter(os.path.isfile, sorted({source.path, *files, *sidecars}))
    return [*_settings(source), *map(_size_and_date, present)]


def _size_and_date(path: str) -> list[int]:
    status = os.stat(path)
    return [status.st_size, status.st_mtime_ns]
