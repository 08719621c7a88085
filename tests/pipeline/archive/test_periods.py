"""Rain between any two times: rows, thresholds, totals, cubes and files for models."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray
from osgeo import ogr
from qgis.core import QgsRasterLayer
from weather import MIDDLE, PATTERN, at, columns

from support import NAN, box, box_file, close, metadata, read, refused, succeed, write_tif

DAY = 1440


def by_minute(rates, step, length):
    """Each minute's mm, and whether a cycle stands for it."""
    mm = np.full(length, NAN)
    for time, mmh in rates.items():
        mm[time : time + step] = mmh / 60
    return mm


def showers(seed, step, length, first=0):
    chance = np.random.default_rng(seed)
    times = [time for time in range(first, length, step) if time < 60 or chance.random() > 0.08]
    return {time: float(chance.gamma(0.5, 10)) for time in times}


@pytest.mark.parametrize(("seed", "cycle", "first"), [(0, 5, 0), (1, 6, 3), (2, 10, 20)])
def test_any_period_at_any_step(run, weather, seed, cycle, first):
    rates = showers(seed, cycle, 200, first)
    weather.frames(rates)
    weather.archive()
    minutes_mm = by_minute(rates, cycle, 400)
    chance = np.random.default_rng(seed)
    for step in (5, 7, 15, 90):
        start, end = int(chance.integers(0, 70)), int(chance.integers(150, 230))
        out = weather.over(START=at(start), END=at(end), STEP_MINUTES=step)
        parts = [minutes_mm[since : min(since + step, end)] for since in range(start, end, step)]
        sums = np.array([NAN if np.isnan(part).all() else np.nansum(part) for part in parts])
        close(out["OUTPUT"]["mean_mm"], sums * MIDDLE, 2e-3)
        close(out["OUTPUT"]["max_mm"], sums * PATTERN[1:3, 1:3].max(), 1e-3)
        close(out["OUTPUT"]["covered_pc"], [100 * np.isfinite(it).mean() for it in parts], 0.06)
        total = run("periodtotal", ARCHIVE=weather.maps, START=at(start), END=at(end))["OUTPUT"]
        close(read(total), np.nansum(sums) * PATTERN, 1e-4)
        close(weather.over(rain=total)["TOTALS"]["covered_pc"], out["TOTALS"]["covered_pc"], 0.06)


@pytest.mark.parametrize("adjusted", [True, False])
def test_the_parts_add_up_with_motion_gauges_and_gaps(run, weather, adjusted):
    rows, cols = np.mgrid[:40, :40]
    rates = {
        time: 30 * np.exp(-((rows - 20) ** 2 + (cols - 5 - time / 5) ** 2) / 30) + 0.01 * cols
        for time in range(3, 140, 6)
        if time != 75
    }
    rates[33][19:21, 19] = NAN
    weather.frames(rates)
    gauge_mm = np.full((40, 40), NAN)
    gauge_mm[14:27:4, 4:30:4] = 0.2 * np.nansum(list(rates.values())[:19], 0)[14:27:4, 4:30:4]
    weather.archive(MOTION=True, GAUGES=weather.gauges((0, 120, gauge_mm)))
    hourly = weather.over(ADJUSTED=adjusted)["OUTPUT"]
    assert hourly["adjusted"] == [adjusted, adjusted, 0]
    fine = weather.over(STEP_MINUTES=5, END=at(180), ADJUSTED=adjusted)["OUTPUT"]
    assert "given whole" not in run.warnings
    close(np.nansum(np.reshape(fine["mean_mm"], (3, 12)), 1), hourly["mean_mm"], 1e-3)
    close(np.reshape(fine["covered_pc"], (3, 12)).mean(1), hourly["covered_pc"], 0.5)
    halves = [{"END": at(67)}, {"START": at(67)}]
    totals = [run("periodtotal", ARCHIVE=weather.maps, ADJUSTED=adjusted, **it) for it in halves]
    stored = weather.maps / ("adjusted" if adjusted else "") / "total.tif"
    close(sum(read(it["OUTPUT"]) for it in totals), read(stored), 1e-4)
    assert ("adjusted" in metadata(totals[1]["OUTPUT"])["TITLE"]) == adjusted


def test_cycles_are_read_only_where_an_hour_is_cut(run, weather):
    weather.frames(dict.fromkeys(range(0, 3 * DAY, 30), 1))
    weather.archive()
    needed = ("rate_20240101T23", "rate_20240103T00", "total_20240101T23", "total_20240103T00")
    for path in [*weather.maps.glob("rate_*.tif"), *weather.maps.glob("hourly/*.tif")]:
        if not path.name.startswith(needed):  # spoil it, but keep its size and date
            status = path.stat()
            path.write_bytes(bytes(status.st_size))
            os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    total = run("periodtotal", ARCHIVE=weather.maps, END=at(2 * DAY + 30), LAST_MINUTES=DAY + 60)
    close(read(total["OUTPUT"]), 25 * PATTERN, 1e-4)


def test_pruned_rain_comes_at_the_finest_step_there_is(run, weather):
    weather.frames(dict.fromkeys(range(0, 2 * DAY + 120, 30), 1))
    weather.archive(KEEP_DAYS=1)
    rows = weather.over(STEP_MINUTES=30, START=at(600), END=at(DAY + 180))["OUTPUT"]
    assert "given whole" in run.warnings
    assert rows["start"] == [
        at(time) for time in (0, DAY, DAY + 60, DAY + 90, DAY + 120, DAY + 150)
    ]
    close(rows["mean_mm"], MIDDLE * np.array([24, 1, 0.5, 0.5, 0.5, 0.5]), 2e-3)
    total = run("periodtotal", ARCHIVE=weather.maps, START=at(600), END=at(DAY + 90))["OUTPUT"]
    assert metadata(total)["PERIOD"] == f"{at(0)}/{at(DAY + 90)}"
    with refused("rows of one length"):
        weather.over(STEP_MINUTES=30, SWMM=weather.folder / "rain.dat")


def test_an_hours_sum_is_not_cut(run, weather):
    for end in (60, 120):
        weather.like = weather.folder / "radar" / f"{end}.tif"
        times = {"RAINSAT_TIME": at(end), "RAINSAT_PERIOD": f"{at(end - 60)}/{at(end)}"}
        write_tif(weather.like, PATTERN, unit="mm", **times)
    weather.archive()
    assert weather.over(STEP_MINUTES=15)["OUTPUT"]["end"] == [at(60), at(120)]
    assert "given whole" in run.warnings


def test_the_totals_stop_where_the_rain_does(weather):
    weather.frames(dict.fromkeys(range(20, 95, 5), 6) | {30: np.where(PATTERN > 2, NAN, 6)})
    weather.archive()
    by_folder = weather.over()
    assert by_folder["OUTPUT"]["end"] == [at(60), at(120)]
    by_file = weather.over(rain=weather.maps / "total.tif")
    lacking = np.mean(PATTERN[1:3, 1:3] > 2) / 15
    for found in (by_folder, by_file):
        close(found["TOTALS"]["covered_pc"], 100 * (1 - lacking), 0.06)


def test_running_thresholds_and_maxima(run, weather):
    rates = dict.fromkeys(range(0, 360, 5), 0) | dict.fromkeys(range(150, 210, 5), 40 / MIDDLE)
    del rates[205]
    weather.frames(rates)
    weather.archive()
    out = weather.over(STEP_MINUTES=5, THRESHOLDS="30/60, 36 / 180; 37/180, 20/1440", REPORT=...)
    passed = out["EXCEEDANCES"]
    assert (passed["minutes"], passed["threshold_mm"]) == ([60, 180, 1440], [30, 36, 20])
    close(passed["mm"], 40 * 11 / 12, 0.01)
    assert passed["end"] == [at(205)] * 3
    assert (out["EXCEEDED"], out["TOTALS"]["exceeded"]) == (3, [3])
    assert "middle: 36.7 mm in the 60 min to 2024-01-01 03:25" in run.warnings
    assert "30 mm / 60 min" in Path(out["REPORT"]).read_text("utf-8")
    assert out["MAXIMA"]["minutes"] == [5, 10, 15, 30, 60, 180, 360]
    close(out["MAXIMA"]["mm"][:4], 40 * np.array([5, 10, 15, 30]) / 60, 0.01)
    assert out["MAXIMA"]["covered_pc"][-1] == round(100 * 71 / 72, 1)

    blocks = weather.over(STEP_MINUTES=180, THRESHOLDS="30/180, 9/15")
    assert max(blocks["OUTPUT"]["mean_mm"]) < 30
    assert blocks["EXCEEDANCES"]["minutes"] == [180, 15]
    with refused("'30' is not"):
        weather.over(THRESHOLDS="30,5/60")


def test_the_share_of_the_satellites_guess(run, tmp_path, weather):
    (tmp_path / "satellite").mkdir()
    rates = {0: 9, 15: NAN, 30: 0, 45: 0}  # the radar is out for the second
    weather.frames({time: np.full((4, 4), mmh) for time, mmh in rates.items()})
    for time in rates:
        values = np.full((4, 4), 3, "f4")
        write_tif(tmp_path / "satellite" / f"{time}.tif", values, unit="mm/h", TIME_UTC=at(time))
    sites = tmp_path / "sites.csv"
    sites.write_text("lon,lat\n-4,40")
    weather.archive(SATELLITE_FILES=tmp_path / "satellite", SITES=sites)
    assert weather.over(STEP_MINUTES=15)["OUTPUT"]["guess_pc"] == [0, 100, 0, 0]
    assert weather.over()["OUTPUT"]["guess_pc"] == [25]
    assert weather.over(rain=weather.maps / "total.tif")["TOTALS"]["guess_pc"] == [25]


def test_points_are_areas_and_keep_their_attributes(run, tif, tmp_path):
    points = [
        ("A", {"type": "Point", "coordinates": [-4.02, 40.02]}),
        ("far", {"type": "Point", "coordinates": [9, 9]}),
    ]
    areas = box_file(tmp_path, points, area=7, fid="x", owner="=1+1")
    out = run.in_background("rainoverareas", RAIN=tif(PATTERN, unit="mm"), AREAS=areas, TOTALS=...)
    file = ogr.Open(out["TOTALS"])
    near, far = (feature.items() for feature in file.GetLayer())
    assert file.GetLayer().GetGeomType() == ogr.wkbMultiPoint
    close([near["total_mm"], near["covered_pc"], far["covered_pc"]], [PATTERN[1, 1], 100, 0], 1e-4)
    assert [near[name] for name in ("area", "area_2", "fid_2", "owner")] == ["A", 7, "x", "=1+1"]


def test_the_cube_opens_everywhere(run, weather):
    rates = {time: time / 10 for time in range(0, 120, 10) if not 60 <= time < 90}
    weather.frames(rates)
    weather.archive()
    path = weather.folder / "cube.nc"
    out = run.in_background("periodtotal", ARCHIVE=weather.maps, STEP_MINUTES=30, CUBE=path)
    steps_mm = np.array([3 / 6, 12 / 6, NAN, 30 / 6])[:, None, None] * PATTERN
    assert metadata(out["OUTPUT"])["TITLE"] == "Rain total of only 75 % of its period"
    with xarray.open_dataset(path, engine="h5netcdf") as cube:
        assert cube.precipitation_amount.dims == ("time", "y", "x")
        close(cube.precipitation_amount, steps_mm, 1e-4)
        close(
            [cube.x, cube.y[::-1], cube.covered_pc],
            [[-6e3, -2e3, 2e3, 6e3]] * 2 + [[100, 100, 0, 100]],
        )
        assert [str(it)[11:16] for it in cube.time_bnds.values[1]] == ["00:30", "01:00"]

    layer, like = QgsRasterLayer(str(path)), QgsRasterLayer(out["OUTPUT"])
    assert (layer.bandCount(), layer.extent()) == (4, like.extent())
    assert layer.crs().toProj() == like.crs().toProj()
    close(layer.dataProvider().block(2, layer.extent(), 4, 4).value(0, 1), steps_mm[1, 0, 1], 1e-4)

    again = run("processarchive", RADAR_FILES=path, WITHOUT_SATELLITE=True, TOTAL=True)
    close(read(again["TOTAL_RASTER"]), read(out["OUTPUT"]), 1e-4)
    assert metadata(again["TOTAL_RASTER"])["PERIOD"] == metadata(out["OUTPUT"])["PERIOD"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"START": at(0), "LAST_MINUTES": 10}, "one of the two"),
        ({"START": at(30), "END": at(10)}, "start before"),
        ({"START": at(40), "END": at(50)}, "gap over all"),
        ({"OUTPUT": "total.tif"}, "own file"),
    ],
)
def test_a_period_that_cannot_be_given(run, weather, monkeypatch, given, message):
    weather.frames({0: 1, 10: 1, 20: 1, 30: 1, 50: 1})
    weather.archive()
    monkeypatch.chdir(weather.maps)
    with refused(message):
        run("periodtotal", ARCHIVE=weather.maps, **given)


_SWMM_INPUT = """
[OPTIONS]
FLOW_UNITS CMS
START_DATE 01/01/2024
END_DATE 01/01/2024
END_TIME 04:00:00
WET_STEP 00:01:00
[RAINGAGES]
{gages}
[SUBCATCHMENTS]
{catchments}
[SUBAREAS]
{surfaces}
[OUTFALLS]
sea 0 FREE
"""
_SWMM_RUN = """
import json, sys, pyswmm
with pyswmm.Simulation(sys.argv[1]) as simulation:
    for _ in simulation:
        pass
    print(json.dumps([it.statistics["precipitation"] for it in pyswmm.Subcatchments(simulation)]))
"""


def test_swmm_reports_the_same_depth(run, weather):
    weather.frames({time: mmh for time, mmh in showers(3, 6, 180).items() if time != 90})
    weather.archive()
    names = ["Río Seco", "rio  seco", "=start", "start"]
    shapes = [
        (name, box(-4.08 + at / 30, 39.99, -4.06 + at / 30, 40.01)) for at, name in enumerate(names)
    ]
    files = {"SWMM": weather.folder / "rain.dat", "WIDE": weather.folder / "wide.csv"}
    out = weather.over(box_file(weather.folder, shapes), STEP_MINUTES=5, **files)
    assert "SWMM takes a gap for dry" in run.warnings
    assert "interval 0:05" in run.notes

    stations = list(
        dict.fromkeys(line.split()[0] for line in files["SWMM"].read_text().splitlines())
    )
    assert stations == ["Rio_Seco", "rio_seco_2", "start", "start_2"]
    lines = {
        "gages": [f'{it} VOLUME 0:05 1 FILE "{files["SWMM"]}" {it} MM' for it in stations],
        "catchments": [f"{it} {it} sea 10 100 300 1 0" for it in stations],
        "surfaces": [f"{it} 0.01 0.1 0 0 100 OUTLET" for it in stations],
    }
    model = weather.folder / "model.inp"
    model.write_text(_SWMM_INPUT.format(**{name: "\n".join(it) for name, it in lines.items()}))
    depths_mm = json.loads(succeed([sys.executable, "-c", _SWMM_RUN, model]).splitlines()[-1])
    close(depths_mm, out["TOTALS"]["total_mm"], 0.01)

    wide = columns(files["WIDE"])
    assert list(wide) == ["start", "end", "Río Seco", "rio  seco", "'=start", "start_2"]
    close(wide["start_2"], out["OUTPUT"]["mean_mm"][3::4])
