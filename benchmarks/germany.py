"""The checkerboard trial on the German case, shared by `make skill` and the tests."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from . import DATA
from .scenes import read, write_like

CASE = DATA / "cases" / "germany-2010-07-12"
RADAR, INFRARED, VISIBLE = (str(CASE / f"{name}.tif") for name in ("radar_mmh", "ir108", "vis06"))
_SQUARE_PX = 25


def write_like_radar(path: Path, values: np.ndarray) -> str:
    return write_like(RADAR, path, values, "mm/h")


def cross_validate(
    run: Callable[..., dict[str, Any]], folder: Path, with_visible: bool
) -> tuple[str, np.ndarray, list[float]]:
    """Each colour of square is estimated, and cleaned, by a model trained on the other colour.

    Returns the raster of estimated rates, where echoes were removed, and the two EQ_PC.
    """
    radar_mmh = read(RADAR)
    black = (np.indices(radar_mmh.shape) // _SQUARE_PX).sum(0) % 2 == 0
    images = {"INFRARED": INFRARED, "MISSING": 1} | ({"VISIBLE": VISIBLE} if with_visible else {})
    rate_mmh, removed, eq_pcs = np.empty(black.shape), np.empty(black.shape, bool), []
    files = {name: str(folder / f"{name}.tif") for name in ("PROBABILITY", "RATE", "OUTPUT")}
    for taught in (black, ~black):
        half = write_like_radar(folder / "half.tif", np.where(taught, radar_mmh, np.nan))
        model = run("trainrainmodel", RADAR=[half], **images, OUTPUT=str(folder / "model.json"))
        run(
            "estimaterain",
            MODEL=model["OUTPUT"],
            **images,
            PROBABILITY=files["PROBABILITY"],
            RATE=files["RATE"],
        )
        run(
            "removegroundechoes",
            RADAR=RADAR,
            PROBABILITY=files["PROBABILITY"],
            OUTPUT=files["OUTPUT"],
        )
        rate_mmh[~taught] = read(files["RATE"])[~taught]
        removed[~taught] = (read(files["OUTPUT"]) < radar_mmh)[~taught]
        eq_pcs.append(model["EQ_PC"])
    return write_like_radar(folder / "estimate.tif", rate_mmh), removed, eq_pcs
