"""Radar frames of 4 x 4 pixels with a gauge in each, and the tables that Rain over Areas gives."""

import csv
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from support import NAN, box, box_file, lon_lat, write_tif

MIDNIGHT = datetime(2024, 1, 1)
PATTERN = np.float32(np.random.default_rng(0).gamma(2, 1, (4, 4)))
MIDDLE = PATTERN[1:3, 1:3].mean()  # over `box_file`'s area
WHOLE = (("whole", box(-4.3, 39.7, -3.7, 40.3)),)


def at(minutes):
    return f"{MIDNIGHT + timedelta(minutes=float(minutes)):%Y-%m-%dT%H:%M:%S}Z"


class Weather:
    """Times are in minutes after midnight."""

    def __init__(self, run, folder):
        self.run, self.folder = run, folder
        self.maps = folder / "maps"
        (folder / "radar").mkdir()

    def frames(self, rates):
        """{time: mm/h}, of which a number multiplies PATTERN."""
        for minutes, mmh in rates.items():
            self.like = self.folder / "radar" / f"{minutes}.tif"
            values = np.float32(mmh if np.ndim(mmh) else mmh * PATTERN)
            write_tif(self.like, values, unit="mm/h", TIME_UTC=at(minutes))

    def gauges(self, *readings):
        """Each is (start, end, mm of each pixel); NaN is no gauge there."""
        lines = ["id,lon,lat,start,end,mm"]
        for start, end, mm in readings:
            for pixel in zip(*np.nonzero(~np.isnan(mm))):
                place = "{},{}".format(*lon_lat(self.like, *pixel))
                lines.append(f"g{pixel[0]}-{pixel[1]},{place},{at(start)},{at(end)},{mm[pixel]}")
        path = self.folder / "gauges.csv"
        path.write_text("\n".join(lines))
        return path

    def archive(self, **more):
        given = {"RADAR_FILES": self.like.parent, "WITHOUT_SATELLITE": True, "TOTAL": True}
        return self.run("processarchive", **given, OUTPUT=self.maps, **more)

    def over(self, areas=None, rain=None, **more):
        """The results, in which each table is {column: cells}."""
        names = ("OUTPUT", "TOTALS", "MAXIMA", "EXCEEDANCES")
        given = {name: self.folder / f"{name}.csv" for name in names} | more
        areas = areas or box_file(self.folder)
        results = self.run("rainoverareas", RAIN=rain or self.maps, AREAS=areas, **given)
        return results | {name: columns(results[name]) for name in names}


def columns(path):
    header, *rows = csv.reader(Path(path).read_text("utf-8").splitlines())
    return {name: [_cell(row[at]) for row in rows] for at, name in enumerate(header)}


def _cell(text):
    try:
        return float(text or NAN)
    except ValueError:
        return text
