"""Small files of the open feeds, and real ones moved to another time."""

import gzip
import io
import struct
from datetime import datetime, timedelta, timezone
from pathlib import Path

import builders
import h5py
import numpy as np

MINUTE = timedelta(minutes=1)
HOUR = datetime(2026, 12, 1, 12, tzinfo=timezone.utc)  # the last whole one
NOW = HOUR + 70 * MINUTE  # at which conftest.py stops the clock
VALENCIA = datetime(2024, 10, 29, 18, tzinfo=timezone.utc)


def gmgsi_bytes(folder, at, channel="LIR", count=None):
    counts = np.full((300, 500), count or {"LIR": 170, "WV": 190}[channel])
    path = builders.gmgsi(folder / "g.nc", counts, f"{at:%Y-%m-%d %H:%M}", channel)
    return Path(path).read_bytes()


def goes_bytes(folder, at, band, grid=(5.6e-4, -0.101, 0.128), shape=(150, 250)):
    kelvin, time = {13: 250, 9: 232}.get(band, 0), f"{at:%Y-%m-%dT%H:%M:%SZ}"
    path = builders.goes(
        folder / "c.nc", "CMI", np.full(shape, kelvin), {}, time, grid, band_id=band
    )
    return Path(path).read_bytes()


def opera_bytes(folder, at):
    stamp = {"what": {"date": f"{at:%Y%m%d}", "time": f"{at:%H%M%S}"}}
    return Path(builders.odim(folder / "o.h5", [[145, 0]], more=stamp, nodes="deboo")).read_bytes()


def real_opera_bytes(data, at):
    content = io.BytesIO((data / "radar" / "T_PAAH22_C_EUOC_20241126010000.hdf").read_bytes())
    with h5py.File(content, "r+") as file:
        day, clock = np.bytes_(f"{at:%Y%m%d}"), np.bytes_(f"{at:%H%M%S}")
        file["what"].attrs.update(date=day, time=clock)
        file["dataset1/what"].attrs.update(
            startdate=day, starttime=clock, enddate=day, endtime=clock
        )
    return content.getvalue()


def real_mrms_bytes(data, at):
    content = bytearray((data / "radar" / "PrecipRate_00.00_20190610-000000.grib2").read_bytes())
    content[28:35] = struct.pack(">H5B", *at.timetuple()[:6])  # the reference time, in section 1
    return gzip.compress(content, 1)
