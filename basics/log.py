"""What a job has to tell the user."""

from __future__ import annotations

import threading


class Log:
    """Notes and warnings from any thread, each kept once."""

    def __init__(self) -> None:
        self._is_warning: dict[str, bool] = {}
        self._told = 0
        self._lock = threading.Lock()

    def note(self, text: str) -> None:
        with self._lock:
            self._is_warning.setdefault(text, False)

    def warn(self, text: str) -> None:
        with self._lock:
            self._is_warning.setdefault(text, True)

    @property
    def warnings(self) -> list[str]:
        with self._lock:
            return [text for text, is_warning in self._is_warning.items() if is_warning]

    def news(self) -> list[tuple[str, bool]]:
        """The (text, is a warning) pairs that have come since the last call."""
        with self._lock:
            entries = list(self._is_warning.items())[self._told :]
            self._told += len(entries)
        return entries
