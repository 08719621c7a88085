"""The satellite's rain where the radar is hidden, and Edge Smoothing where it fades."""

import csv
import gzip
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import ndimage

from rainsat.core.levels import LevelTable
from rainsat.core.smoothing import blend_calibrated, combine_levels, combine_rates
from rainsat.core.units import Unit

from . import DATA
from .runner import Runner
from .scenes import (
    RAIN_MMH,
    Scene,
    print_table,
    read,
    read_mmh,
    scenes,
    scores,
    site_tables,
    tally,
    write_like,
)

INNER_KM, OUTER_KM = 140, 240
FADES_DB = (0, 10, 20)  # at the outer radius
_RINGS_KM = np.linspace(INNER_KM, OUTER_KM, 5)
Tallies = dict[str, np.ndarray]


def distance_km(run: Runner, scene: Scene, sites: str) -> np.ndarray:
    return read(
        run("proximityindex", RADAR=scene.file("radar"), SITES=sites, DISTANCE=...)["DISTANCE"]
    )


def hidden_trial(
    run: Runner, scene: Scene, model: str, folder: Path, tables: list[str], in_full: bool = True
) -> Tallies:
    """Each method's tally between the two radii, over every placement of the sites."""
    infrared, vapour, yardstick = map(scene.file, ("infrared", "water_vapour", "yardstick"))
    images = {"SATELLITE": infrared, "MODEL": model}
    calibrated = {"Infrared": images}
    if vapour:
        calibrated["+ water vapour"] = images | {"WATER_VAPOUR": vapour}
    infrared_k = read(infrared)
    fixed = {"235 K": np.where(np.isnan(infrared_k), np.nan, 3.0 * (infrared_k < 235))}
    if in_full:
        fixed["Model alone"] = read(
            run("estimaterain", INFRARED=infrared, MODEL=model, RATE=...)["RATE"]
        )
    if in_full and vapour:  # about what 6.2 µm shows: colder, with less contrast
        other = write_like(vapour, folder / "other.tif", 205 + 0.7 * (read(vapour) - 205), "K")
        calibrated["+ other wavelength"] = images | {"WATER_VAPOUR": other}
    if in_full and yardstick:
        fixed["Yardstick"] = read_mmh(yardstick)
        calibrated["Yardstick calibrated"] = {"SATELLITE": yardstick, "CALIBRATE": True}

    tallies: Tallies = defaultdict(int)
    for sites in tables:
        km = distance_km(run, scene, sites)
        near_mmh = np.where(km < INNER_KM, read_mmh(scene.file("radar")), np.nan)
        radar = write_like(scene.file("radar"), folder / "near.tif", near_mmh, "mm/h")
        said = fixed | {
            name: read(run("combine", RADAR=radar, SITES=sites, **given, RATE=...)["RATE"])
            for name, given in calibrated.items()
        }
        if in_full:
            said |= _baselines(np.where(km < INNER_KM, scene.rain_mmh, np.nan), infrared_k, km)
        ring = (km >= INNER_KM) & (km < OUTER_KM) & np.isfinite(infrared_k)
        for name, rate_mmh in said.items():
            tallies[name] = tallies[name] + tally(rate_mmh, scene.rain_mmh, ring)
    return tallies


def _baselines(near_mmh: np.ndarray, infrared_k: np.ndarray, km: np.ndarray) -> Tallies:
    """The nearest seen pixel; and a fixed curve times blurred seen over blurred expected rain."""
    seen = np.isfinite(near_mmh + infrared_k)
    _, nearest = ndimage.distance_transform_edt(~seen, return_indices=True)
    sigma_px = 50 / np.median(np.hypot(*np.gradient(km)))
    curve = 0.6 / (1 + np.exp((infrared_k - 235) / 12))
    rainy, expected = (
        ndimage.uniform_filter(np.where(seen, share, 0.0), round(3.5 * sigma_px)) + 1e-3
        for share in (near_mmh >= RAIN_MMH, curve)
    )
    return {
        "Radar spread": near_mmh[tuple(nearest)],
        "Scaled curve": 3.0 * (curve * rainy / expected > 0.3),
    }


def faded_trial(
    run: Runner, scene: Scene, model: str, folder: Path, sites: str, fade_db: float
) -> Tallies:
    """Each method's tallies in the four rings."""
    km = distance_km(run, scene, sites)
    loss_db = fade_db * np.clip((km - INNER_KM) / (OUTER_KM - INNER_KM), 0, 1)
    whole_mmh = read_mmh(scene.file("radar"))
    faded_mmh = whole_mmh * 10 ** (-loss_db / 16)
    faded_mmh[faded_mmh < whole_mmh[whole_mmh > 0].min()] = 0  # too weak for this product
    faded_mmh[km > OUTER_KM] = np.nan
    radar = write_like(scene.file("radar"), folder / "faded.tif", faded_mmh, "mm/h")
    infrared = scene.file("infrared")

    def combine(**given: object) -> dict[str, str]:
        return run("combine", RADAR=radar, SITES=sites, MODEL=model, **given, RATE=..., CLEANED=...)

    def papers(satellite: str) -> np.ndarray:
        return read(combine(SATELLITE=satellite, PROBABILITY=infrared, ECHO_RULE=2)["RATE"])

    new = combine(SATELLITE=infrared)
    estimate = {"INFRARED": infrared, "MODEL": model, "RATE": ...}
    fixed = run("estimaterain", **estimate)["RATE"]
    marked = run("estimaterain", **estimate, RADAR=new["CLEANED"], SITES=sites)["RATE"]
    unmarked = write_like(radar, folder / "unmarked.tif", read(marked), "mm/h")
    said = {
        "Radar alone": faded_mmh,
        "Plain overlay": read(combine(SATELLITE=infrared, METHOD=1)["RATE"]),
        "Paper's rule, fixed model": papers(fixed),
        "Paper's rule, calibrated": papers(unmarked),
        "RainSat": read(new["RATE"]),
    }
    rings = [(km >= low) & (km < high) for low, high in zip(_RINGS_KM, _RINGS_KM[1:])]
    return {
        name: np.array([tally(rate_mmh, scene.rain_mmh, ring) for ring in rings])
        for name, rate_mmh in said.items()
    }


def report_hidden(run: Runner, folder: Path, models: dict[str, str]) -> None:
    tables = site_tables(folder)
    found = {
        scene.name: {
            name: scores(counts)
            for name, counts in hidden_trial(run, scene, models[scene.day], folder, tables).items()
        }
        for scene in scenes()
    }
    names = list(max(found.values(), key=len))
    us = [row for name, row in found.items() if name.startswith("us")]
    for label, rows in (("Mean, US", us), ("Mean, 2022", [r for r in us if "+ water vapour" in r])):
        found[label] = {
            name: np.mean([row[name] for row in rows], 0)
            for name in names
            if all(name in row for row in rows)
        }
    for title, columns, form in (
        ("Hidden radar: CSI", names, "{0:.3f}"),
        (
            "Hidden radar: frequency bias, water",
            ["Model alone", "Infrared", "+ water vapour"],
            "{1:.2f}, {2:.2f}",
        ),
    ):
        cells = {
            scene: [form.format(*row[name]) if name in row else "" for name in columns]
            for scene, row in found.items()
        }
        print_table(title, columns, cells)


def report_faded(run: Runner, folder: Path, models: dict[str, str]) -> None:
    header = [f"{low:g}–{high:g} km" for low, high in zip(_RINGS_KM, _RINGS_KM[1:])]
    for fade_db in FADES_DB:
        csi = defaultdict(list)
        for scene in scenes():
            trials = [
                faded_trial(run, scene, models[scene.day], folder, sites, fade_db)
                for sites in site_tables(folder)[:2]
            ]
            for name in trials[0]:
                csi[name].append(scores(sum(trial[name] for trial in trials).T)[0])
        rows = {name: [f"{x:.3f}" for x in np.mean(row, 0)] for name, row in csi.items()}
        worse = np.less(csi["RainSat"], csi["Radar alone"]).sum(0)
        rows["Scenes of 9 where RainSat is below the radar"] = list(map(str, worse))
        print_table(f"Radar faded by {fade_db} dB at 240 km: mean CSI", header, rows)


def report_gauges() -> None:
    """Both blends on hourly sums at the Gulf's gauges, with IMERG as the satellite."""
    with gzip.open(DATA / "cases" / "us-gulf-gauges" / "hourly.csv.gz", "rt") as lines:
        names = ("gauge_mm", "radar_mm", "satellite_mm", "radar_km")
        rows = [
            [row[name] for name in names] for row in csv.DictReader(lines) if row["suspect"] == "0"
        ]
    gauge_mm, radar_mm, satellite_mm, km = np.array(rows, float).T
    table, index = LevelTable(), (5 - np.digitize(km, _RINGS_KM)).astype(np.uint8)
    radar, satellite = (table.classify(mm, Unit.RATE) for mm in (radar_mm, satellite_mm))
    blend_mm = combine_rates(
        radar_mm, satellite_mm, satellite, *combine_levels(radar, satellite, index), table
    )
    said = {"Radar alone": radar_mm, "IMERG alone": satellite_mm, "The paper's rule": blend_mm}
    said["Our rule, were IMERG our estimate"] = blend_calibrated(radar_mm, satellite_mm, index)[0]
    print_table(
        "Gulf gauges beyond 140 km",
        ["CSI", "Frequency bias", "Water"],
        {
            name: [f"{x:.3f}" for x in scores(tally(mm, gauge_mm, km >= INNER_KM))]
            for name, mm in said.items()
        },
    )
