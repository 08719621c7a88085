"""The two ways in which a job stops early."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(Exception):
    """The user can put this right. The message gives the cause and the remedy."""

    def __init__(self, message: str, parameter: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.parameter = parameter

    def __str__(self) -> str:
        return f"{self.parameter}: {self.message}" if self.parameter else self.message


class CancelledError(Exception):
    """The user asked the job to stop."""


@contextmanager
def blame(parameter: str) -> Iterator[None]:
    """Put an error down to this parameter, unless it already names one."""
    try:
        yield
    except InputError as error:
        error.parameter = error.parameter or parameter
        raise
