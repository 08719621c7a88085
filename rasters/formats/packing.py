"""Files inside gzip, bzip2, zip and tar, copied to a temporary folder within a size limit."""

from __future__ import annotations

import atexit
import bz2
import gc
import gzip
import io
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from ...basics.errors import InputError
from ...basics.language import tr
from ..calls import UNPACKED_PREFIX

UNPACKING_ERRORS = (EOFError, zlib.error, zipfile.BadZipFile, tarfile.TarError)
_WORLD_FILES = "wld|(tf|gf|pg|jg|jp|tiff?|gif|png|jpe?g)w"
SIDECARS = re.compile(
    rf"\.(xml|qml|qmd|ovr|msk|prj|hdr|properties|idx|md5|{_WORLD_FILES})", re.IGNORECASE
)

_STREAMS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}
_MOST_BYTES = 4 * 2**30
_MOST_FILES = 2000


class Unpacker:
    """An unpacker's copies last until `cleanup` ends. Its limits hold for all of them together."""

    def __init__(self, cleanup: ExitStack) -> None:
        self._cleanup = cleanup
        self._bytes = self._files = 0

    def members(self, path: str, head: bytes) -> dict[str, str] | None:
        """Return {name: path of its copy}, less sidecars, or None if the file is not packed."""
        if head[:3] in _STREAMS:
            with _STREAMS[head[:3]](path) as stream:
                return self._copy_all([(Path(path).stem, stream)])
        if head.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(path) as zipped:
                files = [item for item in zipped.infolist() if not item.is_dir()]
                if sum(item.file_size for item in files) > _MOST_BYTES or len(files) > _MOST_FILES:
                    raise _too_much()
                return self._copy_all((item.filename, zipped.open(item)) for item in files)
        if head.startswith(b"ustar", 257):
            with tarfile.open(path, "r:") as tar:
                regular = (item for item in tar if item.isfile())  # never a link or a device
                return self._copy_all((item.name, tar.extractfile(item)) for item in regular)
        return None

    def copy_of(self, name: str, content: bytes) -> str:
        """Return the path of a file with this content."""
        return self._copy_all([(name, io.BytesIO(content))])[name]

    def _copy_all(self, streams: Iterable[tuple[str, Any]]) -> dict[str, str]:
        root = Path(tempfile.mkdtemp(prefix=UNPACKED_PREFIX))
        self._cleanup.callback(_remove, root)
        folders: dict[str, Path] = {}
        copies = {}
        for name, stream in streams:
            # A member's path never decides where it goes, but sidecars stay beside their file.
            parent, _, last = name.replace("\\", "/").rpartition("/")
            folder = folders.setdefault(parent, root / str(len(folders)))
            folder.mkdir(exist_ok=True)
            plain = re.sub(r"[^\w.@+ -]", lambda odd: f"%{ord(odd[0]):02X}", last)
            copy = folder / (plain.strip(". ") or "file")
            if copy.exists():  # two names that this file system takes for one
                copy = Path(tempfile.mkdtemp(dir=root), copy.name)
            with stream:
                self._copy(stream, copy)
            copies[name] = str(copy)
        data = {
            name: copy
            for name, copy in copies.items()
            if not (SIDECARS.fullmatch(Path(copy).suffix) or name.startswith("__MACOSX"))
        }
        return data or copies

    def _copy(self, stream: IO[bytes], path: Path) -> None:
        self._files += 1
        with path.open("wb") as copy:
            while self._bytes <= _MOST_BYTES and self._files <= _MOST_FILES:
                if not (chunk := stream.read(2**20)):
                    return
                self._bytes += copy.write(chunk)
        raise _too_much()


def _too_much() -> InputError:
    return InputError(tr("The file unpacks to over 4 GB or 2,000 files. Unpack it yourself."))


def _remove(folder: Path) -> None:
    """Remove a folder, now or at exit: on Windows a file stays while anything refers to it."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        gc.collect()
        shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
