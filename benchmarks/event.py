"""Three wet days in Catalonia: the adjustment at hidden gauges, and a month's hyetographs."""

import csv
import json
import statistics
import subprocess
import sys
import time
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
from osgeo import gdal

from . import DATA
from .hours import degrees
from .runner import Runner
from .scenes import print_table, read

EVENT = DATA / "catalonia-event"
_DAYS = ("20260305", "20260306", "20260307")
_FOLDS = 3
_MONTH_START = datetime(2026, 3, 1, tzinfo=timezone.utc)
_CYCLES = 30 * 288
_CATCHMENTS = 100


def _archive(run: Runner, radar: Path, folder: Path, **more: object) -> dict:
    given = {"RADAR_FILES": radar, "WITHOUT_SATELLITE": True, "TOTAL": True}
    return run("processarchive", **given, OUTPUT=folder, **more)


def report(run: Runner, folder: Path) -> None:
    """Hide a third of the stations at a time, and score each day's total at them."""
    header, *rows = csv.reader((EVENT / "gauges.csv").read_text().splitlines())
    stations = sorted({row[0] for row in rows})
    squares = {}
    for fold in range(_FOLDS):
        hidden = set(stations[fold::_FOLDS])
        tables = {is_hidden: folder / f"{is_hidden}.csv" for is_hidden in (False, True)}
        for is_hidden, path in tables.items():
            lines = [header, *(row for row in rows if (row[0] in hidden) == is_hidden)]
            path.write_text("\n".join(map(",".join, lines)))
        _archive(run, EVENT / "radar", folder / "maps", GAUGES=tables[False])
        for day in _DAYS:
            plain = folder / "maps" / "daily" / f"total_{day}.tif"
            totals = {
                "radar": plain,
                "Adjust to Gauges": run("adjusttogauges", RAIN=plain, GAUGES=tables[False])[
                    "OUTPUT"
                ],
                "archive": folder / "maps" / "adjusted" / "daily" / plain.name,
            }
            for name, total in totals.items():
                scores = run("verify", ESTIMATE=total, GAUGES=tables[True])
                sums = np.array([scores["PAIRS"] * scores["RMSE"] ** 2, scores["PAIRS"]])
                squares[name, day] = squares.get((name, day), 0) + sums
    cells = {
        name: [f"{np.sqrt(np.divide(*squares[name, day])):.2f}" for day in _DAYS] for name in totals
    }
    print_table("RMSE at hidden gauges, mm", list(_DAYS), cells)


def report_speed(repeats: int, run: Runner, folder: Path) -> None:
    """A month of five-minute cycles, made of the real frames over and over, for 100 catchments."""
    frames = sorted((EVENT / "radar").iterdir())
    (folder / "radar").mkdir()
    for number in range(_CYCLES):
        stamp = _MONTH_START + timedelta(minutes=5 * number)
        _undated(frames[number % len(frames)], folder / "radar" / f"{stamp:%Y%m%d%H%M}.tif")
    total = _archive(run, folder / "radar", folder / "maps")["TOTAL_RASTER"]
    _write_catchments(total, folder / "areas.geojson")
    figures = {"read": [], "areas": []}
    for _ in range(repeats):
        for case, runs in figures.items():
            command = [sys.executable, "-m", "benchmarks.event", case, folder]
            runs.append(json.loads(subprocess.check_output(command)))
    read_s, areas_s = (statistics.median(s for s, _ in runs) for runs in figures.values())
    peak_mb = max(mb for _, mb in figures["areas"])
    print(f"only reading {_CYCLES} rates: {read_s:.1f} s")
    print(f"{_CATCHMENTS} hyetographs: {areas_s:.1f} s, {areas_s / read_s:.1f} times that (aim 3)")
    print(f"peak with QGIS: {peak_mb:.0f} MB (aim 500)")


def _undated(frame: Path, copy: Path) -> None:
    raster = gdal.Translate("", str(frame), format="MEM")
    raster.SetMetadata({})
    raster.GetRasterBand(1).SetUnitType("dBZ")
    gdal.GetDriverByName("GTiff").CreateCopy(str(copy), raster, options=["COMPRESS=DEFLATE"])


def _write_catchments(like: str, path: Path) -> None:
    """Made-up shapes of 100 to 2,000 km², where the radar sees."""
    random = np.random.default_rng(0)
    seen = np.argwhere(np.isfinite(read(like)))
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    features = []
    for centre in random.choice(seen, _CATCHMENTS):
        radius_px = random.uniform(6, 27) * (1 + 0.3 * np.sin(3 * angles + random.random()))
        ring = degrees(like, centre[:, None] + radius_px * [np.sin(angles), np.cos(angles)])
        shape = {"type": "Polygon", "coordinates": [[*ring.tolist(), ring[0].tolist()]]}
        features.append({"type": "Feature", "properties": {}, "geometry": shape})
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def _time_once(case: str, folder: Path) -> None:
    from rainsat.provider import register
    from tools.standalone import qgis_processing

    with qgis_processing():
        run = Runner(register(), folder)
        start_s = time.perf_counter()
        if case == "read":
            for path in sorted(folder.glob("maps/rate_*.tif")):
                gdal.Open(str(path)).ReadAsArray()
        else:
            given = {"RAIN": folder / "maps", "AREAS": folder / "areas.geojson", "STEP_MINUTES": 5}
            run("rainoverareas", **given, OUTPUT=folder / "rain.csv")
        seconds = time.perf_counter() - start_s
    peak_kb = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    print(json.dumps([seconds, int(peak_kb) / 1000]))


if __name__ == "__main__":
    _time_once(sys.argv[1], Path(sys.argv[2]))
