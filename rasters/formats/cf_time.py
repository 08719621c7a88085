"""The time of a CF variable, or one that any format gives as a text attribute."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ...basics.log import Log
from ...basics.times import parse_time
from ...core.units import Unit
from ..info import Info
from .calendars import to_times, unit_s, unreadable
from .container import Container

_LEADS = ("forecast_period", "step", "leadtime", "lead_time")
_INSTANTS = ("time_utc", "valid_time", "nominal_product_time", "start_date_time")
_SPANS = (("start_time", "end_time"), ("time_coverage_start", "time_coverage_end"))


def timed(container: Container, name: str, band: int | None, info: Info, log: Log) -> Info:
    """Add the valid time, the period of a sum or a mean, and whether it is a forecast."""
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
        """Return an array's values at this band's step."""
        at = tuple(steps.get(axis, slice(None)) for axis in container.dimensions(array))
        return container.values(array).astype(float).reshape(container.shape(array))[at].ravel()

    def times(array: str, like: str = "") -> list[datetime]:
        attributes = container.attributes(like or array)
        units, calendar = (str(attributes.get(key, "")) for key in ("units", "calendar"))
        return to_times(own(array), units, calendar, log) if "since" in units.lower() else []

    runs = named("forecast_reference_time", "forecast_reference_time", "reftime")
    base = next((found[0] for array in runs if (found := times(array))), None)
    clocks = named("time", "valid_time", *leading, "time", "t")
    for clock in clocks or named("start_time", "start_time"):
        if clock not in runs and (found := times(clock)):
            period, bounds = None, container.attributes(clock).get("bounds")
            if bounds in container.arrays and len(ends := times(bounds, clock)) > 1:
                period = ends[0], ends[1]
            elif clock != "start_time" and (starts := times("start_time")):
                period = starts[0], found[0]
            is_forecast = base is not None and (period[0] if period else found[0]) > base
            return replace(info, time=found[0], period=period, is_forecast=is_forecast)
    if base:
        for array in named("forecast_period", *_LEADS)[:1]:
            try:
                seconds = own(array)[0] * unit_s(str(container.attributes(array).get("units")))
                return replace(
                    info, time=base + timedelta(seconds=round(seconds)), is_forecast=bool(seconds)
                )
            except (ValueError, OverflowError):
                log.warn(unreadable(array))
                return info
        return replace(info, time=base)
    attributes = container.attributes("", name)
    time, period = stated_time(attributes, info.unit is Unit.SUM)
    return replace(info, time=time, period=period)


def stated_time(
    attributes: Mapping[str, Any], is_sum: bool
) -> tuple[datetime | None, tuple[datetime, datetime] | None]:
    """Return the time, and a sum's period. GDAL's prefixes, such as NC_GLOBAL#, do not matter."""
    times = {}
    for key, text in attributes.items():
        name = key.rpartition("#")[2].lower()
        if name in (*_INSTANTS, *_SPANS[0], *_SPANS[1]):
            with suppress(ValueError):
                times[name] = parse_time(str(text))
    for start, end in _SPANS:
        if is_sum and {start, end} <= set(times) and times[start] < times[end]:
            return times[end], (times[start], times[end])
    usual = (*_INSTANTS, *(start for start, _ in _SPANS))
    return next((times[name] for name in usual if name in times), None), None
