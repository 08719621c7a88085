"""Small showers in coarse pixels, and Catalonia's anomalous propagation, under an overcast sky."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import ndimage

from . import DATA
from .echoes import GUARDED, water_pc
from .gauges import error_ratio
from .motion import everywhere, removed
from .runner import Runner
from .scenes import print_table, read, read_mmh, write_like

CATALONIA = DATA / "catalonia"
SHOWERS = ("finland_2km", "finland_3km", "finland_4km", "scotland_2km")
_STORM_DAYS, _STORM_DBZ, _STORM_PX = ("0427", "0629", "0803"), 45, 600


def water_mmh(radar: object) -> np.ndarray:
    rate_mmh = read_mmh(radar)
    return np.where(rate_mmh >= 0.2, rate_mmh, 0)


def showers_lost_pc(run: Runner, folder: Path, name: str) -> list[float]:
    """With one frame, and with two."""
    before, now = sorted((DATA / "showers").glob(f"{name}_*"))
    sky = everywhere(now, folder, 50)
    return [water_pc(removed(run, now, sky, it), water_mmh(now)) for it in (None, before)]


def suspect_map(run: Runner) -> str:
    path = run.folder / "suspect.tif"
    return run("buildcluttermap", RADAR_FILES=CATALONIA / "dry", SUSPECT=path)["SUSPECT"]


def gone(run: Runner, radar: object, suspect: str) -> np.ndarray:
    sky = everywhere(CATALONIA / "land.tif", run.folder, 50)
    out = run(
        "removegroundechoes", RADAR=radar, PROBABILITY=sky, ECHO_RULE=GUARDED, CLUTTER_MAP=suspect
    )
    return read(out["OUTPUT"]) < read(radar)


def scores_pc(run: Runner, suspect: str) -> dict[str, float]:
    """The water that is removed from the later frame of each pair."""
    land, sums = read(CATALONIA / "land.tif"), defaultdict(float)
    for radar in [*_later("anaprop"), *_later("wet")]:
        day, mmh = radar.name[8:12], water_mmh(radar)
        both = np.array([mmh * gone(run, radar, suspect), mmh])
        parts = {"anaprop": land > -1, "anaprop over land": land == 1}
        if radar.parent.name == "wet":
            parts = {"land": land == 1, day: land == 1, "sea": (land == 0) & (day < "0601")}
        for name, where in parts.items():
            sums[name] += both[:, where].sum(1)
    return {name: 100 * lost / whole for name, (lost, whole) in sums.items()}


def lone_storms() -> list[np.ndarray]:
    """Cut out each small storm over land that reaches 45 dBZ and touches no other rain."""
    land, storms = read(CATALONIA / "land.tif"), []
    for radar in (it for it in _later("wet") if it.name[8:12] in _STORM_DAYS):
        dbz = read(radar)
        labels, _ = ndimage.label(dbz > -32, np.ones((3, 3)))
        for number, box in enumerate(ndimage.find_objects(labels), 1):
            own = labels[box] == number
            is_heavy = dbz[box][own].max() >= _STORM_DBZ
            if is_heavy and 25 <= own.sum() <= _STORM_PX and (land[box][own] == 1).all():
                storms.append(np.where(own, dbz[box], -32))
    return storms


def laid_storms(run: Runner, suspect: str, side_px: int) -> np.ndarray:
    """Lay each storm on a dry map, amid a suspect square. Return its km², water, and water lost."""
    like, land = _later("wet")[0], read(CATALONIA / "land.tif")
    places = np.argwhere(ndimage.minimum_filter(read(suspect) >= 0.5, side_px))
    random, rows = np.random.default_rng(0), []
    for storm in lone_storms() * 5:
        corner = random.choice(places) - np.unravel_index(storm.argmax(), storm.shape) + 100
        dbz = np.pad(np.where(np.isnan(land), np.nan, -32), 100)
        box = tuple(slice(start, start + side) for start, side in zip(corner, storm.shape))
        dbz[box] += storm + 32
        radar = write_like(like, run.folder / "storm.tif", dbz[100:-100, 100:-100], "dBZ")
        mmh = water_mmh(radar)
        rows.append([0.85 * (storm > -32).sum(), mmh.sum(), mmh[gone(run, radar, suspect)].sum()])
    return np.array(rows)


def _later(kind: str) -> list[Path]:
    return sorted((CATALONIA / kind).iterdir())[1::2]


def report_gauges(run: Runner, folder: Path) -> None:
    ratio = error_ratio(run, folder, CATALONIA / "daily")
    print(f"RMSE at gauges left out, over the radar's: {ratio:.2f}")


def report(run: Runner, folder: Path) -> None:
    rows = {name: [f"{pc:.2f}" for pc in showers_lost_pc(run, folder, name)] for name in SHOWERS}
    print_table("Showers: % of the water lost", ["One frame", "Two frames"], rows)
    suspect = suspect_map(run)
    print("Suspect: % of the map", 100 * (read(suspect) >= 0.5).sum() / (read(suspect) >= 0).sum())
    rows = {name: [f"{pc:.2f}"] for name, pc in scores_pc(run, suspect).items()}
    print_table("Catalonia", ["% of the water removed"], rows)
    early = sorted((CATALONIA / "anaprop").iterdir())[::2]
    lost, water = np.sum(
        [[(mmh := water_mmh(it))[gone(run, it, suspect)].sum(), mmh.sum()] for it in early], 0
    )
    print(f"The earlier frames of anaprop: {100 * lost / water:.1f}")
    rows = {}
    for side_px in (1, 15):
        km2, water, lost = laid_storms(run, suspect, side_px).T
        rows[f"{side_px} px"] = [
            f"{km2.size}, of {km2.min():.0f} to {km2.max():.0f} km²",
            f"{100 * lost.sum() / water.sum():.0f}",
            f"{(lost > water / 2).sum()}",
        ]
    print_table("Lone storms amid suspect ground", ["Laid", "% lost", "Mostly lost"], rows)
    report_gauges(run, folder)
