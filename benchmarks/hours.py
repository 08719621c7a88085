"""Timing what works over hours: motion, gauges and catchments. The last two are synthetic."""

import json
import shutil
import tempfile
import time
from collections.abc import Callable
from datetime import datetime, timedelta, timezone
from functools import partial
from pathlib import Path
from types import ModuleType

import numpy as np
from osgeo import gdal, osr
from qgis.analysis import QgsNativeAlgorithms
from qgis.core import QgsApplication, QgsProcessingFeedback

from . import DATA, inputs
from .motion import SEQUENCES, frames, restamped
from .runner import Runner
from .scenes import ask_peers, read, read_mmh

_START = datetime(2024, 1, 1, tzinfo=timezone.utc)
_GAUGES, _CATCHMENTS, _HOURS = 10_000, 1_000, 168


def prepare(run: Runner, folder: Path) -> None:
    for name in ("opera", "tenfold", "week"):
        (folder / name).mkdir()
    for number, file in enumerate(sorted((DATA / "radar").glob("T_PAAH21*"))):
        shutil.copy(file, folder / "opera")
        radar = run("importradar", INPUT=file)["OUTPUT"]
        if number < 2:
            sides = dict.fromkeys(("widthPct", "heightPct"), 100 * 10**0.5)
            tenfold = str(folder / "tenfold" / f"{number}.tif")
            gdal.Translate(tenfold, radar, creationOptions=inputs.TIFF, **sides)
    rain_mmh, random = read_mmh(radar), np.random.default_rng(0)
    restamped(radar, folder / "sum.tif", rain_mmh, "mm", _START)

    seen = np.array(np.nonzero(np.isfinite(rain_mmh)))
    at = seen[:, random.choice(seen.shape[1], _GAUGES, replace=False)]
    gauge_mm = 1.5 * rain_mmh[tuple(at)] * random.lognormal(0, 0.2, _GAUGES)
    np.save(folder / "gauges.npy", np.vstack([at, gauge_mm]))
    rows = np.c_[degrees(radar, at + 0.5), gauge_mm]
    np.savetxt(folder / "gauges.csv", rows, "%.4f", ",", header="lon,lat,mm", comments="")

    angles, features = np.linspace(0, 2 * np.pi, 60, endpoint=False), []
    for centre in at.T[:_CATCHMENTS]:
        radius_px = random.uniform(3, 20) * (1 + 0.3 * np.sin(3 * angles + random.random()))
        ring = degrees(radar, centre[:, None] + radius_px * [np.sin(angles), np.cos(angles)])
        shape = {"type": "Polygon", "coordinates": [[*ring.tolist(), ring[0].tolist()]]}
        features.append({"type": "Feature", "properties": {}, "geometry": shape})
    (folder / "areas.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    _write_week(run, folder, radar)


def _write_week(run: Runner, folder: Path, radar: str) -> None:
    """One real hourly total, stamped with every hour."""
    for hour in range(2):
        at = _START + timedelta(minutes=30 * hour)
        restamped(radar, folder / "week" / f"{hour}.tif", read_mmh(radar), "mm/h", at)
    given = {"RADAR_FILES": folder / "week", "WITHOUT_SATELLITE": True, "TOTAL": True}
    run("processarchive", **given, OUTPUT=folder / "archive")
    from rainsat.pipeline.archive.sums import count_path  # late, as in `report_peers`

    first = folder / "archive" / "hourly" / f"total_{_START:%Y%m%dT%H}.tif"
    items = gdal.Open(str(first)).GetMetadata()
    for hour in range(1, _HOURS):
        at = _START + timedelta(hours=hour)
        copy = shutil.copy(first, first.with_name(f"total_{at:%Y%m%dT%H}.tif"))
        shutil.copy(count_path(first), count_path(copy))
        end = f"{at + timedelta(hours=1):%Y-%m-%dT%H}"
        moved = {
            name: text.replace("2024-01-01T01", "\0").replace("2024-01-01T00", f"{at:%Y-%m-%dT%H}")
            for name, text in items.items()
        }
        gdal.Open(str(copy), gdal.GA_Update).SetMetadata(
            {name: text.replace("\0", end) for name, text in moved.items()}
        )


def degrees(like: str, pixels: np.ndarray) -> np.ndarray:
    raster, earth = gdal.Open(like), osr.SpatialReference()
    earth.SetWellKnownGeogCS("CRS84")
    x, x_step, _, y, _, y_step = raster.GetGeoTransform()
    points = np.c_[x + pixels[1] * x_step, y + pixels[0] * y_step]
    onto = osr.CoordinateTransformation(raster.GetSpatialRef(), earth)
    return np.array(onto.TransformPoints(points.tolist()))[:, :2]


def jobs(processing: ModuleType, folder: Path) -> dict[str, Callable[[], object]]:
    def job(algorithm: str, **parameters: object) -> None:
        given = {name: str(it) if isinstance(it, Path) else it for name, it in parameters.items()}
        processing.run(algorithm, given, feedback=QgsProcessingFeedback())

    def archive(radars: str, motion: bool) -> None:
        given = {"SATELLITE_FILES": inputs.path(folder, "infrared"), "MAX_TIME_GAP": 0}
        given |= {"RADAR_FILES": folder / radars, "TOTAL": True, "MOTION": motion}
        job("rainsat:processarchive", **given, OUTPUT=tempfile.mkdtemp(dir=folder))

    def zonal_statistics() -> None:
        QgsApplication.processingRegistry().addProvider(QgsNativeAlgorithms())
        for hour in sorted((folder / "archive" / "hourly").glob("total_*T??.tif")):
            given = {
                "INPUT_RASTER": hour,
                "RASTER_BAND": 1,
                "STATISTICS": [2, 6],
                "OUTPUT": "memory:",
            }
            job("native:zonalstatisticsfb", INPUT=folder / "areas.geojson", **given)

    gauges = {"RAIN": folder / "sum.tif", "GAUGES": folder / "gauges.csv"}
    areas = {"RAIN": folder / "archive", "AREAS": folder / "areas.geojson"}
    return {
        "archive": partial(archive, "opera", False),
        "archive with motion": partial(archive, "opera", True),
        "archive with motion x 10": partial(archive, "tenfold", True),
        "gauges": partial(job, "rainsat:adjusttogauges", **gauges, OUTPUT=folder / "adjusted.tif"),
        "catchments": partial(job, "rainsat:rainoverareas", **areas, OUTPUT=folder / "areas.csv"),
        "Zonal Statistics": zonal_statistics,
    }


def report_peers(run: Runner, folder: Path, peers_python: str) -> None:
    from rainsat.core import motion  # late, since the other jobs also run on earlier releases

    given = {"rain_mm": read(folder / "sum.tif"), "gauges": np.load(folder / "gauges.npy")}
    print(f"wradlib's AdjustAdd: {ask_peers(peers_python, folder, **given)['seconds']:.2f} s")
    for name, minutes in SEQUENCES.items():
        files = [run("importradar", INPUT=file)["OUTPUT"] for file in frames(name)[:7:3]]
        rates_mmh, seconds = np.array([read_mmh(file) for file in files]), []
        pixel_km = {"melbourne": 0.5}.get(name, 1)
        side = round(4 / pixel_km)
        height, width = (size // side * side for size in rates_mmh.shape[1:])
        for pair in zip(rates_mmh, rates_mmh[1:]):
            start_s = time.perf_counter()
            dbz = 23 + 16 * np.log10(np.maximum(np.float32(pair)[:, :height, :width], 0.01))
            cells = [motion.strength_of(motion.above_dry_db(one), (side, side)) for one in dbz]
            motion.find_motion(cells[0].mean_db, cells[1].mean_db, (4, 4), 3 * minutes)
            seconds.append(time.perf_counter() - start_s)
        theirs_s = ask_peers(peers_python, folder, frames_mmh=rates_mmh)["seconds"]
        print(f"motion of {name}: {min(seconds):.3f} s, pysteps {theirs_s:.3f} s")
