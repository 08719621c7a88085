"""CF NetCDF, and the CF conventions that several services' own formats follow."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ...basics.log import Log
from ...basics.times import gap_min
from ...core.units import Unit, parse_unit
from ..info import Info
from ..product import Coding, Product
from ..source import Source
from .cf_grid import is_degrees, place
from .cf_time import timed
from .container import Container
from .refusals import choose, polar_volume, refuse_liquid_phase
from .viewpoint import with_viewpoint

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
    name = choose(source.wanted_variable, usual, images)
    refuse_liquid_phase(name)
    product = place(container, name, variable(container, name, source), source.crs_wkt)
    info = timed(container, name, source.band, product.info)
    info = with_viewpoint(info, container.attributes() | container.attributes(name))
    return replace(
        product, info=info, sum_min=info.period and gap_min(*info.period), self_placed=False
    )


def variable(container: Container, name: str, source: Source) -> Product:
    """A variable with its coding and unit, not yet placed."""
    attributes = container.attributes(name)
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
    (low,), (high,) = codes("valid_min") or (-np.inf,), codes("valid_max") or (np.inf,)
    low, high = codes("valid_range") or (low, high)
    stated = [np.ravel(attributes[key]) for key in _VALID if key in attributes]
    if pixels.dtype.kind in "iu" and any(limit.dtype.kind == "f" for limit in stated):
        # Against CF, but common: the range of packed integers, given in unpacked values.
        low, high = sorted(np.round((limit - offset) / gain) for limit in (low, high))
    missing = codes("_FillValue", "missing_value") if source.use_own_nodata else ()
    unit, factor = unit_of(attributes)
    coding = Coding(gain, offset, missing, valid=(low, high))
    return Product(pixels, None, "", Info(unit), coding, factor, shown_scale=(gain, offset))


def _words(attributes: dict[str, Any]) -> str:
    return f"{attributes.get('standard_name', '')} {attributes.get('long_name', '')}".lower()


def unit_of(attributes: dict[str, Any]) -> tuple[Unit | None, float]:
    """The unit, and the factor that brings values to it."""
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


def _is_usual(container: Container, name: str) -> bool:
    attributes = container.attributes(name)
    words = f"{name.lower()} {_words(attributes)}"
    unit, factor = unit_of(attributes)
    if unit not in _SUBJECTS or re.search(_ERROR_FIELDS, words):
        return False
    return (unit, factor) == (Unit.RATE, 1) or bool(re.search(_SUBJECTS[unit], words))


def _is_coordinate(container: Container, name: str) -> bool:
    return is_degrees(container, name) or name.endswith(("_bnds", "_bounds"))
