"""The time of a CF variable."""

from __future__ import annotations

import re
from datetime import datetime, timedelta

import numpy as np

from ...basics.times import parse_time
from .container import Container

_SINCE = re.compile(r"\s*(s(?:ec\w*)?|min\w*|h\w*|d\w*) since (.+)", re.IGNORECASE)
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def time_and_period(
    container: Container, name: str, band: int | None, is_sum: bool
) -> tuple[datetime | None, tuple[datetime, datetime] | None]:
    """The valid time, and the period of a sum or a mean."""
    leading = container.dimensions(name)[:-2]
    steps = dict(zip(leading, np.unravel_index((band or 1) - 1, container.shape(name)[:-2] or 1)))
    named = [*leading, "valid_time", "time", "t"]
    named += [a for a in container.arrays if container.attributes(a).get("standard_name") == "time"]
    for clock in named:
        if times := _times(container, clock):
            step = steps[container.dimensions(clock)[0]] if len(times) > 1 else 0
            attributes = container.attributes(clock)
            if attributes.get("bounds") in container.arrays:
                bounds = _times(container, attributes["bounds"], attributes["units"])
                return times[step], (bounds[2 * step], bounds[2 * step + 1])
            starts = _times(container, "start_time")
            return times[step], (starts[step], times[step]) if len(starts) == len(times) else None

    start, end = (container.attributes().get(f"time_coverage_{side}") for side in ("start", "end"))
    if start and end and is_sum:
        return parse_time(end), (parse_time(start), parse_time(end))
    return (parse_time(start) if start else None), None


def _times(container: Container, array: str, units: str = "") -> list[datetime]:
    """Empty unless there is such an array and it holds times."""
    match = _SINCE.fullmatch(units or str(container.attributes(array).get("units", "")))
    if not match:
        return []
    origin, seconds = parse_time(match[2]), _SECONDS[match[1][0].lower()]
    values = container.values(array).astype(float)
    return [origin + timedelta(seconds=round(value * seconds)) for value in values]
