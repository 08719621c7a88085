"""CF NetCDF, and the CF conventions that several services' own formats follow."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from ...basics.log import Log
from ...basics.times import gap_min
from ...core.units import RAIN_UNITS, Unit, parse_unit, unknown_unit
from ..info import Info
from ..product import Coding, Product
from ..source import Source
from ..stack import Stack, check_steps, several_at_a_time
from .cf_grid import is_degrees, place
from .cf_time import is_time_axis, timed
from .container import Container
from .refusals import polar_volume, refuse_liquid_phase
from .viewpoint import with_viewpoint
from .wavelength import choose_channel, wavelength_um, with_channel

_RAIN = "precip|rain"
_SUBJECTS = {  # a unit alone does not make a variable ours: wind is in m/s too
    Unit.RATE: _RAIN,
    Unit.SUM: _RAIN,
    Unit.PERCENT: f"(?=.*probab).*({_RAIN})",
    Unit.KELVIN: "brightness",
    Unit.CELSIUS: "brightness",
    Unit.DBZ: "",
    Unit.REFLECTANCE: "",
    Unit.REFLECTANCE_FACTOR: "",
}
_VALID = ("valid_range", "valid_min", "valid_max")
_ERROR_FIELDS = "error|uncertaint|quality|probabilityliquid"


def read(container: Container, source: Source, log: Log) -> Product:
    if "sweep_number" in container.arrays:
        raise polar_volume()
    images = [name for name in container.images if not _is_coordinate(container, name)]
    usual = [name for name in images if _is_usual(container, name)] or images
    channels_um = {name: _wavelength_um(container, name) for name in usual}
    name, offers_vapour = choose_channel(source, channels_um, images, log)
    refuse_liquid_phase(name)
    stack = _stack(container, name)
    band = source.band or _nearest_band(container, name, stack, source.near_time)
    product = variable(container, name, replace(source, band=band))
    product = place(container, name, product, source.crs_wkt)
    info = timed(container, name, band, product.info, log)
    info = with_viewpoint(info, container.attributes("", name))
    info = replace(info, is_radiance=is_radiance(container.attributes(name)))
    return replace(
        product,
        info=with_channel(info, _wavelength_um(container, name)),
        sum_min=gap_min(*info.period) if info.period else _pysteps_sum_min(container, name),
        self_placed=False,
        offers_vapour=offers_vapour,
        stack=stack,
    )


def _wavelength_um(container: Container, name: str) -> float | None:
    """Return an image's wavelength. A rain field may inherit the file's, but has none."""
    if unit_of(container.attributes(name))[0] in (*RAIN_UNITS, Unit.SUM, Unit.PERCENT):
        return None
    return wavelength_um(name, container.attributes(name)) or wavelength_um(
        name, container.attributes()
    )


def _pysteps_sum_min(container: Container, name: str) -> float | None:
    minutes = container.attributes(name).get("accutime")
    return float(minutes) if isinstance(minutes, (int, float)) else None


def _stack(container: Container, name: str) -> Stack:
    """Return the variable's steps in time. It has none if its bands are levels or channels."""
    sizes = dict(zip(container.dimensions(name)[:-2], container.shape(name)))
    count = math.prod(sizes.values())
    long_axes = [axis for axis, size in sizes.items() if size > 1]
    other_axes = [axis for axis in long_axes if not is_time_axis(container, axis)]
    if long_axes and other_axes == long_axes:
        return Stack()
    check_steps(count)
    return Stack(range(1, count + 1), other_axis=", ".join(other_axes))


def _nearest_band(
    container: Container, name: str, stack: Stack, time: datetime | None
) -> int | None:
    """Return the step that is nearest in time, or None if the times do not decide."""
    if not time or len(stack.bands) < 2:
        return None
    if stack.other_axis:
        raise several_at_a_time(stack.other_axis)
    times = (timed(container, name, band, Info(), Log()).time for band in stack.bands)
    band_at = {step: band for step, band in zip(times, stack.bands) if step}
    if len(band_at) < len(stack.bands):
        return None
    return band_at[min(band_at, key=lambda step: abs(step - time))]


def variable(container: Container, name: str, source: Source) -> Product:
    """Return a variable with its coding and unit, not yet placed."""
    attributes = container.attributes(name)
    attributes.setdefault("units", attributes.get("unit", ""))  # as pysteps spells it
    pixels = container.pixels(name, source.band)

    def codes(*keys: str) -> tuple[float, ...]:
        found = [code for key in keys for code in np.ravel(attributes.get(key, ())).tolist()]
        turn = 256**pixels.dtype.itemsize if pixels.dtype.kind == "u" else 0  # for _Unsigned
        return tuple(
            code + turn if isinstance(code, int) and code < 0 else float(code) for code in found
        )

    # A float32 0.1 is 0.100000001; by way of its shortest text it becomes the 0.1 that was meant.
    gain, offset = (
        float(str(np.float32(value)) if np.float32(value) == value else value)
        for value in (attributes.get("scale_factor", 1.0), attributes.get("add_offset", 0.0))
    )
    (low,) = codes("valid_min") or (-np.inf,)
    (high,) = codes("valid_max") or (np.inf,)
    low, high = codes("valid_range") or (low, high)
    stated = [np.ravel(attributes[key]) for key in _VALID if key in attributes]
    if pixels.dtype.kind in "iu" and any(limit.dtype.kind == "f" for limit in stated):
        # Against CF, but common: the range of packed integers, given in unpacked values.
        low, high = sorted(np.round((limit - offset) / gain) for limit in (low, high))
    missing = codes("_FillValue", "missing_value") if source.use_own_nodata else ()
    unit, factor = unit_of(attributes)
    coding = Coding(gain, offset, missing, valid=(low, high))
    info = Info(unit, unknown_unit="" if unit else unknown_unit(str(attributes.get("units", ""))))
    return Product(pixels, None, "", info, coding, factor, shown_scale=(gain, offset))


def _words(attributes: dict[str, Any]) -> str:
    return f"{attributes.get('standard_name', '')} {attributes.get('long_name', '')}".lower()


def unit_of(attributes: dict[str, Any]) -> tuple[Unit | None, float]:
    """Return the unit, and the factor that brings values to it."""
    if "multiplied_by_cosine_solar_zenith" in _words(attributes):
        return Unit.REFLECTANCE_FACTOR, 1.0
    unit, factor = parse_unit(str(attributes.get("units", "")))
    if "reflectance" in _words(attributes) and unit in (None, Unit.PERCENT):
        return Unit.REFLECTANCE, 0.01 if unit else 1.0
    if "probab" in _words(attributes) and attributes.get("units") == "1":
        return Unit.PERCENT, 100.0
    if re.search(_RAIN, _words(attributes)) and attributes.get("units") == "m":
        return Unit.SUM, 1000.0
    return unit, factor


def is_radiance(attributes: dict[str, Any]) -> bool:
    return bool(re.search(r"w.*sr(\b|-1)", str(attributes.get("units", "")).lower()))


def _is_usual(container: Container, name: str) -> bool:
    attributes = container.attributes(name)
    words = f"{name.lower()} {_words(attributes)}"
    unit, factor = unit_of(attributes)
    if unit not in _SUBJECTS or re.search(_ERROR_FIELDS, words):
        return False
    return (unit, factor) == (Unit.RATE, 1) or bool(re.search(_SUBJECTS[unit], words))


def _is_coordinate(container: Container, name: str) -> bool:
    return is_degrees(container, name) or name.endswith(("_bnds", "_bounds"))
