"""The time of a CF variable."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from ...basics.times import parse_time
from ...core.units import Unit
from ..info import Info
from .container import Container
from .stated_time import stated_time

_SINCE = re.compile(r"\s*(s(?:ec\w*)?|min\w*|h\w*|d\w*) since (.+)", re.IGNORECASE)
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_LEADS = ("forecast_period", "step", "leadtime", "lead_time")


def timed(container: Container, name: str, band: int | None, info: Info) -> Info:
    """`info` with the valid time, the period of a sum or a mean, and whether it is a forecast."""
    leading = container.dimensions(name)[:-2]
    steps = dict(zip(leading, np.unravel_index((band or 1) - 1, container.shape(name)[:-2] or 1)))

    def named(standard_name: str, *usual: str) -> list[str]:
        found = [
            a
            for a in container.arrays
            if container.attributes(a).get("standard_name") == standard_name
        ]
        return [a for a in (*usual, *found) if a in container.arrays]

    def own(array: str) -> np.ndarray:
        """Its values at this band's step."""
        at = tuple(steps.get(axis, slice(None)) for axis in container.dimensions(array))
        return container.values(array).astype(float).reshape(container.shape(array))[at].ravel()

    def times(array: str, like: str = "") -> list[datetime]:
        units = str(container.attributes(like or array).get("units", ""))
        return to_times(own(array), units) if _SINCE.fullmatch(units) else []

    runs = named("forecast_reference_time", "forecast_reference_time", "reftime")
    base = next((found[0] for array in runs if (found := times(array))), None)
    for clock in named("time", "valid_time", *leading, "time", "t"):
        if clock not in runs and (found := times(clock)):
            period, bounds = None, container.attributes(clock).get("bounds")
            if bounds in container.arrays:
                start, end = times(bounds, clock)[:2]
                period = start, end
            elif starts := times("start_time"):
                period = starts[0], found[0]
            is_forecast = base is not None and (period[0] if period else found[0]) > base
            return replace(info, time=found[0], period=period, is_forecast=is_forecast)
    if base:
        leads_s = [
            own(array)[0] * _SECONDS[str(container.attributes(array)["units"])[0].lower()]
            for array in named("forecast_period", *_LEADS)
        ]
        lead = timedelta(seconds=round(leads_s[0]) if leads_s else 0)
        return replace(info, time=base + lead, is_forecast=bool(lead))
    attributes = container.attributes() | container.attributes(name)
    time, period = stated_time(attributes, info.unit is Unit.SUM)
    return replace(info, time=time, period=period)


def to_times(values: Iterable[float], units: str) -> list[datetime]:
    """Empty unless the units are like "hours since 2024-01-01"."""
    match = _SINCE.fullmatch(units)
    if not match:
        return []
    origin, seconds = parse_time(match[2]), _SECONDS[match[1][0].lower()]
    return [origin + timedelta(seconds=round(value * seconds)) for value in values]
