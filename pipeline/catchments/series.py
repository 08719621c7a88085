"""Each area's rain, step by step."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ...basics.times import Period, gap_min, touched
from ...rasters.grid import Grid
from ...rasters.share_maps import ShareMap
from ..archive.accumulator import DRY_MM_A_MINUTE
from ..archive.blocks import Stretch
from ..archive.stored_rain import Reading
from ..run import Run
from .shares import Areas, Shares


class Amounts(NamedTuple):
    """Amounts add up over time. Each array has the areas along its last axis."""

    mm: np.ndarray
    seen_min: np.ndarray  # times the share of the area that has data
    weight_mm: np.ndarray  # the rain and a trace more, so that a share of no rain is that of time
    adjusted_mm: np.ndarray  # these two are parts of weight_mm
    guessed_mm: np.ndarray  # NaN if the rasters do not say

    @property
    def mean_mm(self) -> np.ndarray:
        """Return the rain, which is missing where nothing was seen."""
        return np.where(self.seen_min > 0, self.mm, np.nan)

    @property
    def adjusted_pc(self) -> np.ndarray:
        return self._share_pc(self.adjusted_mm)

    @property
    def guess_pc(self) -> np.ndarray:
        return self._share_pc(self.guessed_mm)

    def _share_pc(self, part_mm: np.ndarray) -> np.ndarray:
        return (100 * part_mm / np.where(self.seen_min > 0, self.weight_mm, np.nan)).round(1)


@dataclass(frozen=True)
class Series:
    """A series holds the rain between each edge and the next. A row is one or more such steps."""

    edges: Sequence[datetime]
    rows: Sequence[Period]
    steps: Amounts  # with a line for each step
    max_mm: np.ndarray  # of each row and area
    are_adjusted: np.ndarray  # for each row, whether any of its totals is
    credit: str
    meets_an_area: bool

    @property
    def row_amounts(self) -> Amounts:
        position = {edge: at for at, edge in enumerate(self.edges)}
        firsts = [position[start] for start, _ in self.rows]  # what lies between rows is empty
        return Amounts(*(np.add.reduceat(values, firsts) for values in self.steps))

    @property
    def whole(self) -> Amounts:
        return Amounts(*(values.sum(0) for values in self.steps))

    @property
    def row_minutes(self) -> np.ndarray:
        return np.array([gap_min(*row) for row in self.rows])


def measure(
    run: Run,
    areas: Areas,
    readings: Sequence[Reading],
    edges: Sequence[datetime],
    rows: Sequence[Period],
) -> Series:
    """Read the blocks, several at once, and add up each area's rain between the edges."""
    reader = _Reader(run, areas, edges, rows)
    count = len(areas.names)
    steps = np.zeros((len(Amounts._fields), len(edges) - 1, count))
    peaks = _Peaks(len(rows), count)
    are_adjusted = np.zeros(len(rows), bool)
    credit = ""
    for found in run.map(readings, reader.read, (0, 0.9)):
        for step, amounts in found.steps.items():
            steps[:, step] += amounts
        peaks.add(found)
        are_adjusted[[*found.peaks_mm, *found.pixels_mm]] |= found.is_adjusted
        credit = found.credit or credit
    return Series(
        edges, rows, Amounts(*steps), peaks.result(), are_adjusted, credit, reader.meets_an_area
    )


@dataclass
class _Found:
    """What one block adds to the series."""

    shares: Shares | None = None
    steps: dict[int, np.ndarray] = field(default_factory=dict)  # stacked Amounts
    peaks_mm: dict[int, np.ndarray] = field(default_factory=dict)  # of the rows that it fills
    pixels_mm: dict[int, np.ndarray] = field(default_factory=dict)  # of its first and last row
    is_adjusted: bool = False
    credit: str = ""


class _Reader:
    def __init__(
        self, run: Run, areas: Areas, edges: Sequence[datetime], rows: Sequence[Period]
    ) -> None:
        self._run = run
        self._areas = areas
        self._edges = edges
        self._row_edges = [*(start for start, _ in rows), rows[-1][1]]
        self._shares: Shares | None = None
        self._lock = threading.Lock()
        self.meets_an_area = False  # on any total's grid

    def read(self, reading: Reading) -> _Found:
        block, terms = reading
        found = _Found()
        measurer = None
        for stretch in block.stretches(self._run.on_any_thread(), terms):
            shares = found.shares = self._shares_on(stretch.total.grid)
            found.is_adjusted = stretch.total.info.is_adjusted
            found.credit = stretch.total.info.credit
            pixels_mm = shares.values(stretch.mm)
            measurer = measurer or _Measurer(shares)
            amounts = measurer.amounts(stretch, pixels_mm)
            for step, part in _parts(stretch, self._edges):
                found.steps[step] = found.steps.get(step, 0) + part * amounts
            for row, part in _parts(stretch, self._row_edges):
                found.pixels_mm[row] = _added(
                    found.pixels_mm.get(row), np.float32(part) * pixels_mm
                )
                for done in list(found.pixels_mm)[1:-1]:
                    found.peaks_mm[done] = shares.peaks(found.pixels_mm.pop(done))
        return found

    def _shares_on(self, grid: Grid) -> Shares:
        with self._lock:
            if not self._shares or self._shares.grid != grid:
                self._shares = Shares(self._run, self._areas, grid)
                self.meets_an_area |= not self._shares.are_outside.all()
            return self._shares


class _Peaks:
    """The wettest pixel of a row is that of its sum, to which several blocks may add."""

    def __init__(self, rows: int, areas: int) -> None:
        self._max_mm = np.full((rows, areas), np.nan)
        self._row = 0
        self._open_mm: dict[Shares, np.ndarray] = {}

    def add(self, found: _Found) -> None:
        for row, peaks_mm in found.peaks_mm.items():
            self._max_mm[row] = peaks_mm
        for row, pixels_mm in found.pixels_mm.items():
            if row != self._row:
                self._close()
                self._row = row
            if found.shares:
                self._open_mm[found.shares] = _added(self._open_mm.get(found.shares), pixels_mm)

    def result(self) -> np.ndarray:
        self._close()
        return self._max_mm

    def _close(self) -> None:
        for shares, pixels_mm in self._open_mm.items():
            self._max_mm[self._row] = np.fmax(self._max_mm[self._row], shares.peaks(pixels_mm))
        self._open_mm.clear()


class _Measurer:
    """This measures the stretches of one block, and works out once what they have in common."""

    def __init__(self, shares: Shares) -> None:
        self._shares = shares
        self._known_km2: np.ndarray | None = None
        self._pc_of = lru_cache(maxsize=2)(partial(_pixels_pc, shares))

    def amounts(self, stretch: Stretch, pixels_mm: np.ndarray) -> np.ndarray:
        """Return a stretch's stacked Amounts, from its mm in each of the areas' pixels."""
        shares = self._shares
        if self._known_km2 is None:
            self._known_km2 = np.maximum(shares.sums(~np.isnan(pixels_mm)), 1e-30)
        known_km2 = self._known_km2
        mm = np.fmax(pixels_mm, 0)
        seen = shares.values(stretch.seen)
        seen_km2 = shares.sums(seen)
        mean_mm = shares.sums(mm) / known_km2
        dry_mm = DRY_MM_A_MINUTE * stretch.minutes
        weight_mm = mean_mm + dry_mm * seen_km2 / known_km2

        def part_mm(share: ShareMap | None) -> np.ndarray:
            if not share:
                return np.where(weight_mm > 0, np.nan, 0)
            pc = self._pc_of(share)
            if isinstance(pc, int):
                return weight_mm * pc / 100
            return shares.sums((mm + dry_mm * seen) * pc) / known_km2 / 100

        amounts = Amounts(
            mm=mean_mm,
            seen_min=stretch.minutes * seen_km2 / shares.whole_km2,
            weight_mm=weight_mm,
            adjusted_mm=part_mm(stretch.adjusted),
            guessed_mm=part_mm(stretch.guess),
        )
        return np.array(amounts)


def _pixels_pc(shares: Shares, share: ShareMap) -> np.ndarray | int:
    """Return a share at each of the areas' pixels, or one number if it is the same everywhere."""
    is_even = share.pc.min() == share.pc.max()
    return int(share.pc.min()) if is_even else shares.values(share.read)


def _parts(stretch: Stretch, edges: Sequence[datetime]) -> list[tuple[int, float]]:
    """Return the steps between these edges that a stretch is in, each with its share of it."""
    steps = touched(edges, (stretch.spans[0][0], stretch.spans[-1][1]))
    minutes = {at: stretch.minutes_in((edges[at], edges[at + 1])) for at in steps}
    return [(at, minutes[at] / stretch.minutes) for at in steps if minutes[at]]


def _added(earlier_mm: np.ndarray | None, mm: np.ndarray) -> np.ndarray:
    """Add rain that may be missing. The sum is missing only where both are."""
    if earlier_mm is None:
        return mm
    return np.fmax(earlier_mm + mm, np.fmax(earlier_mm, mm))
