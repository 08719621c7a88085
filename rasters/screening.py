"""The guard against fill values that a file does not declare, and against wrong units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..basics.errors import InputError
from ..basics.language import tr
from ..core.units import DRY_DBZ, MISSING_CLASS, RAIN_UNITS, Unit
from .product import Coding

SMALL_FILLS = (255, 999)  # small enough to pass for values
_RATE_FILLS = (9999, 32767, 65535, 99999)
_IMERG_FILL = 29999
_NWC_SAF_FILL_PC = 150
_FILLS = [-99999, -32768, -32767, -9999.9, -9999, -999.9, -999, -99, -9, -8, -4, -3, -1]
_FILLS += [*SMALL_FILLS, *_RATE_FILLS, _IMERG_FILL]
_HUGE = 1e6

_USUAL: dict[Unit | None, tuple[float, float]] = {
    None: (-98, 9000),
    Unit.RATE: (0, 9000),
    Unit.DBZ: (-98, 100),
    Unit.LEVELS: (0, MISSING_CLASS - 1),
    Unit.INDEX: (0, 5),
    Unit.CLUTTER: (0, 1),
    Unit.SUSPECT: (0, 100),
    Unit.PERCENT: (0, 100.5),
    Unit.REFLECTANCE_PC: (-50, 200),
    Unit.KELVIN: (80, 450),
    Unit.CELSIUS: (-200, 150),
    Unit.REFLECTANCE: (-0.5, 5),
    Unit.REFLECTANCE_FACTOR: (-0.5, 5),
    Unit.CLOUD_TYPE: (0, 15),
    Unit.CLOUD_TYPE_PRE_2016: (0, 20),
}
_WHOLE = (Unit.LEVELS, Unit.INDEX, Unit.CLUTTER, Unit.CLOUD_TYPE, Unit.CLOUD_TYPE_PRE_2016)


class Census(NamedTuple):
    """A census counts a whole raster's pixels."""

    impossible: int
    possible: int
    wet: int  # possible and not dry

    @property
    def is_sound(self) -> bool:
        """Tell a few strays from a wrong unit or coding, which spoils much of the rain."""
        if self.impossible <= 20:
            return self.impossible <= 0.05 * self.possible
        return self.impossible <= min(0.01 * self.possible, 0.1 * self.wet)


def suspect_codes(dtype: np.dtype, unit: Unit | None, coding: Coding) -> list[float]:
    """Return the codes that are fill values even where they decode to something possible."""
    suspects: list[float] = []
    if dtype.kind in "iu":
        suspects += filter(None, (np.iinfo(dtype).min, np.iinfo(dtype).max))
    if unit is Unit.RATE:  # a rate has no upper bound to give them away
        suspects.append(_IMERG_FILL)
        if not coding.missing:
            suspects += [*_RATE_FILLS, *(SMALL_FILLS if coding.gain == 1 else ())]
    return [code for code in suspects if code not in coding.dry]  # what is declared beats a guess


def screen(
    values: np.ndarray, codes: np.ndarray, unit: Unit | None, suspects: Sequence[float]
) -> tuple[list[float], np.ndarray]:
    """Make undeclared fill values and impossible values missing, in place, and return each kind."""
    fills: list[float] = []
    impossible = np.empty(0)
    if suspects:
        least = np.fmin.reduce(codes, axis=None)
        most = np.fmax.reduce(codes, axis=None)
        for code in suspects:
            if least <= code <= most:
                fills += _blank(values, codes, (codes == code) & ~np.isnan(values))

    low, high = _USUAL.get(unit, (-np.inf, np.inf))
    if np.fmin.reduce(values, axis=None) < low or np.fmax.reduce(values, axis=None) > high:
        if unit is Unit.DBZ:
            values[np.isneginf(values)] = DRY_DBZ  # the logarithm of no rain
        if unit in (Unit.KELVIN, Unit.PERCENT):
            fills += _blank(
                values, codes, values == (0 if unit is Unit.KELVIN else _NWC_SAF_FILL_PC)
            )
        odd = (values < low) | (values > high)
        is_fill = np.isin(codes.astype(np.float32), np.array(_FILLS, np.float32))
        fills += _blank(values, codes, odd & (is_fill | (np.abs(values) >= _HUGE)))
        if unit:  # without one, nothing can be called impossible
            odd &= ~np.isnan(values)
            impossible = values[odd]
            values[odd] = np.nan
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
    return fills, impossible


def _blank(values: np.ndarray, codes: np.ndarray, where: np.ndarray) -> list[float]:
    values[where] = np.nan
    return list(np.unique(codes[where])[:3].tolist())


def impossible_value(value: float, unit: Unit) -> InputError:
    low, high = _USUAL[unit]
    text = tr(
        "The raster holds {value:g}, but '{unit}' runs from {low:g} to {high:g}. Check the layer "
        "and its units.",
        value=value,
        unit=unit.value,
        low=low,
        high=high,
    )
    remedy = tr("If that value means no data, declare it as no-data.")
    if unit in RAIN_UNITS:
        remedy = tr("If that value is a code, import with it: as UNDETECT for dry, or as NODATA.")
    return InputError(f"{text} {remedy}")
