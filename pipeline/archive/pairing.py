"""Which files go with each radar file."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from ...basics.times import gap_min, nearest, too_far_apart
from ..inputs.checks import allowed_gap_min
from ..steps.movement import EARLIER_MIN
from .cycles import EXTRA_INPUTS
from .inventory import Entry


class Timeline:
    """A timeline holds the usable files of one product, in order of time."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self.by_time = {entry.time: entry for entry in entries if entry.time and not entry.problem}
        self._times = sorted(self.by_time)

    def earlier(self, time: datetime) -> Entry | None:
        """Return the latest file that can be this time's PREVIOUS, or else a later one."""
        least = timedelta(minutes=EARLIER_MIN[0])
        before = bisect_right(self._times, time - least)
        after = bisect_left(self._times, time + least)
        for other in self._times[max(before - 1, 0) : before] + self._times[after : after + 1]:
            if gap_min(other, time) <= EARLIER_MIN[1]:
                entry = self.by_time[other]
                return replace(entry, source=replace(entry.source, may_follow=other > time))
        return None

    def partner(self, time: datetime, max_gap_min: float) -> Entry | None:
        """Return the file whose period holds this time, or else the nearest, within the gap."""
        if not self._times:
            return None
        max_gap_min = allowed_gap_min(self.by_time[self._times[0]].source, max_gap_min)
        at = nearest(time, self._times, max_gap_min)
        if at is None:
            return None
        for candidate in self._times[max(at - 1, 0) : at + 1][::-1]:
            period = self.by_time[candidate].period
            if (
                period
                and period[0] <= time < period[1]
                and not too_far_apart(time, candidate, max_gap_min)
            ):
                return self.by_time[candidate]
        return self.by_time[self._times[at]]


def partners(
    time: datetime, timelines: Mapping[str, Timeline], max_gap_min: float
) -> dict[str, Entry]:
    """Return each input's file. Another channel must also fit the main image, which may be old."""
    found = {name: timeline.partner(time, max_gap_min) for name, timeline in timelines.items()}
    times = {name: entry.time for name, entry in found.items() if entry and entry.time}
    for name in set(EXTRA_INPUTS) & set(found) if "SATELLITE" in times else ():
        if too_far_apart(times.get(name, time), times["SATELLITE"], max_gap_min):
            found[name] = timelines[name].partner(times["SATELLITE"], max_gap_min)
    return {name: entry for name, entry in found.items() if entry}
