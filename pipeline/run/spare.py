"""One more thread, in which a run does one thing while it waits for another.

It saves about a tenth of the time of Europe's open map, whose satellite files are slow to open.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ...basics.errors import CancelledError, InputError
from ...rasters.calls import release_files

_T = TypeVar("_T")


class SpareThread:
    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(1)
        self._thread: threading.Thread | None = None
        self._errors: list[Exception] = []
        self._is_stopped = False

    @property
    def is_current(self) -> bool:
        return threading.current_thread() is self._thread

    def start(self, work: Callable[[], _T]) -> Callable[[], _T]:
        return self._pool.submit(self._do, work).result

    def check(self) -> None:
        """Stop the work that calls this, if the thread is to stop."""
        if self._is_stopped:
            raise CancelledError

    def stop(self) -> None:
        """Stop the thread, and wait until it has."""
        self._is_stopped = True
        self._pool.shutdown(cancel_futures=True)
        while self._errors:
            release_files(self._errors.pop())

    def _do(self, work: Callable[[], _T]) -> _T:
        self._thread = threading.current_thread()
        try:
            return work()
        except (InputError, CancelledError) as error:
            self._errors.append(error)
            raise
