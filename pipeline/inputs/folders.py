"""The files that a folder or a pattern stands for."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterator
from pathlib import Path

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
    return map(os.path.abspath, _expanded(pattern))


def _expanded(pattern: str) -> Iterator[str]:
    """Expand a pattern as `glob` does, whose own ** follows links round a loop."""
    parts = Path(pattern).parts
    if "**" not in parts:
        yield from glob.iglob(pattern)
        return
    at = parts.index("**")
    below = parts[at + 1 :] or ("*",)
    for top in glob.iglob(str(Path(*parts[:at]))):
        for folder in _folders(top):
            yield from _expanded(os.path.join(glob.escape(folder), *below))


def _folders(top: str) -> Iterator[str]:
    """Yield a folder and those within it, each once. No link leads above it."""
    real_top = Path(top).resolve()
    seen = {real_top, *real_top.parents}
    for folder, names, _ in os.walk(top, followlinks=True):
        yield folder
        visible = sorted(name for name in names if not name.startswith("."))
        names.clear()
        for name in visible:
            real = Path(folder, name).resolve()
            if real not in seen:
                seen.add(real)
                names.append(name)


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
