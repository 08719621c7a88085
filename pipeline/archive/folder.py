"""The output folder: one run at a time, and nothing in it that only looks current."""

from __future__ import annotations

import errno
import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ...basics.errors import InputError, blame
from ...basics.language import tr
from ...rasters.calls import unwritable
from ...rasters.info import from_items, stored_items
from ...rasters.staging import refusal, sweep
from ..combine import CombineSettings
from ..run import Picture, Run
from ..run.provenance import describe

OUTDATED, HOURLY, DAILY = "outdated", "hourly", "daily"
LOCK_NAME = "rainsat.lock"


@contextmanager
def own_folder(name: str, parameter: str = "OUTPUT") -> Iterator[Path]:
    """The folder, for this run alone. The system drops the lock of a process that is killed."""
    folder = Path(name).resolve()
    with ExitStack() as held:
        with blame(parameter):
            try:
                folder.mkdir(parents=True, exist_ok=True)
                file = held.enter_context((folder / LOCK_NAME).open("ab"))
            except OSError as error:
                raise unwritable(f"{folder}: {error.strerror}") from None
            if not _lock(file.fileno()):
                raise InputError(
                    tr(
                        "Another run is using {folder}. Wait for it to end, or choose another "
                        "folder.",
                        folder=folder,
                    )
                )
        sweep(folder)
        yield folder


def _lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # any other error is a file system that has no locks
        return error.errno not in (errno.EAGAIN, errno.EACCES, errno.EDEADLK)
    return True


def stored(path: Path | str) -> dict[str, str]:
    """RainSat's items in a raster; none if it is absent or damaged."""
    try:
        return stored_items(str(path)) if os.path.isfile(path) else {}
    except InputError:
        return {}


def has_settings(items: Mapping[str, str], settings: CombineSettings) -> bool:
    return bool(json.loads(items.get("SETTINGS", "{}")).get("combine") == describe(settings))


def retire(run: Run, folder: Path, paths: Iterable[Path]) -> None:
    """Move rasters, with their styles, to where nobody takes them for current."""
    for path in list(paths):
        for file in filter(Path.exists, (path, path.with_suffix(".qml"))):
            target = folder / OUTDATED / file.name
            try:
                target.parent.mkdir(exist_ok=True)
                os.replace(file, target)
            except OSError as error:
                raise refusal(file, error) from None
        run.log.warn(
            tr(
                "Totals or rates of other settings or inputs were moved to {folder}.",
                folder=folder / OUTDATED,
            )
        )


def keep_latest(run: Run, folder: Path) -> str:
    """Copy the folder's newest map to a name that never changes."""
    newest, latest = max(folder.glob("combined_*Z.tif")), folder / "latest.tif"
    items = stored(newest)
    if items != stored(latest):
        with Run({"OUTPUT": str(latest)}) as copying:
            try:
                shutil.copyfile(newest, copying.path("OUTPUT"))
            except OSError as error:
                raise unwritable(error.strerror) from None
    run.pictures.append(Picture(str(latest), from_items(items)))
    return str(latest)
