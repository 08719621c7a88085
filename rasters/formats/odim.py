"""ODIM HDF5 composites and images, as OPERA and most European services publish them."""

from __future__ import annotations

import re
from datetime import datetime
from typing import Any

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import gap_min, parse_time
from ...core.units import Unit
from .. import crs
from ..info import Info, Sensor
from ..product import Coding, Product
from ..source import Source
from .container import Container
from .refusals import choose, polar_volume

_QUANTITIES = {"RATE": Unit.RATE, "ACRR": Unit.SUM} | dict.fromkeys(
    ("DBZH", "DBZV", "DBZ", "TH", "TV"), Unit.DBZ
)
_UNCORRECTED = ("TH", "TV")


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
    unit = _QUANTITIES[what["quantity"]]
    period = _period(what) if unit is Unit.SUM else None
    info = Info(
        unit,
        Sensor.RADAR,
        parse_time(root["date"] + root["time"]),
        period,
        radars=_radars(how.get("nodes", ""), root.get("source", "")),
    )
    coding = Coding(
        float(what.get("gain", 1)),
        float(what.get("offset", 0)),
        missing=(float(what["nodata"]),) if "nodata" in what else (),
        dry=(float(what["undetect"]),) if "undetect" in what else (),
    )
    geotransform = _geotransform(where, crs_wkt, pixels.shape, log)
    return Product(pixels, geotransform, crs_wkt, info, coding, sum_min=period and gap_min(*period))


def _inherited(container: Container, name: str, kind: str) -> dict[str, Any]:
    """An array's what, where or how, in which a lower group overrides a higher one."""
    dataset, data, _ = name.split("/")
    groups = (kind, f"{dataset}/{kind}", f"{dataset}/{data}/{kind}")
    return {key: value for group in groups for key, value in container.attributes(group).items()}


def _choose(container: Container, wanted: str, log: Log) -> str:
    """`wanted` is a quantity, such as DBZH, or a path, such as dataset2."""
    arrays = [name for name in container.images if re.fullmatch(r"dataset\d+/data\d+/data", name)]
    arrays.sort(key=lambda name: [int(number) for number in re.findall(r"\d+", name)])
    quantities = {name: _inherited(container, name, "what").get("quantity") for name in arrays}
    usable = {name: str(kind) for name, kind in quantities.items() if kind in _QUANTITIES}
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


def _period(what: dict[str, Any]) -> tuple[datetime, datetime] | None:
    if not {"startdate", "starttime", "enddate", "endtime"} <= set(what):
        return None
    start, end = (parse_time(what[f"{at}date"] + what[f"{at}time"]) for at in ("start", "end"))
    return (start, end) if start < end else None


def _radars(nodes: str | list[str], origin: str) -> tuple[str, ...]:
    listed = nodes if isinstance(nodes, str) else ",".join(map(str, nodes))
    codes = re.findall(r"[\w:-]+", listed) or re.findall(r"NOD:\w+", origin)
    return tuple(code.removeprefix("NOD:") for code in codes)


def _geotransform(
    where: dict[str, Any], crs_wkt: str, shape: tuple[int, int], log: Log
) -> tuple[float, ...]:
    """From two opposite corners, which ODIM defines as the outer corners of the image."""
    corners = ("UL", "LR") if "UL_lon" in where and "LR_lon" in where else ("LL", "UR")
    lon_deg, lat_deg = (
        np.array([where[f"{corner}_{axis}"] for corner in corners], float)
        for axis in ("lon", "lat")
    )
    x, y = crs.transform(crs.own_lon_lat(crs_wkt), crs_wkt, lon_deg, lat_deg)
    reference = crs.reference(crs_wkt)
    span, count = np.array([x[1] - x[0], abs(y[1] - y[0])]), np.array(shape[::-1])
    if reference.IsGeographic():
        span[0] %= 360
    if not (span > 0).all():
        raise ValueError("corners")
    west, north, step = x[0], y.max(), span / count
    if reference.IsProjected() and "xscale" in where:
        stated = np.array([where["xscale"], where["yscale"]], float) / reference.GetLinearUnits()
        shortfall_px = count - span / stated
        if np.abs(shortfall_px).max() < 0.1:  # corners are rounded, the scale is not
            step = stated
        elif np.abs(shortfall_px - 1).max() < 0.1:  # some services give the corner pixels' centres
            west, north, step = west - stated[0] / 2, north + stated[1] / 2, stated
        else:
            log.note(tr("The file's corners and pixel size disagree. The corners are followed."))
    return round(west, 6), float(step[0]), 0.0, round(north, 6), 0.0, -float(step[1])
