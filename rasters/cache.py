"""A cache whose limit is in bytes."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_T = TypeVar("_T")
_ENTRY_BYTES = 1000  # about what a key costs, so that empty values cannot pile up


class Cache:
    """A cache drops what was used longest ago, but always keeps the last `fewest` values."""

    def __init__(self, limit_bytes: int, fewest: int = 0) -> None:
        self._limit_bytes = limit_bytes
        self._fewest = fewest
        self._values: OrderedDict[Hashable, Any] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """Return the value, computing it if need be. Callers share it, so none may change it."""
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
                return self._values[key]
        value = compute()
        with self._lock:
            if key not in self._values:
                self._values[key] = value
                self._bytes += _bytes_of(value)
            while self._bytes > self._limit_bytes and len(self._values) > self._fewest:
                self._bytes -= _bytes_of(self._values.popitem(last=False)[1])
        return value

    def clear(self) -> None:
        with self._lock:
            self._values.clear()
            self._bytes = 0


def _bytes_of(value: Any) -> int:
    parts = value if isinstance(value, tuple) else [value]
    return _ENTRY_BYTES + sum(getattr(part, "nbytes", 0) for part in parts)


# What depends on grids and sites alone, and so serves the next frame too.
GEOMETRY = Cache(112 * 2**20)
