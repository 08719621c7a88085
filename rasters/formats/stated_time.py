"""A time that a file gives as a text attribute, in whichever format."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

from ...basics.times import parse_time

_INSTANTS = ("time_utc", "valid_time", "nominal_product_time", "start_date_time")
_SPANS = (("start_time", "end_time"), ("time_coverage_start", "time_coverage_end"))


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
