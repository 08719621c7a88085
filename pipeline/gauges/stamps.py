"""The period that a gauge table's dates and times state for each row."""

from __future__ import annotations

import math
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache
from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import DAY, Stamp
from ...core.cadence import ALIKE
from ..tables import headers, times
from ..tables.table import Columns
from .layout import Layout, find_zone


def read_periods(
    layout: Layout, table: Columns, columns: list[int], log: Log
) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct periods, with NaN for an unknown end, and which each row has."""
    gauges = layout.gauges
    count = len(columns)
    cells = table.distinct(columns + layout.zone + layout.length)
    texts = times.as_iso([row[:count] for row in cells.cells], gauges.date_order)
    habit = _habit(layout, columns, list(texts.values()), log)
    stated_min = layout.stated_minutes()

    @cache
    def zone_of(cell: str) -> times.Zone:
        with suppress(InputError):
            if zone := times.zone_in(cell):
                return zone
        if cell and not gauges.zone:
            raise times.unclear_zone()
        return gauges.zone or find_zone(layout.table, layout.says(columns)) or _utc

    def period_s(*row: str) -> tuple[float, float]:
        time, is_utc = times.read_time(texts[row[:count]])
        if gauges.day_starts and (time.hour or time.minute):
            raise InputError(tr("The rows have a time of day. Leave DAY_STARTS empty."))
        zone_cell = row[count] if layout.zone else ""
        zone = _utc if is_utc else zone_of(zone_cell)
        own_min = layout.row_minutes(row[-1]) if layout.length and not gauges.minutes else None
        return habit.period_s(time, zone, own_min or stated_min)

    periods_s = cells.parsed(period_s)
    first, _ = times.read_time(texts[cells.cells[0][:count]])
    first_s = periods_s[0, 1] if habit.is_end else periods_s[0, 0]
    ahead_h = ((first + habit.shift).timestamp() - first_s) / 3600
    text = tr(
        "'{column}' is read as {end} of each row's period, at first in {zone}.",
        column=cells.name,
        end=tr("the end") if habit.is_end else tr("the start"),
        zone=f"UTC{ahead_h:+g}",
    )
    log.note(text)
    return periods_s, cells.which


class _Habit(NamedTuple):
    """How a column's times stand for the rows' periods."""

    is_end: bool
    shift: timedelta  # from what a cell says, to the time that it means
    are_days: bool
    are_months: bool

    def period_s(
        self, time: datetime, zone: times.Zone, minutes: float | None
    ) -> tuple[float, float]:
        def in_utc_s(local: datetime) -> float:
            return local.timestamp() - zone(local.replace(tzinfo=None))

        time += self.shift
        own_s = in_utc_s(time)
        direction = -1 if self.is_end else 1
        if self.are_months:
            in_other_month = time - DAY if self.is_end else time + 31 * DAY
            other_s = in_utc_s(in_other_month.replace(day=1))
        elif self.are_days and minutes in (None, 1440):  # which may last 23 or 25 hours
            other_s = in_utc_s(time + direction * DAY)
        else:
            other_s = own_s + direction * 60 * (minutes or math.nan)
        return (other_s, own_s) if self.is_end else (own_s, other_s)


def _habit(layout: Layout, columns: list[int], iso_texts: list[str], log: Log) -> _Habit:
    day_starts = layout.gauges.day_starts
    are_days = all(map(times.is_date, iso_texts)) or day_starts is not None
    if are_days and layout.time and day_starts is None and layout.names_a_rain_day():
        raise InputError(tr("The table's days do not start at midnight. Give DAY_STARTS."))
    dates = set()
    if are_days and layout.time and not (layout.stated_minutes() or layout.length):
        dates = {times.read_time(text)[0] for text in iso_texts if times.is_time(text)}
    are_months = len(dates) > 1 and all(date.day == 1 for date in dates)
    are_months_ends = len(dates) > 1 and all((date + DAY).day == 1 for date in dates)
    is_end = _stamp(layout, columns, are_days and not are_months_ends) is Stamp.END
    shift = day_starts or timedelta()
    if is_end and are_months_ends and not shift:  # a month's last day is part of it
        shift = DAY
        are_months = True
    if are_months or _are_days_apart(dates):
        text = tr(
            "The dates are several days apart, so each row is read as the rain of all that "
            "time. Check STAMP. If a row is one day's rain, give MINUTES=1440."
        )
        log.warn(text, is_alarm=True)
        are_days = False
    return _Habit(is_end, shift, are_days, are_months)


def _utc(_: datetime) -> float:
    return 0


def _stamp(layout: Layout, columns: list[int], are_days: bool) -> Stamp:
    gauges = layout.gauges
    names = [layout.table.header[at] for at in columns]
    if not layout.time:
        return Stamp.START if columns is layout.start else Stamp.END
    if gauges.stamp:
        return gauges.stamp
    for stamp, patterns in ((Stamp.START, headers.START), (Stamp.END, headers.END)):
        if headers.fitting(names, patterns):
            return stamp
    if gauges.day_starts:
        raise InputError(tr("Say whether a day starts or ends on its date."), "STAMP")
    return Stamp.START if are_days else Stamp.END


def _are_days_apart(dates: set[datetime]) -> bool:
    """Tell whether dates keep a steady step of several days, so that a row may be all of it."""
    gaps = np.diff(sorted(date.toordinal() for date in dates))
    return bool(gaps.size > 1 and 1 < np.median(gaps) < ALIKE * gaps.min())
