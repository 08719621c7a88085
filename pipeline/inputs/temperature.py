"""Whether an image's values can be temperatures of a real scene, and of which channel."""

from __future__ import annotations

from itertools import product

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...core.channels import REAL_K, WARMEST_VAPOUR_K, Channel, channel_at
from ...core.geometry.window import Window
from ...core.units import ZERO_CELSIUS_K, Unit
from ...rasters.field import Field
from ...rasters.formats.wavelength import unusable
from ...rasters.screening import SMALL_FILLS

_PATCHES = 4  # along each axis
_PATCH_PX = 128
_MANY = 1000  # values, from which their look says something
_COLD_CLOUD_CELSIUS = -35.0  # and below the usual value for a dry radar
_COLD_MEDIAN_K = 250.0
_STRETCH = (-0.5, 2.0)
_MOST_PC = 100
_HEAVY_MMH = 30


def sample(field: Field) -> np.ndarray:
    """Return values from all over the image, without reading all of it."""
    spans = [
        [(0, side)]
        if side <= _PATCHES * _PATCH_PX
        else [
            (round((at + 0.5) * side / _PATCHES - _PATCH_PX / 2), _PATCH_PX)
            for at in range(_PATCHES)
        ]
        for side in field.grid.window.shape
    ]
    windows = (Window(row, col, height, width) for (row, height), (col, width) in product(*spans))
    values = np.concatenate([field.read(window).ravel() for window in windows])
    return values[~np.isnan(values)]


def looks_like_celsius(field: Field, low: float, high: float) -> bool:
    """Tell whether it is colder than any measure of rain, and not by one code for dry."""
    coldest, hottest = np.subtract(REAL_K, ZERO_CELSIUS_K)
    if not (coldest < low < _COLD_CLOUD_CELSIUS and high < hottest):
        return False
    values = sample(field)
    return bool(values.size and np.median(values) > low + 5)


def refuse_counts_as_rain(field: Field, high: float) -> None:
    """Refuse bytes that would be heavier rain than ever covers half of a map."""
    if field.decoder.stores_bytes and high > _MOST_PC:
        values = sample(field)
        if values.size > _MANY and np.median(values) > _HEAVY_MMH and np.unique(values).size > 20:
            raise _counts(field)


def check_temperature(field: Field, unit: Unit) -> None:
    """Refuse a field whose values cannot be real temperatures in this unit."""
    if field.info.is_radiance:
        raise _not_temperature(field, tr("radiance"))
    um = field.info.wavelength_um
    if um and channel_at(um) in (None, Channel.VISIBLE):
        raise InputError(unusable(um).message, field.parameter)
    if um and field.info.unit is unit:  # a product that says what it is
        return
    if field.decoder.stores_bytes and not field.info.unit:
        raise _counts(field)
    values = sample(field)
    if unit is Unit.KELVIN or not field.info.unit:
        values = values[
            ~np.isin(values, (0, *SMALL_FILLS[1:]) if unit is Unit.KELVIN else SMALL_FILLS)
        ]
    if not values.size:
        return
    low, high = np.percentile(values, (1, 99))
    low_k, high_k = np.add((low, high), ZERO_CELSIUS_K if unit is Unit.CELSIUS else 0)
    if field.source.is_counts and np.median(values) < _COLD_MEDIAN_K:
        text = tr(
            "read as counts, most of it is cold cloud. If warm ground is bright in this picture, "
            "they are not McIDAS counts and the map will be inverted: get the product in kelvin."
        )
        field.warn(text, is_alarm=True)
    if not field.info.unit and _STRETCH[0] < low < high < _STRETCH[1]:
        raise _not_temperature(field, tr("a picture stretched from 0 to 1"))
    if low_k < REAL_K[0] or high_k > REAL_K[1]:
        if low >= 0 and high <= 255 and unit is Unit.KELVIN and (values == values.round()).all():
            raise _counts(field)
        raise _not_temperature(
            field, tr("radiance or counts, from {low:.0f} to {high:.0f}", low=low, high=high)
        )
    if unit is Unit.CELSIUS and not field.info.unit and low >= 0:
        text = tr(
            "read as °C, nothing in it is below freezing. If it is radiance and not a temperature, "
            "real rain is removed."
        )
        field.warn(text, is_alarm=True)


def warn_if_like_vapour(field: Field) -> None:
    """Warn if a settled temperature, taken for the infrared window, may be water vapour."""
    if field.info.wavelength_um:
        return
    values_k = sample(field) + (ZERO_CELSIUS_K if field.info.unit is Unit.CELSIUS else 0)
    warmest_k = np.percentile(values_k, 99.9) if values_k.size > _MANY else np.inf
    if warmest_k < WARMEST_VAPOUR_K:
        text = tr(
            "nothing in it is warmer than {kelvin:.0f} K, as in a water vapour image. If it is "
            "one, the map is wrong: give the infrared window near 11 µm.",
            kelvin=warmest_k,
        )
        field.warn(text, is_alarm=True)


def _counts(field: Field) -> InputError:
    return InputError(
        tr(
            "{name} looks like 8-bit counts, not temperatures or rain. If they are those of McIDAS "
            "or AWIPS, in which cold is bright, import it with QUANTITY set to infrared counts. "
            "Otherwise get the product in kelvin.",
            name=field.name,
        ),
        field.parameter,
    )


def _not_temperature(field: Field, likeness: str) -> InputError:
    return InputError(
        tr(
            "{name} looks like {likeness}, not the temperatures of a real scene. Get the product "
            "as brightness temperature, in kelvin.",
            name=field.name,
            likeness=likeness,
        ),
        field.parameter,
    )
