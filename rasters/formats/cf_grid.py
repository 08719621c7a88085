"""Placing a CF variable by its coordinate variables and grid mapping."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from .. import crs
from ..product import Product
from .container import Container

_METRES = {"km|kilomet(er|re)": 1e3, "m|met(er|re)": 1.0, "100 ?km": 1e5, "ft|f(oo|ee)t": 0.3048}
_METRES["us.survey.f(oo|ee)t"] = 1200 / 3937
_RADIANS = {"rad(ian)?": 1.0, "(m|milli)rad(ian)?": 1e-3, "(u|µ|micro)rad(ian)?": 1e-6}
_PYART_RADIUS_M = 6370997
_DIRECTIONS = {"x": "n?x|lon|.*longitude|.*_x_.*|.*east", "y": "n?y|lat|.*latitude|.*_y_.*|.*north"}


def place(container: Container, name: str, product: Product, assigned_wkt: str = "") -> Product:
    """Return the product north-up, in the file's CRS or in the one that the user assigned."""
    axes = axes_of(container, name)
    if not all(axes):
        raise irregular(name)
    pixels = product.pixels
    if _direction(container, axes[0]) == "x" or _direction(container, axes[1]) == "y":
        axes = axes[::-1]
        pixels = pixels.transposed()

    crs_wkt, scale = _crs(container, name, axes[1], assigned_wkt)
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


def axes_of(container: Container, name: str) -> list[str]:
    """Return the coordinate variables of the last two dimensions, each empty if there is none."""
    return [_coordinate(container, name, axis) for axis in container.dimensions(name)[-2:]]


def _coordinate(container: Container, name: str, axis: str) -> str:
    """Return the array that is named after a dimension, or else the one that holds its degrees."""
    for group in PurePosixPath(name).parents:
        if str(group / axis) in container.arrays:
            return str(group / axis)
    along = [array for array in container.arrays if container.dimensions(array) == [axis]]
    in_degrees = [array for array in along if is_degrees(container, array)]
    return in_degrees[0] if len(in_degrees) == 1 else ""


def _crs(container: Container, name: str, x_axis: str, assigned_wkt: str) -> tuple[str, float]:
    """Return the CRS, and the factor from the axes' unit to its own."""
    mapping = container.attributes(container.attributes(name).get("grid_mapping", "?"))
    kind = mapping.get("grid_mapping_name", "latitude_longitude")
    if kind == "rotated_latitude_longitude" and not assigned_wkt:  # GDAL 3.6 can miss it
        return _rotated_pole(mapping), 1.0
    reference = crs.reference(assigned_wkt) if assigned_wkt else container.crs(name)
    stated = "" if reference or is_degrees(container, x_axis) else _stated_crs(container, mapping)
    if stated:
        reference = crs.reference(stated)
        assigned_wkt = stated
    if not reference:
        is_rotated = container.attributes(x_axis).get("standard_name") == "grid_longitude"
        is_plain = kind == "latitude_longitude" and is_degrees(container, x_axis) and not is_rotated
        return (crs.LON_LAT if is_plain else ""), 1.0
    if not reference.IsProjected():
        return crs.to_wkt(reference), 1.0
    units = str(container.attributes(x_axis).get("units", "")).lower().strip().rstrip("s")
    height_m = reference.GetProjParm("satellite_height")
    radians = _factor(_RADIANS, units)
    if height_m and radians:  # a geostationary imager's scan angles
        return crs.to_wkt(reference), radians * height_m
    metres = metres_in(units) if units else reference.GetLinearUnits()
    if not metres:
        raise InputError(
            tr(
                "The coordinates are in '{unit}', which RainSat does not know. Convert them to "
                "metres, or warp the file to a GeoTIFF.",
                unit=container.attributes(x_axis)["units"],
            )
        )
    is_from_wkt = assigned_wkt or {"crs_wkt", "spatial_ref"} & set(mapping)
    if reference.GetLinearUnits() == 1 and not is_from_wkt:
        for origin in ("false_easting", "false_northing"):  # CF gives them in the axes' unit
            if metres != 1 and mapping.get(origin):
                reference.SetProjParm(origin, mapping[origin] * metres)
    return crs.to_wkt(reference), metres / reference.GetLinearUnits()


def metres_in(unit: str) -> float:
    """Return 0 for what is no unit of length."""
    return _factor(_METRES, unit.lower().strip().rstrip("s"))


def _factor(table: dict[str, float], units: str) -> float:
    return next((factor for name, factor in table.items() if re.fullmatch(name, units)), 0.0)


def _stated_crs(container: Container, mapping: dict[str, Any]) -> str:
    """Return a CRS that the file gives, but not in the way that CF asks, or else nothing."""
    scalars = [name for name in container.arrays if name not in container.images]
    for holder in [mapping] if mapping else map(container.attributes, (*scalars, "")):
        if holder.get("grid_mapping_name") == "azimuthal_equidistant":  # Py-ART's
            lon, lat = (holder[f"{axis}itude_of_projection_origin"] for axis in ("long", "lat"))
            earth = f"+a={holder.get('semi_major_axis', _PYART_RADIUS_M)}"
            if holder.get("inverse_flattening"):
                earth += f" +rf={holder['inverse_flattening']}"
            return crs.from_proj(f"+proj=aeqd +lon_0={lon} +lat_0={lat} {earth}")
        for text in holder.values():
            if isinstance(text, str) and text.startswith("+proj="):
                return crs.from_proj(text)
    if {"origin_longitude", "origin_latitude"} <= set(container.arrays):
        lon, lat = (container.values(f"origin_{axis}itude")[0] for axis in ("long", "lat"))
        return crs.from_proj(f"+proj=aeqd +lon_0={lon} +lat_0={lat} +R={_PYART_RADIUS_M}")
    return ""


def _rotated_pole(mapping: dict[str, float]) -> str:
    return crs.from_proj(
        f"+proj=ob_tran +o_proj=longlat +datum=WGS84 +o_lat_p={mapping['grid_north_pole_latitude']}"
        f" +o_lon_p={mapping.get('north_pole_grid_longitude', 0)}"
        f" +lon_0={180 + mapping['grid_north_pole_longitude']}"
    )


def _axis(container: Container, name: str, scale: float) -> tuple[float, float]:
    """Return the first centre and the step."""
    stored = container.values(name)
    centres = stored.astype(float) * scale
    if is_degrees(container, name):
        centres = np.degrees(np.unwrap(np.radians(centres)))  # 179.9 may be followed by -179.9
        centres = centres.round(4 if stored.dtype == np.float32 else 10)
    step = (centres[-1] - centres[0]) / max(len(centres) - 1, 1)
    even = centres[0] + step * np.arange(len(centres))
    if not np.abs(centres - even).max() < 0.1 * abs(step):
        raise irregular(name)
    return float(centres[0]), float(step)


def irregular(name: str) -> InputError:
    return InputError(
        tr(
            "'{name}' is not on an evenly spaced grid with coordinates. Warp it to one first.",
            name=name,
        )
    )


def is_degrees(container: Container, name: str) -> bool:
    """Tell whether an array holds longitudes or latitudes."""
    units = str(container.attributes(name).get("units", "")).lower().strip()
    is_named = PurePosixPath(name).name.lower() in ("lon", "lat", "longitude", "latitude")
    return is_named or bool(re.fullmatch("degrees?_?(e|n|east|north)?", units))


def _direction(container: Container, axis: str) -> str:
    attributes = container.attributes(axis)
    clues = [PurePosixPath(axis).name, *map(attributes.get, ("axis", "standard_name", "units"))]
    for direction, pattern in _DIRECTIONS.items():
        if any(re.fullmatch(pattern, str(clue).lower()) for clue in clues):
            return direction
    return ""
