"""How far an archive is from gauges that its adjustment did not see."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ...basics.times import Period, iso, parse_time

ERRORS_ITEM = "GAUGE_ERRORS"  # in an adjusted total's metadata


class Errors(NamedTuple):
    """The errors over one period of the readings."""

    period: Period
    gauges: int
    gauge_mm: float  # these two are means over the gauges
    radar_mm: float
    before_mm: float  # these two are root mean squares
    after_mm: float

    @property
    def as_json(self) -> list[object]:
        amounts_mm = (self.gauge_mm, self.radar_mm, self.before_mm, self.after_mm)
        return [*map(iso, self.period), self.gauges, *(round(mm, 5) for mm in amounts_mm)]


def from_json(lists: Iterable[Sequence[Any]]) -> list[Errors]:
    """Return each period's errors once, in order. Every hour of a reading repeats them."""
    found = (Errors((parse_time(start), parse_time(end)), *rest) for start, end, *rest in lists)
    return sorted({errors.period: errors for errors in found}.values())


def pooled(periods: Sequence[Errors]) -> Errors | None:
    """Return the errors over all readings of these periods."""
    count = sum(it.gauges for it in periods)
    if not count:
        return None
    return Errors(
        period=(periods[0].period[0], periods[-1].period[1]),
        gauges=count,
        gauge_mm=sum(it.gauges * it.gauge_mm for it in periods) / count,
        radar_mm=sum(it.gauges * it.radar_mm for it in periods) / count,
        before_mm=math.sqrt(sum(it.gauges * it.before_mm**2 for it in periods) / count),
        after_mm=math.sqrt(sum(it.gauges * it.after_mm**2 for it in periods) / count),
    )
