"""What is this input? The one place that answers, from the user's word, the file's, or its values.

Each function returns a new Field. A job settles its inputs first, and then builds its steps.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import gap_min
from ...core.geometry.window import Window
from ...core.levels import LevelTable
from ...core.signal import LAST_CLOUD_CLASS_SINCE_2016
from ...core.sites import Site
from ...core.units import RAIN_UNITS, TEMPERATURES, WARMEST_CELSIUS, Unit
from ...rasters.field import Field, as_unit
from ...rasters.info import Sensor, optional_items
from ...rasters.overrides import unknown_sum
from ...rasters.screening import SMALL_FILLS
from ...rasters.source import Source
from ..run import Run
from . import temperature
from .checks import refuse_water_vapour, require_sensor, require_unit

_BRIGHTEST_FRACTION = 2.0
_INFRARED_K = (150, 350)


class Extremes(NamedTuple):
    """Extremes are a field's lowest and highest values, or NaN if everything is missing."""

    low: float
    high: float


def extremes(run: Run, field: Field, ignoring: Sequence[float] = ()) -> Extremes:
    def of_tile(window: Window) -> tuple[float, float]:
        values = field.read(window)
        values[np.isin(values, ignoring)] = np.nan
        return np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)

    lows, highs = zip(*run.map_tiles(field.grid.window, of_tile))
    return Extremes(float(np.fmin.reduce(lows)), float(np.fmax.reduce(highs)))


def as_only(field: Field, unit: Unit) -> Field:
    """Settle an input that can hold only one thing."""
    require_unit(field, unit)
    return as_unit(field, unit)


def with_sites(field: Field, sites: tuple[Site, ...]) -> Field:
    """Give a field its sites, so that every output and the report list those that were used."""
    return replace(field, info=field.info.with_sites(sites))


def as_rain(run: Run, field: Field, unit: Unit | None, table: LevelTable = LevelTable()) -> Field:
    """Settle rain in the user's unit, the file's, levels if they fit, or else none."""
    if not (unit and field.info.unit is Unit.SUM):
        require_unit(field, *RAIN_UNITS)
    if unit:
        field = as_unit(field, unit)
    elif not (field.info.unit or field.info.unknown_unit) and field.decoder.stores_integers:
        low, high = extremes(run, field)
        if not (low < 0 or high > table.top):
            field = as_unit(field, Unit.LEVELS)
            field.warn(
                tr(
                    "it declares no units, so its whole numbers are read as levels, of which 8 is "
                    "133 mm/h. If they are mm/h or dBZ, set its units."
                )
            )
    field.warn_of_coding()
    return field


def as_radar(run: Run, field: Field, unit: Unit | None, table: LevelTable = LevelTable()) -> Field:
    require_sensor(field, Sensor.RADAR)
    if field.info.sensor is Sensor.COMBINED:
        field.warn(tr("it is a combined map, so its satellite rain is taken for radar."))
    return as_rain(run, field, unit, table)


class RainSum(NamedTuple):
    field: Field
    hours: float  # by which its values become mm

    def read(self, window: Window) -> np.ndarray:
        mm = self.field.read(window)
        if np.fmin.reduce(mm, axis=None) < 0:
            self.field.warn(tr("it holds negative amounts, which are taken as missing."))
            mm[mm < 0] = np.nan
        return mm if self.hours == 1 else mm * self.hours

    @property
    def counted(self) -> dict[str, str]:
        """Return what a total of ours says of the time that it counts."""
        items = optional_items(self.field.source.path)
        return {
            name: items[name] for name in ("COUNTED_MINUTES", "PERIOD_MINUTES") if name in items
        }

    @property
    def counted_share(self) -> float:
        counted_min, period_min = map(float, self.counted.values() or (1, 1))
        return counted_min / period_min


def as_sum(field: Field) -> RainSum:
    """Settle a field that was opened with `keeps_sum`: mm, or a mean rate over a known period."""
    if field.info.unit is Unit.RATE and field.info.period:
        return RainSum(field, gap_min(*field.info.period) / 60)
    if field.info.unit not in (None, Unit.SUM):
        raise InputError(
            tr(
                "{name} holds '{unit}', not a sum in mm. Give a total, such as one from Process "
                "Archive.",
                name=field.name,
                unit=field.info.unit.value,
            ),
            field.parameter,
        )
    if field.info.unit is None and field.info.unknown_unit:
        raise unknown_sum(field.info.unknown_unit, field.parameter)
    if field.info.unit is None:
        field.warn(tr("it declares no units, and is read as mm."))
    if field.decoder.is_paletted:
        field.warn_of_coding()
    return RainSum(field, 1.0)


def no_period(parameter: str) -> InputError:
    text = tr("The raster does not say what period it sums. Import it with SUM_MINUTES and TIME.")
    return InputError(text, parameter)


def open_sum(run: Run, source: Source, parameter: str) -> RainSum:
    return as_sum(run.open(replace(source, keeps_sum=True), parameter))


def as_percent(run: Run, field: Field) -> Field:
    """Take a probability to be in percent, unless it looks like a fraction."""
    if field.info.unit is Unit.PERCENT:
        return field
    field = as_unit(field, Unit.PERCENT)
    if 0 < extremes(run, field).high <= 1:
        raise InputError(
            tr(
                "No value is above 1, so this looks like a fraction or a mask, not a "
                "percentage. Import it with a gain of 100, or choose another SIGNAL."
            ),
            field.parameter,
        )
    return field


def as_temperature(run: Run, field: Field) -> Field:
    """Settle a temperature as kelvin or Celsius: as declared, or else as the values show."""
    if field.is_checked:
        return field
    unit = field.info.unit
    if unit not in TEMPERATURES:
        is_celsius = extremes(run, field, SMALL_FILLS).high < WARMEST_CELSIUS
        unit = Unit.CELSIUS if is_celsius else Unit.KELVIN
        field.note(tr("its values are read as '{unit}'.", unit=unit.value))
    temperature.check_temperature(field, unit)
    return replace(as_unit(field, unit), is_checked=True)


def as_infrared(run: Run, field: Field) -> Field:
    """Settle an image of the infrared window."""
    refuse_water_vapour(field)
    if field.is_checked:
        return field
    field = as_thermal(run, field)
    temperature.warn_if_like_vapour(field)
    return field


def as_thermal(run: Run, field: Field) -> Field:
    """Settle an image in any thermal channel."""
    require_sensor(field, Sensor.SATELLITE)
    require_unit(field, *TEMPERATURES)
    return as_temperature(run, field)


def as_any_satellite(run: Run, field: Field, rain_unit: Unit | None) -> Field:
    """Settle any product. Undeclared values that can only be temperatures are infrared."""
    require_sensor(field, Sensor.SATELLITE)
    refuse_water_vapour(field)
    if field.info.is_radiance or {field.info.unit, field.source.unit} & set(TEMPERATURES):
        return as_infrared(run, field)
    if field.info.unit is None and (not rain_unit or field.decoder.stores_bytes):
        low, high = extremes(run, field)
        if field.parameter == "SATELLITE":
            temperature.refuse_counts_as_rain(field, high)
        is_kelvin = _INFRARED_K[0] < low and high < _INFRARED_K[1]
        if not rain_unit and (is_kelvin or temperature.looks_like_celsius(field, low, high)):
            return as_infrared(run, field)
    return field


def as_visible(run: Run, field: Field) -> Field:
    """Settle reflectance as fractions or percent: as declared, or else as the values show."""
    require_sensor(field, Sensor.SATELLITE)
    if field.info.unit is None:
        is_percent = extremes(run, field, SMALL_FILLS).high > _BRIGHTEST_FRACTION
        field = as_unit(field, Unit.REFLECTANCE_PC if is_percent else Unit.REFLECTANCE)
        field.note(tr("its values are read as '{unit}'.", unit="%" if is_percent else "0–1"))
    elif field.info.unit is Unit.PERCENT:  # which, unlike a probability, can pass 100
        field = replace(field, info=replace(field.info, unit=Unit.REFLECTANCE_PC))
    require_unit(field, Unit.REFLECTANCE, Unit.REFLECTANCE_FACTOR, Unit.REFLECTANCE_PC)
    if field.info.threshold_pc:
        raise InputError(tr("This is a rain probability. Give a visible image."), field.parameter)
    return field


def as_cloud_type(run: Run, field: Field) -> Field:
    """Settle a cloud type in the numbering that its date or its classes show."""
    is_old = field.info.time is not None and field.info.time.year < 2016
    if is_old or extremes(run, field).high > LAST_CLOUD_CLASS_SINCE_2016:
        field.note(tr("the cloud classes are read as numbered before 2016."))
        return as_unit(field, Unit.CLOUD_TYPE_PRE_2016)
    field.warn(
        tr(
            "the cloud classes are read as numbered since 2016. If they are older, say so in "
            "Import Satellite Product."
        )
    )
    return as_unit(field, Unit.CLOUD_TYPE)


def as_mask(run: Run, field: Field, threshold: float | None) -> Field:
    """Settle a signal of no declared kind."""
    low, high = extremes(run, replace(field, is_mask=True))
    if low < 0:
        raise InputError(
            tr(
                "It holds {value:g} and declares no kind of signal. Set SIGNAL; if that value "
                "means no data, declare it as no-data.",
                value=low,
            ),
            field.parameter,
        )
    field.note(tr("no kind of signal is declared, so any value above zero is signal."))
    field.warn_of_unknown_unit()
    if high == 255:
        field.warn(tr("255 counts as signal. If it means no data, declare it as no-data."))
    if low > 0 and not threshold:
        field.warn(
            tr("every value is above zero. If it is a cloud type or a temperature, set SIGNAL.")
        )
    return replace(field, is_mask=not high > 255)
