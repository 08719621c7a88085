"""Time `combine` on OPERA's 1 km composite, beside the floor and a practised user's script.

Every measurement is made in a new process with QGIS started, so that a first run is one.
"""

import argparse
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import numpy as np
from osgeo import gdal
from qgis.core import Qgis, QgsProcessingException, QgsProcessingFeedback

from rainsat.core.sites import look_up
from rainsat.pipeline.run import CORES
from rainsat.rasters.info import from_items, stored_items
from tools.standalone import qgis_processing

from . import DATA, references

_RADAR = DATA / "radar" / "T_PABV21_C_EUOC_20241126010000.hdf"
_SATELLITE = DATA / "satellite" / "S_NWC_CRR_MSG4_Europe-VISIR_20180601T120000Z.nc"
_INPUTS = ("RADAR", "PROBABILITY", "SATELLITE")
_TIFF = ["TILED=YES", "COMPRESS=DEFLATE"]


def prepare(processing: ModuleType, folder: Path) -> None:
    """GeoTIFF inputs: a frame, the next frame, and a frame of ten times the pixels."""
    radar, probability, satellite = _inputs(folder, "first").values()
    processing.run("rainsat:importradar", {"INPUT": str(_RADAR), "OUTPUT": radar})
    processing.run("rainsat:importsatellite", {"INPUT": str(_SATELLITE), "OUTPUT": satellite})
    # No real probability is at hand, so one is made from the rate.
    _derive(
        satellite,
        probability,
        lambda mmh: np.where(mmh > 0, np.minimum(14 + 5 * mmh, 100), mmh),
        "%",
    )
    for name, path in _inputs(folder, "first").items():
        _derive(path, _inputs(folder, "next")[name], lambda values: np.roll(values, 5, 1))
        percent = 100 * 10**0.5
        gdal.Translate(
            _inputs(folder, "tenfold")[name],
            path,
            widthPct=percent,
            heightPct=percent,
            creationOptions=_TIFF,
        )


def _derive(
    source: str, path: str, change: Callable[[np.ndarray], np.ndarray], unit: str = ""
) -> None:
    copy = gdal.Translate("", source, format="MEM")
    copy.GetRasterBand(1).WriteArray(change(copy.ReadAsArray()))
    if unit:
        copy.SetMetadataItem("RAINSAT_UNITS", unit)
    gdal.Translate(path, copy, creationOptions=_TIFF)


def _inputs(folder: Path, frame: str) -> dict[str, str]:
    return {name: str(folder / f"{frame}_{name.lower()}.tif") for name in _INPUTS}


def measure(processing: ModuleType, folder: Path, case: str) -> dict[str, tuple[float, float]]:
    """{name: (seconds, peak MB above the idle process)}"""
    first, output = _inputs(folder, "first"), str(folder / f"{case}.tif")
    idle_mb = int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6

    def combine(inputs: dict[str, str], feedback: object = None, **extra: str) -> None:
        parameters = inputs | {"MAX_TIME_GAP": 0, "OUTPUT": output} | extra
        processing.run("rainsat:combine", parameters, feedback=feedback or QgsProcessingFeedback())

    def timed(work: Callable[[], None]) -> tuple[float, float]:
        start_s = time.perf_counter()
        work()
        seconds = time.perf_counter() - start_s
        peak_kb = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
        return seconds, int(peak_kb) * 1024 / 1e6 - idle_mb

    def cancelled() -> None:
        feedback = QgsProcessingFeedback()
        threading.Timer(1, feedback.cancel).start()
        try:
            combine(_inputs(folder, "tenfold"), feedback)
        except QgsProcessingException:
            return
        raise RuntimeError("the run ended before it was cancelled")

    if case == "floor":
        return {"floor": timed(lambda: references.floor(*first.values(), output))}
    if case == "script":
        sites, _ = look_up(from_items(stored_items(first["RADAR"])).radars)
        places = [(site.lon_deg, site.lat_deg) for site in sites]
        return {"script": timed(lambda: references.script(*first.values(), output, places))}
    if case == "combine":
        return {
            "first run": timed(lambda: combine(first)),
            "next frame": timed(
                lambda: combine(_inputs(folder, "next"), OUTPUT=str(folder / "next.tif"))
            ),
        }
    if case == "raw":
        raw = {"RADAR": str(_RADAR), "SATELLITE": str(_SATELLITE)}
        return {"first run, raw files": timed(lambda: combine(first | raw))}
    if case == "everything":
        names = ("RATE", "SOURCE", "CLEANED", "FLAGS", "PROXIMITY", "DISTANCE")
        extra = {name: str(folder / f"{name}.tif") for name in names} | {
            "REPORT": str(folder / "r.html")
        }
        return {"first run, every output": timed(lambda: combine(first, **extra))}
    if case == "tenfold":
        return {"ten times the pixels": timed(lambda: combine(_inputs(folder, "tenfold")))}
    seconds, memory_mb = timed(cancelled)
    return {"answer to cancel": (seconds - 1, memory_mb)}


def _in_new_process(folder: str, case: str) -> dict[str, list[float]]:
    command = [sys.executable, "-m", "benchmarks.speed", "--case", case, "--folder", folder]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def report(repeats: int) -> None:
    runs: dict[str, list[list[float]]] = {}
    with tempfile.TemporaryDirectory() as folder:
        _in_new_process(folder, "prepare")
        for _ in range(repeats):
            for case in ("floor", "script", "combine", "raw", "everything", "tenfold", "cancel"):
                for name, figures in _in_new_process(folder, case).items():
                    runs.setdefault(name, []).append(figures)
        ours, theirs = (
            gdal.Open(f"{folder}/{case}.tif").ReadAsArray() for case in ("combine", "script")
        )

    seconds = {name: statistics.median(s for s, _ in figures) for name, figures in runs.items()}
    print(f"QGIS {Qgis.version()}, GDAL {gdal.__version__}, NumPy {np.__version__}, {CORES} cores")
    print(f"{'median of ' + str(repeats):26}{'seconds':>8}{'x floor':>9}{'peak MB':>9}")
    for name, figures in runs.items():
        peak_mb = max(mb for _, mb in figures)
        print(f"{name:26}{seconds[name]:8.2f}{seconds[name] / seconds['floor']:9.1f}{peak_mb:9.0f}")
    for name, goal in (("first run", 3), ("next frame", 6)):
        ratio = seconds["script"] / seconds[name]
        print(f"{name}: {ratio:.1f} times faster than the script (goal {goal})")
    growth = seconds["ten times the pixels"] / seconds["first run"]
    print(f"ten times the pixels: {growth:.1f} times the time (limit 12)")
    print(f"pixels on which the script agrees: {100 * np.mean(ours == theirs):.2f} %")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--case", help=argparse.SUPPRESS)
    parser.add_argument("--folder", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if not _RADAR.exists():
        sys.exit(f"{_RADAR} is missing. Set RAINSAT_DATA; see docs/contributing.md.")
    if not arguments.case:
        report(arguments.repeats)
        return
    with qgis_processing() as processing:
        if arguments.case == "prepare":
            prepare(processing, arguments.folder)
            print("{}")
        else:
            print(json.dumps(measure(processing, arguments.folder, arguments.case)))


if __name__ == "__main__":
    main()
