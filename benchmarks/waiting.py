"""From Run to the drawn map, with the open feeds on a loopback server.

The radars are real, moved to one time. The satellite images are built, at their real sizes.
"""

import io
import sys
from collections.abc import Callable
from datetime import datetime, timedelta, timezone
from functools import partial
from pathlib import Path
from types import ModuleType

import h5py
import numpy as np
from qgis.core import QgsMapRendererSequentialJob, QgsMapSettings, QgsProcessingFeedback, QgsProject
from qgis.PyQt.QtCore import QSize

from tools import ROOT

from . import DATA
from .bucket import gmgsi_key, goes_key, mrms_key, opera_key, serving

_TIME = datetime(2025, 6, 1, 12, tzinfo=timezone.utc)


def prepare(folder: Path) -> None:
    sys.path.append(str(ROOT / "tests"))
    import feeds

    def put(frame: str, bucket: str, key: str, content: bytes) -> None:
        (folder / frame / bucket / key).parent.mkdir(parents=True, exist_ok=True)
        (folder / frame / bucket / key).write_bytes(content)

    for frame, opera_min, mrms_min in (("now", 0, 0), ("earlier", 15, 10)):
        at = _TIME - timedelta(minutes=opera_min)
        put(frame, "openradar-archive", opera_key(at), feeds.real_opera_bytes(DATA, at))
        at = _TIME - timedelta(minutes=mrms_min)
        put(frame, "noaa-mrms-pds", mrms_key(at), feeds.real_mrms_bytes(DATA, at))
    for channel, mean, swing in (("LIR", 150, 50), ("WV", 185, 15)):  # in counts
        image = io.BytesIO(next((DATA / "imagery").glob("GLOBCOMPLIR*")).read_bytes())
        with h5py.File(image, "r+") as file:
            file.attrs["title"] = np.bytes_(f"GLOBCOMP{channel}")
            rows, cols = np.ogrid[: file["data"].shape[1], : file["data"].shape[2]]
            file["data"][0] = np.round(mean + swing * np.sin(rows / 30) * np.sin(cols / 40))
        put("now", "noaa-gmgsi-pds", gmgsi_key(_TIME, channel), image.getvalue())
    for band in (13, 9):
        content = feeds.goes_bytes(folder, _TIME, band, (5.6e-5, -0.1013, 0.1282), (1500, 2500))
        put("now", "noaa-goes19", goes_key(_TIME, band, satellite=19), content)


def jobs(processing: ModuleType, folder: Path) -> dict[str, Callable[[], object]]:
    def open_map(region: int, *frames: str) -> None:
        with serving() as server:
            for frame in frames:
                for file in _files(folder / frame):
                    bucket, _, key = file.relative_to(folder / frame).as_posix().partition("/")
                    server.files[bucket][key] = file.read_bytes()
            given = {"REGION": region, "TIME": f"{_TIME:%F %R}", "ENDPOINT": server.address}
            given |= dict.fromkeys(("OUTPUT", "RATE"), "TEMPORARY_OUTPUT")
            processing.runAndLoadResults("rainsat:openrainmap", given, QgsProcessingFeedback())
        _draw()

    return {
        f"map of {name}{suffix}": partial(open_map, region, *frames)
        for suffix, frames in (("", ["now"]), (", two frames", ["now", "earlier"]))
        for region, name in enumerate(("Europe", "the US"))
    }


def _files(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.is_file()]


def _draw() -> None:
    layers, settings = QgsProject.instance().layerTreeRoot().checkedLayers(), QgsMapSettings()
    rain = next(layer for layer in layers if layer.providerType() == "gdal")
    settings.setLayers(layers)
    settings.setDestinationCrs(rain.crs())
    settings.setExtent(rain.extent())
    settings.setOutputSize(QSize(1200, 800))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
