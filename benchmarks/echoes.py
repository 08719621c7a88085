"""What each rule for echoes removes: of real rain, and of echoes that are known to be false."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy import ndimage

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
BRISBANE = DATA / "cases" / "brisbane-2010-02-06" / "radar_dbz.tif"
_MORE_SAMPLES = {
    "OPERA 2018": "radar/T_PAAH21_*",
    "OPERA 2024": "radar/T_PAAH22_*",
    "MRMS": "radar/PrecipRate_*",
    "RW": "radar/raa01-rw_*",
    "RMI": "radar/belgium.comp.hdf",
    "SMHI": "radar/comp4ctfilter.h5",
    "Melbourne": "radar/2_2018*",
}
_PIXEL_KM = {"FMI": 0.25, "Melbourne": 0.5, "OPERA 2018": 2, "OPERA 2024": 2}  # or else about 1
_TRIAL_KM = (1, 2, 4, 8)
_ECHO_DBZ = 7
_LEVELS_DBZ = range(12, 73, 6)
_SHOWER_PLACES = ((200, 20), (200, 100), (150, 100), (120, 20))  # rows and columns on Belgium's map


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


def belgium_pc(gone: np.ndarray, above_dbz: float = _ECHO_DBZ) -> tuple[float, float]:
    """Of the echoes that RMI flagged, and of the others."""
    echo, flagged = read(BELGIUM / "radar_dbz.tif") > above_dbz, read(BELGIUM / "rmi_flags.tif") > 0
    return 100 * gone[echo & flagged].mean(), 100 * gone[echo & ~flagged].mean()


def belgium_on(
    pixel_km: float, judge: Callable[[str], np.ndarray], folder: Path, form: str = ""
) -> tuple[float, float]:
    """`belgium_pc` on other pixels. Larger ones are placed in every way that they can be.

    Any may be "interpolated" in dBZ, larger ones "averaged" in Z, and its own "in levels".
    """
    radar = BELGIUM / "radar_dbz.tif"
    if form == "in levels":
        return belgium_pc(judge(in_levels(radar, folder)), np.nextafter(_LEVELS_DBZ[0], 0))
    if pixel_km <= 1 or form == "interpolated":
        method = "bilinear" if form == "interpolated" else "nearest"
        gone = judge(resampled(radar, folder, pixel_km, resampleAlg=method))
        side = len(read(radar))
        centres = ((np.arange(side) + 0.5) * len(gone) / side).astype(int)
        return belgium_pc(gone[np.ix_(centres, centres)])
    side, dbz = round(pixel_km), read(radar)
    if form == "averaged":
        linear = ndimage.uniform_filter(10 ** (np.fmax(dbz, -32) / 10), side)
        dbz = np.where(ndimage.maximum_filter(dbz > -32, side), 10 * np.log10(linear), -32)
        radar = write_like(radar, folder / "averaged.tif", dbz, "dBZ")
    gone, span = np.zeros(dbz.shape, bool), side * math.ceil(len(dbz) / side)
    for row, col in np.ndindex(side, side):  # each pixel gets the verdict of the one centred on it
        part = [col - side // 2, row - side // 2, span, span]
        own = gone[row::side, col::side]
        own[:] = judge(resampled(radar, folder, side, srcWin=part))[: len(own), : own.shape[1]]
    return belgium_pc(gone)


def showers_among_clutter_pc(
    run: Runner, folder: Path, every_px: int, place: tuple[int, int]
) -> float:
    """The water lost under cloud from Brisbane's showers, laid over Belgium's false echoes."""
    radar, (row, col) = BELGIUM / "radar_dbz.tif", place
    showers_dbz = np.full((500, 500), -32.0)
    showers_dbz[row : row + 150, col : col + 300] = read(BRISBANE)[:150]
    both, showers = (
        resampled(write_like(radar, folder / f"{name}.tif", dbz, "dBZ"), folder, every_px, name)
        for name, dbz in (("both", np.fmax(showers_dbz, read(radar))), ("showers", showers_dbz))
    )
    return water_pc(removed_under_cloud(run, both, folder), read_mmh(showers))


def in_levels(radar_dbz: object, folder: Path) -> str:
    dbz = read(radar_dbz)
    levels = np.where(np.isnan(dbz), np.nan, np.digitize(dbz, _LEVELS_DBZ))
    return write_like(radar_dbz, folder / "levels.tif", levels, "levels")


def reno_pc(gone: np.ndarray, scene: Scene) -> float:
    return 100 * gone[RENO][read(scene.file("radar"))[RENO] > 0].mean()


def resampled(
    radar: object, folder: Path, every_px: float, name: str = "radar", **options: object
) -> str:
    percent, path = 100 / every_px, str(folder / f"{name}_resampled.tif")
    source = gdal.Open(str(radar))
    copy = gdal.Translate(path, source, widthPct=percent, heightPct=percent, **options)
    copy.GetRasterBand(1).SetUnitType(source.GetRasterBand(1).GetUnitType())
    return path


def report(run: Runner, folder: Path, models: dict[str, str]) -> None:
    _report_scenes(run, models)
    _report_scenes_resampled(run, folder)
    _report_belgium(run, folder)
    _report_under_cloud(run, folder)
    _report_clutter_scans(run, folder)


def _report_scenes_resampled(run: Runner, folder: Path) -> None:
    rows = {}
    for name, every_px in (("Half as wide", 0.5), ("Twice as wide", 2), ("Three times as wide", 3)):
        lost_pc = []
        for scene in scenes():
            radar = scene.file("radar")
            gone = removed(run, resampled(radar, folder, every_px), scene.file("infrared"))
            rain = write_like(radar, folder / "rain.tif", scene.rain_mmh, "mm/h")
            rain_mmh = read(resampled(rain, folder, every_px, "rain"))
            lost_pc.append(water_pc(gone, rain_mmh))
            if scene.name == RENO_SCENE:
                false = np.isnan(rain_mmh) & (read(resampled(radar, folder, every_px)) > 0)
                reno = 100 * gone[false].mean()
        rows[name] = [f"{pc:.2f}" for pc in (np.mean(lost_pc), max(lost_pc), reno)]
    print_table("Scenes on other pixels", ["Mean", "Worst", "Reno"], rows)


def _report_belgium(run: Runner, folder: Path) -> None:
    signal = BELGIUM / "signal.tif"
    judges = {
        "The paper's rule": lambda file: removed(run, file, signal, PAPER),
        "Guarded": lambda file: removed(run, file, signal),
        "Guarded, signal everywhere": lambda file: removed_under_cloud(run, file, folder),
    }
    grids = [(km, "") for km in (0.5, 0.75, 1, 2, 3, 4, 6, 8, 12)]
    grids += [(1, "in levels"), *((km, "interpolated") for km in (0.5, 0.75, 2))]
    grids += [(km, "averaged") for km in (2, 3, 4, 6, 8)]
    rows = {
        f"{km:g} km, {form}".removesuffix(", "): [
            "{:.1f}, {:.1f}".format(*belgium_on(km, judge, folder, form))
            for judge in judges.values()
        ]
        for km, form in grids
    }
    print_table("Belgium: % removed of the flagged echoes, and of the others", [*judges], rows)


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
    for name, pattern in _MORE_SAMPLES.items():
        radars[name] = run("importradar", INPUT=str(next(DATA.glob(pattern))))["OUTPUT"]
    radars["Brisbane"], lost = BRISBANE, {}
    for name, radar in radars.items():
        lost[name] = []
        for km in _TRIAL_KM:
            file = (
                resampled(radar, folder, max(km / _PIXEL_KM.get(name, 1), 1)) if km > 1 else radar
            )
            lost[name].append(water_pc(removed_under_cloud(run, file, folder), read_mmh(file)))
    lost["Brisbane in levels"] = [
        water_pc(removed_under_cloud(run, in_levels(file, folder), folder), read_mmh(file))
        for file in (resampled(BRISBANE, folder, km) for km in _TRIAL_KM)
    ]
    lost["Brisbane among Belgium's false echoes"] = [
        max(showers_among_clutter_pc(run, folder, km, place) for place in _SHOWER_PLACES)
        for km in _TRIAL_KM
    ]
    rows = {name: [f"{pc:.2f}" for pc in row] for name, row in lost.items()}
    print_table(
        "Signal everywhere: % of the water lost",
        ["Own pixels", *(f"{km} km" for km in _TRIAL_KM[1:])],
        rows,
    )


def _report_clutter_scans(run: Runner, folder: Path) -> None:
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
