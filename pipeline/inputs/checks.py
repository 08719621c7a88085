"""Refusing an input that is not what its parameter needs, or does not belong with the others."""

from __future__ import annotations

import os

import numpy as np

from ...basics.errors import InputError, blame
from ...basics.language import tr
from ...basics.times import DEFAULT_MAX_GAP_MIN, duration, gap_min, readable, too_far_apart
from ...core.geometry.window import Window
from ...core.levels import LevelTable
from ...core.units import Unit, dry_value, mmh_to_dbz
from ...rasters.field import Field
from ...rasters.grid import Extent, check_size
from ...rasters.info import Sensor
from ...rasters.source import Source

_LONG_SUM_MIN = 60
_MANY_ECHOES = 100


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
    elif sensor is Sensor.SATELLITE and field.info.sensor is Sensor.COMBINED:
        text = tr(
            "{name} is a combined map, not a satellite product. Choose the satellite's own.",
            name=field.name,
        )
    else:
        return
    raise InputError(text, field.parameter)


def refuse_water_vapour(field: Field) -> None:
    if field.info.is_water_vapour:
        raise InputError(
            tr(
                "{name} is water vapour, in which all looks like cold cloud. Give an infrared "
                "window near 11 µm.",
                name=field.name,
            ),
            field.parameter,
        )


def require_unit(field: Field, *allowed: Unit) -> None:
    """Refuse a field that declares any other unit."""
    unit = field.info.unit
    if unit is Unit.SUM and unit not in allowed:
        raise InputError(
            tr(
                "{name} is a sum in mm over an unknown period. Give that period as SUM_MINUTES.",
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


def unknown_satellite(field: Field) -> InputError:
    return InputError(
        tr(
            "The units of {name} are unknown. If it is rain, set SATELLITE_UNITS. If it is an "
            "infrared image or a probability, import it with its QUANTITY.",
            name=field.name,
        ),
        field.parameter,
    )


def check_levels(field: Field, values: np.ndarray, table: LevelTable) -> np.ndarray:
    """Return the values, and refuse levels that the table lacks."""
    top = np.fmax.reduce(values, axis=None) if field.info.unit is Unit.LEVELS else 0
    if top > table.top:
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
    """Convert values of a field whose unit is known to mm/h."""
    table = field.info.levels or LevelTable()
    return table.to_mmh(check_levels(field, values, table), field.info.unit or Unit.RATE)


def rain_dbz(field: Field, values: np.ndarray) -> np.ndarray:
    return values if field.info.unit is Unit.DBZ else mmh_to_dbz(rain_mmh(field, values))


def is_same_raster(field: Field, other: Field) -> bool:
    first, second = (
        (os.path.realpath(source.path), source.band or 1, source.wanted_variable)
        for source in (field.source, other.source)
    )
    return first == second


def check_partner(radar: Field, satellite: Field, max_gap_min: float) -> None:
    """Refuse a satellite product that is the radar itself, or is of another time."""
    if is_same_raster(radar, satellite):
        raise InputError(
            tr("{name} is also the radar. Choose a satellite product.", name=satellite.name),
            satellite.parameter,
        )
    check_times(radar, satellite, allowed_gap_min(satellite.source, max_gap_min))


def allowed_gap_min(satellite: Source, max_gap_min: float) -> float:
    return max_gap_min and max(max_gap_min, satellite.serves_min)


def check_times(first: Field, other: Field, max_gap_min: float) -> None:
    if not (first.info.time and other.info.time):
        if max_gap_min:
            other.note(tr("the time gap is not checked, because an input declares no time."))
        return
    apart_min = gap_min(first.info.time, other.info.time)
    if too_far_apart(first.info.time, other.info.time, max_gap_min):
        raise InputError(
            tr(
                "{other} is of {other_time} and {first} of {first_time}: {gap} apart, over "
                "the limit of {limit}. Use files of the same time, or raise MAX_TIME_GAP (0 "
                "switches the check off).",
                other=other.name,
                other_time=readable(other.info.time),
                first=first.name,
                first_time=readable(first.info.time),
                gap=duration(apart_min),
                limit=duration(max_gap_min),
            ),
            other.parameter,
        )
    if not max_gap_min and too_far_apart(first.info.time, other.info.time, DEFAULT_MAX_GAP_MIN):
        other.warn(
            tr(
                "it is {gap} from the other input, so the two may not show the same weather.",
                gap=duration(apart_min),
            )
        )
    minutes = [gap_min(*field.info.period) if field.info.period else 0 for field in (first, other)]
    if abs(minutes[0] - minutes[1]) > _LONG_SUM_MIN:
        other.warn(
            tr(
                "one input spans {longest} and the other far less, so they do not show the "
                "same rain.",
                longest=duration(max(minutes)),
            )
        )


def area_of(field: Field, extent: Extent | None) -> Window:
    """Return the window of the field's pixels that covers the extent, or else the whole raster."""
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


def check_some_dry(radar: Field, echo_pixels: int, dry_pixels: int) -> None:
    """Warn of echoes among nothing but no-data, which betray dry stored as no-data."""
    if radar.decoder.hides_dry(radar.info.unit):  # of which the log has warned
        return
    if _MANY_ECHOES * max(dry_pixels, 1) <= echo_pixels < radar.grid.window.size / 2:
        radar.warn(
            tr(
                "it has almost no dry pixel, and most of it is no-data, where the radar counts as "
                "blind. If no-data means dry, the map is wrong: fill those pixels with {dry:g}.",
                dry=dry_value(radar.info.unit),
            )
        )


def check_water_vapour(field: Field, vapour_k: np.ndarray, infrared_k: np.ndarray) -> None:
    """Refuse water vapour that is not mostly colder than the infrared window, as it always is."""
    excess_k = (infrared_k - vapour_k)[::3, ::3]
    excess_k = excess_k[~np.isnan(excess_k)]
    if excess_k.size and not np.median(excess_k) > 0:
        raise InputError(
            tr(
                "{name} is no colder than the infrared image, so it is not water vapour. Are the "
                "inputs swapped?",
                name=field.name,
            ),
            field.parameter,
        )


def no_satellite(parameter: str) -> InputError:
    text = tr(
        "Give an infrared image, a rain rate, a rain probability or a cloud type. If you have "
        "none, switch on WITHOUT_SATELLITE."
    )
    return InputError(text, parameter)
