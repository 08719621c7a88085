"""With the radar alone, no echo can be checked against the sky."""

from __future__ import annotations

from ....core.echoes import Flag
from .case import Case, Echoes, EchoTest


def prepare(case: Case) -> EchoTest | None:
    return None if case.signal else _leave_unchecked


def _leave_unchecked(echoes: Echoes) -> None:
    echoes.flags.put(echoes.at, Flag.UNCHECKED)
