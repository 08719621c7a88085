"""KNMI's HDF5 radar images."""

from __future__ import annotations

import re
from datetime import datetime

from ...basics.log import Log
from ...basics.times import MONTHS, gap_min
from ...core.sites import Site
from ...core.units import Unit, parse_unit
from .. import crs
from ..calls import checked_time, damaged
from ..info import Info, Sensor
from ..product import Coding, Product
from ..source import Source
from .container import Container
from .refusals import choose, polar_volume

_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_FORMULA = re.compile(rf"GEO=({_NUMBER})\*PV(?:\+?({_NUMBER}))?")


def recognises(container: Container) -> bool:
    return "hdftag_version_number" in container.attributes("overview")


def read(container: Container, source: Source, log: Log) -> Product:
    if "scan1" in container.groups:
        raise polar_volume()
    units = {
        group: _unit(container.attributes(group).get("image_geo_parameter", ""))
        for group in container.groups
    }
    usable = [group for group, unit in units.items() if unit in (Unit.DBZ, Unit.RATE, Unit.SUM)]
    overview = container.attributes("overview")
    start, end = (_time(overview[f"product_datetime_{side}"]) for side in ("start", "end"))
    valid = {
        group: _time(text)
        for group in usable
        if (text := container.attributes(group).get("image_datetime_valid"))
    }
    moments = sorted(set(valid.values()))
    is_nowcast = len(moments) > 1  # whose overview spans all of its images
    usual = [group for group in valid if valid[group] == moments[0]] if is_nowcast else usable
    image = choose(source.wanted_variable.removesuffix("/image_data"), usual, usable)
    if is_nowcast:
        end = valid[image]
        start = end - (moments[1] - moments[0]) if units[image] is Unit.SUM else end
    info = Info(
        units[image],
        Sensor.RADAR,
        end,
        (start, end) if start < end else None,
        is_forecast=is_nowcast and end > moments[0],
    ).with_sites(_sites(container))
    return Product(
        container.pixels(f"{image}/image_data", source.band),
        _geotransform(container),
        crs.from_proj(
            container.attributes("geographic/map_projection")["projection_proj4_params"].replace(
                "+units=km", ""
            )
        ),
        info,
        _coding(container, image),
        sum_min=gap_min(start, end),
    )


def _unit(parameter: str) -> Unit | None:
    """Read the unit from the likes of REFLECTIVITY_[DBZ]."""
    return parse_unit(parameter.partition("[")[2])[0]


def _time(text: str) -> datetime:
    """Read the time from the likes of 22-JUN-2021;20:00:00.000."""
    day, month, year, clock = re.split("[-;]", text)
    return checked_time(f"{year}-{MONTHS.index(month.upper()) + 1}-{day} {clock}")


def _coding(container: Container, image: str) -> Coding:
    calibration = container.attributes(f"{image}/calibration")
    formula = _FORMULA.fullmatch(calibration["calibration_formulas"].replace(" ", ""))
    if not formula:
        raise damaged(calibration["calibration_formulas"])
    absent = [calibration[f"calibration_{kind}"] for kind in ("missing_data", "out_of_image")]
    # Code 0 is dry, even where the file labels it missing.
    missing = tuple(float(code) for code in absent if code != 0)
    return Coding(float(formula[1]), float(formula[2] or 0), missing, dry=(0,))


def _geotransform(container: Container) -> tuple[float, ...]:
    geographic = container.attributes("geographic")
    metres = {"KM,KM": 1e3, "M,M": 1.0}[geographic["geo_dim_pixel"]]
    x_step, y_step = (geographic[f"geo_pixel_size_{axis}"] * metres for axis in "xy")
    to_corner_px = {"LU": 0.0, "CC": -0.5}[geographic.get("geo_pixel_def", "LU")]
    west = (geographic["geo_column_offset"] + to_corner_px) * x_step
    north = (geographic["geo_row_offset"] + to_corner_px) * y_step
    return west, x_step, 0.0, north, 0.0, y_step


def _sites(container: Container) -> tuple[Site, ...]:
    radars = [container.attributes(name) for name in container.groups if name.startswith("radar")]
    return tuple(
        Site(radar.get("radar_name", "?"), *(round(at, 5) for at in radar["radar_location"][:2]))
        for radar in radars
        if "radar_location" in radar and int(radar.get("radar_operational", 1))
    )
