"""FMI's composites as PGM pictures, whose comments give their place, time and radars."""

from __future__ import annotations

import os
import re

import numpy as np

from ...basics.log import Log
from ...core.sites import Site
from ...core.units import Unit
from .. import crs, pixels
from ..calls import Stated, checked_time, damaged
from ..grid import check_size
from ..info import Info, Sensor
from ..product import Coding, Product
from ..source import Source
from .raw import RawFile
from .refusals import not_rain

_HEADER = re.compile(rb"P5\n((?:#.*\n)+)(\d+) (\d+)\n255\n")
_RADIUS_M = 6371288


def recognises(file: RawFile) -> bool:
    return file.head.startswith(b"P5\n#") and b"# type stereographic" in file.head


def read(file: RawFile, source: Source, log: Log) -> Product:
    path = file.path
    header = _HEADER.match(file.head)
    if not header:
        raise damaged("PGM")
    lines = [line[1:].split() for line in header[1].decode("latin-1").splitlines()]
    items = Stated({words[0]: words[1:] for words in lines if words})
    if items["param"] != ["CorrectedReflectivity"]:
        raise not_rain(" ".join(items["param"]))
    height = int(header[3])
    width = int(header[2])
    check_size(height, width)
    if os.path.getsize(path) < header.end() + height * width:
        raise damaged(f"{os.path.getsize(path)} bytes")
    codes = np.fromfile(path, np.uint8, height * width, offset=header.end())

    lon_0, lat_0, lat_ts = (
        float(items[name][0]) for name in ("centrallongitude", "centrallatitude", "truelatitude")
    )
    crs_wkt = crs.from_proj(
        f"+proj=stere +lon_0={lon_0} +lat_0={lat_0} +lat_ts={lat_ts} +R={_RADIUS_M}"
    )
    lon_deg, lat_deg = np.array([items["bottomleft"], items["topright"]], float).T
    (west, east), (south, north) = crs.transform(
        crs.own_lon_lat(crs_wkt), crs_wkt, lon_deg, lat_deg
    ).tolist()
    sites = tuple(
        Site(words[1], float(words[3]), float(words[4]))
        for words in lines
        if words[:1] == ["radar"] and words[2] == "1"
    )
    return Product(
        pixels.from_array(codes.reshape(height, width)),
        (west, (east - west) / width, 0.0, north, 0.0, (south - north) / height),
        crs_wkt,
        Info(Unit.DBZ, Sensor.RADAR, checked_time(items["obstime"][0])).with_sites(sites),
        Coding(0.5, -32, missing=(255,), dry=(0,)),
    )
