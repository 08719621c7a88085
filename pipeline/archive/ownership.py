"""An archive replaces, moves and deletes only its own files. These checks come before any write."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import parse_time
from ...rasters.info import stored_items
from ...rasters.source import Source
from ..run import Run
from ..run.lock import LOCK_NAME
from .inventory import INVENTORY_NAME, Inventory
from .outcomes import CSV_NAME
from .record import ADJUSTED, CYCLE_NAME, DAILY, HOURLY, KEPT, RECORD_NAME, WORK, Record

_LASTING = (HOURLY, DAILY, KEPT, ADJUSTED, f"{ADJUSTED}/{HOURLY}", f"{ADJUSTED}/{DAILY}")
_SUBFOLDERS = ("", *_LASTING, WORK, f"{ADJUSTED}/{WORK}")
_TOTALS = (
    "total",
    rf"{HOURLY}/total_\d{{8}}T\d\d",
    rf"{DAILY}/total_\d{{8}}",
    f"{WORK}/earlier_days",
    f"{KEPT}/total",
    r"sum_\d{8}T\d{6}Z",
)
_RASTERS = re.compile(
    rf"({ADJUSTED}/)?({'|'.join(_TOTALS)})(_count)?\.tif"
    rf"|({WORK}/)?latest(_rate)?\.tif"
    rf"|{CYCLE_NAME.pattern}"
)
_NOTES = {RECORD_NAME: "rasters", INVENTORY_NAME: "files"}  # each with a key that it always has
_CSV_START = b"time,status,radar,"
_TIFF_STARTS = (b"II*\0", b"II+\0")


def check_folder(run: Run, folder: Path, radar_files: Source) -> None:
    """Stop if the archive in this folder would harm another's file, or cannot reach its own."""
    refuse_outputs_in(run, folder)
    record = Record(folder)
    _refuse_unreachable(record)
    is_archive = (folder / LOCK_NAME).exists() or (folder / INVENTORY_NAME).exists()
    reserved = filter(_is_reserved, _names(folder))
    foreign = [name for name in reserved if not _is_own(record, name, is_archive)]
    if any(map(CYCLE_NAME.fullmatch, foreign)):  # which are in the way only if their time comes
        radars = Inventory(folder).scan(run, radar_files, "RADAR_FILES", False, record.pruned)
        times = {radar.time for radar in radars} | {None}
        foreign = [name for name in foreign if _cycle_time(name) in times]
    if foreign:
        text = tr(
            "The archive needs the name {path}, but did not write that file. Move it, or choose "
            "another folder.",
            path=folder / foreign[0],
        )
        raise InputError(text, "OUTPUT")


def refuse_outputs_in(run: Run, folder: Path) -> None:
    """Stop if one of the run's outputs has a name that the archive in this folder uses."""
    for parameter, output in run.outputs.items():
        path = Path(output).resolve()
        for subfolder in _SUBFOLDERS:
            name = Path(subfolder, path.name).as_posix()
            is_there = (folder / subfolder).resolve() == path.parent
            if is_there and (_is_reserved(name) or name == LOCK_NAME):
                text = tr("{path} is the archive's own file. Choose another name.", path=path)
                raise InputError(text, parameter)


def _is_reserved(name: str) -> bool:
    return name in (*_NOTES, CSV_NAME) or bool(_RASTERS.fullmatch(name))


def _cycle_time(name: str) -> datetime | None:
    cycle = CYCLE_NAME.fullmatch(name)
    return parse_time(cycle[2]) if cycle else None


def _names(folder: Path) -> Iterator[str]:
    for subfolder in filter(lambda name: (folder / name).is_dir(), _SUBFOLDERS):
        with os.scandir(folder / subfolder) as entries:
            files = [entry.name for entry in entries if entry.is_file()]
        yield from (f"{subfolder}/{name}".lstrip("/") for name in files)


def _is_own(record: Record, name: str, is_archive: bool) -> bool:
    """Tell whether an archive wrote a file. One that is damaged can be its own only in one."""
    path = record.folder / name
    if name == CSV_NAME:
        start = _start(path)
        return start.startswith(_CSV_START) or (is_archive and _is_blank(start))
    if name in _NOTES:
        try:
            notes = json.loads(path.read_bytes())
        except ValueError:
            return is_archive
        return isinstance(notes, dict) and "version" in notes and _NOTES[name] in notes
    if raster := record.raster(path):
        return bool(raster.fingerprint) or raster.items["ALGORITHM"] == "processarchive"
    with suppress(InputError):
        stored_items(str(path))
        return False  # it is sound, and another's
    start = _start(path)
    is_like_ours = start.startswith(_TIFF_STARTS) or _is_blank(start)
    return name in record.expected or (is_archive and is_like_ours)


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(64)


def _is_blank(start: bytes) -> bool:
    """Tell whether a file is empty or zeros, as a power cut leaves one."""
    return not any(start)


def _refuse_unreachable(record: Record) -> None:
    """Stop if a subfolder is on a disk that is away. Its totals would be taken for lost."""
    for subfolder in _LASTING:
        path = record.folder / subfolder
        expected = [it for it in record.expected if Path(it).parent == Path(subfolder)]
        is_emptied = expected and not any(os.path.exists(record.folder / it) for it in expected)
        is_dangling = os.path.islink(path) and not os.path.exists(path)
        if is_dangling or (is_emptied and record.pruned):
            text = tr(
                "The totals in {folder} cannot be reached. Bring that folder back, and run again. "
                "If it is gone for good, delete any link to it, and {record}.",
                folder=path,
                record=record.folder / RECORD_NAME,
            )
            raise InputError(text, "OUTPUT")
