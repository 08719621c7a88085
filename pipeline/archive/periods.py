"""The period and the step that the user chose, as rows of time that an archive can give."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import (
    DAY,
    HOUR,
    MINUTE,
    Period,
    floored,
    merged,
    overlap,
    readable_period,
    without,
)
from ...rasters.stack import MOST_STEPS
from .stored_rain import Blocks

_LONGEST_GAP = 31 * DAY  # a longer one gets no rows


class Choice(NamedTuple):
    """The period and the step that the user chose. By default, all that is stored."""

    start: datetime | None = None
    end: datetime | None = None
    step: timedelta | None = None


def rows_of(rain: Blocks, choice: Choice) -> list[Period]:
    """Return the rows in order. Without a step, each stored total is one."""
    start, end = _ends(rain, choice)
    stored = [block.period for block in rain.blocks if overlap(block.period, (start, end))]
    check_stored(rain, (start, end), choice)
    parts = _without_long_gaps(stored, (start, end))
    if choice.step:
        _check_count(parts, choice.step)
        inner = [edge for part in parts for edge in every(choice.step, start, part)]
    else:
        inner = [edge for edge in _own_edges(stored, parts) if start < edge < end]
    edges = rain.possible([*inner, *(edge for part in parts for edge in part)])
    rows = [row for row in zip(edges, edges[1:]) if any(overlap(row, part) for part in parts)]
    if choice.step:
        return rows
    # The periods of real sums miss each other by seconds.
    slips = {(a[1], b[0]) for a, b in zip(stored, stored[1:]) if b[0] - a[1] <= MINUTE}
    return [row for row in rows if row not in slips]


def check_stored(rain: Blocks, period: Period, choice: Choice) -> None:
    if period[0] >= period[1] or not any(overlap(it.period, period) for it in rain.blocks):
        text = tr(
            "The stored rain is of {period}. Choose a time in it.",
            period=readable_period(*rain.extent),
        )
        if choice.start and choice.end and choice.start >= choice.end:
            text = tr("The period must start before it ends.")
        raise InputError(text, "START" if choice.start else "END")


def every(step: timedelta, origin: datetime, period: Period) -> Iterator[datetime]:
    """Yield the times within a period that are a whole number of steps from the origin."""
    time = period[0] + (origin - period[0]) % step
    while time < period[1]:
        yield time
        time += step


def _ends(rain: Blocks, choice: Choice) -> Period:
    """Return the chosen period. An end that is left open takes in the whole of its row."""
    step = choice.step
    finest = min(block.period[1] - block.period[0] for block in rain.blocks)
    if step and step % finest:  # shorter than the stored totals, or out of step with them
        first, last = rain.extent
        is_on_clock = not DAY % step
    else:
        first = rain.blocks[0].period[0]
        last = rain.blocks[-1].period[1]
        is_on_clock = bool(step and finest == HOUR and not DAY % step)
    start = choice.start or (floored(first, step) if step and is_on_clock else first)
    if choice.end or not step:
        return start, choice.end or last
    return start, last + (start - last) % step


def _without_long_gaps(stored: Sequence[Period], period: Period) -> list[Period]:
    start, end = period
    ends = [start, *(until for _, until in stored)]
    starts = [*(since for since, _ in stored), end]
    gaps = [(a, b) for a, b in zip(ends, starts) if a < b <= a + _LONGEST_GAP]
    return [(max(since, start), min(until, end)) for since, until in merged([*stored, *gaps])]


def _own_edges(stored: Sequence[Period], parts: Sequence[Period]) -> Iterator[datetime]:
    """Yield the totals' ends, and divide the gaps between them alike."""
    finest = min(end - start for start, end in stored)
    for period in stored:
        yield from period
    taken = merged(stored)
    for part in parts:
        for gap in without(part, taken):
            yield from every(finest, floored(gap[0], HOUR) if finest == HOUR else gap[0], gap)


def _check_count(parts: Sequence[Period], step: timedelta) -> None:
    if sum((end - start) / step for start, end in parts) > MOST_STEPS:
        text = tr(
            "That is over {most:,} steps. Choose a longer step, or a shorter period.",
            most=MOST_STEPS,
        )
        raise InputError(text, "STEP_MINUTES")
