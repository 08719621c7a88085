"""Two frames of one radar product, and the rain that moves between them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import duration, gap_min, readable
from ...core import motion
from ...core.geometry.window import Window
from ...core.units import dry_value
from ...rasters.cells import Cells
from ...rasters.field import Field, as_unit, computed_field
from ...rasters.info import Sensor
from ...rasters.share_maps import GuessMap
from ...rasters.source import Source
from ..inputs.checks import is_same_raster, known_unit, rain_dbz, require_sensor
from ..run import REGIONAL_PX, Run

EARLIER_MIN = (4.5, 20.5)  # 5 to 20, for files whose times are some seconds off
_USUAL_MIN = 15.0
_STRIP_PX = 2**19
LONGEST_STEP_MIN = 30.5  # beyond it, the rain is no longer the same rain

_CHUNK_PX = 2**15  # each is held once for every leg of its path


class Previous(NamedTuple):
    field: Field
    minutes: float  # before the radar


def open_previous(run: Run, source: Source, radar: Field) -> Previous:
    field = run.open(source, "PREVIOUS")
    unit = known_unit(radar, "RADAR_UNITS")
    require_sensor(field, Sensor.RADAR)
    spans = [other.info.period and round(gap_min(*other.info.period)) for other in (field, radar)]
    if is_same_raster(field, radar):
        raise _unfit(tr("{name} is the radar itself.", name=field.name))
    if field.grid != radar.grid or field.info.unit not in (None, unit) or spans[0] != spans[1]:
        raise _unfit(
            tr("{name} is another product: its grid, units or period differ.", name=field.name)
        )
    if not (field.info.time and radar.info.time):
        field.warn(tr("one of the two frames has no time, so their order is not checked."))
        return Previous(as_unit(field, unit), _USUAL_MIN)
    minutes = gap_min(field.info.time, radar.info.time)
    if field.info.time >= radar.info.time and not source.may_follow:
        text = tr(
            "{name} is of {time}, which is not before the radar.",
            name=field.name,
            time=readable(field.info.time),
        )
        raise _unfit(text)
    if not EARLIER_MIN[0] <= minutes <= EARLIER_MIN[1]:
        raise _unfit(
            tr("{name} is {gap} before the radar.", name=field.name, gap=duration(minutes))
        )
    return Previous(as_unit(field, unit), minutes)


def strength(run: Run, field: Field, cells: Cells) -> motion.Strength:
    """Measure the cells in strips from top to bottom, the only order that some files allow."""
    area = cells.area
    rows = cells.block_px[0]
    height = rows * max(_STRIP_PX // (area.width * rows), 1)

    def of_strip(strip: Window) -> np.ndarray:
        values = field.read(strip)
        at = np.flatnonzero(values > dry_value(field.info.unit))
        echo_db = values * np.float32(0)
        if at.size:
            echo_db.put(at, motion.above_dry_db(rain_dbz(field, values.take(at))))
        return np.array(motion.strength_of(echo_db, cells.block_px), np.float32)

    strips = list(area.tiles(height, area.width))
    return motion.Strength(*np.hstack([*run.map(strips, of_strip, None)]))


def _unfit(reason: str) -> InputError:
    remedy = tr("Give the same composite 5 to 20 minutes earlier, or leave it out.")
    return InputError(f"{reason} {remedy}", "PREVIOUS")


class Frame:
    """A frame is a cycle's stored rate. It serves two steps, and is measured once for both."""

    def __init__(self, run: Run, field: Field) -> None:
        self._run = run
        self.field = run.held(field) if field.grid.window.size <= REGIONAL_PX else field
        self.guess_map = GuessMap.of_items(field.own_items)
        self._mean_db: np.ndarray | None = None

    @property
    def mean_db(self) -> np.ndarray:
        if self._mean_db is None:  # not cached_property, whose one lock would hold up all frames
            self._mean_db = strength(self._run, self.field, Cells(self.field.grid)).mean_db
        return self._mean_db


def carried(
    frame: Frame, following: Frame, minutes: float, parts: Sequence[tuple[float, float]]
) -> Field:
    """Return the mean rate over those parts of the step, each a start and an end from 0 to 1.

    Where either cycle is missing, or the rain's source changes, the first cycle stands still.
    """
    first = frame.field
    second = following.field
    cells = Cells(first.grid)
    found = motion.find_motion(frame.mean_db, following.mean_db, cells.km, minutes)
    block_px = np.array(cells.block_px)
    most_px = np.abs(found.blocks).max((1, 2)) * block_px
    shares, weights = motion.legs(parts, math.hypot(*most_px))

    def read(window: Window) -> np.ndarray:
        wider = window.grown(*(math.ceil(px) + 1 for px in most_px))
        before = first.read(wider)
        after = second.read(wider)
        known = ~np.isnan(before + after)
        if frame.guess_map and following.guess_map:
            known &= frame.guess_map.is_blind(wider) == following.guess_map.is_blind(wider)
        rate_mmh = np.where(known, 0.0, before)
        for values, legs in (
            (before, (shares, weights * (1 - shares))),
            (after, (shares - 1, weights * shares)),
        ):
            wet = np.array(np.nonzero(known & (values > 0)))
            for start in range(0, wet.shape[1], _CHUNK_PX):
                at = wet[:, start : start + _CHUNK_PX]
                shifts = found.at(*(at + np.array(wider[:2])[:, None] + 0.5) / block_px[:, None])
                rate_mmh += motion.carried(
                    values[tuple(at)], at, shifts * block_px[:, None], np.transpose(legs), known
                )
        return rate_mmh[window.within(wider)]

    return computed_field(first, first.grid, first.info, read)
