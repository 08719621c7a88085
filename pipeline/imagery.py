"""Infrared and visible images, brought to kelvin and fractions on one grid."""

from __future__ import annotations

import numpy as np

from ..core.errors import InputError
from ..core.language import tr
from ..core.rainmodel import Channels
from ..core.sun import cos_zenith, daylight
from ..core.units import ZERO_CELSIUS_K, Unit
from ..core.window import Window
from ..rasters.align import Aligned
from ..rasters.field import Field
from ..rasters.grid import Grid
from ..rasters.info import Sensor
from ..rasters.screening import SMALL_FILLS
from .inputs import extremes, require_sensor, require_unit
from .run import Run

WARMEST_CELSIUS = 100.0  # and no cloud is this cold in kelvin
_BRIGHTEST_FRACTION = 2.0
_DARKEST_BY_DAY = 0.05
_CLEAR = -1.0  # no temperature in kelvin


def settle_temperature(run: Run, field: Field) -> None:
    """Kelvin or Celsius: as declared, or else as the values show."""
    if field.info.unit not in (Unit.KELVIN, Unit.CELSIUS):
        is_celsius = extremes(run, field, SMALL_FILLS).high < WARMEST_CELSIUS
        field.assume(Unit.CELSIUS if is_celsius else Unit.KELVIN)
        field.note(tr("its values are read as '{unit}'.", unit="degC" if is_celsius else "K"))


def settle_reflectance(run: Run, field: Field) -> float:
    """The gain that makes the values fractions: as declared, or else as they show."""
    if field.info.unit is None:
        is_percent = extremes(run, field, SMALL_FILLS).high > _BRIGHTEST_FRACTION
        field.assume(Unit.PERCENT if is_percent else Unit.REFLECTANCE)
        field.note(tr("its values are read as '{unit}'.", unit="%" if is_percent else "0–1"))
    require_unit(field, Unit.REFLECTANCE, Unit.REFLECTANCE_FACTOR, Unit.PERCENT)
    if field.info.threshold_pc:
        raise InputError(tr("This is a rain probability. Give a visible image."), field.parameter)
    return 0.01 if field.info.unit is Unit.PERCENT else 1.0


class Imagery:
    """One scene's channels on a grid."""

    def __init__(
        self, run: Run, infrared: Field, visible: Field | None, grid: Grid, missing_is_clear: bool
    ) -> None:
        require_sensor(infrared, Sensor.SATELLITE)
        require_unit(infrared, Unit.KELVIN, Unit.CELSIUS)
        settle_temperature(run, infrared)
        self._infrared = Aligned(infrared, grid)
        self._grid, self._missing_is_clear = grid, missing_is_clear
        self.time = infrared.info.time or (visible.info.time if visible else None)
        self._visible = visible and Aligned(visible, grid)
        if visible:
            require_sensor(visible, Sensor.SATELLITE)
            self._gain = settle_reflectance(run, visible)
            if not self.time:
                run.log.warn(
                    tr(
                        "The images declare no time, so the sun's angle is unknown. They are taken "
                        "as daylight, except where the visible one is dark."
                    )
                )

    def read(self, window: Window) -> Channels:
        infrared_k = self._infrared.read(window, self._kelvin)
        clear = infrared_k == _CLEAR
        infrared_k[clear] = np.nan
        if not self._visible:
            return Channels(
                infrared_k, np.full(window.shape, np.nan), np.zeros(window.shape), clear
            )

        reflectance = self._visible.read(window).astype(float) * self._gain
        if self.time:
            cosine = cos_zenith(self._grid.xyz_km(window), self.time)
            weight = daylight(cosine)
            if self._visible.field.info.unit is Unit.REFLECTANCE_FACTOR:
                reflectance /= np.where(weight > 0, cosine, 1)
        else:
            weight = np.where(reflectance < _DARKEST_BY_DAY, 0.0, 1.0)
        weight = np.where(np.isnan(reflectance) & ~clear, 0, weight)
        return Channels(infrared_k, reflectance, weight, clear)

    def _kelvin(self, values: np.ndarray) -> np.ndarray:
        if self._infrared.field.info.unit is Unit.CELSIUS:
            values = values + ZERO_CELSIUS_K
        return np.where(np.isnan(values), _CLEAR, values) if self._missing_is_clear else values
