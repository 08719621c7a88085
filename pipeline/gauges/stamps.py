"""The period that a gauge table's dates and times state for each row."""

from __future__ import annotations

import math
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache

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
    are_days = all(map(times.is_date, texts.values())) or gauges.day_starts is not None
    if are_days and layout.time and gauges.day_starts is None and layout.names_a_rain_day():
        raise InputError(tr("The table's days do not start at midnight. Give DAY_STARTS."))
    minutes = layout.stated_minutes()
    shift = gauges.day_starts or timedelta()
    is_open = are_days and layout.time and not (minutes or layout.length)
    dates = {times.read_time(it)[0] for it in texts.values() if is_open and times.is_time(it)}
    are_firsts, are_lasts = (
        len(dates) > 1 and all((date + ahead).day == 1 for date in dates)
        for ahead in (timedelta(), DAY)
    )
    is_end = _stamp(layout, columns, are_days and not are_lasts) is Stamp.END
    if is_end and are_lasts and not shift:  # a month's last day is part of it
        shift = DAY
        are_firsts = True
    if are_firsts or _are_days_apart(dates):
        text = tr(
            "The dates are several days apart, so each row is read as the rain of all that "
            "time. Check STAMP. If a row is one day's rain, give MINUTES=1440."
        )
        log.warn(text, is_alarm=True)
        are_days = False

    @cache
    def zone_of(cell: str) -> times.Zone:
        with suppress(InputError):
            if zone := times.zone_in(cell):
                return zone
        if cell and not gauges.zone:
            raise times.unclear_zone()
        return gauges.zone or find_zone(layout.table, layout.says(columns)) or (lambda _: 0)

    def period_s(*row: str) -> tuple[float, float]:
        time, is_utc = times.read_time(texts[row[:count]])
        if gauges.day_starts and (time.hour or time.minute):
            raise InputError(tr("The rows have a time of day. Leave DAY_STARTS empty."))
        zone = (lambda _: 0) if is_utc else zone_of(row[count] if layout.zone else "")
        own_min = layout.row_minutes(row[-1]) if layout.length and not gauges.minutes else None
        length_min = own_min or minutes
        time = time + shift

        def in_utc_s(local: datetime) -> float:
            return local.timestamp() - zone(local.replace(tzinfo=None))

        direction = -1 if is_end else 1
        own_s = in_utc_s(time)
        if are_firsts:
            other_s = in_utc_s((time + (-DAY if is_end else 31 * DAY)).replace(day=1))
        elif are_days and length_min in (None, 1440):  # which may last 23 or 25 hours
            other_s = in_utc_s(time + direction * DAY)
        else:
            other_s = own_s + direction * 60 * (length_min or math.nan)
        return (other_s, own_s) if is_end else (own_s, other_s)

    periods_s = cells.parsed(period_s)
    first = times.read_time(texts[cells.cells[0][:count]])[0]
    hours = (first + shift).timestamp() / 3600 - periods_s[0, 1 if is_end else 0] / 3600
    values = {"column": cells.name, "end": tr("the end") if is_end else tr("the start")}
    values["zone"] = f"UTC{hours:+g}"
    text = tr("'{column}' is read as {end} of each row's period, at first in {zone}.", **values)
    log.note(text)
    return periods_s, cells.which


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
