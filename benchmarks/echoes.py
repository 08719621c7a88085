"""What each rule for echoes removes: of real rain, and of echoes that are known to be false."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from osgeo import gdal

from . import DATA
from .runner import Runner
from .scenes import RENO, RENO_SCENE, Scene, print_table, read, read_mmh, scenes, write_like

PAPER, GUARDED = 1, 2
BELGIUM = DATA / "cases" / "belgium-2013-04-29"
SAMPLES = {
    "RX": "raa01-rx_10000-1408102050-dwd---bin.gz",
    "KNMI": "RAD_NL25_PCP_CM_202106222000.h5",
    "FMI": "201609281600_FINUTM.tif",
}
_ECHO_DBZ = 7


def removed(run: Runner, radar: object, signal: object, rule: int = GUARDED) -> np.ndarray:
    cleaned = run("removegroundechoes", RADAR=str(radar), PROBABILITY=str(signal), ECHO_RULE=rule)
    return read(cleaned["OUTPUT"]) < read(radar)


def removed_under_cloud(run: Runner, radar: object, folder: Path) -> np.ndarray:
    """With signal everywhere."""
    cloud = gdal.Translate(str(folder / "cloud.tif"), str(radar), width=50, height=50)
    cloud.SetMetadata({})
    cloud.GetRasterBand(1).SetUnitType("%")
    cloud.GetRasterBand(1).Fill(100)
    del cloud
    return removed(run, radar, folder / "cloud.tif")


def water_pc(gone: np.ndarray, rate_mmh: np.ndarray) -> float:
    return 100 * np.nansum(rate_mmh[gone]) / np.nansum(rate_mmh)


def belgium_pc(gone: np.ndarray) -> tuple[float, float]:
    """Of the echoes that RMI flagged, and of the others."""
    echo, flagged = read(BELGIUM / "radar_dbz.tif") > _ECHO_DBZ, read(BELGIUM / "rmi_flags.tif") > 0
    return 100 * gone[echo & flagged].mean(), 100 * gone[echo & ~flagged].mean()


def at_2_km(judge: Callable[[str], np.ndarray], folder: Path) -> np.ndarray:
    """Belgium's verdicts, from the four ways of taking every other pixel."""
    gone = np.zeros((500, 500), bool)
    for row, col in np.ndindex(2, 2):
        part = [col - 1, row - 1, 500, 500]
        gone[row::2, col::2] = judge(resampled(BELGIUM / "radar_dbz.tif", folder, 2, srcWin=part))
    return gone


def reno_pc(gone: np.ndarray, scene: Scene) -> float:
    return 100 * gone[RENO][read(scene.file("radar"))[RENO] > 0].mean()


def resampled(radar: object, folder: Path, every_px: float, **options: object) -> str:
    percent, path = 100 / every_px, str(folder / "resampled.tif")
    copy = gdal.Translate(path, str(radar), widthPct=percent, heightPct=percent, **options)
    copy.GetRasterBand(1).SetUnitType("dBZ")
    return path


def report(run: Runner, folder: Path, models: dict[str, str]) -> None:
    _report_scenes(run, models)
    radar, signal = BELGIUM / "radar_dbz.tif", BELGIUM / "signal.tif"
    found = {
        "The paper's rule": belgium_pc(removed(run, radar, signal, PAPER)),
        "Guarded": belgium_pc(removed(run, radar, signal)),
        "Guarded, signal everywhere": belgium_pc(removed_under_cloud(run, radar, folder)),
    }
    for name, judge in {
        "Guarded, 2 km pixels": lambda file: removed(run, file, signal),
        "Guarded, 2 km, signal everywhere": lambda file: removed_under_cloud(run, file, folder),
    }.items():
        found[name] = belgium_pc(at_2_km(judge, folder))
    fine = resampled(radar, folder, 0.5)
    found["Guarded, 500 m pixels"] = belgium_pc(removed(run, fine, signal)[::2, ::2])
    rows = {name: [f"{pc:.1f}" for pc in both] for name, both in found.items()}
    print_table("Belgium: % of echoes removed", ["Flagged", "Others"], rows)
    _report_under_cloud(run, folder)


def _report_scenes(run: Runner, models: dict[str, str]) -> None:
    rows, lost_pc = {}, []
    for scene in scenes():
        radar, infrared, rate = map(scene.file, ("radar", "infrared", "yardstick"))
        own = run("estimaterain", INFRARED=infrared, MODEL=models[scene.day])["PROBABILITY"]
        trials = [(infrared, GUARDED), (infrared, PAPER), (own, PAPER)]
        if rate:  # in dBZ, it would pass for a swapped radar
            rate = write_like(rate, Path(own).with_name("rate.tif"), read_mmh(rate), "mm/h")
            trials += [(rate, GUARDED), (rate, PAPER)]
        gone = [removed(run, radar, *trial) for trial in trials]
        lost_pc.append(
            [water_pc(mask, scene.rain_mmh) for mask in gone] + [np.nan] * (5 - len(gone))
        )
        rows[scene.name] = lost_pc[-1]
        if scene.name == RENO_SCENE:
            reno = [reno_pc(mask, scene) for mask in gone]
    rows |= {"Mean": np.nanmean(lost_pc, 0), "Reno: % of its pixels removed": reno}
    header = ["Guarded, infrared", "Paper, 273 K", "Paper, our probability"]
    print_table(
        "Scenes: % of the water lost",
        [*header, "Guarded, a rate", "Paper, a rate"],
        {name: [f"{pc:.2f}".replace("nan", "") for pc in row] for name, row in rows.items()},
    )


def _report_under_cloud(run: Runner, folder: Path) -> None:
    radars = {
        name: run("importradar", INPUT=str(DATA / "radar" / file))["OUTPUT"]
        for name, file in SAMPLES.items()
    }
    radars["Brisbane"] = DATA / "cases" / "brisbane-2010-02-06" / "radar_dbz.tif"
    lost = {}
    for name, radar in radars.items():
        both = (radar, resampled(radar, folder, 8 if name == "FMI" else 2))
        lost[name] = [
            f"{water_pc(removed_under_cloud(run, file, folder), read_mmh(file)):.2f}"
            for file in both
        ]
    print_table("Signal everywhere: % of the water lost", ["Own pixels", "2 km pixels"], lost)

    counts: dict[str, np.ndarray] = {}
    for radar in sorted((DATA / "cases" / "clutter-scans").glob("*_dbz_*")):
        gone, echo = removed_under_cloud(run, radar, folder), read(radar) > _ECHO_DBZ
        label = read(str(radar).replace("uncorrected_dbz", "label"))
        found = [
            [(gone & kind).sum(), kind.sum()] for kind in (echo & (label == n) for n in (2, 1))
        ]
        site = radar.name.partition("_")[0]
        counts[site] = counts.get(site, 0) + np.array(found)
    print_table(
        "Clutter scans, signal everywhere: % of echoes removed",
        ["Removed by the operator", "Kept by the operator"],
        {site: [f"{100 * n / of:.1f}" for n, of in both] for site, both in counts.items()},
    )
