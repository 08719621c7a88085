"""What a real feed costs: one catchment beside Europe, and long gauge tables."""

import csv
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
from osgeo import gdal

from . import DATA, inputs
from .runner import Runner
from .scenes import read
from .upkeep import Growing

_PLACES = {"near the radars": (1230, 790), "at their edge": (1560, 330)}  # row and column
_IMPORT = """
import sys, time
from pathlib import Path
from tools.standalone import qgis_processing
with qgis_processing() as processing:
    start_s = time.perf_counter()
    processing.run("rainsat:importgauges", dict(zip(("INPUT", "STATIONS", "OUTPUT"), sys.argv[1:])))
    peak_mb = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1000
    print(f"{time.perf_counter() - start_s:.0f} s, {peak_mb:.0f} MB with QGIS", end="")
"""


def _seconds(work: Callable[[], object]) -> float:
    start_s = time.perf_counter()
    work()
    return time.perf_counter() - start_s


def report_extent(run: Runner, folder: Path) -> None:
    """Two real OPERA cycles, with a synthetic infrared image, MOTION and totals."""
    (folder / "radar").mkdir()
    files = sorted((DATA / "radar").glob("T_PAAH21*"))
    for file in files:
        shutil.copy(file, folder / "radar")
    rate = run("importsatellite", INPUT=inputs.RAIN_RATE)["OUTPUT"]
    inputs.derive(rate, str(folder / "infrared.tif"), inputs.infrared_k, "K")
    x, step, _, y, _, _ = gdal.Open(run("importradar", INPUT=file)["OUTPUT"]).GetGeoTransform()
    given = {"RADAR_FILES": folder / "radar", "SATELLITE_FILES": folder / "infrared.tif"}
    given |= {"MAX_TIME_GAP": 0, "MOTION": True, "TOTAL": True, "LOAD": False}
    extents = {"Europe": None} | {
        name: f"{x + col * step},{x + (col + 60) * step},{y - (row + 45) * step},{y - row * step}"
        for name, (row, col) in _PLACES.items()
    }
    seconds, rates = {name: [] for name in extents}, {}
    for turn, (name, extent) in enumerate(list(extents.items()) * 3):
        maps = folder / str(turn)
        seconds[name].append(
            _seconds(partial(run, "processarchive", **given, EXTENT=extent, OUTPUT=maps))
        )
        rates[name] = read(maps / "latest_rate.tif")
    europe_s = statistics.median(seconds["Europe"])
    print(f"a cycle of Europe: {europe_s / len(files):.2f} s")
    for name, (row, col) in _PLACES.items():
        is_same = np.array_equal(rates[name], rates["Europe"][row : row + 45, col : col + 60], True)
        share = statistics.median(seconds[name]) / europe_s
        print(f"60 x 45 pixels {name}: {share:.2f} of that (aim 0.2); same pixels: {is_same}")


def _write_gauges(path: Path, rows: int, stations: int, place: str = "") -> None:
    mm = np.random.default_rng(0).choice([0] * 9 + [0.2, 0.4, 1.2], stations + 97).tolist()
    with path.open("w") as file:
        file.write(f"station,end,mm{',lat,lon' if place else ''}\n")
        for step in range(rows // stations):
            end = datetime(2024, 1, 1) + (step + 1) * timedelta(minutes=10)
            file.writelines(f"S{n},{end},{mm[n + step**2 % 97]}{place}\n" for n in range(stations))


def report_gauges(run: Runner, folder: Path) -> None:
    year, stations, days = (folder / f"{name}.csv" for name in ("year", "stations", "days"))
    _write_gauges(year, 5_256_000, 100)
    stations.write_text("id,lat,lon\n" + "".join(f"S{n},40,{n / 100}\n" for n in range(100)))
    for ending in ("gpkg", "csv"):
        command = [sys.executable, "-c", _IMPORT, year, stations, folder / f"out.{ending}"]
        figures = subprocess.check_output(command, text=True)
        print(f"5.3 million readings to {ending}: {figures} (aim 60 s, 500 MB)")

    _write_gauges(days, 48_000, 100, ",39.9,0.1")
    plain, gauged = Growing(run, folder / "plain"), Growing(run, folder / "gauged", GAUGES=days)
    plain.add(96), gauged.add(96)
    pass_s = min(
        _seconds(lambda: list(csv.reader(days.read_text().splitlines()))) for _ in range(5)
    )
    for name, count in (("nothing", 0), ("a cycle", 1)):
        extra_s = statistics.median(gauged.add(count) - plain.add(count) for _ in range(7))
        print(f"48,000 readings, with {name} new: {extra_s / pass_s:.1f} passes of csv")
