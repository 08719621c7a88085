"""A block is one stored total. It is read whole, or else cycle by cycle."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...basics.times import Period, gap_min
from ...core.geometry.window import Window
from ...rasters.align import Aligned
from ...rasters.field import Field, computed_field, open_field
from ...rasters.info import Info, optional_items
from ...rasters.share_maps import AdjustedMap, CoveredMap, GuessMap
from ...rasters.source import Source
from ..inputs.settle import RainSum, as_sum
from ..run import REGIONAL_PX, Run
from .frames import Frames, naming_unreadable, opened
from .record import ADJUSTED, Raster
from .sums import StoredTotal, Term, count_path

Read = Callable[[Window], np.ndarray]


class Stretch(NamedTuple):
    """A stretch is the least that is stored of the rain: a cycle, or a total. It falls evenly."""

    spans: Sequence[Period]
    total: Field  # of its block, which gives its grid and its credit
    mm: Read  # missing only where all of its block is, so that a block's stretches add up to it
    seen: Read  # the share of its time for which each pixel has data
    guess: GuessMap | None
    adjusted: AdjustedMap

    @property
    def minutes(self) -> float:
        return sum(gap_min(*span) for span in self.spans)

    def minutes_in(self, period: Period) -> float:
        parts = ((max(start, period[0]), min(end, period[1])) for start, end in self.spans)
        return sum(gap_min(start, end) for start, end in parts if start < end)

    def as_field(self, read: Read) -> Field:
        return computed_field(self.total, self.total.grid, Info(), read)


@dataclass(frozen=True)
class Block:
    total: StoredTotal  # adjusted, where that is wanted and there is one
    plain: StoredTotal
    source: Source

    @classmethod
    def of_file(cls, source: Source, period: Period) -> Block:
        """Return a raster of the user's. If it is an archive's, its count is found beside it."""
        path = Path(source.path)
        items = optional_items(path)
        total = StoredTotal(Raster(path, items), _count_of(path, items), period)
        return cls(total, total, source)

    @property
    def period(self) -> Period:
        return self.plain.period

    @property
    def is_adjusted(self) -> bool:
        return self.total is not self.plain

    @property
    def extent(self) -> Period:
        """Return the time from its first rain or dry weather to its last."""
        return self.plain.counted[0][0], self.plain.counted[-1][1]

    def stretches(self, run: Run, terms: Sequence[Term] = ()) -> Iterator[Stretch]:
        """Yield the block whole, or the cycles of these `terms`. Read each before the next."""
        run.protect(self.source.path)
        with ExitStack() as cleanup:
            source = replace(self.source, keeps_sum=True)
            total = as_sum(cleanup.enter_context(open_field(source, "RAIN", run.log)))
            field = total.field
            adjusted = AdjustedMap.of_total(field.own_items, field.grid.window.shape)
            if not terms:
                seen = self._seen(total, cleanup)
                guess = GuessMap.of_items(field.own_items)
                yield Stretch(self.plain.counted, field, total.read, seen, guess, adjusted)
                return
            factor = self._factor(run, total, cleanup)
            frames = cleanup.enter_context(Frames(run, like=field))
            with naming_unreadable():
                for term in terms:
                    yield _cycle(frames, term, field, factor, adjusted)

    def _seen(self, total: RainSum, cleanup: ExitStack) -> Read:
        plain = self.plain
        in_time = plain.minutes / sum(gap_min(*span) for span in plain.counted)
        covered = CoveredMap.of_items(total.field.own_items)
        count = None
        if plain.count_raster and "FULL_COUNT" not in plain.count_raster.items:
            count = cleanup.enter_context(opened(plain.count_raster.path))
            cycles = Raster(plain.count_raster.path, count.own_items).value("SETTINGS")["cycles"]

        def seen(window: Window) -> np.ndarray:
            share = in_time * ~np.isnan(total.read(window))
            if count:
                return share * Aligned(count, total.field.grid).read(window) / cycles
            return share * covered.read(window) / 100 if covered else share

        return seen

    def _factor(self, run: Run, total: RainSum, cleanup: ExitStack) -> Field:
        """Return what turns the cycles' rain into this total's. It is missing where that is."""
        plain = cleanup.enter_context(opened(self.plain.raster.path)) if self.is_adjusted else None

        def factor(window: Window) -> np.ndarray:
            mm = total.read(window)
            unchanged = mm * 0 + 1
            if not plain:
                return unchanged
            plain_mm = plain.read(window)
            return np.divide(mm, plain_mm, unchanged, where=plain_mm > 0)

        field = computed_field(total.field, total.field.grid, Info(), factor)
        return run.held(field) if field.grid.window.size <= REGIONAL_PX else field


def _cycle(
    frames: Frames, term: Term, total: Field, factor: Field, adjusted: AdjustedMap
) -> Stretch:
    """Return a cycle's part of a total, worked out just as when the total was added up."""
    share = term.share
    following = share.following.path if share.following else None
    rate = Aligned(frames.mean_rate(share.rate.path, following, share.span, term.spans), total.grid)
    frame = frames.at(share.rate.path)
    own = Aligned(frame.field, total.grid)
    hours = sum(gap_min(*span) for span in term.spans) / 60

    def mm(window: Window) -> np.ndarray:
        values = rate.read(window)
        np.fmax(values, 0, out=values)
        values *= hours
        values *= factor.read(window)
        return values

    return Stretch(
        spans=term.spans,
        total=total,
        mm=mm,
        seen=lambda window: ~np.isnan(own.read(window)),
        guess=frame.guess_map if frame.field.grid == total.grid else None,
        adjusted=adjusted,
    )


def _count_of(path: Path, items: dict[str, str]) -> Raster | None:
    """Return the count of an archive's total. An adjusted hour shares the plain one's."""
    mark = items.get("FINGERPRINT")
    folders = path.resolve().parents
    if len(folders) > 2 and folders[1].name == ADJUSTED:
        path = folders[2] / folders[0].name / path.name
        mark = items.get("MADE_FROM")
    count = Raster(count_path(path), optional_items(count_path(path)))
    return count if mark and count.fingerprint == mark else None
