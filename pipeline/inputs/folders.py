"""The files that a folder or a pattern stands for."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterator

from ...basics.errors import InputError
from ...basics.language import tr
from ...rasters.formats.packing import SIDECARS


def matching(pattern: str) -> Iterator[str]:
    """Yield each absolute path that a pattern matches. A folder is searched to any depth."""
    pattern = os.path.expanduser(pattern)
    if os.path.isdir(pattern):  # a real name may hold brackets
        pattern = os.path.join(glob.escape(pattern), "**")
    elif os.path.exists(pattern):
        pattern = glob.escape(pattern)
    return map(os.path.abspath, glob.iglob(pattern, recursive=True))


def is_raster_file(path: str) -> bool:
    return os.path.isfile(path) and not SIDECARS.fullmatch(os.path.splitext(path)[1])


def no_files(pattern: str, parameter: str) -> InputError:
    return InputError(
        tr(
            "No file outside the output folder matches {pattern}. Give a folder, or a pattern such "
            "as radar/*.h5.",
            pattern=pattern,
        ),
        parameter,
    )
