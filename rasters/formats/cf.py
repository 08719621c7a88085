"""CF NetCDF, and the CF conventions that several services' own formats follow."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.language import tr
from ...core.log import Log
from ...core.times import gap_min, parse_time
from ...core.units import Unit, parse_unit
from .. import crs
from ..info import Info
from ..product import Coding, Product
from ..source import Source
from .container import Container, choose, refuse_liquid_phase

_RAIN = "precip|rain"
_SUBJECTS = {  # a unit alone does not make a variable ours: wind is in m/s too
    Unit.RATE: _RAIN,
    Unit.SUM: _RAIN,
    Unit.PERCENT: f"(?=.*probab).*({_RAIN})",
    Unit.KELVIN: "brightness",
    Unit.CELSIUS: "brightness",
    Unit.DBZ: "",
    Unit.REFLECTANCE: "",
}
_ERROR_FIELDS = "error|uncertaint|quality|probabilityliquid"
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_METRES = {"km": 1e3, "kilometer": 1e3, "kilometre": 1e3, "m": 1.0, "meter": 1.0, "metre": 1.0}


def read(container: Container, source: Source, log: Log) -> Product:
    if "sweep_number" in container.arrays:
        raise polar_volume()
    images = [name for name in container.images if not _is_coordinate(container, name)]
    usual = [name for name in images if _is_usual(container, name)] or images
    name = choose(source.wanted_variable, usual, images)
    refuse_liquid_phase(name)
    product = place(container, name, variable(container, name, source))
    time, period = _times(container, name, source.band)
    return replace(
        product,
        info=replace(product.info, time=time, period=period),
        sum_min=period and gap_min(*period),
        self_placed=False,
    )


def polar_volume() -> InputError:
    return InputError(
        tr("This is a polar volume or scan, not a map. Use the service's Cartesian composite.")
    )


def variable(container: Container, name: str, source: Source) -> Product:
    """A variable with its coding and unit, not yet placed."""
    attributes = container.attributes(name)
    pixels = container.pixels(name, source.band)

    def codes(*keys: str) -> tuple[float, ...]:
        found = [float(code) for key in keys for code in np.ravel(attributes.get(key, ()))]
        turn = 256**pixels.dtype.itemsize if pixels.dtype.kind == "u" else 0  # for _Unsigned
        return tuple(code + turn if code < 0 else code for code in found)

    low, high = codes("valid_range") or (codes("valid_min") or (-np.inf,)) + (
        codes("valid_max") or (np.inf,)
    )
    # A float32 0.1 is 0.100000001; by way of its shortest text it becomes the 0.1 that was meant.
    gain, offset = (
        float(str(np.float32(value)) if np.float32(value) == value else value)
        for value in (attributes.get("scale_factor", 1.0), attributes.get("add_offset", 0.0))
    )
    missing = codes("_FillValue", "missing_value") if source.use_own_nodata else ()
    unit, factor = _unit(attributes)
    coding = Coding(gain, offset, missing, valid=(low, high))
    return Product(pixels, None, "", Info(unit), coding, factor, shown_scale=(gain, offset))


def place(container: Container, name: str, product: Product) -> Product:
    """The product north-up, by its coordinate variables and grid mapping."""
    folder = name[: name.rfind("/") + 1]
    axes = [
        next((path for path in (folder + axis, axis) if path in container.arrays), "")
        for axis in container.dimensions(name)[-2:]
    ]
    if not all(axes):
        raise _irregular(name)
    pixels = product.pixels
    if _direction(container, axes[0]) == "x" or _direction(container, axes[1]) == "y":
        axes, pixels = axes[::-1], pixels.transposed()

    crs_wkt, scale = _crs(container, name, axes[1])
    (top, y_step), (left, x_step) = (_axis(container, axis, scale) for axis in axes)
    height, width = pixels.shape
    north = max(top, top + y_step * (height - 1)) + abs(y_step) / 2
    west = min(left, left + x_step * (width - 1)) - abs(x_step) / 2
    return replace(
        product,
        pixels=pixels.flipped(rows=y_step > 0, cols=x_step < 0),
        geotransform=(west, abs(x_step), 0.0, north, 0.0, -abs(y_step)),
        crs_wkt=crs_wkt,
    )


def _words(attributes: dict[str, Any]) -> str:
    return f"{attributes.get('standard_name', '')} {attributes.get('long_name', '')}".lower()


def _unit(attributes: dict[str, Any]) -> tuple[Unit | None, float]:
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
    unit, factor = _unit(attributes)
    if unit not in _SUBJECTS or re.search(_ERROR_FIELDS, words):
        return False
    return (unit, factor) == (Unit.RATE, 1) or bool(re.search(_SUBJECTS[unit], words))


def _is_coordinate(container: Container, name: str) -> bool:
    return _is_degrees(container, name) or name.endswith(("_bnds", "_bounds"))


def _is_degrees(container: Container, name: str) -> bool:
    units = str(container.attributes(name).get("units", ""))
    return (units.startswith("degree") and not parse_unit(units)[0]) or _short(name) in (
        "lon",
        "lat",
        "longitude",
        "latitude",
    )


def _short(name: str) -> str:
    return name.rpartition("/")[2].lower()


def _direction(container: Container, axis: str) -> str:
    attributes = container.attributes(axis)
    clues = [
        _short(axis),
        *(str(attributes.get(key)) for key in ("axis", "standard_name", "units")),
    ]
    for direction, pattern in (
        ("x", "n?x|lon|.*longitude|.*_x_.*|.*east"),
        ("y", "n?y|lat|.*latitude|.*_y_.*|.*north"),
    ):
        if any(re.fullmatch(pattern, clue.lower()) for clue in clues):
            return direction
    return ""


def _crs(container: Container, name: str, x_axis: str) -> tuple[str, float]:
    """The CRS, and the factor from the axes' unit to its own."""
    reference = container.crs(name)
    if not reference:
        return (crs.LON_LAT if _is_degrees(container, x_axis) else ""), 1.0
    if not reference.IsProjected():
        return crs.to_wkt(reference), 1.0
    units = str(container.attributes(x_axis).get("units", "")).lower().rstrip("s")
    mapping = container.attributes(container.attributes(name).get("grid_mapping", ""))
    if units in ("rad", "radian"):  # a geostationary imager's scan angles
        return crs.to_wkt(reference), mapping["perspective_point_height"]
    metres = _METRES.get(units, reference.GetLinearUnits())
    if reference.GetLinearUnits() == 1 and not {"crs_wkt", "spatial_ref"} & set(mapping):
        for origin in ("false_easting", "false_northing"):  # CF gives them in the axes' unit
            if metres != 1 and mapping.get(origin):
                reference.SetProjParm(origin, mapping[origin] * metres)
    return crs.to_wkt(reference), metres / reference.GetLinearUnits()


def _axis(container: Container, name: str, scale: float) -> tuple[float, float]:
    """The first centre and the step."""
    stored = container.values(name)
    centres = stored.astype(float) * scale
    if _is_degrees(container, name):
        centres = np.degrees(np.unwrap(np.radians(centres)))  # 179.9 may be followed by -179.9
        centres = centres.round(4 if stored.dtype == np.float32 else 10)
    step = (centres[-1] - centres[0]) / max(len(centres) - 1, 1)
    even = centres[0] + step * np.arange(len(centres))
    if not np.abs(centres - even).max() < 0.1 * abs(step):
        raise _irregular(name)
    return float(centres[0]), float(step)


def _irregular(name: str) -> InputError:
    return InputError(
        tr(
            "'{name}' is not on an evenly spaced grid with coordinates. Warp it to one first.",
            name=name,
        )
    )


def _times(
    container: Container, name: str, band: int | None
) -> tuple[datetime | None, tuple[datetime, datetime] | None]:
    """The valid time, and the period of a sum or a mean."""

    def read_times(array: str, units: str = "") -> list[datetime]:
        units = units or str(container.attributes(array).get("units", ""))
        match = re.fullmatch(r"\s*(s(?:ec\w*)?|min\w*|h\w*|d\w*) since (.+)", units, re.IGNORECASE)
        if not match:
            return []
        origin, seconds = parse_time(match[2]), _SECONDS[match[1][0].lower()]
        values = container.values(array).astype(float)
        return [origin + timedelta(seconds=round(value * seconds)) for value in values]

    named = [*container.dimensions(name)[:-2], "valid_time", "time", "t"]
    named += [a for a in container.arrays if container.attributes(a).get("standard_name") == "time"]
    for clock in named:
        if times := read_times(clock):
            step = (band or 1) - 1 if len(times) > 1 else 0
            attributes = container.attributes(clock)
            if attributes.get("bounds") in container.arrays:
                bounds = read_times(attributes["bounds"], attributes["units"])
                return times[step], (bounds[2 * step], bounds[2 * step + 1])
            starts = read_times("start_time")
            return times[step], (starts[step], times[step]) if len(starts) == len(times) else None

    start, end = (container.attributes().get(f"time_coverage_{side}") for side in ("start", "end"))
    if start and end and _unit(container.attributes(name))[0] is Unit.SUM:
        return parse_time(end), (parse_time(start), parse_time(end))
    return (parse_time(start) if start else None), None
