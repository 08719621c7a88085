"""How well RainSat does on the two real cases, beside wradlib, with its scores checked by pysteps.

The argument is a Python that has wradlib and pysteps.
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsProcessingFeedback

from tools.standalone import qgis_processing

from . import DATA, germany
from .germany import read

_BELGIUM = DATA / "cases" / "belgium-2013-04-29"
_SCORES = ("POD", "FAR", "CSI", "BIAS", "MEAN_ERROR")


def report(run: Callable[..., dict[str, Any]], folder: Path, peers_python: str) -> None:
    def scores(label: str, estimate: str) -> None:
        found = run("verify", ESTIMATE=estimate, REFERENCE=germany.RADAR)
        print(f"  {label:34}", *(f"{name} {found[name]:.4f}" for name in _SCORES))

    print("Germany, rain of 0.2 mm/h or more")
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

    radar = str(_BELGIUM / "radar_dbz.tif")
    dbz = read(radar)
    cloud_type = gdal.Translate("", radar, format="MEM")
    gdal.Warp(cloud_type, str(_BELGIUM / "cloud_type.tif"))
    np.savez(
        folder / "given.npz",
        belgium_dbz=dbz,
        belgium_cloud_type=cloud_type.ReadAsArray(),
        estimate_mmh=read(estimate),
        radar_mmh=radar_mmh,
    )
    script = Path(__file__).with_name("peers.py")
    subprocess.run(
        [peers_python, script, folder / "given.npz", folder / "peers.npz"],
        check=True,
        stdout=subprocess.DEVNULL,
    )
    peers = np.load(folder / "peers.npz")
    print(
        f"  {'the same, scored by pysteps':34}", *(f"{name} {peers[name]:.4f}" for name in _SCORES)
    )
    print(f"  filter_gabella, rainy pixels removed: {_share(peers['gabella_germany'], rainy)}")

    print("Belgium, echoes above 7 dBZ removed: of those that RMI flagged; of the others")
    cleaned = run(
        "removegroundechoes",
        RADAR=radar,
        PROBABILITY=str(_BELGIUM / "signal.tif"),
        OUTPUT=str(folder / "b.tif"),
    )
    echo, flagged = dbz > 7, read(str(_BELGIUM / "rmi_flags.tif")) > 0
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


def main() -> None:
    with qgis_processing() as processing, tempfile.TemporaryDirectory() as folder:

        def run(algorithm: str, **parameters: object) -> dict[str, Any]:
            return processing.run(
                f"rainsat:{algorithm}", parameters, feedback=QgsProcessingFeedback()
            )

        report(run, Path(folder), sys.argv[1])


if __name__ == "__main__":
    main()
