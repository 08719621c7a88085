"""The period of each of a station's readings, and the rain that fell in it."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ...core.cadence import ALIKE, usual_steps_s

IN_NEXT_READING = -1.0  # in the place of an amount

_TIP_BIN_S = 300
_HOUR_S = 3600
_CLOCK_SLACK = 0.05
_LEAST_HOURLY = 0.1  # of a station's time; less is the odd outage of an hour
_FEWEST_COUNTER_STEPS = 8
_SURE_COUNTER_RISES = 16
_NEAR_ZERO_MM = 20.0  # of a counter
_MOST_SINKING_MM = 1.0  # likewise


class Series(NamedTuple):
    """A series holds readings, with periods in seconds since 1970. An unknown end is NaN."""

    start_s: np.ndarray
    end_s: np.ndarray
    mm: np.ndarray

    def only(self, rows: np.ndarray) -> Series:
        return Series(*(part[rows] for part in self))


def without_repeats(series: Series) -> tuple[Series, np.ndarray]:
    """Return one row for each period, in order, and which of them had rows that disagree."""
    keys = np.nan_to_num([series.end_s, series.start_s])
    order = np.lexsort(keys)
    firsts = np.flatnonzero(np.r_[True, np.diff(keys[:, order]).any(0)])
    low, high = (extreme.reduceat(series.mm[order], firsts) for extreme in (np.fmin, np.fmax))
    disagrees = low < high
    return series.only(order[firsts])._replace(mm=np.where(disagrees, np.nan, low)), disagrees


def lengths_s(times_s: np.ndarray, are_ends: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return how long each row lasts, and which rows come sooner than the usual step allows.

    A row reaches to its neighbour, unless rows were lost between them: that stays a gap.
    """
    gaps_s = np.diff(times_s)
    before_s, after_s = usual_steps_s(gaps_s, has_strays=False)
    fits = [np.abs(np.log(gaps_s / step_s)) < np.log(ALIKE) for step_s in (before_s, after_s)]
    shorter_s = np.minimum(before_s, after_s)
    is_usual = fits[0] | fits[1]
    own_s = np.where(is_usual, gaps_s, np.minimum(gaps_s, shorter_s))
    is_early = ~is_usual & (gaps_s < shorter_s)
    if are_ends:
        return np.r_[shorter_s[0], own_s], np.r_[False, is_early]
    return np.r_[own_s, shorter_s[-1]], np.r_[is_early, False]


def bridged_s(ends_s: np.ndarray, own_s: np.ndarray) -> np.ndarray:
    """Lengthen the rows of a station that reports hourly when dry, and at each shower in between.

    Such a station keeps going back to the hour. A gap of up to an hour then lost no row.
    """
    gaps_s = np.diff(ends_s)
    hourly = np.flatnonzero(np.abs(gaps_s / _HOUR_S - 1) < _CLOCK_SLACK)
    is_mostly_short = hourly.size * _HOUR_S < _LEAST_HOURLY * gaps_s.sum()
    if is_mostly_short or gaps_s[hourly[0] : hourly[-1] + 1].min() > _HOUR_S / 2:
        return own_s
    is_whole = gaps_s < (1 + _CLOCK_SLACK) * _HOUR_S
    return np.r_[own_s[0], np.where(is_whole, gaps_s, own_s[1:])]


def with_accumulated(series: Series) -> Series:
    """Stretch each reading back over the rows just before it that say their rain is in it."""
    is_deferred = series.mm == IN_NEXT_READING
    start_s = series.start_s.copy()
    for row in np.flatnonzero(is_deferred[:-1]):
        start_s[row + 1] = start_s[row]
    return Series(start_s, series.end_s, series.mm).only(~is_deferred)


def looks_like_counter(times_s: np.ndarray, mm: np.ndarray, header: str) -> bool:
    """Tell whether wet values hardly ever fall, which amounts do as often as they rise."""
    mm = mm[~np.isnan(mm)]
    steps = np.diff(mm)[mm[:-1] > 0]
    rises = np.sum(steps > 0)
    falls = np.sum(steps < 0)
    resets = np.sum((mm[:-1] > 0) & (mm[1:] == 0))
    if rises >= max(_SURE_COUNTER_RISES, 10 * (falls - resets)):
        return True
    is_long = steps.size >= _FEWEST_COUNTER_STEPS
    hours = np.ptp(times_s) / _HOUR_S
    if is_long and np.median(mm) * steps.size * min(24 / hours, 1) > most_mm(min(hours, 24)):
        return True  # as amounts, their usual day would beat the world's record
    if falls == steps.size or falls - resets > steps.size / 10:
        return False
    if re.search("cumulative|counter", header):
        return True
    is_likely = is_long or "cumul" in header  # amounts are called accumulations too
    return bool(is_likely and climbs(mm) and rises > 1 and falls <= steps.size / 10)


def climbs(mm: np.ndarray) -> bool:
    """Tell whether wet values rise, and also often stand still or start far above their rises."""
    steps = np.diff(mm)[mm[:-1] > 0]
    return steps.max(initial=0) > 0 and (np.mean(steps == 0) > 0.25 or mm[0] > 10 * steps.max())


def looks_like_tips(times_s: np.ndarray, mm: np.ndarray) -> bool:
    """Tell whether every row holds the same small amount, at times that have no steady step."""
    gaps_s = np.diff(np.sort(times_s))
    is_uneven = gaps_s.size > 3 and np.unique(gaps_s).size > gaps_s.size / 2 + 1
    return bool(is_uneven and 0 < mm[0] <= 1 and (mm == mm[0]).all())


def from_counter(times_s: np.ndarray, count_mm: np.ndarray) -> Series:
    """Return a running counter's rises. Where it is emptied but not to zero, rain is unknown."""
    is_read = ~np.isnan(count_mm)
    wet = np.flatnonzero(count_mm > 0)
    levels_mm = count_mm[wet[:-1]]
    rises_mm = np.diff(count_mm[wet])
    comes_back = (levels_mm > _NEAR_ZERO_MM) & (rises_mm >= 0) & (rises_mm < levels_mm / 10)
    for at in np.flatnonzero(comes_back & np.isin(np.diff(wet), (2, 3))):  # a lost sensor
        is_read[wet[at] + 1 : wet[at + 1]] = False
    times_s = times_s[is_read]
    count_mm = count_mm[is_read]
    is_reset = count_mm[1:] < np.minimum(count_mm[:-1] / 2, _NEAR_ZERO_MM)
    is_emptied = ~is_reset & (np.diff(count_mm) < -_MOST_SINKING_MM)
    # A weighing gauge sinks a little and recovers, which is no rain.
    runs = map(np.maximum.accumulate, np.split(count_mm, np.flatnonzero(is_reset | is_emptied) + 1))
    mm = np.concatenate([np.diff(run, prepend=0) for run in runs])
    mm[1:][is_emptied] = np.nan
    return Series(times_s[:-1], times_s[1:], mm[1:].round(6))


def from_tips(times_s: np.ndarray, mm: np.ndarray) -> Series:
    """Add tips up by five minutes. Between the hours of the first and the last, no tip is dry."""
    ends_s = np.ceil(times_s / _TIP_BIN_S) * _TIP_BIN_S
    first_s = (ends_s.min() - _TIP_BIN_S) // _HOUR_S * _HOUR_S
    hours_s = np.arange(first_s, ends_s.max() + _HOUR_S, _HOUR_S)
    edges_s = np.unique(np.r_[hours_s, ends_s, ends_s - _TIP_BIN_S])
    sums_mm = np.bincount(np.searchsorted(edges_s, ends_s) - 1, mm, edges_s.size - 1)
    return Series(edges_s[:-1], edges_s[1:], sums_mm.round(6))


def most_mm(hours: np.ndarray | float) -> np.ndarray:
    """Return the envelope of the world's record rains for a duration (WMO-No. 1045)."""
    return 422 * np.asarray(hours) ** 0.475
