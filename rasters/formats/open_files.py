"""Keeping a file of many time steps open, so that its steps need not open it one by one."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from ..calls import LIBRARY_LOCK
from .packing import Unpacker

_T = TypeVar("_T")
_MOST_KEPT = 6  # one for each input of a cycle


class OpenFile:
    """An open file remembers what was unpacked or opened of it, until its last user leaves."""

    def __init__(self) -> None:
        self._cleanup = ExitStack()
        self._parts: dict[Hashable, Any] = {}
        self._users = 0
        self.unpacker = Unpacker(self._cleanup)

    def __enter__(self) -> OpenFile:
        with LIBRARY_LOCK:
            self._users += 1
        return self

    def __exit__(self, *_: object) -> None:
        with LIBRARY_LOCK:
            self._users -= 1
            if not self._users:
                self._parts.clear()
                self._cleanup.close()

    def once(self, make: Callable[..., _T], *arguments: Hashable) -> _T:
        """Return `make(*arguments)`, which is called only the first time."""
        key = (make, *arguments)
        if key not in self._parts:
            self._parts[key] = make(*arguments)
        return self._parts[key]


class _Shelf:
    """The shelf holds the files whose steps were last read, while any job asks it to."""

    def __init__(self) -> None:
        self._files: dict[Hashable, OpenFile] = {}
        self._jobs = 0

    @contextmanager
    def in_use(self) -> Iterator[None]:
        with LIBRARY_LOCK:
            self._jobs += 1
        try:
            yield
        finally:
            with LIBRARY_LOCK:
                self._jobs -= 1
                self._keep_last(0)

    def file(self, path: str) -> OpenFile:
        if not (self._jobs and os.path.isfile(path)):
            return OpenFile()
        status = os.stat(path)
        key = (path, status.st_size, status.st_mtime_ns)
        with LIBRARY_LOCK:
            file = self._files.pop(key, None) or OpenFile().__enter__()
            self._files[key] = file
            self._keep_last(_MOST_KEPT)
        return file

    def _keep_last(self, count: int) -> None:
        while len(self._files) > count:
            oldest = next(iter(self._files))
            self._files.pop(oldest).__exit__()


SHELF = _Shelf()
