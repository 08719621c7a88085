"""Daily gauges in an archive, doubts about gauges, and the series that Rain over Areas gives."""

import csv
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from archives import Archive
from osgeo import ogr

from rainsat.pipeline.archive import stored_rain
from support import NAN, box, box_file, close, lon_lat, read, refused, write_tif

MIDNIGHT = datetime(2024, 1, 1)
RAIN_MM = np.float32(np.random.default_rng(0).gamma(2, 1, (4, 4)))


@pytest.fixture
def over(run, tmp_path):
    def tables(rain, shapes=(("=B2", box(-4.02, 39.99, -3.98, 40.01)),), **more):
        path = box_file(tmp_path, shapes)
        out = run.in_background(
            "rainoverareas", RAIN=rain, AREAS=path, TOTALS=..., MAXIMA=..., **more
        )
        files = [ogr.Open(out[name]) for name in ("OUTPUT", "TOTALS", "MAXIMA")]
        return [[row.items() for row in file.GetLayer()] for file in files]

    return tables


def column(rows, name):
    return [NAN if row[name] is None else row[name] for row in rows]


def test_daily_gauges_of_mixed_networks_adjust_their_hours(run, over, tmp_path):
    (tmp_path / "radar").mkdir()
    weights = np.random.default_rng(1).choice([0, 1, 3], 36)
    for hour, weight in enumerate(weights):
        path = tmp_path / "radar" / f"{MIDNIGHT + timedelta(hours=hour):%Y%m%d%H%M}.tif"
        write_tif(path, np.float32(weight * RAIN_MM), unit="mm/h")
    lines = ["lon,lat,end,minutes,mm"]
    for at in np.ndindex(4, 4):
        start = (6, 7, 9)[sum(at) % 3]
        mm = 1.5 * RAIN_MM[at] * weights[start : start + 24].sum()
        lines.append("{},{},2024-01-02 0{}:00,1440,{}".format(*lon_lat(path, *at), start, mm))
    (tmp_path / "g.csv").write_text("\n".join(lines))
    given = {"RADAR_FILES": path.parent, "WITHOUT_SATELLITE": True, "GAUGES": tmp_path / "g.csv"}
    maps = Path(run("processarchive", **given)["OUTPUT"])
    factors = np.where((np.arange(36) >= 6) & (np.arange(36) < 33), 1.5, 1) * weights
    close(
        read(maps / "adjusted" / "daily" / "total_20240101.tif"), factors[:24].sum() * RAIN_MM, 0.1
    )
    close(read(maps / "adjusted" / "total.tif"), factors.sum() * RAIN_MM, 0.1)
    close(column(over(maps)[0], "mean_mm"), factors * RAIN_MM[1:3, 1:3].mean(), 0.02)


def daily_gauges(folder, like, days_mm):
    """A gauge in each pixel, read at 07:00."""
    lines = [
        "{},{},2024-01-0{} 07:00,1440,{}".format(*lon_lat(like, *at), day, mm[at])
        for day, mm in enumerate(days_mm, 2)
        for at in np.ndindex(4, 4)
    ]
    (folder / "g.csv").write_text("\n".join(["lon,lat,end,minutes,mm", *lines]))
    return {"RADAR_FILES": like.parent, "WITHOUT_SATELLITE": True, "GAUGES": folder / "g.csv"}


def test_daily_gauges_adjust_a_shower_that_wets_one_of_them_an_hour(run, tmp_path):
    (tmp_path / "radar").mkdir()
    for hour in range(24):
        path = tmp_path / "radar" / f"{MIDNIGHT + timedelta(hours=7 + hour):%Y%m%d%H%M}.tif"
        write_tif(path, RAIN_MM * (np.arange(16).reshape(4, 4) == hour), unit="mm/h")
    maps = Path(run("processarchive", **daily_gauges(tmp_path, path, [1.5 * RAIN_MM]))["OUTPUT"])
    close(read(maps / "adjusted" / "total.tif"), 1.5 * RAIN_MM, 0.01)
    assert "left as it is" not in run.warnings


def test_pruning_leaves_the_hours_of_a_shared_reading_as_they_were(run, tmp_path):
    (tmp_path / "radar").mkdir()
    for hours in (range(7, 48), range(48, 74)):
        for hour in hours:
            path = tmp_path / "radar" / f"{MIDNIGHT + timedelta(hours=hour):%Y%m%d%H%M}.tif"
            write_tif(path, {20: 4, 27: 1}.get(hour, 0) * RAIN_MM, unit="mm/h")
        given = daily_gauges(tmp_path, path, [7.5 * RAIN_MM]) | {"OUTPUT": tmp_path / "m"}
        run("processarchive", **given, KEEP_DAYS=2)
    daily_gauges(tmp_path, path, [7.5 * RAIN_MM, 0 * RAIN_MM])
    run("processarchive", **given, KEEP_DAYS=2)
    assert not list(tmp_path.glob("m/hourly/total_20240101*"))
    close(read(tmp_path / "m/adjusted/hourly/total_20240102T03.tif"), 1.5 * RAIN_MM, 0.01)
    close(read(tmp_path / "m/adjusted/total.tif"), 7.5 * RAIN_MM, 0.01)


@pytest.mark.parametrize(("newcomers", "kept_hours"), [(0, 0), (1, 1)])
def test_a_faulty_gauge_that_is_taken_out_stops_counting(run, tmp_path, newcomers, kept_hours):
    (tmp_path / "radar").mkdir()
    for hour in range(4):
        path = tmp_path / "radar" / f"{MIDNIGHT + timedelta(hours=hour):%Y%m%d%H%M}.tif"
        write_tif(path, RAIN_MM, unit="mm/h")
    given = {"RADAR_FILES": path.parent, "WITHOUT_SATELLITE": True, "GAUGES": tmp_path / "g.csv"}
    for first in (0, 1):
        lines = [
            "{},{},2024-01-01 0{}:00,60,{}".format(
                *lon_lat(path, *at), end, (1.5 if number else 2.5) * RAIN_MM[at]
            )
            for number, at in enumerate(np.ndindex(4, 4))
            for end in range(4 if number >= 16 - newcomers else 1, 5)
            if number >= first
        ]
        given["GAUGES"].write_text("\n".join(["lon,lat,end,minutes,mm", *lines]))
        run("processarchive", **given, OUTPUT=tmp_path / "m")
    for hour in range(kept_hours, 4):
        close(read(tmp_path / f"m/adjusted/hourly/total_20240101T0{hour}.tif"), 1.5 * RAIN_MM, 0.01)
    assert ("1 totals stay as they were adjusted" in run.notes) == bool(kept_hours)


def daily_sum(folder, day, mm):
    path, end = folder / "radar" / f"{day}.tif", f"2024-01-0{day}T07:00Z"
    path.parent.mkdir(exist_ok=True)
    period = f"2024-01-0{day - 1}T07:00Z/{end}"
    return Path(write_tif(path, mm, unit="mm", RAINSAT_TIME=end, RAINSAT_PERIOD=period))


def test_late_gauges_reach_the_days_of_sums_that_are_being_pruned(run, tmp_path):
    for day in range(2, 8):
        path = daily_sum(tmp_path, day, RAIN_MM)
        given = daily_gauges(tmp_path, path, [2 * RAIN_MM] * max(day - 2, 1))
        maps = Path(run("processarchive", **given, KEEP_DAYS=1, OUTPUT=tmp_path / "m")["OUTPUT"])
    close(read(maps / "adjusted" / "daily" / "total_20240104.tif"), 2 * RAIN_MM, 0.01)
    daily_sum(tmp_path, 6, 5 * RAIN_MM)
    run("processarchive", **given | {"GAUGES": None}, OUTPUT=maps)
    assert not (maps / "adjusted" / "sum_20240106T070000Z.tif").exists()


def test_corrected_readings_behind_a_virtual_layer_are_noticed(run, tmp_path):
    path, virtual = daily_sum(tmp_path, 2, RAIN_MM), tmp_path / "gauges.vrt"
    virtual.write_text(
        f"<OGRVRTDataSource><OGRVRTLayer name='g'><SrcDataSource>{tmp_path}/g.csv</SrcDataSource>"
        "<LayerSRS>WGS84</LayerSRS><GeometryField encoding='PointFromColumns' x='lon' y='lat'/>"
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    for factor in (1.5, 2):
        given = daily_gauges(tmp_path, path, [factor * RAIN_MM]) | {"GAUGES": virtual}
        run("processarchive", **given, OUTPUT=tmp_path / "m")
        close(read(tmp_path / "m" / "adjusted" / "total.tif"), factor * RAIN_MM, 0.01)


def test_sums_of_the_gauges_own_rain_day_are_adjusted_whole(run, over, tmp_path):
    for day, weight in enumerate((1, 20, 2), 2):
        path = daily_sum(tmp_path, day, weight * RAIN_MM)
    days_mm = [1.5 * RAIN_MM, 40 * RAIN_MM, 3 * RAIN_MM]
    maps = Path(run("processarchive", **daily_gauges(tmp_path, path, days_mm))["OUTPUT"])
    close(column(over(maps)[0], "mean_mm"), [mm[1:3, 1:3].mean() for mm in days_mm], 0.02)
    second_mm = (7 * days_mm[0] + 17 * days_mm[1]) / 24
    close(read(maps / "adjusted" / "daily" / "total_20240102.tif"), second_mm, 0.01)
    close(read(maps / "adjusted" / "total.tif"), sum(days_mm), 0.01)


def test_a_lone_row_is_no_days_rain(run, tmp_path):
    archive = Archive(tmp_path)
    archive.add(*range(-720, 720, 60))
    rows = [f"{n},{40 + n / 400},-4.02,2024-01-02 00:00,9" for n in range(6)]
    (tmp_path / "g.csv").write_text("\n".join(["id,lat,lon,end,mm", *rows]))
    given = {"RADAR_FILES": tmp_path / "radar", "WITHOUT_SATELLITE": True, "OUTPUT": archive.maps}
    with refused("needs each reading's period"):
        run("processarchive", **given, GAUGES=tmp_path / "g.csv")
    close(archive.mm("day"), 144)


@pytest.mark.parametrize(("factor", "is_doubted"), [(25.4, True), (1 / 25.4, True), (3, False)])
def test_a_wrong_unit_is_doubted(run, data, tmp_path, factor, is_doubted):
    norway = data / "gauges" / "norway-2018-08-24"
    header, *rows = csv.reader((norway / "gauges.csv").read_text().splitlines())
    lines = [header, *([*row[:-1], str(float(row[-1]) * factor)] for row in rows)]
    (tmp_path / "g.csv").write_text("\n".join(map(",".join, lines)))
    run("adjusttogauges", RAIN=norway / "radar_20180824T2000Z.tif", GAUGES=tmp_path / "g.csv")
    assert ("Check the unit" in run.warnings) == is_doubted


def test_a_shifted_clock_is_told_from_chance(run, data, tmp_path):
    def is_doubted(radar, gauges):
        run("adjusttogauges", RAIN=radar, GAUGES=gauges)
        return "fit much better" in run.warnings

    town, norway = (data / "gauges" / it for it in ("gothenburg-2015-07", "norway-2018-08-24"))
    assert sum(is_doubted(radar, town / "gauges.csv") for radar in town.glob("radar_*")) <= 2
    for zone, hour in (("+01:00", 19), ("-01:00", 20), ("+02:00", 19)):
        (tmp_path / "g.csv").write_text(
            (norway / "gauges.csv").read_text().replace("Z,", f"{zone},")
        )
        assert is_doubted(norway / f"radar_20180824T{hour}00Z.tif", tmp_path / "g.csv")


def test_a_gauge_listed_twice_does_not_vouch_for_itself(run, tif, tmp_path):
    total, chance = tif(np.full((20, 20), 10, "f4"), unit="mm"), np.random.default_rng(0)
    lons, lats = lon_lat(total, *chance.integers(0, 20, (2, 14)))
    rows = [
        f"{lon + shift},{lat},{mm}"
        for lon, lat, mm in zip(lons, lats, [7, 13] * 7)
        for shift in (0, 1e-4)
    ]
    (tmp_path / "g.csv").write_text("\n".join(["lon,lat,mm", *rows]))
    assert run("adjusttogauges", RAIN=total, GAUGES=tmp_path / "g.csv")["RMSE_AFTER"] > 2.5


def test_a_chosen_period_and_step_and_the_maxima(over, tmp_path):
    archive = Archive(tmp_path)
    for hour, mmh in enumerate([[1, 1], [8, 0], [0, 8], [2, 2], [9, 9], [0, 0], [1, 1]]):
        archive.add(60 * hour, mmh=mmh)
    archive.run()
    rows, (total,), maxima = over(
        archive.maps, START="2024-01-01 13:00", END="2024-01-01 18:00", STEP_MINUTES=120
    )
    close([column(rows, "mean_mm"), column(rows, "max_mm")], [[8, 11, 0], [8, 11, 0]], 1e-3)
    assert [row["end"][11:16] for row in rows] == ["15:00", "17:00", "18:00"]
    assert (total["area"], total["total_mm"], total["covered_pc"]) == ("=B2", 19, 100)
    assert [(row["minutes"], row["mm"], row["end"][11:16]) for row in maxima] == [
        (60, 9, "17:00"),
        (180, 15, "17:00"),
    ]
    with refused("Choose a time in it"):
        over(archive.maps, START="2024-01-02 13:00")


def test_pruned_days_come_from_their_daily_totals_even_while_they_go(over, tmp_path, monkeypatch):
    archive, listing = Archive(tmp_path), stored_rain._finest_totals
    archive.add(*range(-720, 3 * 1440 - 720, 60), 70 * 365 * 1440)
    archive.run()
    monkeypatch.setattr(
        stored_rain, "_finest_totals", lambda *given: (listing(*given), archive.run(keep_days=1))[0]
    )
    rows, (total,), _ = over(archive.maps)
    assert (len(rows), rows[0]["mean_mm"], total["total_mm"]) == (49, 144, 432)


def test_an_archive_of_daily_sums_keeps_its_own_days(over, tmp_path):
    archive = Archive(tmp_path)
    archive.add(-300, mmh=1, sum_min=1440)
    archive.add(1140, mmh=2, sum_min=1440)
    archive.run()
    rows, _, (wettest,) = over(archive.maps)
    assert [(row["end"][8:16], row["mean_mm"]) for row in rows] == [
        ("01T07:00", 24),
        ("02T07:00", 48),
    ]
    assert (wettest["minutes"], wettest["mm"]) == (1440, 48)


def test_pruned_sums_say_that_their_rows_are_utc_days(run, over, tmp_path):
    for day in range(2, 7):
        path = daily_sum(tmp_path, day, RAIN_MM)
    given = {"RADAR_FILES": path.parent, "WITHOUT_SATELLITE": True, "TOTAL": True, "KEEP_DAYS": 1}
    over(Path(run("processarchive", **given)["OUTPUT"]))
    assert "the rows are UTC days" in run.warnings


def test_collections_namesakes_and_the_seam(over, tif):
    mm = np.ones((180, 360), "f4")
    mm[:, [0, -1]] = 20
    world = tif(mm, unit="mm", crs="EPSG:4326", geotransform=(0, 1, 0, 90, 0, -1))
    line = {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}
    mixed = {"type": "GeometryCollection", "geometries": [box(5, 5, 6, 6), line]}
    rows = over(world, [("A", box(-1, 40, 1, 41)), ("A", mixed)])[0]
    assert [(row["area"], row["mean_mm"], row["covered_pc"]) for row in rows] == [
        ("A (0)", 20, 100),
        ("A (1)", 1, 100),
    ]
    states = tif(
        np.ones((35, 70)), unit="mm", crs="EPSG:4326", geotransform=(-130, 1, 0, 55, 0, -1)
    )
    rows = over(states, [("Nepal", box(80, 26, 88, 30)), ("Utah", box(-114, 37, -109, 42))])[0]
    close(column(rows, "mean_mm"), [NAN, 1])
