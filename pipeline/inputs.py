"""Checks that the inputs are what their parameters need, and that they belong together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.errors import InputError, blame
from ..core.language import tr
from ..core.levels import LevelTable
from ..core.times import DEFAULT_MAX_GAP_MIN, gap_min, readable, too_far_apart
from ..core.units import RAIN_UNITS, Unit
from ..core.window import Window
from ..rasters.align import Aligned
from ..rasters.field import Field
from ..rasters.grid import Extent, Grid, check_size
from ..rasters.info import Sensor
from ..rasters.source import Source
from .run import Run

_LONG_SUM_MIN = 60


class Extremes(NamedTuple):
    """NaN if everything is missing."""

    low: float
    high: float


def extremes(run: Run, field: Field, ignoring: Sequence[float] = ()) -> Extremes:
    def of_tile(window: Window) -> tuple[float, float]:
        values = field.read(window)
        values[np.isin(values, ignoring)] = np.nan
        return np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)

    lows, highs = zip(*run.map_tiles(field.grid.window, of_tile))
    return Extremes(float(np.fmin.reduce(lows)), float(np.fmax.reduce(highs)))


def require_sensor(field: Field, sensor: Sensor) -> None:
    """Refuse a field that says it comes from the other instrument."""
    if sensor is Sensor.RADAR and field.info.sensor is Sensor.SATELLITE:
        text = tr(
            "{name} is a satellite product, not radar. Are the inputs swapped?", name=field.name
        )
    elif sensor is Sensor.SATELLITE and field.info.sensor is Sensor.RADAR:
        text = tr(
            "{name} is a radar product, not satellite. Are the inputs swapped?", name=field.name
        )
    else:
        return
    raise InputError(text, field.parameter)


def require_unit(field: Field, *allowed: Unit) -> None:
    """Refuse a field that declares any other unit."""
    unit = field.info.unit
    if unit is Unit.SUM and unit not in allowed:
        raise InputError(
            tr(
                "{name} is a sum in mm over an unknown period. Import it and give the period.",
                name=field.name,
            ),
            field.parameter,
        )
    if unit and unit not in allowed:
        raise InputError(
            tr(
                "{name} holds '{unit}', but this input takes: {allowed}. Are the inputs swapped?",
                name=field.name,
                unit=unit.value,
                allowed=", ".join(unit.value for unit in allowed),
            ),
            field.parameter,
        )


def open_aligned(run: Run, source: Source, parameter: str, unit: Unit, grid: Grid) -> Aligned:
    """An input that can hold only one thing, on another's grid."""
    field = run.open(source, parameter)
    require_unit(field, unit)
    field.assume(unit)
    return Aligned(field, grid)


def settle_rain(run: Run, field: Field, unit: Unit | None, table: LevelTable) -> None:
    """Fix a rain field's unit: the user's, the file's, levels if they fit, or else none."""
    if not (unit and field.info.unit is Unit.SUM):
        require_unit(field, *RAIN_UNITS)
    if unit:
        field.assume(unit)
    elif field.info.unit is None and field.stores_integers:
        low, high = extremes(run, field)
        if not (low < 0 or high > table.top):
            field.assume(Unit.LEVELS)
            field.note(tr("no units are declared; its whole numbers are read as levels."))
            if field.is_paletted:
                field.warn(tr("it has a palette. If it is a picture, its indexes are not levels."))
    warn_of_hidden_dry(field)


def settle_radar(
    run: Run, field: Field, unit: Unit | None, table: LevelTable = LevelTable()
) -> Field:
    require_sensor(field, Sensor.RADAR)
    settle_rain(run, field, unit, table)
    return field


def warn_of_hidden_dry(field: Field) -> None:
    if field.info.unit in (None, *RAIN_UNITS) and field.hides_dry:
        field.warn(
            tr(
                "its no-data value is also the value for dry, so dry pixels count as missing. If "
                "they are dry, switch that no-data value off in the layer's properties."
            )
        )


def settle_percent(run: Run, field: Field) -> None:
    """Take a probability to be in percent, unless it looks like a fraction."""
    if field.info.unit is not Unit.PERCENT:
        field.assume(Unit.PERCENT)
        if 0 < extremes(run, field).high <= 1:
            raise InputError(
                tr(
                    "No value is above 1, so this looks like a fraction or a mask, not a "
                    "percentage. Import it with a gain of 100, or choose another SIGNAL."
                ),
                field.parameter,
            )


def known_unit(field: Field, units_parameter: str) -> Unit:
    if field.info.unit is None:
        raise InputError(
            tr(
                "The units of {name} are unknown. Set {setting} to levels, mm/h or dBZ.",
                name=field.name,
                setting=units_parameter,
            ),
            field.parameter,
        )
    return field.info.unit


def check_levels(field: Field, values: np.ndarray, table: LevelTable) -> np.ndarray:
    """The values, unless they are levels that the table lacks."""
    if field.info.unit is Unit.LEVELS and (top := np.fmax.reduce(values, axis=None)) > table.top:
        raise InputError(
            tr(
                "{name} holds level {level:g}, but the level table ends at {top}. Check its "
                "units and its no-data value, or give its table as LEVELS.",
                name=field.name,
                level=top,
                top=table.top,
            ),
            field.parameter,
        )
    return values


def rain_mmh(field: Field, values: np.ndarray) -> np.ndarray:
    """Values of a field whose unit is known, in mm/h."""
    table = field.info.levels or LevelTable()
    return table.to_mmh(check_levels(field, values, table), field.info.unit or Unit.RATE)


def check_times(first: Field, other: Field, max_gap_min: float) -> None:
    if not (first.info.time and other.info.time):
        if max_gap_min:
            other.note(tr("the time gap is not checked, because an input declares no time."))
        return
    apart_min = gap_min(first.info.time, other.info.time)
    if too_far_apart(first.info.time, other.info.time, max_gap_min):
        raise InputError(
            tr(
                "{other} is of {other_time} and {first} of {first_time}: {gap:.0f} min apart, over "
                "the limit of {limit:g}. Use files of the same time, or raise MAX_TIME_GAP (0 "
                "switches the check off).",
                other=other.parameter,
                other_time=readable(other.info.time),
                first=first.parameter,
                first_time=readable(first.info.time),
                gap=apart_min,
                limit=max_gap_min,
            ),
            other.parameter,
        )
    if not max_gap_min and too_far_apart(first.info.time, other.info.time, DEFAULT_MAX_GAP_MIN):
        other.warn(
            tr(
                "it is {gap:.0f} min from the other input, so the two may not show the same "
                "weather.",
                gap=apart_min,
            )
        )
    minutes = [gap_min(*field.info.period) if field.info.period else 0 for field in (first, other)]
    if abs(minutes[0] - minutes[1]) > _LONG_SUM_MIN:
        other.warn(
            tr(
                "one input spans {longest:g} min and the other far less, so they do not show the "
                "same rain.",
                longest=max(minutes),
            )
        )


def area_of(field: Field, extent: Extent | None) -> Window:
    """The window of the field's pixels that covers the extent, or else the whole raster."""
    if extent is None:
        return field.grid.window
    with blame("EXTENT"):
        area = field.grid.covering(extent)
        if not (area.size if field.grid.is_global else area.overlap(field.grid.window).size):
            raise InputError(
                tr("The extent does not overlap {name}. Check it and its CRS.", name=field.name)
            )
        check_size(*area.shape)
    return area
