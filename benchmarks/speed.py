"""Time RainSat on whole continents, beside the floor and a practised user's script.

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
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import Qgis, QgsProcessingException, QgsProcessingFeedback

from rainsat.core.sites import look_up
from rainsat.pipeline.run import CORES
from rainsat.provider import register
from rainsat.rasters.info import from_items, stored_items
from tools import ROOT
from tools.standalone import qgis_processing

from . import event, feeds, hours, inputs, references, region, upkeep, waiting
from .runner import Runner

Work = Callable[[], object]
_CANCEL_AFTER_S = 1.0
_MOST_MB = 400
_RATIOS = (  # the slower job, the faster, and what is asked of their ratio
    ("script", "first run", "at least 4"),
    ("script", "next frame", "at least 8"),
    ("infrared only", "first run", "at most 3"),
    ("first run x 10", "first run", "at most 12"),
    ("infrared only x 10", "infrared only", "at most 12"),
    ("index with a DEM x 10", "index with a DEM", "at most 12"),
    ("full disc x 10", "full disc", "at most 12"),
    ("archive with motion", "archive", "at most 2"),
    ("Zonal Statistics", "catchments", "at least 10"),
)
_RELEASE = "8ab65a4"  # 1.2
_BESIDE_RELEASE = {
    **dict.fromkeys(
        ("first run", "every output", "infrared only", "MRMS with GOES", "archive"), "at least 0.9"
    ),
    **dict.fromkeys(("map of Europe", "map of the US"), "at least 0.9"),
}
_ONCE = ("Zonal Statistics", "archive with motion x 10")  # they take long


def jobs(processing: ModuleType, folder: Path) -> dict[str, Work]:
    """By name. "next frame" follows "first run" in its process."""
    file = partial(inputs.path, folder)

    def job(algorithm: str, feedback: object = None, **parameters: object) -> Work:
        parameters = {"MAX_TIME_GAP": 0, "OUTPUT": file("out")} | parameters
        feedback = feedback or QgsProcessingFeedback()
        return partial(processing.run, f"rainsat:{algorithm}", parameters, feedback=feedback)

    def papers(frame: str = "first", **others: object) -> Work:
        names = {"RADAR": "radar", "PROBABILITY": "probability", "SATELLITE": "rate"}
        return job("combine", **{key: file(name, frame) for key, name in names.items()} | others)

    def cancelled() -> None:
        feedback = QgsProcessingFeedback()
        threading.Timer(_CANCEL_AFTER_S, feedback.cancel).start()
        with suppress(QgsProcessingException):
            papers("tenfold", feedback=feedback)()
            raise RuntimeError("the run ended before it was cancelled")

    files = file("radar"), file("probability"), file("rate")
    sites, _ = look_up(from_items(stored_items(file("radar"))).radars)
    places = [(site.lon_deg, site.lat_deg) for site in sites]
    extras = ("RATE", "SOURCE", "CLEANED", "FLAGS", "PROXIMITY", "DISTANCE")
    found = {
        "floor": partial(references.floor, *files, file("out")),
        "script": partial(references.script, *files, file("script"), places),
        "first run": papers(OUTPUT=file("combined")),
        "next frame": papers("next"),
        "raw files": papers(RADAR=str(inputs.OPERA), SATELLITE=str(inputs.RAIN_RATE)),
        "every output": papers(
            **{name: file(name) for name in extras}, REPORT=str(folder / "r.html")
        ),
        "MRMS with GOES": job("combine", RADAR=str(inputs.MRMS), SATELLITE=file("goes"), NETWORK=4),
        "first run x 10": papers("tenfold"),
        "answer to cancel": cancelled,
    }
    for frame, suffix in (("first", ""), ("tenfold", " x 10")):
        radar = file("radar", frame)
        found |= {
            f"infrared only{suffix}": job(
                "combine", RADAR=radar, SATELLITE=file("infrared", frame)
            ),
            f"index with a DEM{suffix}": job(
                "proximityindex", RADAR=radar, NETWORK=5, DEM=str(inputs.DEM)
            ),
            f"full disc{suffix}": papers(RADAR=file("disc", frame)),
        }
    return found | hours.jobs(processing, folder) | waiting.jobs(processing, folder)


def measure(works: dict[str, Work], case: str) -> dict[str, tuple[float, float]]:
    """{name: (seconds, peak MB above the idle process)}"""
    idle_mb = int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6
    figures = {}
    for name in (case, "next frame") if case == "first run" else (case,):
        start_s = time.perf_counter() + (_CANCEL_AFTER_S if name == "answer to cancel" else 0)
        works[name]()
        seconds = time.perf_counter() - start_s
        peak_kb = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
        figures[name] = seconds, int(peak_kb) * 1024 / 1e6 - idle_mb
    return figures


def _in_new_process(folder: str, case: str, is_release: bool = False) -> Any:
    start = f"import sys; sys.path.append({folder!r}); import rainsat; " if is_release else ""
    start += "from benchmarks.speed import main; main()"
    command = [sys.executable, "-c", start, "--case", case, "--folder", folder]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def report(repeats: int, peers_python: str, run: Runner, root: Path) -> None:
    runs: dict[str, list[list[float]]] = {}
    folder = str(root)
    release = subprocess.check_output(["git", "-C", ROOT, "archive", "--prefix=rainsat/", _RELEASE])
    subprocess.run(["tar", "-x", "-C", folder], input=release, check=True)
    cases = _in_new_process(folder, "prepare")
    for case in cases + [case for case in cases if case not in _ONCE] * (repeats - 1):
        for suffix in ("", " in 1.2") if case in _BESIDE_RELEASE else ("",):
            for name, figures in _in_new_process(folder, case, bool(suffix)).items():
                runs.setdefault(name + suffix, []).append(figures)
    ours, theirs = (
        gdal.Open(inputs.path(root, name)).ReadAsArray() for name in ("combined", "script")
    )

    seconds = {name: statistics.median(s for s, _ in figures) for name, figures in runs.items()}
    print(f"QGIS {Qgis.version()}, GDAL {gdal.__version__}, NumPy {np.__version__}, {CORES} cores")
    print(
        f"{'median of ' + str(repeats):26}{'seconds':>8}{'x floor':>9}  peak MB (limit {_MOST_MB})"
    )
    for name, figures in runs.items():
        peak_mb = max(mb for _, mb in figures)
        print(f"{name:26}{seconds[name]:8.2f}{seconds[name] / seconds['floor']:9.1f}{peak_mb:9.0f}")
    beside = [(f"{name} in 1.2", name, asked) for name, asked in _BESIDE_RELEASE.items()]
    for slower, faster, asked in (*_RATIOS, *beside):
        print(f"{slower} / {faster}: {seconds[slower] / seconds[faster]:.2f} ({asked})")
    print(f"pixels on which the script agrees: {100 * np.mean(ours == theirs):.2f} %")
    hours.report_peers(run, root, peers_python)


def _in_qgis(report: Callable[[Runner, Path], None]) -> Work:
    def work() -> None:
        with tempfile.TemporaryDirectory() as folder:
            report(Runner(register(), Path(folder)), Path(folder))

    return work


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="by default, all")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--peers", default=".venv-peers/bin/python", help="a Python with wradlib")
    parser.add_argument("--case", help=argparse.SUPPRESS)
    parser.add_argument("--folder", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if not inputs.OPERA.exists():
        sys.exit(f"{inputs.OPERA} is missing. Set RAINSAT_DATA; see docs/contributing.md.")
    if not arguments.case:
        parts = {
            "frames": _in_qgis(partial(report, arguments.repeats, arguments.peers)),
            "region": partial(region.report, arguments.repeats),
            "hyetographs": _in_qgis(partial(event.report_speed, arguments.repeats)),
            "upkeep": _in_qgis(upkeep.report),
            "extent": _in_qgis(feeds.report_extent),
            "gauges": _in_qgis(feeds.report_gauges),
        }
        with qgis_processing():
            for part in arguments.parts or parts:
                parts[part]()
        return
    with qgis_processing() as processing:
        if arguments.case == "prepare":
            inputs.prepare(processing, arguments.folder)
            hours.prepare(Runner(register(), arguments.folder), arguments.folder)
            waiting.prepare(arguments.folder)
        works = jobs(processing, arguments.folder)
        cases = [case for case in works if case != "next frame"]
        print(json.dumps(cases if arguments.case == "prepare" else measure(works, arguments.case)))


if __name__ == "__main__":
    main()
