"""Running sums of a series: each area's wettest stretches, and the thresholds that it passed."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log, some
from ...basics.times import readable
from .series import Series

_SHORT_MIN = (5, 10, 15, 30)
_LONG_MIN = (60, 180, 360, 720, 1440)
_MOST_NAMED = 20


class Threshold(NamedTuple):
    mm: float
    minutes: int


class Wettest(NamedTuple):
    area: int  # its number
    minutes: int
    mm: float
    end: datetime
    covered_pc: float


class Exceedance(NamedTuple):
    name: str
    threshold: Threshold
    wettest: Wettest

    def __str__(self) -> str:
        return tr(
            "{name}: {mm:.1f} mm in the {minutes} min to {end}, over {threshold:g}",
            name=self.name,
            mm=self.wettest.mm,
            minutes=self.threshold.minutes,
            end=readable(self.wettest.end),
            threshold=self.threshold.mm,
        )


def parse_thresholds(text: str) -> list[Threshold]:
    """Read the likes of "30/60, 60/180", which are mm in minutes."""
    found = []
    for word in re.findall(r"[^,;\s]+", re.sub(r"\s*/\s*", "/", text)):
        match = re.fullmatch(r"(\d{1,5}(?:\.\d+)?)/([1-9]\d{0,5})", word, re.ASCII)
        if not match:
            message = tr(
                "Write each as mm/minutes, like 30/60, 62.5/180. '{text}' is not.", text=word
            )
            raise InputError(message, "THRESHOLDS")
        found.append(Threshold(float(match[1]), int(match[2])))
    return list(dict.fromkeys(found))


def maxima(series: Series, step_min: float) -> Iterator[Wettest]:
    """Yield each area's wettest stretches, of the usual lengths that the series' steps make up."""
    running = _Running(series)
    for minutes in (*(it for it in _SHORT_MIN if not it % step_min), *_LONG_MIN):
        yield from running.wettest(minutes, must_fit=True)


def exceedances(
    series: Series,
    names: Sequence[str],
    thresholds: Sequence[Threshold],
    log: Log,
    only_at_end: bool = False,
) -> list[Exceedance]:
    """Return each area's wettest time over each threshold, and warn of them all.

    A stretch that has a gap counts, and so does one cut short by the start of the series: the rain
    that is known has then passed the threshold by itself.
    """
    running = _Running(series, only_at_end)
    found = [
        Exceedance(names[wettest.area], threshold, wettest)
        for threshold in thresholds
        for wettest in running.wettest(threshold.minutes, must_fit=False)
        if wettest.mm > threshold.mm
    ]
    found.sort(key=lambda it: it.wettest.area)
    if found:
        listed = some(list(map(str, found)), _MOST_NAMED)
        log.warn(tr("Thresholds are passed. {areas}.", areas=listed), is_alarm=True)
    if unchecked := [it for it in thresholds if it.minutes < running.longest_step_min]:
        text = tr(
            "Some rain is stored only by {step:g} min, so these thresholds are not checked in "
            "it: {thresholds}.",
            step=running.longest_step_min,
            thresholds=", ".join(f"{it.mm:g}/{it.minutes}" for it in unchecked),
        )
        log.warn(text)
    return found


class _Running:
    def __init__(self, series: Series, only_at_end: bool = False) -> None:
        self._first_end = len(series.edges) - 1 if only_at_end else 0
        self._edges = series.edges
        self._edges_s = np.array([edge.timestamp() for edge in series.edges])
        self._mm = np.pad(series.steps.mm.cumsum(0), [(1, 0), (0, 0)])
        self._seen_min = np.pad(series.steps.seen_min.cumsum(0), [(1, 0), (0, 0)])
        has_data = series.steps.seen_min.any(1)
        steps_min = np.where(has_data, np.diff(self._edges_s) / 60, 0)
        self.longest_step_min = float(steps_min[-1] if only_at_end else steps_min.max())

    def wettest(self, minutes: int, must_fit: bool) -> Iterator[Wettest]:
        """Yield each area's wettest stretch. Unless it `must_fit` the steps, it may be shorter."""
        starts_s = self._edges_s - 60 * minutes
        firsts = np.searchsorted(self._edges_s, starts_s)
        fits = self._edges_s[firsts] == starts_s
        lasts = np.flatnonzero(fits if must_fit else firsts < np.arange(firsts.size))
        lasts = lasts[lasts >= self._first_end]
        lasts = lasts[np.argsort(~fits[lasts], kind="stable")]  # of equals, the first whole one
        firsts = firsts[lasts]
        seen_min = self._seen_min[lasts] - self._seen_min[firsts]
        sums_mm = np.where(seen_min > 0, (self._mm[lasts] - self._mm[firsts]).round(4), -1)
        for area, mm in enumerate(sums_mm.T):
            if mm.max(initial=-1) >= 0:
                at = mm.argmax()
                covered_pc = round(100 * float(seen_min[at, area]) / minutes, 1)
                yield Wettest(area, minutes, float(mm[at]), self._edges[lasts[at]], covered_pc)
