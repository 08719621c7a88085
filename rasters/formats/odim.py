"""ODIM HDF5 composites and images, as OPERA and most European services publish them."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import gap_min, parse_time
from ...core.sites import Site, look_up
from ...core.units import Unit
from .. import crs
from ..calls import checked_time, damaged
from ..info import Info, Sensor
from ..product import Coding, Product
from ..source import Source
from .container import Container
from .refusals import choose, polar_volume

QUANTITIES = {"RATE": Unit.RATE, "ACRR": Unit.SUM} | dict.fromkeys(
    ("DBZH", "DBZV", "DBZ", "TH", "TV"), Unit.DBZ
)
_UNCORRECTED = ("TH", "TV")
_LONGEST_SCAN = timedelta(minutes=15)
_SHORTEST_STEP = timedelta(minutes=5)


def recognises(container: Container) -> bool:
    return "object" in container.attributes("what")


def read(container: Container, source: Source, log: Log) -> Product:
    root = container.attributes("what")
    if root["object"] in ("PVOL", "SCAN", "RAY", "AZIM", "ELEV"):
        raise polar_volume()
    if root["object"] not in ("COMP", "IMAGE", "CVOL"):
        raise InputError(
            tr("This ODIM file is a {kind}, not a map. Use a composite.", kind=root["object"])
        )
    name = _choose(container, source.wanted_variable, log)
    what, where, how = (_inherited(container, name, kind) for kind in ("what", "where", "how"))
    pixels = container.pixels(name, source.band)
    crs_wkt = crs.from_proj(where["projdef"])
    unit = QUANTITIES[what["quantity"]]
    start = _stamp(what, "start")
    end = _stamp(what, "end")
    period = (start, end) if unit is Unit.SUM and start and end and start < end else None
    time, is_forecast = _valid_time(container, what, how)
    info = Info(unit, Sensor.RADAR, time, period, is_forecast=is_forecast)
    info = _with_radars(container, info, how, root.get("source", ""))
    coding = Coding(
        float(what.get("gain", 1)),
        float(what.get("offset", 0)),
        missing=(float(what["nodata"]),) if "nodata" in what else (),
        dry=(float(what["undetect"]),) if "undetect" in what else (),
    )
    geotransform = _geotransform(where, crs_wkt, pixels.shape, log)
    return Product(pixels, geotransform, crs_wkt, info, coding, sum_min=period and gap_min(*period))


def _inherited(container: Container, name: str, kind: str) -> dict[str, Any]:
    """Return an array's what, where or how, in which a lower group overrides a higher one."""
    dataset, data, _ = name.split("/")
    groups = [kind, dataset, f"{dataset}/{kind}", f"{dataset}/{data}", f"{dataset}/{data}/{kind}"]
    groups = ["", *groups, name]  # some services write on the levels themselves
    return container.attributes(*groups)


def _valid_time(
    container: Container, what: dict[str, Any], how: dict[str, Any]
) -> tuple[datetime, bool]:
    """Return the valid time, and whether it is a forecast, whose nominal time is its run's."""
    nominal = checked_time(what["date"] + what["time"])
    start = _stamp(what, "start")
    end = _stamp(what, "end")
    is_forecast = str(how.get("simulated")).lower() in ("true", "1")
    is_forecast |= start is not None and start > nominal + _LONGEST_SCAN
    every = (_inherited(container, name, "what") for name in _arrays(container))
    ends = [_stamp(other, "end") for other in every if other.get("quantity") == what["quantity"]]
    # The scans of one volume end a little apart. A series goes on for longer, or in whole steps.
    is_later_step = bool(end and ends[0] and abs(end - ends[0]) >= _SHORTEST_STEP)
    is_far = bool(end and len(set(ends)) > 1 and abs(end - nominal) > _LONGEST_SCAN)
    return (
        end or start or nominal
    ) if is_forecast or is_later_step or is_far else nominal, is_forecast


def _arrays(container: Container) -> list[str]:
    arrays = [name for name in container.images if re.fullmatch(r"dataset\d+/data\d+/data", name)]
    return sorted(arrays, key=lambda name: [int(number) for number in re.findall(r"\d+", name)])


def _choose(container: Container, wanted: str, log: Log) -> str:
    """Choose the array. `wanted` is a quantity, such as DBZH, or a path, such as dataset2."""
    arrays = _arrays(container)
    quantities = {name: _inherited(container, name, "what").get("quantity") for name in arrays}
    usable = {name: str(kind) for name, kind in quantities.items() if kind in QUANTITIES}
    found = [name for name in usable if wanted and f"{name}/".startswith(f"{wanted}/")]
    if len(found) != 1:
        kinds = list(dict.fromkeys(usable[name] for name in found or usable))
        corrected = [kind for kind in kinds if kind not in _UNCORRECTED]
        quantity = choose("" if found else wanted, corrected or kinds, kinds)
        found = [name for name in found or usable if usable[name] == quantity]
    if len(found) > 1:
        log.warn(
            tr(
                "The file holds this quantity several times: {names}. The first is read; name "
                "another as VARIABLE.",
                names=", ".join(found),
            )
        )
    return found[0]


def _stamp(what: dict[str, Any], side: str) -> datetime | None:
    try:
        return parse_time(what.get(f"{side}date", "") + what.get(f"{side}time", ""))
    except ValueError:  # optional, and sometimes left blank
        return None


def _with_radars(container: Container, info: Info, how: dict[str, Any], origin: str) -> Info:
    absent = _codes(how.get("missing_nodes", ""))
    codes = [code for code in _codes(how.get("nodes", "")) if code not in absent]
    groups = [group for group in container.groups if re.fullmatch(r"how/node\d+", group)]
    nodes = {it: container.attributes(it, f"{it}/what", f"{it}/where") for it in groups}
    placed = [
        Site(_own_code(node.get("source", "")) or group[4:], float(node["lon"]), float(node["lat"]))
        for group, node in nodes.items()
        if {"lon", "lat"} <= set(node)
    ]
    if placed and len(placed) >= len(codes):
        known = [look_up([site.code])[0] or (site,) for site in placed]
        return info.with_sites(
            tuple(
                replace(listed, lon_deg=site.lon_deg, lat_deg=site.lat_deg)
                for (listed,), site in zip(known, placed)
            )
        )
    return replace(info, radars=tuple(codes or filter(None, [_own_code(origin)])))


def _codes(nodes: str | list[str]) -> list[str]:
    listed = nodes if isinstance(nodes, str) else ",".join(map(str, np.ravel(nodes)))
    return [code.removeprefix("NOD:") for code in re.findall(r"[\w:-]+", listed)]


def _own_code(origin: str) -> str:
    """Return one radar's code, from the likes of WMO:02606,RAD:SE50,NOD:seang."""
    match = re.search(r"(?<=NOD:)\w+", origin) or re.search(r"WMO:0*[1-9]\d*", origin)
    return match[0] if match else ""


def _geotransform(
    where: dict[str, Any], crs_wkt: str, shape: tuple[int, int], log: Log
) -> tuple[float, ...]:
    """Place the image by two opposite corners, which ODIM defines as its outer ones."""
    corners = ("UL", "LR") if "UL_lon" in where and "LR_lon" in where else ("LL", "UR")
    lon_deg, lat_deg = (
        np.array([where[f"{corner}_{axis}"] for corner in corners], float)
        for axis in ("lon", "lat")
    )
    x, y = crs.transform(crs.own_lon_lat(crs_wkt), crs_wkt, lon_deg, lat_deg)
    reference = crs.reference(crs_wkt)
    span = np.array([x[1] - x[0], abs(y[1] - y[0])])
    count = np.array(shape[::-1])
    if reference.IsGeographic():
        span[0] %= 360
    if not (span > 0).all():
        raise damaged("corners")
    west = x[0]
    north = y.max()
    step = span / count
    if reference.IsProjected() and "xscale" in where:
        stated = np.array([where["xscale"], where["yscale"]], float) / reference.GetLinearUnits()
        shortfall_px = count - span / stated
        if np.abs(shortfall_px).max() < 0.1:  # corners are rounded, the scale is not
            step = stated
        elif np.abs(shortfall_px - 1).max() < 0.1:  # some services give the corner pixels' centres
            west = west - stated[0] / 2
            north = north + stated[1] / 2
            step = stated
        else:
            log.note(tr("The file's corners and pixel size disagree. The corners are followed."))
    return round(west, 6), float(step[0]), 0.0, round(north, 6), 0.0, -float(step[1])
