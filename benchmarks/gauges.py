"""Adjust to Gauges at gauges that it did not see, in five folds, beside wradlib."""

import csv
from pathlib import Path

import numpy as np
from osgeo import gdal

from . import DATA
from .runner import Runner
from .scenes import ask_peers, at_gauges, pixels_of, print_table, read, write_like

_FOLDS = 5


def cases(region: Path) -> list[tuple[Path, list[dict[str, str]]]]:
    """Each sum with its own gauges: those that have a radar value."""
    rows, found = list(csv.DictReader((region / "gauges.csv").read_text().splitlines())), []
    for radar in sorted(region.glob("radar_*.tif")):
        own = [row for row in rows if row["end"].replace("-", "").replace(":", "") in radar.name]
        known = np.isfinite(at_gauges(radar, read(radar), own))
        found.append((radar, [row for row, is_known in zip(own, known) if is_known]))
    return found


def folds(count: int) -> np.ndarray:
    return np.random.default_rng(0).permutation(count) % _FOLDS


def error_ratio(run: Runner, folder: Path, region: Path, factor: float = 1) -> float:
    """RMSE over that of the radar as it is, when the radar is first multiplied by `factor`."""
    ours = plain = 0.0
    for radar, rows in cases(region):
        gauge_mm, fold = np.array([float(row["mm"]) for row in rows]), folds(len(rows))
        plain += np.sum((at_gauges(radar, read(radar), rows) - gauge_mm) ** 2)
        scaled = write_like(radar, folder / "scaled.tif", factor * read(radar), "mm")
        for unseen in (fold == number for number in range(_FOLDS)):
            lines = [",".join(row.values()) for row, skip in zip(rows, unseen) if not skip]
            (folder / "seen.csv").write_text("\n".join([",".join(rows[0]), *lines]))
            output = run("adjusttogauges", RAIN=scaled, GAUGES=folder / "seen.csv")["OUTPUT"]
            ours += np.sum((at_gauges(radar, read(output), rows) - gauge_mm)[unseen] ** 2)
    return float(np.sqrt(ours / plain))


def _wradlibs(folder: Path, region: Path, peers_python: str) -> np.ndarray:
    arrays = {}
    for number, (radar, rows) in enumerate(cases(region)):
        steps = np.abs(gdal.Open(str(radar)).GetGeoTransform()[5:0:-4])[:, None]
        values = [
            at_gauges(radar, read(radar), rows),
            [float(row["mm"]) for row in rows],
            folds(len(rows)),
        ]
        arrays[f"case_{number}"] = np.vstack([pixels_of(radar, rows) * steps, *values])
    return ask_peers(peers_python, folder, **arrays)["ratios"]


def report(run: Runner, folder: Path, peers_python: str) -> None:
    rows = {
        region.name: [
            *(error_ratio(run, folder, region, factor) for factor in (1, 3, 1 / 3)),
            *_wradlibs(folder, region, peers_python),
        ]
        for region in sorted((DATA / "gauges").iterdir())
    }
    rows["Mean"] = np.mean(list(rows.values()), 0)
    print_table(
        "RMSE at gauges left out, over the radar's",
        ["RainSat", "Radar × 3", "Radar / 3", "AdjustAdd", "AdjustMixed"],
        {name: [f"{value:.2f}" for value in row] for name, row in rows.items()},
    )
