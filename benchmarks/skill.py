"""Every figure of docs/skill.md. Each scene is scored by a model that did not see its day.

The first argument is a Python that has wradlib and pysteps. Any others name the parts to run.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from osgeo import gdal

from rainsat.provider import register
from tools.standalone import qgis_processing

from . import (
    age,
    calibration,
    catalonia,
    echoes,
    event,
    gauges,
    geometry,
    germany,
    model,
    motion,
    sky,
)
from .runner import Runner
from .scenes import ask_peers, read, scenes

_SCORES = ("POD", "FAR", "CSI", "BIAS", "MEAN_ERROR")


def report_peers(run: Runner, folder: Path, peers_python: str) -> None:
    def scores(label: str, estimate: str) -> None:
        found = run("verify", ESTIMATE=estimate, REFERENCE=germany.RADAR)
        print(f"  {label:34}", *(f"{name} {found[name]:.4f}" for name in _SCORES))

    print("\nGermany, rain of 0.2 mm/h or more")
    radar_mmh = read(germany.RADAR)
    rainy = radar_mmh >= 0.2
    cold = 3.0 * (read(germany.INFRARED) < 235)
    scores("3 mm/h below 235 K", germany.write_like_radar(folder / "cold.tif", cold))
    for label, with_visible in (
        ("RainSat, infrared alone", False),
        ("RainSat, both channels", True),
    ):
        estimate, removed, eq_pcs = germany.cross_validate(run, folder, with_visible)
        scores(label, estimate)
        print(f"    EQ_PC {eq_pcs}; rainy pixels removed: {_share(removed, rainy)}")

    radar = str(echoes.BELGIUM / "radar_dbz.tif")
    dbz = read(radar)
    cloud_type = gdal.Translate("", radar, format="MEM")
    gdal.Warp(cloud_type, str(echoes.BELGIUM / "cloud_type.tif"))
    peers = ask_peers(
        peers_python,
        folder,
        belgium_dbz=dbz,
        belgium_cloud_type=cloud_type.ReadAsArray(),
        estimate_mmh=read(estimate),
        radar_mmh=radar_mmh,
    )
    print(
        f"  {'the same, scored by pysteps':34}", *(f"{name} {peers[name]:.4f}" for name in _SCORES)
    )
    print(f"  filter_gabella, rainy pixels removed: {_share(peers['gabella_germany'], rainy)}")

    print("Belgium, echoes above 7 dBZ removed: of those that RMI flagged; of the others")
    cleaned = run(
        "removegroundechoes",
        RADAR=radar,
        PROBABILITY=str(echoes.BELGIUM / "signal.tif"),
        OUTPUT=str(folder / "b.tif"),
    )
    echo, flagged = dbz > 7, read(str(echoes.BELGIUM / "rmi_flags.tif")) > 0
    for label, removed in {
        "RainSat": read(cleaned["OUTPUT"]) < dbz,
        "filter_cloudtype": peers["cloudtype"],
        "filter_cloudtype, all classes, 60 km": peers["cloudtype_wide"],
        "filter_gabella": peers["gabella"],
    }.items():
        print(f"  {label:38}{_share(removed, echo & flagged)}; {_share(removed, echo & ~flagged)}")
    print(peers["versions"])


def _share(removed: np.ndarray, among: np.ndarray) -> str:
    return f"{removed[among].sum()} of {among.sum()} ({100 * removed[among].mean():.1f} %)"


def models_without_each_day(folder: Path) -> dict[str, str]:
    paths = {scene.day: folder / f"without_{scene.day}.json" for scene in scenes()}
    for day, path in paths.items():
        path.write_text(model.to_json(model.train([it for it in scenes() if it.day != day])))
    return {day: str(path) for day, path in paths.items()}


def main() -> None:
    peers_python, *wanted = sys.argv[1:]
    with qgis_processing(), tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run, models = Runner(register(), folder), models_without_each_day(folder)
        parts = {
            "echoes": lambda: echoes.report(run, folder, models),
            "catalonia": lambda: catalonia.report(run, folder),
            "sky": lambda: sky.report(run, folder),
            "hidden": lambda: calibration.report_hidden(run, folder, models),
            "faded": lambda: calibration.report_faded(run, folder, models),
            "age": lambda: age.report(run, folder),
            "motion": lambda: motion.report(run, folder, peers_python),
            "gulf": calibration.report_gauges,
            "gauges": lambda: gauges.report(run, folder, peers_python),
            "event": lambda: event.report(run, folder),
            "areas": lambda: gauges.report_areas(run, folder, peers_python),
            "terrain": lambda: geometry.report_terrain(run, folder, peers_python),
            "parallax": lambda: geometry.report_parallax(run, folder, models),
            "peers": lambda: report_peers(run, folder, peers_python),
        }
        for part in wanted or parts:
            parts[part]()


if __name__ == "__main__":
    main()
