"""The period of each of a station's readings, and the rain that fell in it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.cadence import ALIKE, usual_steps_s

_TIP_BIN_S, _HOUR_S = 300, 3600
_FEWEST_COUNTER_STEPS, _SURE_COUNTER_RISES = 8, 16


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
    before_s, after_s = usual_steps_s(gaps_s)
    fits = [np.abs(np.log(gaps_s / step_s)) < np.log(ALIKE) for step_s in (before_s, after_s)]
    shorter_s, is_usual = np.minimum(before_s, after_s), fits[0] | fits[1]
    own_s = np.where(is_usual, gaps_s, np.minimum(gaps_s, shorter_s))
    is_early = ~is_usual & (gaps_s < shorter_s)
    if are_ends:
        return np.r_[shorter_s[0], own_s], np.r_[False, is_early]
    return np.r_[own_s, shorter_s[-1]], np.r_[is_early, False]


def looks_like_counter(mm: np.ndarray, is_called_one: bool) -> bool:
    """Tell whether wet values hardly ever fall, which amounts do as often as they rise."""
    mm = mm[~np.isnan(mm)]
    steps = np.diff(mm)[mm[:-1] > 0]
    rises, falls = np.sum(steps > 0), np.sum(steps < 0)
    resets = np.sum((mm[:-1] > 0) & (mm[1:] == 0))
    if rises >= max(_SURE_COUNTER_RISES, 10 * (falls - resets)):
        return True
    if rises < 2 or falls > steps.size / 10:
        return False
    stands_or_starts_high = np.mean(steps == 0) > 0.25 or mm[0] > 10 * steps.max()
    return bool(is_called_one or (steps.size >= _FEWEST_COUNTER_STEPS and stands_or_starts_high))


def looks_like_tips(times_s: np.ndarray, mm: np.ndarray) -> bool:
    """Tell whether every row holds the same small amount, at times that have no steady step."""
    gaps_s = np.diff(np.sort(times_s))
    is_uneven = gaps_s.size > 3 and np.unique(gaps_s).size > gaps_s.size / 2 + 1
    return bool(is_uneven and 0 < mm[0] <= 1 and (mm == mm[0]).all())


def from_counter(times_s: np.ndarray, count_mm: np.ndarray) -> Series:
    """Return a running counter's rises. One that falls by half has started again from zero."""
    times_s, count_mm = times_s[~np.isnan(count_mm)], count_mm[~np.isnan(count_mm)]
    restarts = np.flatnonzero(count_mm[1:] < count_mm[:-1] / 2) + 1
    # A weighing gauge sinks a little and recovers, which is no rain.
    runs = map(np.maximum.accumulate, np.split(count_mm, restarts))
    mm = np.concatenate([np.diff(run, prepend=0) for run in runs])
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
