"""Adjust to Gauges beside wradlib, at gauges that it did not see; areas beside exactextract."""

import csv
import json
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


def report_areas(run: Runner, folder: Path, peers_python: str) -> None:
    """Overlapping stars with holes, from a tenth of a pixel to 60 pixels across."""
    radar = next(DATA.glob("gauges/germany-*/radar_*.tif"))
    raster, random = gdal.Open(str(radar)), np.random.default_rng(0)
    west, step, _, north, _, _ = raster.GetGeoTransform()
    mm, angles, features = read(radar), np.linspace(0, 2 * np.pi, 20)[:-1], []
    for row, col in random.permutation(np.argwhere(mm > 0))[:300] + random.random((300, 2)):
        star = np.exp(1j * angles) * random.uniform(0.5, 1, 19) * 0.05 * 600 ** random.random()
        outer, hole = (np.r_[star, star[0]] * size + col - 1j * row for size in (1, 0.4))
        rings = [np.c_[west + step * z.real, north + step * z.imag].tolist() for z in (outer, hole)]
        shape = {"type": "Polygon", "coordinates": rings}
        features.append({"type": "Feature", "properties": {}, "geometry": shape})
    crs = {"type": "name", "properties": {"name": raster.GetProjection()}}
    areas = folder / "stars.geojson"
    areas.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    table = run("rainoverareas", RAIN=radar, AREAS=areas, OUTPUT=folder / "stars.csv")["OUTPUT"]
    ours = [float(row["mean_mm"]) for row in csv.DictReader(Path(table).read_text().splitlines())]
    box = [west, north - step * mm.shape[0], west + step * mm.shape[1], north]
    theirs = ask_peers(
        peers_python, folder, mm=np.nan_to_num(mm, nan=-1), box=box, areas=str(areas)
    )
    print(f"Largest difference from exactextract: {np.abs(ours - theirs['means']).max():.4f} mm")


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
