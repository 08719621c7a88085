"""The output folder: one run at a time, and nothing in it that only looks current."""

from __future__ import annotations

import errno
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ...basics.errors import InputError, blame
from ...basics.language import tr
from ...rasters.calls import unwritable
from ...rasters.staging import make_folder, refusal, sweep
from ..run import Run

OUTDATED, HOURLY, DAILY, ADJUSTED, WORK = "outdated", "hourly", "daily", "adjusted", "work"
KEPT, LOCK_NAME = "kept", "rainsat.lock"


@contextmanager
def own_folder(name: str, parameter: str = "OUTPUT") -> Iterator[Path]:
    """Lock the folder for this run alone. The system drops the lock of a killed process."""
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


def retire(run: Run, folder: Path, paths: Iterable[Path]) -> None:
    """Move rasters, with their styles, to where nobody takes them for current."""
    outdated = folder / OUTDATED
    for path in paths:
        for file in filter(Path.exists, (path, path.with_suffix(".qml"))):
            make_folder(outdated)
            try:
                os.replace(file, outdated / file.name)
            except OSError as error:
                raise refusal(file, error) from None
        text = tr("Totals that no longer fit the cycles were moved to {folder}.", folder=outdated)
        run.log.warn(text)
