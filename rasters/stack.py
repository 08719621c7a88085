"""A stack is a file that holds one quantity at many times."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..basics.errors import InputError
from ..basics.language import tr

MOST_STEPS = 250_000  # over two years of five-minute steps


class Stack(NamedTuple):
    bands: Sequence[int] = ()  # one for each time
    has_other_fields: bool = False  # in the file's other bands
    other_axis: str = ""  # along which the bands differ too, so that each time has several


def check_steps(count: int) -> None:
    if count > MOST_STEPS:
        text = tr("The file holds over {most:,} steps. Split it by years.", most=MOST_STEPS)
        raise InputError(text)


def several_at_a_time(axis: str) -> InputError:
    text = tr(
        "The file has several images for each time, along its axis '{axis}'. Save it without that "
        "axis, or import one image by its BAND.",
        axis=axis,
    )
    return InputError(text)
