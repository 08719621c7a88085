"""The guard against fill values that a file does not declare, and against wrong units."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..basics.errors import InputError
from ..basics.language import tr
from ..core.units import DRY_DBZ, MISSING_CLASS, Unit
from .product import Coding

SMALL_FILLS = (255, 999)  # small enough to pass for values
_FILLS = [-99999, -32768, -32767, -9999.9, -9999, -999.9, -999, -99, -9, -3, -1]
_FILLS += [*SMALL_FILLS, 9999, 32767, 65535, 99999]
_HUGE = 1e6

_USUAL: dict[Unit | None, tuple[float, float]] = {
    None: (-98, 9000),
    Unit.RATE: (0, 9000),
    Unit.DBZ: (-98, 100),
    Unit.LEVELS: (0, MISSING_CLASS - 1),
    Unit.INDEX: (0, 5),
    Unit.CLUTTER: (0, 1),
    Unit.PERCENT: (0, 200),  # a reflectance can pass 100
    Unit.KELVIN: (80, 450),
    Unit.CELSIUS: (-200, 150),
    Unit.REFLECTANCE: (-0.5, 5),
    Unit.REFLECTANCE_FACTOR: (-0.5, 5),
    Unit.CLOUD_TYPE: (0, 15),
    Unit.CLOUD_TYPE_PRE_2016: (0, 20),
}
_WHOLE = (Unit.LEVELS, Unit.INDEX, Unit.CLUTTER, Unit.CLOUD_TYPE, Unit.CLOUD_TYPE_PRE_2016)


def suspect_codes(dtype: np.dtype, unit: Unit | None, coding: Coding) -> list[float]:
    """Codes that are fill values even where they decode to something possible."""
    suspects: list[float] = []
    if dtype.kind in "iu":
        suspects += filter(None, (np.iinfo(dtype).min, np.iinfo(dtype).max))
    if unit is Unit.RATE and not coding.missing:  # a rate has no upper bound to give them away
        suspects += [9999, 32767, 65535, 99999, *(SMALL_FILLS if coding.gain == 1 else ())]
    return suspects


def screen(
    values: np.ndarray, codes: np.ndarray, unit: Unit | None, suspects: Sequence[float]
) -> list[float]:
    """Make undeclared fill values missing, in place, and list them. Refuse impossible values."""
    fills: list[float] = []
    if suspects:
        least, most = np.fmin.reduce(codes, axis=None), np.fmax.reduce(codes, axis=None)
        for code in suspects:
            if least <= code <= most:
                fills += _blank(values, codes, (codes == code) & ~np.isnan(values))

    low, high = _USUAL.get(unit, (-np.inf, np.inf))
    if np.fmin.reduce(values, axis=None) < low or np.fmax.reduce(values, axis=None) > high:
        if unit is Unit.DBZ:
            values[np.isneginf(values)] = DRY_DBZ  # the logarithm of no rain
        if unit is Unit.KELVIN:
            fills += _blank(values, codes, values == 0)
        odd = (values < low) | (values > high)
        is_fill = np.isin(codes.astype(np.float32), np.array(_FILLS, np.float32))
        fills += _blank(values, codes, odd & (is_fill | (np.abs(values) >= _HUGE)))
        # Clutter does reach absurd rates, and without a unit nothing can be called impossible.
        impossible = (values < low) | ((values > high) & (unit is not Unit.RATE))
        if unit and impossible.any():
            raise _impossible(values[impossible][0], unit, low, high)
    if unit in _WHOLE:
        fractional = values > np.floor(values)
        if unit and fractional.any():
            raise InputError(
                tr(
                    "The raster holds {value:g}, but '{unit}' takes whole numbers. Check the "
                    "layer and its units, and resample it only by nearest neighbour.",
                    value=values[fractional][0],
                    unit=unit.value,
                )
            )
    return fills


def _blank(values: np.ndarray, codes: np.ndarray, where: np.ndarray) -> list[float]:
    values[where] = np.nan
    return list(np.unique(codes[where])[:3].tolist())


def _impossible(value: float, unit: Unit, low: float, high: float) -> InputError:
    return InputError(
        tr(
            "The raster holds {value:g}, but '{unit}' runs from {low:g} to {high:g}. Check the "
            "layer and its units; if that value means no data, declare it as no-data.",
            value=value,
            unit=unit.value,
            low=low,
            high=high,
        )
    )
