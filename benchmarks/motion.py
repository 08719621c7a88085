"""What an earlier frame does for the echoes, and what following the rain does for the totals."""

import csv
import shutil
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
from osgeo import gdal

from rainsat.basics.times import iso

from . import DATA
from .age import GERMANY
from .echoes import GUARDED, PAPER, water_pc
from .runner import Runner
from .scenes import ask_peers, at_gauges, print_table, read, read_mmh, write_like

SEQUENCES = {"knmi": 5, "fmi": 5, "melbourne": 6, "texas": 2}  # minutes between frames
NORWAY, GERMAN_GAUGES = (
    DATA / "gauges" / "norway-2018-08-24",
    DATA / "gauges" / "germany-2021-08-23",
)
SHOWERS = {  # small, and noisy from pixel to pixel
    "brisbane": DATA / "cases" / "brisbane-2010-02-06" / "radar_dbz.tif",
    "germany": GERMAN_GAUGES / "5min" / "radar_20210823T0910Z.tif",
}
_START = datetime(2024, 1, 1, tzinfo=timezone.utc)
_STEPS = 12


def frames(name: str) -> list[Path]:
    return sorted(next((DATA / "sequences").glob(f"{name}-*")).iterdir())


def everywhere(like: object, folder: Path, percent: int = 100) -> str:
    """A probability with no time."""
    cloud = gdal.Translate(str(folder / "cloud_202401010000.tif"), str(like), width=50, height=50)
    cloud.SetMetadata({})
    cloud.GetRasterBand(1).SetUnitType("%")
    cloud.GetRasterBand(1).SetScale(1)
    cloud.GetRasterBand(1).SetOffset(0)
    cloud.GetRasterBand(1).Fill(percent)
    return cloud.GetDescription()


def restamped(like: object, path: Path, values: np.ndarray, unit: str, time: datetime) -> str:
    """As an instant, whatever it was."""
    gdal.Open(write_like(like, path, values, unit), gdal.GA_Update).SetMetadata(
        {"TIME_UTC": iso(time)}
    )
    return str(path)


def removed(
    run: Runner, radar: object, signal: object, previous: object = None, rule: int = GUARDED
) -> np.ndarray:
    out = run(
        "removegroundechoes", RADAR=radar, PROBABILITY=signal, ECHO_RULE=rule, PREVIOUS=previous
    )
    return read(out["OUTPUT"]) < read(radar)


def sweep_pc(
    run: Runner, folder: Path, site: str, with_previous: bool, percent: int = 100
) -> list[float]:
    """Removed, of what the operator removed and of what it kept."""
    before, radar = sorted((DATA / "cases" / "clutter-scans").glob(f"{site}_*_dbz_*"))
    gone = removed(
        run, radar, everywhere(radar, folder, percent), before if with_previous else None
    )
    label, echo = read(str(radar).replace("uncorrected_dbz", "label")), read(radar) >= 12
    return [100 * gone[echo & (label == kind)].mean() for kind in (2, 1)]


def standing_pc(run: Runner, folder: Path, now: object) -> float:
    """Of the water, with the frame as its own earlier one: a tenth weaker, and noisy."""
    rain_mmh = read_mmh(now)
    weaker_mmh = 0.9 * rain_mmh * np.random.default_rng(0).lognormal(0, 0.05, rain_mmh.shape)
    own = restamped(now, folder / "own.tif", weaker_mmh, "mm/h", _START)
    still = restamped(now, folder / "still.tif", rain_mmh, "mm/h", _START + timedelta(minutes=10))
    return water_pc(removed(run, still, everywhere(now, folder), own), rain_mmh)


def lost_pc(run: Runner, folder: Path, name: str, at: int) -> list[float]:
    """With the real earlier frame under cloud and under a clear sky, and standing under cloud."""
    back = -(-5 // SEQUENCES[name])
    before, now = (
        run("importradar", INPUT=frames(name)[step])["OUTPUT"] for step in (at - back, at)
    )
    moving = [
        water_pc(removed(run, now, everywhere(now, folder, percent), before), read_mmh(now))
        for percent in (100, 0)
    ]
    return [*moving, standing_pc(run, folder, now)]


def total_mm(run: Runner, radars: Path, motion: bool, rule: int = GUARDED) -> str:
    """The archive of a folder, with signal everywhere and no satellite rain."""
    first = run("importradar", INPUT=min(radars.iterdir()))["OUTPUT"]
    rate = write_like(first, run.folder / "none_202401010000.tif", read(first) * np.nan, "mm/h")
    gdal.Open(rate, gdal.GA_Update).SetMetadata({})
    satellite = {"PROBABILITY_FILES": everywhere(first, run.folder), "SATELLITE_FILES": rate}
    options = {"MAX_TIME_GAP": 0, "NETWORK": 5, "KEEP_FAR": True, "TOTAL": True, "LOAD": False}
    return run(
        "processarchive", RADAR_FILES=radars, **satellite, **options, ECHO_RULE=rule, MOTION=motion
    )["OUTPUT"]


def every_third(
    run: Runner, folder: Path, files: list[Path]
) -> tuple[np.ndarray, list[np.ndarray], str]:
    """The frames in mm/h, and the mean rate from every third of them: held still, and carried.

    They are stamped 5 minutes apart, so that they fill an hour.
    """
    imported = [run("importradar", INPUT=file)["OUTPUT"] for file in files[: _STEPS + 1]]
    rates_mmh, thirds = np.array([read_mmh(file) for file in imported]), folder / "thirds"
    shutil.rmtree(thirds, ignore_errors=True)
    thirds.mkdir()
    for at in range(0, len(imported), 3):
        restamped(
            imported[at],
            thirds / f"{at:02}.tif",
            rates_mmh[at],
            "mm/h",
            _START + timedelta(minutes=5 * at),
        )
    hours = [
        f"{total_mm(run, thirds, motion, PAPER)}/hourly/total_20240101T00.tif"
        for motion in (False, True)
    ]
    return rates_mmh, [read(hour) for hour in hours], hours[0]


def report_echoes(run: Runner, folder: Path) -> None:
    print_table(
        "Clutter scans from 12 dBZ: % removed of what the operator removed, and of what it kept",
        ["One frame", "Two frames", "Two frames, clear sky"],
        {
            site: [
                "{:.1f}, {:.1f}".format(*sweep_pc(run, folder, site, *how))
                for how in ((False,), (True,), (True, 0))
            ]
            for site in ("avesnes", "captainsflat")
        },
    )
    rows = {
        name: np.mean([lost_pc(run, folder, name, at) for at in (3, 7, 11)], 0)
        for name in SEQUENCES
    }
    cells = {name: [f"{pc:.2f}" for pc in row] for name, row in rows.items()}
    for name, radar in SHOWERS.items():
        now = run("importradar", INPUT=radar)["OUTPUT"]
        cells[name] = ["", "", f"{standing_pc(run, folder, now):.2f}"]
    print_table("% of the water lost", ["Moving", "Moving, clear sky", "Standing still"], cells)

    radars = [run("importradar", INPUT=file)["OUTPUT"] for file in sorted(GERMANY.glob("radar/*"))]
    lost = []
    for before, radar, image in zip(radars, radars[1:], sorted(GERMANY.glob("probability/*"))[1:]):
        trials = ((None, PAPER), (None, GUARDED), (before, GUARDED))
        lost.append([np.nansum(read(radar)[removed(run, radar, image, *how)]) for how in trials])
        lost[-1].append(np.nansum(read(radar)))
    parts = {"All day": np.sum(lost, 0), "The last hour": np.sum(lost[-4:], 0)}
    cells = {name: [f"{100 * mm / row[-1]:.2f}" for mm in row[:-1]] for name, row in parts.items()}
    print_table(
        "A real probability: % of the water lost", ["Paper", "Guarded", "Two frames"], cells
    )


def report_specks(run: Runner) -> None:
    rows = {}
    for name in ("opera-france", "opera-iceland"):
        totals = [
            read(f"{total_mm(run, frames(name)[0].parent, on)}/total.tif") for on in (False, True)
        ]
        rows[name] = [f"{np.sum(mm > 100)}, {np.nanmax(mm):.0f}" for mm in totals]
    print_table("Six hours: pixels above 100 mm, and the highest", ["Without", "MOTION"], rows)


def report_totals(run: Runner, folder: Path, peers_python: str) -> None:
    rows = {}
    for name in SEQUENCES:
        rates_mmh, (held, moved), _ = every_third(run, folder, frames(name))
        truth = (rates_mmh[:-1].mean(0) + rates_mmh[1:].mean(0)) / 2
        theirs = ask_peers(peers_python, folder, frames_mmh=rates_mmh[::3])["mean_mmh"]
        known = np.isfinite(truth)
        errors = [np.sqrt(np.mean((mm - truth)[known] ** 2)) for mm in (held, moved, theirs)]
        rows[name] = [
            errors[1] / errors[0],
            errors[2] / errors[0],
            moved[known].sum() / truth[known].sum(),
            moved[known].max() / truth[known].max(),
        ]
    rows["Mean"] = np.mean(list(rows.values()), 0)
    cells = {name: [f"{value:.3f}" for value in row] for name, row in rows.items()}
    print_table(
        "Every third frame: error over that of frames held still",
        ["RainSat", "pysteps", "Water", "Peak"],
        cells,
    )


def report_gauges(run: Runner, folder: Path) -> None:
    def gauges(region: Path) -> list[dict[str, str]]:
        return list(csv.DictReader((region / "gauges.csv").read_text().splitlines()))

    def rmse(pairs: list[tuple[object, np.ndarray, list[dict[str, str]]]]) -> str:
        errors = [
            at_gauges(like, mm, rows) - [float(row["mm"]) for row in rows]
            for like, mm, rows in pairs
        ]
        return f"{np.sqrt(np.nanmean(np.concatenate(errors) ** 2)):.3f}"

    norway = []
    for motion in (False, True):
        maps = Path(total_mm(run, NORWAY / "15min-rates", motion), "hourly")
        hours = {hour: maps / f"total_20180824T{hour - 1}.tif" for hour in range(19, 24)}
        rows = {
            hour: [row for row in gauges(NORWAY) if f"T{hour}:" in row["end"]] for hour in hours
        }
        norway.append(rmse([(path, read(path), rows[hour]) for hour, path in hours.items()]))
    files = sorted((GERMAN_GAUGES / "5min").iterdir())
    _, totals_mm, like = every_third(run, folder, [*files, files[-1]])
    germany = [rmse([(like, mm, gauges(GERMAN_GAUGES))]) for mm in totals_mm]
    print_table(
        "Hourly RMSE at gauges, mm",
        ["Without", "MOTION"],
        {"Norway": norway, "Germany, every third frame": germany},
    )


def report(run: Runner, folder: Path, peers_python: str) -> None:
    report_echoes(run, folder)
    report_specks(run)
    report_totals(run, folder, peers_python)
    report_gauges(run, folder)
