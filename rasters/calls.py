"""Calls into GDAL that behave the same whether or not its exceptions are switched on."""

from __future__ import annotations

import ctypes
import os
import re
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Any

from osgeo import gdal

from ..basics.errors import InputError
from ..basics.language import tr
from ..basics.times import parse_time

STAGING_PREFIX = ".rainsat-part-"  # of our own folders
UNPACKED_PREFIX = "rainsat-unpacked-"

# GDAL only warns of these, and carries on without the data or the tags that were cut off.
_CUT_OFF = re.compile("IO error|premature end|corrupt", re.IGNORECASE)


@contextmanager
def checked(complaint: Callable[[str], InputError]) -> Iterator[None]:
    """Turn any failure of GDAL inside the block into `complaint(reason)`."""
    failures: list[str] = []

    def collect(severity: int, _code: int, text: str) -> None:
        if severity >= gdal.CE_Failure or (severity == gdal.CE_Warning and _CUT_OFF.search(text)):
            failures.append(text)

    gdal.PushErrorHandler(collect)
    try:
        yield
    except (RuntimeError, AttributeError, TypeError) as error:
        if not (failures or isinstance(error, RuntimeError)):
            raise  # it did not come of using the None that GDAL returns on failure
        failures.append(str(error))
        error.__traceback__ = None  # or a cycle of references would keep the file open
    finally:
        gdal.PopErrorHandler()
    if failures:
        raise complaint(str(failures[0]).strip())


@contextmanager
def quiet() -> Iterator[None]:
    """Keep expected failures out of the log."""
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        yield
    finally:
        gdal.PopErrorHandler()


class DamagedError(InputError):
    """A file was checked, and found wanting."""


def damaged(reason: object) -> InputError:
    return DamagedError(
        tr(
            "The file cannot be read: it is cut off, damaged or of an unknown format ({reason}). "
            "Fetch it again, or see the manual's list of formats.",
            reason=_without_own_folders(reason),
        )
    )


def checked_time(text: str) -> datetime:
    """Return a time that a file's format requires. If it is none, the file is damaged."""
    try:
        return parse_time(text)
    except ValueError as error:
        raise damaged(error) from None


def unwritable(reason: object) -> InputError:
    return InputError(
        tr(
            "The output cannot be written ({reason}). Choose a file in a folder that exists, that "
            "you may write to and that has room, and close any program that holds the file.",
            reason=_without_own_folders(reason),
        )
    )


def require_driver(name: str) -> None:
    if gdal.GetDriverByName(name) is None:
        raise InputError(
            tr(
                "This file needs GDAL's {name} driver, which this QGIS lacks or has switched off. "
                "Enable it under Settings > Options > GDAL, or install a full QGIS.",
                name=name,
            )
        )


def release_files(error: BaseException | None) -> None:
    """Close the files that an error's traceback holds, which Windows could not delete."""
    while error:
        traceback.clear_frames(error.__traceback__)
        error.__traceback__ = None  # even a cleared frame holds its function's closure
        error = error.__context__


def _without_own_folders(reason: object) -> str:
    """Take our temporary folders, which mean nothing to the user, out of GDAL's message."""
    name = str(reason).replace(os.path.join(tempfile.gettempdir(), UNPACKED_PREFIX), STAGING_PREFIX)
    return re.sub(re.escape(STAGING_PREFIX) + r"\w+[/\\](\d+[/\\])?", "", name)


class _LibraryLock:
    """This lock lets one thread at a time into the HDF5 and NetCDF libraries, as they require."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._thread = threading.local()

    def __enter__(self) -> None:
        self._lock.acquire()
        # The NetCDF library stops HDF5 from printing its probes, but only on the first thread.
        if not hasattr(self._thread, "is_silent"):
            self._thread.is_silent = True
            with suppress(OSError, AttributeError):  # where HDF5 is out of reach, it only prints
                ctypes.CDLL(gdal._gdal.__file__).H5Eset_auto2(ctypes.c_int64(0), None, None)

    def __exit__(self, *_: object) -> None:
        self._lock.release()


LIBRARY_LOCK = _LibraryLock()


class ReaderError(InputError):
    """A reader failed on something that it had not checked. That may be a fault of ours."""

    def __init__(self, cause: Exception) -> None:
        self.trace = "".join(traceback.format_exception(type(cause), cause, cause.__traceback__))
        last = traceback.extract_tb(cause.__traceback__)[-1]
        place = f"{os.path.basename(last.filename)}:{last.lineno}"
        text = tr(
            "RainSat's reader failed on this file ({reason}). If other programs open it, this is "
            "a fault in RainSat: please report it, with the file and the log.",
            reason=f"{type(cause).__name__}: {cause}; {place}",
        )
        super().__init__(text)


class Stated(dict[str, Any]):
    """What a file states, by name. To ask for what it lacks is to find it damaged."""

    def __missing__(self, name: str) -> Any:
        raise damaged(tr("it lacks {name}", name=repr(name)))
