"""A lock on an output folder, so that one run at a time writes there."""

from __future__ import annotations

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...basics.errors import InputError, blame
from ...basics.language import tr
from ...rasters.staging import sweep, writing

LOCK_NAME = "rainsat.lock"


@contextmanager
def own_folder(name: str | Path) -> Iterator[Path]:
    """Lock the folder for this run alone. The system drops the lock of a killed process."""
    folder = Path(name).resolve()
    with blame("OUTPUT"), writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / LOCK_NAME).open("ab")
    with file:
        if not _lock(file.fileno()):
            text = tr(
                "Another run is using {folder}. Wait for it to end, or choose another folder.",
                folder=folder,
            )
            raise InputError(text, "OUTPUT")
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
