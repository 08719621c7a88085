"""DWD's RADOLAN binary composites."""

from __future__ import annotations

import os
import re
from datetime import timedelta

import numpy as np

from ...basics.language import tr
from ...basics.log import Log
from ...core.units import Unit
from .. import crs, pixels
from ..calls import checked_time, damaged
from ..grid import check_size
from ..info import Info, Sensor
from ..product import Coding, Product
from ..source import Source
from .raw import RawFile
from .refusals import not_rain, polar_volume

_START = re.compile(r"([A-Z%][A-Z0-9])(\d\d)(\d{4})\d{5}(\d\d)(\d\d)BY *(\d+)", re.ASCII)
_BYTE_DBZ = ("RX", "WX", "EX")
_SUM_DAYS = {"W1": 7, "W2": 14, "W3": 21, "W4": 30}  # their INT is not in minutes
_SUMS = re.compile("R[BHLQUVWYZ]|E[BHWYZ]|S[FHQ]|YW|D[23]|W[1-4]")
# (rows, columns): how many km the lower left corner is west and south of 9 E, 51 N
_GRIDS = {
    (900, 900): (450, 450),
    (1100, 900): (370, 550),
    (1200, 1100): (470, 600),
    (1500, 1400): (600, 800),
}
_NO_DATA_BIT = 0x2000
_CLUTTER_BIT = 0x8000
_VALUE_BITS = 0x0FFF
_MISSING = 0xFFFF


def recognises(file: RawFile) -> bool:
    return bool(_START.match(file.head.decode("latin-1")))


def read(file: RawFile, source: Source, log: Log) -> Product:
    path = file.path
    header = file.head.partition(b"\x03")[0].decode("latin-1")
    kind, day, clock, month, year, size_bytes = _token(header, _START.pattern)
    if kind == "DX":
        raise polar_volume()
    if kind not in (*_BYTE_DBZ, "WN") and not _SUMS.fullmatch(kind):
        raise not_rain(kind)
    height, width = map(int, _token(header, r"GP *(\d+)x *(\d+)"))
    check_size(height, width)
    geotransform, crs_wkt = _place(height, width, int(_token(header, r"VS *(\d+)", "0")[0]))
    dtype = np.dtype("u1" if kind in _BYTE_DBZ else "<u2")
    needed_bytes = len(header) + 1 + height * width * dtype.itemsize
    if not os.path.getsize(path) == int(size_bytes) == needed_bytes:
        raise damaged(f"{os.path.getsize(path)} bytes, not {needed_bytes}")
    codes = np.fromfile(path, dtype, offset=len(header) + 1).reshape(height, width)[::-1]

    if kind in _BYTE_DBZ:
        coding = Coding(0.5, -32.5, missing=(249, 250), dry=(0,))  # 249 is clutter
    else:
        is_missing = (codes & (_NO_DATA_BIT | _CLUTTER_BIT)) > 0
        codes = np.where(is_missing, np.uint16(_MISSING), codes & _VALUE_BITS)
        precision = 10.0 ** int(_token(header, r"PR *E([-+]0[0-3])")[0])
        gain, offset = (precision / 2, -32.5) if kind == "WN" else (precision, 0.0)
        coding = Coding(gain, offset, missing=(_MISSING,), dry=(0,))

    lead_min = int(_token(header, r"VV *(\d+)", "0")[0])
    info = Info(
        Unit.SUM if _SUMS.fullmatch(kind) else Unit.DBZ,
        Sensor.RADAR,
        checked_time(f"20{year}{month}{day}{clock}") + timedelta(minutes=lead_min),
        radars=tuple(re.findall(r"\w+", _token(header, r"MS *\d+ *<([^>]*)>", "")[0])),
        is_forecast=lead_min > 0,
    )
    minutes, in_days = _token(header, r"INT *(\d+)(U1|)")
    sum_min = _SUM_DAYS.get(kind, 0) * 1440 or int(minutes) * (1440 if in_days else 1)
    return Product(pixels.from_array(codes), geotransform, crs_wkt, info, coding, sum_min=sum_min)


def _token(header: str, pattern: str, default: str | None = None) -> tuple[str, ...]:
    if match := re.search(pattern, header, re.ASCII):
        return match.groups()
    if default is None:
        raise damaged(tr("it lacks {name}", name=repr(pattern.partition(" ")[0])))
    return (default,)


def _place(height: int, width: int, version: int) -> tuple[tuple[float, ...], str]:
    if (height, width) not in _GRIDS:
        raise damaged(f"no RADOLAN grid is {height} x {width}")
    earth = "+ellps=WGS84" if version >= 5 else "+R=6370040"
    crs_wkt = crs.from_proj(f"+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 {earth}")
    x, y = crs.transform(crs.own_lon_lat(crs_wkt), crs_wkt, np.array(9.0), np.array(51.0))
    west_km, south_km = _GRIDS[height, width]
    west = float(x) - 1e3 * west_km
    north = float(y) + 1e3 * (height - south_km)
    return (west, 1e3, 0.0, north, 0.0, -1e3), crs_wkt
