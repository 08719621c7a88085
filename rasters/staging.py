"""Outputs appear whole or not at all: each is written aside, then moved into place."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ..basics.errors import InputError, blame
from ..basics.language import tr
from .calls import STAGING_PREFIX, unwritable

# Left from an earlier file, these would give the new one old statistics, pixels or masks.
_SIDECARS = (".aux.xml", ".ovr", ".msk")
_in_use: set[Path] = set()  # the folders of this process's runs, which are no leftovers


class Staging:
    def __init__(self, destinations: Mapping[str, str]) -> None:
        self._final = {name: Path(path).resolve() for name, path in destinations.items()}
        self._folders: dict[str, Path] = {}
        self._inputs: set[Path] = set()  # those that differ from an output only by their ending

    def prepare(self) -> None:
        """Find out now, not after the work, whether each output can be written."""
        for name, path in self._final.items():
            with blame(name), writing(path):
                if list(self._final.values()).count(path) > 1:
                    raise InputError(
                        tr("Two outputs are both {path}. Give each its own file.", path=path)
                    )
                if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
                    raise unwritable(path)
                if path.exists():
                    os.replace(path, path)  # fails on Windows if the file is open
                # Not mkdtemp: on Windows, the output would keep its owner-only access.
                folder = path.with_name(STAGING_PREFIX + uuid.uuid4().hex[:12])
                _in_use.add(folder)
                folder.mkdir()
                self._folders[name] = folder

    def protect(self, input_files: Iterable[str]) -> None:
        """Refuse to write over any of these."""
        for file in filter(os.path.isfile, input_files):
            for name, path in self._final.items():
                if path.exists() and path.samefile(file):
                    raise _also_an_input(path, name)
                if Path(file).stem == path.stem:
                    self._inputs.add(Path(file).resolve())

    def path(self, name: str) -> Path:
        """Return where to write this output for now."""
        return self._folders[name] / self._final[name].name

    def commit(self) -> None:
        """Move everything into place. If one file cannot go, put back what was there."""
        for name, folder in self._folders.items():  # a shapefile, for one, is several files
            targets = {self._final[name].with_name(file.name) for file in folder.iterdir()}
            if inputs := targets & self._inputs:
                raise _also_an_input(min(inputs), name)
        earlier: dict[Path, Path | None] = {}
        try:
            for name, folder in self._folders.items():
                final = self._final[name]
                new = {final.with_name(file.name): file for file in folder.iterdir()}
                stale = [final.with_name(final.name + ending) for ending in _SIDECARS if new]
                for target in dict.fromkeys([*stale, *new]):
                    kept = _keep(target, folder)
                    if target in new:
                        os.replace(new[target], target)
                    else:
                        target.unlink(missing_ok=True)
                    earlier[target] = kept
        except OSError:
            for target, kept in earlier.items():
                if kept:
                    os.replace(kept, target)
                else:
                    target.unlink(missing_ok=True)
            with blame(name), writing(final):
                raise

    def discard(self) -> None:
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)
            _in_use.discard(folder)


def make_folder(folder: Path) -> None:
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)


def sweep(folder: Path) -> None:
    """Remove what a killed run left half written."""
    for leftover in set(folder.resolve().glob(STAGING_PREFIX + "*")) - _in_use:
        shutil.rmtree(leftover, ignore_errors=True)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write this path into an error with a remedy."""
    try:
        yield
    except OSError as error:
        if (
            isinstance(error, PermissionError)
            and path.is_file()
            and os.access(path.parent, os.W_OK)
        ):
            text = tr(
                "{path} is in use, so it cannot be replaced. Remove its layer from the map, or "
                "close the program that has it open, and run again.",
                path=path,
            )
            raise InputError(text) from None
        raise unwritable(f"{path}: {error.strerror}") from None


def _also_an_input(path: Path, parameter: str) -> InputError:
    return InputError(
        tr("{path} is also an input. Choose another output file.", path=path), parameter
    )


def _keep(target: Path, folder: Path) -> Path | None:
    """Give an existing file a second name, so that the first is never without one."""
    if not target.exists():
        return None
    kept = folder / f"{target.name}.earlier"
    try:
        os.link(target, kept)
    except OSError:  # a file system without hard links
        shutil.copy2(target, kept)
    return kept
