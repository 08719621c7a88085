"""The totals of each hour, each day and the whole period, derived from the stored cycles.

An hour is added up from its cycles, a day from its hours, and the whole from its days. So a new
cycle costs the same however long the archive is.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path

from ...basics.language import tr
from ...basics.log import Log, some
from ...basics.times import (
    DAY,
    HOUR,
    SECOND,
    Period,
    floored,
    gap_min,
    merged,
    overlap,
    readable_period,
    without,
)
from ..run import REGIONAL_PX, Run
from ..steps.movement import LONGEST_STEP_MIN
from . import timing
from .frames import opened
from .record import KEPT, WORK, Record, StoredCycle
from .sums import NAMES, Share, StoredTotal, Total, stored_totals, write_total

_JITTER = timedelta(seconds=45)
_MUCH_HAIL = 0.1


class Totals:
    def __init__(
        self,
        run: Run,
        record: Record,
        cycles: Mapping[datetime, StoredCycle],
        step_of: Mapping[datetime, timedelta],
        motion: bool,
    ) -> None:
        """Bring the hours and the days up to date. Only the cycles that have a step count."""
        self._run = run
        self._record = record
        self._step_of = step_of
        self._rates = {t: it.rasters["RATE"] for t, it in cycles.items() if "RATE" in it.rasters}
        periods = {time: rate.info.period for time, rate in self._rates.items() if time in step_of}
        spans = timing.spans(periods, step_of)
        self.shares = [Share(time, self._rates[time], span) for time, span in spans.items()]
        if motion:
            self.shares = linked(self.shares)
        self.too_late: set[datetime] = set()  # cycles whose time a total counts by an earlier map
        self._by_period = by_period(self.shares)
        self.hours = self._update_all(HOUR, [])
        self.days = self._update_all(DAY, self.hours)
        if kept := StoredTotal.at(record, record.folder / KEPT / "total.tif"):
            days = floored(kept.period[0], DAY), floored(kept.period[1] - SECOND, DAY) + DAY
            kept = self._added_to(kept, days, self.shares)
        self._kept = [kept] if kept else []

    @property
    def counted(self) -> list[Period]:
        """Return the times whose rain the daily totals hold."""
        return merged(span for day in self.days for span in day.counted)

    def whole(self, asked: Period | None) -> StoredTotal | None:
        """Bring the whole period's total up to date, and return it if there is one."""
        period = self._whole_period(asked)
        return period and self.whole_of(self._record.folder, period, self.hours, self.days)

    def whole_of(
        self,
        folder: Path,
        period: Period,
        hours: Sequence[StoredTotal],
        days: Sequence[StoredTotal],
        made_from: str | None = None,
    ) -> StoredTotal:
        """Add up these plain or adjusted days, and the hours after them, in `folder`."""
        days = [it for it in days if not any(overlap(it.period, k.period) for k in self._kept)]
        days = [day for day in days if day.counted[-1][1] <= period[1]]
        days = sorted(days + self._kept, key=lambda day: day.period)
        since = floored(days[-1].period[1] - SECOND, DAY) + DAY if days else period[0]
        hours = [hour for hour in hours if since <= hour.period[0] and hour.period[1] <= period[1]]
        parts = [*self._joined(folder, days[:-2]), *days[-2:], *hours]
        total = Total(folder / "total.tif", period, parts, self.shares, days + hours, made_from)
        return self.written(total)

    def planned(self, folder: Path, period: Period, parts: Sequence[StoredTotal]) -> Total:
        """Return what goes into an hour or a day."""
        path = folder / period[0].strftime(NAMES[period[1] - period[0]])
        return Total(path, period, parts, self.of(period))

    def of(self, period: Period) -> list[Share]:
        """Return the shares that count in an hour or a day."""
        return self._by_period.get(period, [])

    def written(self, total: Total) -> StoredTotal:
        earlier = StoredTotal.at(self._record, total.path)
        if earlier and earlier.is_current(total):
            return earlier
        return write_total(self._run, self._record, total)

    def _update_all(self, step: timedelta, finer: Sequence[StoredTotal]) -> list[StoredTotal]:
        stored = {total.period: total for total in stored_totals(self._record, step)}
        own = {it for it in self._by_period if it[1] - it[0] == step}
        parts = by_day(finer)
        updated = []
        due = []
        for period in sorted({*own, *parts, *stored}):
            self._run.tick()
            total = self.planned(self._record.folder, period, parts.get(period, []))
            earlier = stored.get(period)
            if earlier and earlier.is_current(total):
                updated.append(earlier)
            elif earlier and earlier.cycles - total.cycles - self._rates.keys():
                updated.append(self._added_to(earlier, period, total.shares))
            elif total.minutes:
                due.append(total)
            elif earlier:  # its cycles now count elsewhere
                self._record.retire(earlier.paths, self._run.log)
        return sorted([*updated, *self._written_all(due)], key=lambda total: total.period)

    def _written_all(self, totals: Sequence[Total]) -> list[StoredTotal]:
        """Write the totals, several at once where the grid is small."""
        if len(totals) > 1 and totals[0].shares:
            with opened(totals[0].shares[0].rate.path) as rate:
                if rate.grid.window.size <= REGIONAL_PX:
                    return list(self._run.map(totals, self.written, None))
        return [self.written(total) for total in totals]

    def _added_to(self, earlier: StoredTotal, period: Period, new: Sequence[Share]) -> StoredTotal:
        """Add to a total that counted rain whose rates have gone since."""
        total = Total(earlier.raster.path, period, [earlier], new)
        added = {term.share.time for term in total.terms if term.spans}
        self.too_late |= {it.time for it in new if overlap(it.span, period)} - added
        return self.written(total) if total.terms else earlier

    def _whole_period(self, asked: Period | None) -> Period | None:
        """Return what was asked for, with the time of every radar file that is not a stray."""
        counted = [share.span for share in self.shares]
        counted += [span for day in self.days + self._kept for span in day.counted]
        if not counted:
            return None
        start = min(span[0] for span in counted)
        end = max(span[1] for span in counted)
        is_sums = bool(self.shares and self.shares[-1].rate.info.period)
        for time in self._step_of.keys() - self._rates.keys():
            step = -self._step_of[time] if is_sums else self._step_of[time]
            has_neighbour = time + step in self._step_of or time - step in self._step_of
            if start - DAY < time < end + DAY or has_neighbour:
                counted.append((min(time, time + step), max(time, time + step)))
        start = min(span[0] for span in counted)
        end = max(span[1] for span in counted)
        if asked and asked[0] < asked[1]:  # a cycle at its very end stands for the time after it
            is_within = max(self._step_of, default=end) <= asked[1] and start < asked[1]
            start = min(start, asked[0])
            end = asked[1] if is_within else max(end, asked[1])
        return start, max([end, *(kept.counted[-1][1] for kept in self._kept)])

    def _joined(self, folder: Path, days: Sequence[StoredTotal]) -> list[StoredTotal]:
        """Return the days that seldom change any more, as one raster that grows by the day."""
        if len(days) < 2:
            return list(days)

        def of(count: int, *parts: StoredTotal) -> Total:
            period = days[0].period[0], days[count - 1].period[1]
            return Total(path, period, parts, self.shares, days[:count])

        path = folder / WORK / "earlier_days.tif"
        earlier = StoredTotal.at(self._record, path)
        held = sum(day.period[1] <= earlier.period[1] for day in days) if earlier else 0
        if earlier and held and earlier.is_current(of(held, earlier)):
            return [self.written(of(len(days), earlier, *days[held:]))]
        return [self.written(of(len(days), *days))]


def by_day(hours: Sequence[StoredTotal]) -> dict[Period, list[StoredTotal]]:
    found = defaultdict(list)
    for hour in hours:
        found[floored(hour.period[0], DAY), floored(hour.period[0], DAY) + DAY].append(hour)
    return dict(found)


def by_period(shares: Sequence[Share]) -> dict[Period, list[Share]]:
    """Return the shares that count in each hour, and in each day."""
    found = defaultdict(list)
    for share in shares:
        for period in timing.hours_and_days(share.span):
            found[period].append(share)
    return dict(found)


def linked(shares: Sequence[Share]) -> list[Share]:
    """Return the shares as MOTION has them, each with the rate that its rain moves towards."""
    return [*map(_linked, shares, shares[1:]), *shares[-1:]]


def _linked(share: Share, following: Share) -> Share:
    """Link a rate to the next, if they are of one kind and have no gap between them."""
    late = following.time - share.span[1]
    kinds = {
        (bool(rate.info.period), "RADAR_ONLY" in rate.items)
        for rate in (share.rate, following.rate)
    }
    is_next = late <= _JITTER and gap_min(share.time, following.time) <= LONGEST_STEP_MIN
    if is_next and len(kinds) == 1 and not share.rate.info.period:
        return share._replace(following=following.rate)
    return share


def tell_hail(log: Log, total: StoredTotal) -> None:
    water, hail = total.raster.value("WATER", [0, 0])
    if hail > _MUCH_HAIL * water:
        log.warn(
            tr(
                "{share:.0f} % of the radar's water in this total is from echoes above 55 dBZ, "
                "which are mostly hail or clutter, so it is probably too high. Import one file "
                "with HAIL_DBZ=55, and give it as RADAR_LIKE.",
                share=100 * hail / water,
            )
        )


def tell_share(log: Log, period: Period, counted_min: float, spans: Sequence[Period]) -> None:
    """Say how much of its period a total counts, and name the gaps between its spans."""
    span_min = gap_min(*period)
    unit, unit_min = (tr("days"), 1440) if span_min >= 2 * 1440 else ("min", 1)
    counted, span = (f"{round(minutes / unit_min, 2):g}" for minutes in (counted_min, span_min))
    text = tr(
        "The total counts {part} of the period's {span}.", part=counted, span=f"{span} {unit}"
    )
    if counted_min >= span_min - 0.5:
        log.note(text)
        return
    gaps = some([readable_period(*gap) for gap in without(period, spans)])
    log.warn(f"{text} {tr('Missing: {gaps}.', gaps=gaps)}" if gaps else text)
