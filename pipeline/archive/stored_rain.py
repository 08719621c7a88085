"""An archive's rain between any two times.

Whole days and hours are read where they serve. An hour that must be cut is read from its cycles,
whose parts add up to it: each is scaled as the gauges scaled the hour, and moves as it did then.
"""

from __future__ import annotations

import os
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median
from typing import TypeVar

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log, some
from ...basics.times import DAY, HOUR, Period, floored, gap_min, merged, overlap, readable_period
from ...rasters.source import Source
from ..run import Run
from . import timing
from .adjusting import best
from .blocks import Block
from .ownership import refuse_outputs_in
from .record import KEPT, Record
from .sums import Share, StoredTotal, Term, Total, stored_totals
from .totals import by_day, by_period, linked

_T = TypeVar("_T")
_TRIES = 4

Reading = tuple[Block, Sequence[Term]]  # a block, and the cycles to read it from, if any


def is_archive(path: str) -> bool:
    return os.path.isdir(path) and not path.rstrip("/\\").lower().endswith(".zarr")


class Blocks:
    """Blocks are totals in order of time, which none of them shares with another."""

    def __init__(self, blocks: Sequence[Block], log: Log) -> None:
        self.blocks = blocks
        self._log = log

    @property
    def extent(self) -> Period:
        """Return the time from the first stored rain to the last."""
        return self.blocks[0].extent[0], self.blocks[-1].extent[1]

    @property
    def period(self) -> Period:
        """Return the period of the total of all of it."""
        return self.blocks[0].period[0], self.blocks[-1].period[1]

    def terms(self, block: Block) -> Sequence[Term]:
        """Return the cycles that a block was added up from, or none if it cannot be cut."""
        return ()

    def possible(self, edges: Iterable[datetime]) -> list[datetime]:
        """Return the edges in order. One in a block that cannot be cut gives way to its ends."""
        edges = sorted(set(edges))
        found = set(edges)
        whole = []
        for block in self.blocks:
            if _between(edges, block.extent) and not self.terms(block):
                found.difference_update(_between(edges, block.period))
                found.update(block.period)
                whole.append(block.period)
        if whole:
            text = tr(
                "The rain of {periods} is stored only in totals of {minutes:g} min, so these are "
                "given whole. Their cycles are pruned, were never that short, or have changed "
                "since Process Archive last ran.",
                periods=some([readable_period(*period) for period in merged(whole)]),
                minutes=round(max(gap_min(*period) for period in whole)),
            )
            self._log.warn(text)
        return sorted(found)

    def readings(self, edges: Sequence[datetime]) -> list[Reading]:
        """Return the blocks within these `possible` edges, each with any cycles to read it from."""
        period = (edges[0], edges[-1])
        found: list[Reading] = []
        for block in self.blocks:
            if not overlap(block.extent, period):
                continue
            if not _between(edges, block.extent):
                found.append((block, ()))
            elif terms := [it for it in self.terms(block) if overlap(it.share.span, period)]:
                found.append((block, terms))
        return found

    def warn_if_finer(self, step: timedelta, readings: Sequence[Reading]) -> None:
        """Warn of a step in which the cycles' rain is only repeated."""
        lengths_min = [gap_min(*term.share.span) for _, terms in readings for term in terms]
        if lengths_min and median(lengths_min) > 1.5 * step.total_seconds() / 60:
            text = tr(
                "The cycles last {minutes:g} min. Shorter steps share their rain evenly, so the "
                "peaks are too low.",
                minutes=round(median(lengths_min), 1),
            )
            self._log.warn(text)


class StoredRain(Blocks):
    """The finest totals that hold all of an archive's rain."""

    def __init__(self, run: Run, folder: Path, parameter: str, adjusted: bool = True) -> None:
        refuse_outputs_in(run, folder.resolve())
        self._record = Record(folder.resolve())
        self._wants_adjusted = adjusted
        self._days = stored_totals(self._record, DAY)
        self._terms: dict[Period, Sequence[Term]] = {}
        self._shares: dict[bool, dict[Period, list[Share]]] = {}  # with and without motion
        totals = _finest_totals(self._record, self._days, run.log)
        believed = set(timing.believed(total.period[0] for total in totals))
        super().__init__([self._block(it) for it in totals if it.period[0] in believed], run.log)
        if not self.blocks:
            text = tr(
                "{folder} has no hourly or daily totals. Give the output folder of Process "
                "Archive, run with its totals.",
                folder=folder,
            )
            raise InputError(text, parameter)
        if (folder / KEPT).exists():
            run.log.warn(tr("Some rain is only in total.tif, and so is in no row. See covered_pc."))

    @property
    def period(self) -> Period:
        whole = StoredTotal.at(self._record, self._record.folder / "total.tif")
        periods = [self.extent, whole.period] if whole else [self.extent]
        return min(start for start, _ in periods), max(end for _, end in periods)

    def terms(self, block: Block) -> Sequence[Term]:
        if block.period not in self._terms:
            self._terms[block.period] = self._terms_of(block.plain)
        return self._terms[block.period]

    def paths(self) -> list[Path]:
        """Return the files that it has counted on so far."""
        rates = [term.share.rate for terms in self._terms.values() for term in terms]
        return [raster.path for raster in (*rates, *(block.total.raster for block in self.blocks))]

    def by_days(self, edges: Sequence[datetime]) -> list[Reading]:
        """Return `readings`, with a day in the place of its hours where no edge cuts it."""
        readings = self.readings(edges)
        of_day = defaultdict(list)
        for reading in readings:
            of_day[floored(reading[0].period[0], DAY)].append(reading)
        for day in map(self._block, self._days):
            hours = [block for block, _ in of_day.get(day.period[0], [])]
            is_whole = abs(sum(hour.plain.minutes for hour in hours) - day.plain.minutes) < 0.01
            are_hours = all(gap_min(*hour.period) == 60 for hour in hours)
            is_alike = day.is_adjusted == any(hour.is_adjusted for hour in hours)
            if is_whole and are_hours and is_alike and not _between(edges, day.extent):
                of_day[day.period[0]] = [(day, ())]
        return [reading for start in sorted(of_day) for reading in of_day[start]]

    def _block(self, plain: StoredTotal) -> Block:
        total = best(self._record, plain) if self._wants_adjusted else plain
        return Block(total, plain, Source(str(total.raster.path)))

    def _terms_of(self, plain: StoredTotal) -> Sequence[Term]:
        """Find the cycles that give a total's own fingerprint, with motion or without."""
        if not self._shares:
            still = self._still_shares()
            self._shares = {False: by_period(still), True: by_period(linked(still))}
        for shares_of in self._shares.values():
            shares = shares_of.get(plain.period, [])
            are_long = any(it.rate.info.period and gap_min(*it.span) > 59 for it in shares)
            total = Total(plain.raster.path, plain.period, [], shares)
            if total.fingerprint == plain.raster.fingerprint and not are_long:
                return total.terms
        return ()

    def _still_shares(self) -> list[Share]:
        """Return the stored cycles, each with the time for which the totals counted it."""
        counted = merged(span for block in self.blocks for span in block.plain.counted)
        ends = [end for _, end in counted]
        times = sorted({time for block in self.blocks for time in block.plain.cycles})
        step_of = {}
        for time, following in zip(times, [*times[1:], ends[-1]]):
            end = ends[min(bisect_right(ends, time), len(ends) - 1)]
            step_of[time] = min(following, end) - time
        rates = self._record.rates()
        periods = {time: rates[time].info.period for time in times if time in rates}
        spans = timing.spans(periods, step_of)
        return [Share(time, rates[time], span) for time, span in spans.items()]


def read_archive(
    run: Run, folder: Path, parameter: str, adjusted: bool, read: Callable[[StoredRain], _T]
) -> _T:
    """Return `read` of an archive's rain, which Process Archive may be pruning meanwhile."""
    for _ in range(_TRIES - 1):
        rain = StoredRain(run, folder, parameter, adjusted)
        try:
            return read(rain)
        except InputError:
            if all(map(os.path.exists, rain.paths())):
                raise
    return read(StoredRain(run, folder, parameter, adjusted))


def _finest_totals(record: Record, days: Sequence[StoredTotal], log: Log) -> list[StoredTotal]:
    hours_of = by_day(stored_totals(record, HOUR))
    if not hours_of:
        return _own_sums(record, days, log) or list(days)
    totals = []
    for day in days:
        if sum(hour.minutes for hour in hours_of.get(day.period, [])) <= day.minutes - 1:
            hours_of.pop(day.period, None)
            totals.append(day)
    totals += [hour for hours in hours_of.values() for hour in hours]
    return sorted(totals, key=lambda total: total.period)


def _own_sums(record: Record, days: Sequence[StoredTotal], log: Log) -> list[StoredTotal]:
    """Return the radar's own sums, such as from 07:00 to 07:00, if they hold all of the rain."""
    rates = record.rates()
    spans = timing.spans({t: it.info.period for t, it in rates.items() if it.info.period}, {})
    if sum(gap_min(*span) for span in spans.values()) > sum(day.minutes for day in days) - 1:
        return [StoredTotal(rates[time], None, span) for time, span in spans.items()]
    if spans:
        text = tr("Some sums are pruned, so the rows are UTC days, which share them by time.")
        log.warn(f"{text} {tr('The wettest hours may be too low.')}")
    return []


def _between(edges: Sequence[datetime], period: Period) -> Sequence[datetime]:
    return edges[bisect_right(edges, period[0]) : bisect_left(edges, period[1])]
