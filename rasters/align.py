"""One raster seen on another's grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..basics.errors import InputError
from ..basics.language import tr
from ..core.geometry import lattice
from ..core.geometry.window import Window
from .cache import GEOMETRY
from .field import Field
from .grid import Grid

Convert = Callable[[np.ndarray], np.ndarray]

EXACT_PX = 1e-4  # how well a centre is placed; this is slow near the Earth's limb
ROUGH_PX = 0.02
_CHUNK_PX = 1024
_FAR_PX = 2**28
_NOWHERE = -_FAR_PX
_TIE_PX = 1e-6  # a centre exactly on an edge must fall the same way whatever the rounding


@dataclass(frozen=True)
class _Lookup:
    """A look-up says which source pixel lies under each pixel of a window."""

    footprint: Window  # in the source, with a margin; it may reach beyond the raster
    box: Window  # the part of the source that is read
    offsets: np.ndarray  # into the flattened box; `box.size` means outside the source
    is_finer: bool  # whether a source pixel could lie under no centre

    @property
    def nbytes(self) -> int:
        return self.offsets.nbytes if self.offsets.flags.owndata else 0


class Aligned:
    """An aligned field is read on a target grid. Its values are never interpolated."""

    def __init__(self, field: Field, target: Grid, tolerance_px: float = EXACT_PX) -> None:
        if not overlap(target, field.grid):
            raise no_overlap(field)
        self.field = field
        self._target = target
        self._tolerance_px = tolerance_px

    def read(
        self, window: Window, convert: Convert = np.asarray, outside: float = np.nan
    ) -> np.ndarray:
        """Return `convert` of the source pixel under each centre."""
        if self.field.grid == self._target and window.overlap(self._target.window) == window:
            return convert(self.field.read(window))
        lookup = self._lookup(window)
        box = lookup.box
        nothing = convert(np.full((1, 1), np.nan, self.field.dtype))
        if 0 < box.size <= 2 * _CHUNK_PX**2:
            table = np.append(convert(self.field.read(box)), nothing.dtype.type(outside))
            return table.take(lookup.offsets)

        values = np.full(window.shape, outside, nothing.dtype)
        if box.size:
            rows, cols = np.divmod(lookup.offsets, box.width)
            for chunk in Window(0, 0, *box.shape).tiles(_CHUNK_PX):
                here = chunk.holds(rows, cols)
                if here.any():
                    part = Window(box.row + chunk.row, box.col + chunk.col, *chunk.shape)
                    held = convert(self.field.read(part))
                    values[here] = held[rows[here] - chunk.row, cols[here] - chunk.col]
        return values

    def read_highest(
        self, window: Window, convert: Convert, outside: int, above: int
    ) -> np.ndarray:
        """Read classes, each raised to that of any source pixel centred in its pixel.

        Only classes higher than `above` are carried over.
        """
        classes = self.read(window, convert, outside)
        if self.field.grid == self._target or not self._lookup(window).is_finer:
            return classes
        footprint = self._lookup(window).footprint.overlap(self.field.grid.window)
        for chunk in footprint.tiles(_CHUNK_PX // 2):
            held = convert(self.field.read(chunk))
            carried = held > above
            if carried.any():
                found = _positions(
                    self.field.grid, self._target, chunk, self._tolerance_px, carried
                )
                rows, cols = (axis[carried] for axis in found)
                rows = rows - window.row
                cols = cols - window.col
                if self._target.is_global:
                    cols %= self._target.width
                inside = Window(0, 0, *window.shape).holds(rows, cols)
                at = (rows * window.width + cols)[inside]
                held = held[carried][inside]
                for value in range(above + 1, int(held.max(initial=0)) + 1):
                    raised = at[held == value]
                    classes.put(raised, np.maximum(classes.take(raised), value))
        return classes

    def share(self, wider: Window, window: Window) -> None:
        """Let the look-up of a wider window serve this one, for any raster on the source's grid."""

        def cut() -> _Lookup:
            lookup = self._lookup(wider)
            return replace(lookup, offsets=lookup.offsets[window.within(wider)])

        if self.field.grid != self._target:
            GEOMETRY.get(self._key(window), cut)

    def _lookup(self, window: Window) -> _Lookup:
        def build() -> _Lookup:
            positions = _positions(self._target, self.field.grid, window, self._tolerance_px)
            return _build_lookup(positions, self.field.grid)

        return GEOMETRY.get(self._key(window), build)

    def _key(self, window: Window) -> Hashable:
        return "lookup", self._target, self.field.grid, window, self._tolerance_px


def overlap(grid: Grid, other: Grid) -> bool:
    return grid == other or _reaches(grid, other) or _reaches(other, grid)


def no_overlap(field: Field) -> InputError:
    return InputError(
        tr(
            "{name} does not overlap the other input. Choose rasters of the same area, and check "
            "their CRS.",
            name=field.name,
        ),
        field.parameter,
    )


def _locate(grid: Grid, other: Grid, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    x, y = grid.coordinates(rows, cols, other.crs_wkt)
    return other.locate(x, y, other.crs_wkt) + _TIE_PX


def _positions(
    grid: Grid, other: Grid, window: Window, tolerance_px: float, wanted: np.ndarray | None = None
) -> np.ndarray:
    """Return the (row, column) of `other` under each centre of a window of `grid`, or _NOWHERE."""
    locate = partial(_locate, grid, other)
    return lattice.evaluate(
        locate, window, grid.lattice_step_px, tolerance_px, wanted, np.int32, _castable
    )


def _castable(positions: np.ndarray) -> np.ndarray:
    """Make positions safe for a cast, which cuts towards zero and makes anything of NaN."""
    if positions.min(initial=0) >= 0 and positions.max(initial=0) < _FAR_PX:
        return positions
    return np.where(np.abs(positions) < _FAR_PX, np.floor(positions), _NOWHERE)


def _reaches(grid: Grid, other: Grid) -> bool:
    """Tell whether a sample of `grid`'s centres finds `other`."""
    for count in (9, 129):
        sample = np.meshgrid(*(np.linspace(0, side - 1, count) for side in grid.window.shape))
        if other.window.holds(*_locate(grid, other, *sample)).any():
            return True
    return False


def _build_lookup(positions: np.ndarray, source: Grid) -> _Lookup:
    shape = positions.shape[1:]
    low = positions.min((1, 2))
    high = positions.max((1, 2))
    if high.min() == _NOWHERE:
        nowhere = Window(0, 0, 0, 0)
        return _Lookup(nowhere, nowhere, np.zeros(shape, np.uint8), False)
    all_placed = low.min() > _NOWHERE
    if not all_placed:
        low = np.where(positions == _NOWHERE, _FAR_PX, positions).min((1, 2))

    span = Window(*low.tolist(), *(high - low + 1).tolist())
    box = span.overlap(source.window)
    pixel_px = _pixel_extent_px(positions, source, min(32, *shape) - 1 if all_placed else 1)
    offsets = positions[0] * box.width
    offsets += positions[1]
    offsets -= box.row * box.width + box.col
    if not (box == span and all_placed):
        offsets[~source.window.holds(*positions)] = box.size
    margin_px = math.ceil(pixel_px)
    return _Lookup(
        span.grown(margin_px, margin_px),
        box,
        offsets.astype(np.uint16 if box.size < 2**16 else np.uint32),
        # A target pixel that spans less than one source pixel holds no centre but its own's.
        is_finer=pixel_px > 0.95,
    )


def _pixel_extent_px(positions: np.ndarray, source: Grid, stride: int) -> float:
    """Return no less than the most source rows or columns that one target pixel spans."""
    stride = max(stride, 1)
    sample = positions[:, ::stride, ::stride]
    sample = np.where(sample == _NOWHERE, np.nan, sample)
    here = sample[:, :-1, :-1]
    steps = np.array([sample[:, 1:, :-1] - here, sample[:, :-1, 1:] - here])
    steps[:, 1] = source.short_way_px(steps[:, 1])
    return (float(np.fmax.reduce(np.abs(steps).sum(0), axis=None, initial=0.0)) + 2) / stride
