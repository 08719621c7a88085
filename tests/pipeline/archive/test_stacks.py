"""Files of many time steps, and sums that do not say which end their time is."""

import gzip
from datetime import datetime, timezone
from pathlib import Path

import numpy as np
import pytest
from builders import lon_lat_axes, netcdf

from rainsat.basics.log import Log
from rainsat.basics.times import day_in_name, time_in_name
from rainsat.pipeline.archive.inventory import Inventory
from rainsat.pipeline.inputs.folders import matching
from rainsat.pipeline.run import Run
from rainsat.rasters import stack
from rainsat.rasters.formats import container
from rainsat.rasters.formats.cf_time import to_times
from rainsat.rasters.source import Source
from support import close, metadata, peak, read, refused, write_tif


@pytest.fixture
def stacks(data):
    return data / "stacks"


@pytest.fixture
def archived(run):
    def folder(files, example=None, **settings):
        given = {"RADAR_FILES": files, "WITHOUT_SATELLITE": True, "TOTAL": True}
        if settings:
            given["RADAR_LIKE"] = run("importradar", INPUT=example or files, **settings)["OUTPUT"]
        return Path(run("processarchive", **given)["OUTPUT"])

    return folder


def amounts(folder, pattern):
    return {path.stem[6:]: np.nanmax(read(path)) for path in sorted(folder.glob(pattern))}


def write_stack(path, rates_mmh):
    values = np.float32(rates_mmh)[:, None, None] * np.ones((2, 2), "f4")
    time = {"units": "minutes since 2024-01-01"}
    variables = {
        "time": ("time", 5.0 * np.arange(len(values)), time),
        **lon_lat_axes([1.0, 1.1], [41.0, 41.1]),
        "rain": ("time lat lon", values, {"units": "mm/h"}),
    }
    return netcdf(path, variables)


def test_every_step_of_a_week_is_listed(stacks, tmp_path):
    week = Source(str(stacks / "built_week_5min.nc"), band=101)
    entries = Inventory(tmp_path).scan(Run({}), week, "RADAR_FILES")
    assert [entry.source.band for entry in entries] == list(range(1, 2017))
    assert (entries[-1].time - entries[0].time).total_seconds() == 2015 * 300


@pytest.mark.parametrize("is_packed", [False, True])
def test_a_stack_is_opened_once(archived, tmp_path, monkeypatch, is_packed):
    path = Path(write_stack(tmp_path / "a.nc", range(24)))
    if is_packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    opened = []
    monkeypatch.setattr(container, "_check_complete", opened.append)
    close(read(archived(path) / "total.tif"), 23)
    assert len(opened) == 2  # and once to find that it is a stack


def test_a_stack_may_be_shorter_than_the_example(archived, tmp_path):
    example = write_stack(tmp_path / "a.nc", range(24))
    close(
        read(archived(write_stack(tmp_path / "b.nc", [6, 18]), example, BAND=20) / "total.tif"), 2
    )


def test_a_stack_that_is_too_long_is_refused(archived, tmp_path, monkeypatch):
    monkeypatch.setattr(stack, "MOST_STEPS", 10)
    with refused("over 10 steps"):
        archived(write_stack(tmp_path / "a.nc", range(11)))


@pytest.mark.parametrize("settings", [{}, {"BAND": 3}])
def test_joined_grib_messages(archived, stacks, settings):
    maps = archived(stacks / "built_hourly_sums_4_messages.grb2", **settings)
    expected = {f"20220810T0{hour}": mm for hour, mm in enumerate([1, 5, 9, 3])}
    assert amounts(maps, "hourly/total_*T??.tif") == pytest.approx(expected)


def test_a_fourth_axis_is_named(archived, stacks):
    with refused("axis 'expver'"):
        archived(stacks / "built_era5_expver.nc", BAND=1, SUM_MINUTES=60)


@pytest.mark.parametrize(
    ("stamp", "day", "said"),
    [(0, "20161231", "to confirm"), (1, "20161231", "its end"), (2, "20170101", "its start")],
)
def test_a_sum_without_bounds_takes_its_stamp(run, archived, stacks, stamp, day, said):
    file = stacks / "tamsat_sample_cut.nc"
    run("importsatellite", INPUT=file, SUM_MINUTES=1440, STAMP=stamp)
    assert said in (run.notes if stamp else run.warnings)
    maps = archived(file, SUM_MINUTES=1440, STAMP=stamp)
    assert list(amounts(maps, "daily/total_????????.tif")) == [day]


def test_a_date_alone_in_a_name_is_that_day(archived, stacks):
    files = stacks / "built_chirps_tifs"
    maps = archived(files, min(files.iterdir()), SUM_MINUTES=1440)
    expected = {"20200101": 4, "20200102": 48, "20200103": 12}
    assert amounts(maps, "daily/total_????????.tif") == pytest.approx(expected)


def test_a_time_in_a_name_may_be_the_start(archived, tmp_path):
    file = write_tif(tmp_path / "rain_202401011200.tif", [[5, 5]])
    maps = archived(file, SUM_MINUTES=60, STAMP=2)
    assert amounts(maps, "hourly/total_*T??.tif") == {"20240101T12": 5}
    assert metadata(maps / "rate_20240101T130000Z.tif")["TIME"] == "2024-01-01T13:00:00Z"


def test_coordinates_that_are_not_named_after_their_dimensions(run, stacks):
    rate = run("importsatellite", INPUT=next(stacks.glob("gpcp_*")))["OUTPUT"]
    assert read(rate).size == 10368
    close(peak(rate), [0.78638, -173.75, -16.25])


def test_pysteps_sums(run, stacks):
    close(peak(run("importradar", INPUT=stacks / "built_pysteps_xarray.nc")["OUTPUT"])[0], 144)


def test_a_scan_is_not_placed_by_its_box(run, tmp_path):
    rows, cols = np.mgrid[:3, :3].astype("f4")
    variables = {
        "RRQPE": ("Rows Columns", rows, {"units": "mm/h"}),
        "Latitude": ("Rows Columns", 40 - rows - cols**2 / 9, {}),
        "Longitude": ("Rows Columns", cols, {}),
    }
    box = {"lon_min": 0.0, "lon_max": 2.0, "lat_min": 38.0, "lat_max": 40.0}
    attributes = {f"geospatial_{name}": value for name, value in box.items()}
    with refused("evenly spaced"):
        run("importsatellite", INPUT=netcdf(tmp_path / "a.nc", variables, **attributes))


def test_of_several_enterprise_files_the_fullest_is_used(tmp_path):
    (tmp_path / "in").mkdir()
    for count in (2, 5, 3):
        write_tif(tmp_path / "in" / f"RRQPE-INST-GLB-{count}_v1r1_s202401011200000.tif", [[1]])
    entries = Inventory(tmp_path).scan(Run({}), Source(str(tmp_path / "in")), "SATELLITE_FILES")
    assert ["GLB-5" in entry.source.path for entry in entries if not entry.problem] == [True]


def test_times_in_names():
    hour = datetime(2026, 9, 20, 14, tzinfo=timezone.utc)
    assert time_in_name("down_CLG260920140000.RN1.1HR_CAPPI.tif") == hour
    assert day_in_name("rfe2026_09_20.v3.nc")[0] == hour.replace(hour=0)
    assert not any(map(day_in_name, ["a_20260920_14.tif", "a_20261320.tif", "a_202609.tif"]))


@pytest.mark.parametrize(
    ("seconds", "origin", "calendar", "expected"),
    [
        (4, "2016-12-31 23:59:58", "utc", "2017-01-01 00:00:01"),
        (60, "2020-01-01", "utc", "2020-01-01 00:01:00"),
        (37, "2020-01-01", "tai", "2020-01-01 00:00:00"),
        (32, "2000-01-01", "tai", "2000-01-01 00:00:00"),
    ],
)
def test_calendars_with_leap_seconds(seconds, origin, calendar, expected):
    (time,) = to_times([seconds], f"seconds since {origin}", calendar, Log())
    assert f"{time:%Y-%m-%d %H:%M:%S}" == expected


@pytest.mark.parametrize("ending", ["", "/**/*.tif"])
def test_links_that_loop_list_each_file_once(tmp_path, ending):
    (tmp_path / "in" / "day").mkdir(parents=True)
    (tmp_path / "other").mkdir()
    for name in ("in/day/a.tif", "other/b.tif", "outside.tif"):
        (tmp_path / name).touch()
    for name, target in {
        "day/up": "in",
        "day/top": ".",
        "more": "other",
        "self": "in/self",
    }.items():
        (tmp_path / "in" / name).symlink_to(tmp_path / target)
    found = [Path(path).name for path in matching(f"{tmp_path}/in{ending}")]
    assert sorted(name for name in found if name.endswith(".tif")) == ["a.tif", "b.tif"]
