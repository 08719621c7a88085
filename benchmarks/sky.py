"""Catalonia under its real sky: false echoes, summer storms, and the satellite's rain."""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np
from osgeo import gdal

from . import DATA
from .catalonia import CATALONIA, water_mmh
from .runner import Runner
from .scenes import RAIN_MMH, print_table, read, read_mmh, scores, tally, write_like

SKY = DATA / "catalonia-sky"
SITES = SKY / "sites.geojson"
# Model-labelled, as the data's README has them.
_FALSE_HOURS = (("0720T02", "0720T12"), ("0721T20", "0722T10"), ("0722T22", "0723T10"))
_STORM_HOURS = range(14, 19)


def scene(stamp: str) -> dict[str, Path]:
    """The inputs of one hour, such as 0720T16."""
    return {
        "RADAR": SKY / "radar" / f"dbz_2026{stamp}00Z.tif",
        "SATELLITE": SKY / "infrared" / f"ir_2026{stamp}00Z.tif",
    }


def _stamps() -> list[str]:
    stamps = sorted(path.name[7:14] for path in (SKY / "infrared").iterdir())
    return [stamp for stamp in stamps if scene(stamp)["RADAR"].exists()]


def _storm_stamps() -> list[str]:
    return [stamp for stamp in _stamps() if int(stamp[-2:]) in _STORM_HOURS]


def removed_pc(run: Runner, stamps: list[str], where: np.ndarray) -> float:
    before = after = 0.0
    for stamp in stamps:
        cleaned = run("removegroundechoes", **scene(stamp))["OUTPUT"]
        before += water_mmh(scene(stamp)["RADAR"])[where].sum()
        after += water_mmh(cleaned)[where].sum()
    return 100 * (1 - after / before)


def invented_km2(run: Runner, stamp: str = "0721T03") -> float:
    """The rain that is drawn beyond the radar's coverage."""
    rate_mmh = read(run("combine", **scene(stamp), SITES=SITES, RATE=...)["RATE"])
    return 0.85 * (rate_mmh[np.isnan(read(scene(stamp)["RADAR"]))] >= RAIN_MMH).sum()


def hidden_csi(run: Runner, folder: Path) -> dict[str, float]:
    """Pooled at 140 to 240 km, with the radar hidden beyond 140 km of one site and then another."""
    tallies = defaultdict(int)
    for feature in json.loads(SITES.read_text())["features"][2:]:
        sites = folder / "site.csv"
        sites.write_text("lon,lat\n{},{}\n".format(*feature["geometry"]["coordinates"]))
        for stamp in _storm_stamps():
            radar, infrared = scene(stamp).values()
            km = read(run("proximityindex", RADAR=radar, SITES=sites, DISTANCE=...)["DISTANCE"])
            seen_mmh = read_mmh(radar)
            near = write_like(
                radar, folder / "near.tif", np.where(km < 140, seen_mmh, np.nan), "mm/h"
            )
            given = {"RADAR": near, "SATELLITE": infrared, "SITES": sites, "RATE": ...}
            said = {
                "235 K": 3.0 * (_on_grid_of(radar, infrared) < 235),
                "RainSat": read(run("combine", **given)["RATE"]),
                "with PARALLAX": read(
                    run("combine", **given, PARALLAX=True, SATELLITE_LON=0)["RATE"]
                ),
            }
            for name, rate_mmh in said.items():
                tallies[name] += tally(rate_mmh, seen_mmh, (km >= 140) & (km < 240))
    return {name: scores(counts)[0] for name, counts in tallies.items()}


def _on_grid_of(radar: Path, image: Path) -> np.ndarray:
    warped = gdal.Translate("", str(radar), format="MEM", outputType=gdal.GDT_Float32)
    gdal.Warp(
        warped,
        gdal.Translate("", str(image), format="MEM", unscale=True, outputType=gdal.GDT_Float32),
    )
    return warped.ReadAsArray()


def report(run: Runner, folder: Path) -> None:
    land = read(CATALONIA / "land.tif")
    false = [it for it in _stamps() if any(first <= it <= last for first, last in _FALSE_HOURS)]
    rows = {
        f"False water removed in {len(false)} hours, %": removed_pc(run, false, land >= 0),
        f"Water lost over land in {len(_storm_stamps())} hours of storms, %": removed_pc(
            run, _storm_stamps(), land == 1
        ),
        "Rain drawn beyond the coverage at 03:00 on 21 July, km²": invented_km2(run),
    }
    rows |= {f"CSI at 140 to 240 km: {name}": csi for name, csi in hidden_csi(run, folder).items()}
    cells = {name: [f"{figure:.3f}"] for name, figure in rows.items()}
    print_table("Catalonia's real sky", [""], cells)
