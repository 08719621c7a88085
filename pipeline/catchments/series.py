"""The stored totals that make up a series, and the rows into which they are gathered."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import DAY, HOUR, Period, floored, gap_min, readable_period
from ...rasters.source import Source
from ..archive import timing
from ..archive.adjusting import best
from ..archive.record import KEPT, Record
from ..archive.sums import StoredTotal, stored_totals
from ..archive.totals import by_day
from ..inputs.settle import no_period

_LONGEST_GAP = 31 * DAY  # a longer one gets no rows


class Choice(NamedTuple):
    """A choice holds the period and the step that the user chose."""

    start: datetime | None = None
    end: datetime | None = None
    step: timedelta | None = None


class Piece(NamedTuple):
    period: Period | None
    rain: Source | None = None  # None for a gap


def archive_pieces(folder: Path, log: Log) -> list[Piece]:
    """Return the finest totals that hold all of an archive's rain, adjusted where they can be."""
    record = Record(folder.resolve())
    hours_of, days = by_day(stored_totals(record, HOUR)), stored_totals(record, DAY)
    is_whole = {
        d.period: sum(h.minutes for h in hours_of.get(d.period, [])) > d.minutes - 1 for d in days
    }
    totals = [day for day in days if not is_whole[day.period]]
    if totals and hours_of:
        text = tr("{count} days have no hourly totals, so each is one row.", count=len(totals))
        log.warn(f"{text} {tr('Their hours are not among the wettest.')}")
    totals += [hour for day, hours in hours_of.items() if is_whole.get(day, True) for hour in hours]
    if not hours_of:
        # The radar's own sums, such as from 07:00 to 07:00, say more than their shares of UTC days.
        rates = {t: it.rasters["RATE"] for t, it in record.cycles().items() if "RATE" in it.rasters}
        sums = {time: rate.info.period for time, rate in rates.items() if rate.info.period}
        spans = timing.spans(sums, {})
        if sum(gap_min(*span) for span in spans.values()) > sum(day.minutes for day in days) - 1:
            totals = [StoredTotal(rates[time], None, span) for time, span in spans.items()]
        elif spans:
            text = tr("Some sums are pruned, so the rows are UTC days, which share them by time.")
            log.warn(f"{text} {tr('The wettest hours may be too low.')}")
    paths = {total.period: best(record, total).raster.path for total in totals}
    believed = set(timing.believed(period[0] for period in paths))
    if not believed:
        raise InputError(
            tr(
                "{folder} has no hourly or daily totals. Give the output folder of Process "
                "Archive, run with its totals.",
                folder=folder,
            ),
            "RAIN",
        )
    if (folder / KEPT).exists():
        log.warn(tr("Some rain is only in total.tif, and so is in no row. See covered_pc."))
    return [Piece(it, Source(str(paths[it]))) for it in sorted(paths) if it[0] in believed]


def rows_of(pieces: Sequence[Piece], choice: Choice) -> list[list[Piece]]:
    """Return the pieces of each row of the chosen period, with the gaps filled in."""
    stored = {piece.period: piece for piece in pieces if piece.period}
    if not stored:
        if any(choice):
            raise no_period("RAIN")
        return [list(pieces)]
    finest = min(end - start for start, end in stored)
    first, last = min(stored)[0], max(stored)[1]
    if choice.step and choice.step % finest:
        minutes = finest.total_seconds() / 60
        text = tr(
            "The rain is stored by {minutes:g} min. Give a multiple of that.", minutes=minutes
        )
        raise InputError(text, "STEP_MINUTES")
    on_clock = choice.step if choice.step and finest == HOUR and not DAY % choice.step else None
    start = choice.start or (floored(first, on_clock) if on_clock else first)
    end = choice.end or last + ((start - last) % choice.step if choice.step else timedelta())
    for name, time, chosen in (("START", start, choice.start), ("END", end, choice.end)):
        for cut in (period for period in stored if period[0] < time < period[1]):
            text = tr(
                "It cuts the stored total of {period}. Give one of its ends.",
                period=readable_period(*cut),
            )
            raise InputError(text, name if chosen else "STEP_MINUTES")
    inside = [period for period in stored if start <= period[0] and period[1] <= end]
    if not inside:
        text = tr(
            "The stored rain is of {period}. Choose a time in it.",
            period=readable_period(first, last),
        )
        raise InputError(text, "START" if choice.start else "END")
    filled = []
    for since, until in zip([start, *(it[1] for it in inside)], [*(it[0] for it in inside), end]):
        count = -((since - until) // finest) if HOUR / 60 < until - since <= _LONGEST_GAP else 0
        filled += [(since + n * finest, min(since + (n + 1) * finest, until)) for n in range(count)]

    def row_of(period: Period) -> object:
        if (
            choice.step
            and (period[0] - start) % choice.step + (period[1] - period[0]) <= choice.step
        ):
            return (period[0] - start) // choice.step
        return period

    rows = groupby(sorted(inside + filled), row_of)
    return [[stored.get(period, Piece(period)) for period in row] for _, row in rows]
