"""Infrared and visible images, brought to kelvin and fractions on one grid."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...basics.language import tr
from ...core.estimation.rainmodel import Channels
from ...core.geometry.sun import cos_zenith, daylight
from ...core.geometry.window import Window
from ...core.units import ZERO_CELSIUS_K, Unit
from ...rasters.align import ROUGH_PX, Aligned
from ...rasters.field import Field
from ...rasters.grid import Grid
from ..run import Run

_DARKEST_BY_DAY = 0.05
_CLEAR = -1.0  # no temperature in kelvin


def kelvin_on(run: Run, field: Field, grid: Grid, no_value_k: float = np.nan) -> np.ndarray:
    """Read a settled temperature on to a small grid. `no_value_k` stands for its no-data."""
    convert = partial(_kelvin, field, no_value_k)
    aligned = Aligned(field, grid, ROUGH_PX)
    return run.gather(grid.window, lambda part: aligned.read(part, convert).astype(np.float32))


def _kelvin(field: Field, no_value_k: float, values: np.ndarray) -> np.ndarray:
    if field.info.unit is Unit.CELSIUS:
        values = values + ZERO_CELSIUS_K
    return np.where(np.isnan(values), no_value_k, values)


def reflectance_gain(visible: Field) -> float:
    """Return the gain that makes the values fractions."""
    return 0.01 if visible.info.unit is Unit.REFLECTANCE_PC else 1.0


class Imagery:
    """Imagery holds one scene's settled channels on a grid."""

    def __init__(
        self, infrared: Field, visible: Field | None, grid: Grid, missing_is_clear: bool
    ) -> None:
        self._infrared = Aligned(infrared, grid)
        self._grid = grid
        self._kelvin = partial(_kelvin, infrared, _CLEAR if missing_is_clear else np.nan)
        self.time = infrared.info.time or (visible.info.time if visible else None)
        self._visible = visible and Aligned(visible, grid)
        if visible and not self.time:
            visible.log.warn(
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

        reflectance = self._visible.read(window).astype(float) * reflectance_gain(
            self._visible.field
        )
        if self.time:
            cosine = cos_zenith(self._grid.xyz_km(window), self.time)
            weight = daylight(cosine)
            if self._visible.field.info.unit is Unit.REFLECTANCE_FACTOR:
                reflectance /= np.where(weight > 0, cosine, 1)
        else:
            weight = np.where(reflectance < _DARKEST_BY_DAY, 0.0, 1.0)
        weight = np.where(np.isnan(reflectance) & ~clear, 0, weight)
        return Channels(infrared_k, reflectance, weight, clear)
