"""The totals of each hour, each day and the whole period, derived from the stored cycles.

An hour is added up from its cycles, a day from its hours, and the whole from its days. So a new
cycle costs the same however long the archive is.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path

from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import DAY, HOUR, Period, floored, gap_min, readable_period
from ..run import Run
from . import spans
from .carrying import LONGEST_STEP_MIN
from .folder import DAILY, HOURLY, WORK, retire
from .record import Record, StoredCycle
from .sums import Share, StoredTotal, Total, write_total

_NAMES = {HOUR: f"{HOURLY}/total_%Y%m%dT%H.tif", DAY: f"{DAILY}/total_%Y%m%d.tif"}
_MOST_GAPS = 5
_JITTER = timedelta(seconds=45)


class Totals:
    def __init__(
        self,
        run: Run,
        record: Record,
        cycles: Mapping[datetime, StoredCycle],
        step_of: Mapping[datetime, timedelta],
        motion: bool,
    ) -> None:
        self._run, self._record, self._step_of = run, record, step_of
        self._rates = {
            t: cycle.rasters["RATE"] for t, cycle in cycles.items() if "RATE" in cycle.rasters
        }
        self._rate_times = list(self._rates)
        periods = {time: rate.info.period for time, rate in self._rates.items()}
        self._shares = [
            Share(time, self._rates[time], span)
            for time, span in spans.spans(periods, step_of).items()
        ]
        if motion:
            self._shares[:-1] = map(_linked, self._shares, self._shares[1:])
        self._uncounted = [time for time in step_of if time not in self._rates]
        self.hours: list[StoredTotal] = []
        self.days: list[StoredTotal] = []

    def update(self, asked: Period | None) -> StoredTotal | None:
        """Bring every total up to date, and return the whole period's if there is one."""
        by_period: dict[Period, list[Share]] = defaultdict(list)
        for share in self._shares:
            for period in spans.hours_and_days(share.span):
                by_period[period].append(share)
        self.hours = self._update_all(HOUR, by_period, [])
        self.days = self._update_all(DAY, by_period, self.hours)
        whole = self._whole_period(asked)
        return whole and self._update_whole(whole)

    def _update_all(
        self, step: timedelta, by_period: Mapping[Period, list[Share]], finer: Sequence[StoredTotal]
    ) -> list[StoredTotal]:
        stored = {total.period: total for total in stored_totals(self._record, step)}
        parts: dict[Period, list[StoredTotal]] = defaultdict(list)
        for part in finer:
            start = floored(part.period[0], step)
            parts[start, start + step].append(part)
        own = {period for period in by_period if period[1] - period[0] == step}
        updated = []
        for period in sorted({*own, *parts, *stored}):
            self._run.tick()
            path = self._record.folder / period[0].strftime(_NAMES[step])
            shares, earlier = by_period.get(period, []), stored.get(period)
            total = Total(path, period, parts[period], shares)
            if earlier and self._has_lost(earlier, total):
                total = Total(path, period, [earlier], shares)
                if not total.terms:
                    updated.append(earlier)
                    continue
            if total.minutes:
                updated.append(self._written(total, earlier))
            elif earlier:  # its cycles now count elsewhere
                retire(self._run, self._record.folder, earlier.paths)
        return updated

    def _has_lost(self, earlier: StoredTotal, total: Total) -> bool:
        """Whether it counted rain whose rates have been deleted since. Then it is only added to."""
        if earlier.raster.fingerprint == total.fingerprint:
            return False
        if earlier.cycles is not None:
            return bool(earlier.cycles - total.cycles - self._rates.keys())
        first, last = earlier.first_and_last  # all that releases 1.0 and 1.1 noted
        left = bisect_right(self._rate_times, last) - bisect_left(self._rate_times, first)
        return left < earlier.cycle_count and total.minutes < earlier.minutes

    def _whole_period(self, asked: Period | None) -> Period | None:
        """What was asked for, and every readable radar file's time, counted or not."""
        counted = [share.span for share in self._shares]
        counted += [span for day in self.days for span in day.counted]
        if not counted:
            return None
        is_sums = bool(self._shares and self._shares[-1].rate.info.period)
        for time in self._uncounted:
            other = time - self._step_of[time] if is_sums else time + self._step_of[time]
            counted.append((min(time, other), max(time, other)))
        start, end = min(span[0] for span in counted), max(span[1] for span in counted)
        if asked and asked[0] < asked[1]:  # a cycle at its very end stands for the time after it
            is_within = max(self._step_of, default=end) <= asked[1] and start < asked[1]
            start, end = min(start, asked[0]), asked[1] if is_within else max(end, asked[1])
        return start, end

    def _update_whole(self, period: Period) -> StoredTotal:
        days = [day for day in self.days if day.counted[-1][1] <= period[1]]
        since = days[-1].period[1] if days else period[0]
        hours = [
            hour for hour in self.hours if since <= hour.period[0] and hour.period[1] <= period[1]
        ]
        parts = [*self._joined(days[:-2]), *days[-2:], *hours]
        total = Total(self._record.folder / "total.tif", period, parts, self._shares, days + hours)
        earlier = StoredTotal.at(self._record, total.path)
        if earlier and earlier.cycles is None and self._has_lost(earlier, total):
            if earlier.period[0] <= period[0] and period[1] <= earlier.period[1]:
                return earlier
            retire(self._run, self._record.folder, earlier.paths)
        return self._written(total, earlier)

    def _joined(self, days: Sequence[StoredTotal]) -> list[StoredTotal]:
        """Days that seldom change any more, as one raster that grows by a day at a time."""
        if len(days) < 2:
            return list(days)

        def of(count: int, *parts: StoredTotal) -> Total:
            period = days[0].period[0], days[count - 1].period[1]
            return Total(path, period, parts, self._shares, days[:count])

        path = self._record.folder / WORK / "earlier_days.tif"
        earlier = StoredTotal.at(self._record, path)
        held = sum(day.period[1] <= earlier.period[1] for day in days) if earlier else 0
        if earlier and held and earlier.is_current(of(held, earlier)):
            return [self._written(of(len(days), earlier, *days[held:]), earlier)]
        return [self._written(of(len(days), *days), earlier)]

    def _written(self, total: Total, earlier: StoredTotal | None) -> StoredTotal:
        if earlier and earlier.is_current(total):
            return earlier
        return write_total(self._run, self._record, total)


def _linked(share: Share, following: Share) -> Share:
    """Rain is carried only between two rates of one kind, with no gap between them."""
    late = following.time - share.span[1]
    kinds = {
        (bool(rate.info.period), "RADAR_ONLY" in rate.items)
        for rate in (share.rate, following.rate)
    }
    is_next = late <= _JITTER and gap_min(share.time, following.time) <= LONGEST_STEP_MIN
    if is_next and len(kinds) == 1 and not share.rate.info.period:
        return share._replace(following=following.rate)
    return share


def stored_totals(record: Record, step: timedelta) -> list[StoredTotal]:
    subfolder = _NAMES[step].partition("/")[0]
    found = (
        StoredTotal.at(record, raster.path)
        for raster in record.rasters(subfolder, r"total_[\dT]+\.tif")
    )
    return [
        total
        for total in found
        if total and total.raster.path.match(total.period[0].strftime(_NAMES[step]))
    ]


def has_totals(folder: Path) -> bool:
    return any((folder / name).exists() for name in ("total.tif", HOURLY, DAILY))


def tell_share(log: Log, total: StoredTotal) -> None:
    span_min = gap_min(*total.period)
    if span_min >= 2 * 1440:
        text = tr(
            "The total counts {counted:.2f} of the period's {span:.2f} days.",
            counted=total.minutes / 1440,
            span=span_min / 1440,
        )
    else:
        text = tr(
            "The total counts {counted:g} of the period's {span:g} min.",
            counted=total.minutes,
            span=span_min,
        )
    if total.minutes >= span_min - 0.5:
        log.note(text)
        return
    gaps = [readable_period(*gap) for gap in spans.without(total.period, total.counted)]
    named = "; ".join(gaps[:_MOST_GAPS] + ["…"] * (len(gaps) > _MOST_GAPS))
    log.warn(f"{text} {tr('Missing: {gaps}.', gaps=named)}" if gaps else text)
