"""What a job has to tell the user."""

from __future__ import annotations

import threading
from collections.abc import Sequence


class Log:
    """A log keeps notes and warnings from any thread, each once."""

    def __init__(self) -> None:
        self._notes: dict[str, None] = {}
        self._is_alarm: dict[str, bool] = {}
        self._headlines: dict[str, None] = {}
        self._lock = threading.Lock()

    def note(self, text: str) -> None:
        with self._lock:
            self._notes.setdefault(text)

    def announce(self, text: str) -> None:
        """Add a note that the user should see without opening the log."""
        self.note(text)
        with self._lock:
            self._headlines.setdefault(text)

    def warn(self, text: str, is_alarm: bool = False) -> None:
        """Add a warning. An alarm goes before every other, and is a headline too."""
        with self._lock:
            self._is_alarm.setdefault(text, is_alarm)

    @property
    def notes(self) -> list[str]:
        with self._lock:
            return list(self._notes)

    @property
    def headlines(self) -> dict[str, bool]:
        """Return the announcements and the alarms, each with whether it is an alarm."""
        with self._lock:
            alarms = {text: True for text, is_alarm in self._is_alarm.items() if is_alarm}
            return dict.fromkeys(self._headlines, False) | alarms

    @property
    def warnings(self) -> list[str]:
        with self._lock:
            return sorted(self._is_alarm, key=lambda text: not self._is_alarm[text])


def some(names: Sequence[str], most: int = 5, between: str = "; ") -> str:
    """Join the first few names of a list that may be long, for a message."""
    return between.join([*names[:most], "…"] if len(names) > most else names)
