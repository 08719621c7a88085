"""An archive never loses rain that it has counted. The inputs are two pixels of steady rain."""

import os
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
from archives import MINUTE, NOON, Archive
from osgeo import gdal

from rainsat.basics.times import parse_time
from rainsat.pipeline.archive import timing
from rainsat.rasters import staging
from support import NAN, centred, close, metadata, read, same, write_tif


@pytest.fixture
def archive(tmp_path):
    return Archive(tmp_path)


def test_keeping_three_hours_of_inputs(archive):
    for at in range(-720, 0, 30):
        archive.add(at)
        archive.delete(at - 180)
        assert archive.run()["DONE"] == 1
    close([archive.mm("day"), archive.mm(), archive.mm("03")], [72, 72, 6])
    same(read(archive.maps / "total_count.tif"), 24)
    assert metadata(archive.maps / "total.tif")["TITLE"] == "Rain total"


@pytest.mark.parametrize("kinds", [["satellite"], ["radar"], ["radar", "satellite"]])
def test_deleting_inputs_changes_nothing(archive, kinds):
    archive.add(*range(-15, 75, 15))
    archive.run()
    archive.delete(0, 15, 30, kinds=kinds)
    (archive.maps / "record.json").unlink()
    out = archive.run()
    assert (out["DONE"], out["FAILED"]) == (0, 0)
    close([archive.mm("12"), archive.mm()], [6, 9])


def test_a_second_batch_adds_to_the_day(archive):
    archive.add(0, 30)
    archive.run()
    archive.delete(0, 30)
    archive.add(300, 330)
    archive.run()
    close(archive.mm("day"), 12)
    assert "Missing: 2024-01-01 13:00 to 17:00 UTC." in archive.warnings


def test_a_total_outlives_its_rates_and_is_still_added_to(archive):
    archive.add(0, 15)
    archive.run()
    archive.delete(0, 15)
    for path in archive.maps.glob("*_2024*.tif"):
        path.unlink()
    archive.add(30, 45, mmh=12)
    for _ in range(2):
        archive.run()
        close([archive.mm("12"), archive.mm("day"), archive.mm()], 3 + 6)
    same(read(archive.maps / "total_count.tif"), 4)


def test_a_whole_map_yields_only_to_a_corrected_radar(archive):
    archive.add(0, 60)
    archive.run(total=False, without_satellite=True)
    archive.delete(0, kinds=["satellite"])
    frame = archive.maps / "combined_20240101T120000Z.tif"
    archive.run(without_satellite=True)
    assert "RADAR_ONLY" not in metadata(frame)
    assert "1 stored cycles have no rate" in archive.warnings

    archive.add(0, mmh=20, satellite=False)
    assert archive.run(without_satellite=True)["DONE"] == 1
    assert "RADAR_ONLY" in metadata(frame)
    close(archive.mm(), 26)


def test_totals_follow_a_correction_even_when_they_are_not_asked_for(archive):
    archive.add(0, 30)
    archive.run()
    archive.add(30, mmh=12)
    archive.run(total=False)
    close([archive.mm("12"), archive.mm()], 9)


def test_hourly_sums_issued_every_ten_minutes(archive):
    for at in range(-10, 130, 10):  # 12 mm fell at 12:35
        archive.add(at, mmh=12 * (at - 60 < 35 < at), sum_min=60)
        archive.run()
    close([archive.mm(name) for name in ("11", "12", "13", "day", "total")], [0, 12, 0, 12, 12])
    assert (
        metadata(archive.maps / "total.tif")["PERIOD"]
        == "2024-01-01T11:00:00Z/2024-01-01T14:00:00Z"
    )


def test_hourly_sums_and_then_shorter_ones(archive):
    archive.add(0, 60, 120, 180, sum_min=60)
    archive.add(190, 200, 210, 220, sum_min=10)
    archive.run()
    close([archive.mm(), archive.mm("11"), archive.mm("15")], [28, 6, 4])


def test_a_long_sum_is_not_split_into_hours(archive):
    archive.add(0, 360, mmh=1, sum_min=360)
    archive.run()
    close(archive.mm("day"), 12)
    assert not (archive.maps / "hourly").exists()


def test_a_strays_grid_is_not_the_totals(archive):
    archive.add(-3 * 1440, **centred((1, 2), 20000))
    archive.add(0, 15, 30, 45)
    archive.run()
    assert gdal.Open(str(archive.maps / "total.tif")).GetGeoTransform()[1] < 20000


def test_a_total_covers_every_cycles_grid(archive):
    archive.add(0)
    archive.add(30, mmh=2, geotransform=(-8e3, 4e3, 0, 2e3, 0, -4e3))
    out = archive.run()
    close(read(out["TOTAL_RASTER"]), [[1, 4, 3]])
    same(read(out["COUNT_RASTER"]), [[1, 2, 1]])
    assert "not all on one grid" in archive.warnings


def test_a_stray_file_does_not_stretch_the_period(archive):
    archive.add(0, 30)
    (archive.root / "radar" / "notes_202001010000.txt").write_text("checked")
    assert metadata(archive.run()["TOTAL_RASTER"])["PERIOD_MINUTES"] == "60.0"


@pytest.mark.parametrize("total", [False, True])
def test_the_first_call_and_the_latest_rate(archive, total):
    archive.add(0, mmh=7)
    out = archive.run(total=total)
    assert "TOTAL_RASTER" not in out
    same([read(out["LATEST"]), read(out["LATEST_RATE"])], [[[5, 5]], [[7, 7]]])
    archive.add(-15, mmh=1)
    os.remove(out["LATEST_RATE"])
    same(read(archive.run(total=total)["LATEST_RATE"]), 7)
    assert bool(list(archive.maps.glob("rate_*"))) == total


def test_keep_days(archive):
    archive.add(*range(-720, 5 * 1440 - 720, 360))
    archive.maps.mkdir()
    foreign = Path(write_tif(archive.maps / "combined_20230101T000000Z.tif", [[1]]))
    style = archive.maps / "combined_20240101T000000Z.qml"
    style.write_text("<qgis>my own</qgis>")
    stripes = style.with_suffix(".cover.geojson")
    stripes.write_text("{}")
    assert archive.run(keep_days=1)["DONE"] == 20
    assert not stripes.exists()
    for lost in ("", "record.json", "work"):
        shutil.rmtree(archive.maps / lost) if lost == "work" else lost and (
            archive.maps / lost
        ).unlink()
        out = archive.run(keep_days=1)
        assert (out["DONE"], out["SKIPPED"]) == (0, 5)
        close([archive.mm("day"), archive.mm()], [144, 720])
    assert len(list(archive.maps.glob("rate_*.tif"))) == 5
    assert foreign.exists()
    assert style.exists()


def test_a_date_in_the_future_prunes_nothing(archive):
    archive.add(0, 15, 30, 60 * 24 * 365 * 70)
    archive.run(keep_days=1, total=False)
    assert len(list(archive.maps.glob("combined_*.tif"))) == 4


@pytest.mark.parametrize(
    ("times", "cycle_min", "expected_min"),
    [
        ([0], None, [0]),
        ([0], 5, [5]),
        ([0, 10, 20, 60, 70], None, [10, 10, 10, 10, 10]),  # a gap is not filled
        ([-9e6, 0, 15, 30, 45, 400, 700, 1100, 1115], None, [15] * 9),  # strays
        ([0, 5, 10, 15, 30, 45, 60], None, [5, 5, 5, 15, 15, 15, 15]),  # a new cadence
        ([-9e6, 0], None, [0, 0]),
        ([0, 10, 12], 10, [10, 2, 10]),  # never into the next
    ],
)
def test_steps(times, cycle_min, expected_min):
    found = timing.steps([NOON + at * MINUTE for at in times], cycle_min)
    assert [step / MINUTE for step in found.values()] == expected_min


class KilledError(BaseException):
    pass


STEP_MIN = 200  # so that cycles straddle hours and days
LENGTH_MIN = 50


@pytest.mark.parametrize("seed", range(4))
def test_every_total_through_a_random_history(archive, seed, monkeypatch):
    chance, given, counted = random.Random(seed), {}, {}
    keep_days, newest, replace = (None, 1.5)[seed % 2], 0, os.replace
    settings = {"cycle_min": LENGTH_MIN, "keep_days": keep_days, "without_satellite": True}

    def arrive(at):
        given[at] = [chance.choice([0, 1, 7.5, 30]), chance.choice([2, NAN])]
        archive.add(at, mmh=given[at], satellite=False)

    def run_until_killed(moves):
        def move(*paths):
            nonlocal moves
            if (moves := moves - 1) < 0:
                raise KilledError
            replace(*paths)

        with monkeypatch.context() as patch:
            patch.setattr(staging.os, "replace", move)
            try:
                archive.run(**settings)
            except KilledError:
                return

    for _ in range(10):
        for _ in range(chance.randint(1, 3)):
            newest += STEP_MIN * chance.randint(1, 2)
            arrive(newest)
        arrive(newest - STEP_MIN * chance.randint(1, 4))  # late, or corrected
        if chance.random() < 0.5:
            run_until_killed(chance.randrange(30))
        if chance.random() < 0.2:
            (archive.maps / chance.choice(["record.json", "inventory.json"])).unlink(
                missing_ok=True
            )
        archive.run(**settings)
        counted |= given
        archive.delete(*chance.sample(sorted(given), len(given) // 2))
        check_totals(archive.maps, counted, keep_days)


def check_totals(folder, counted, keep_days):
    starts = np.array(list(counted), float)
    rates_mmh = np.array(list(counted.values()), float)
    minutes_in = {"hourly": 0, "daily": 0, folder.name: 0}
    for path in [folder / "total.tif", *folder.glob("[hd]*/total_*[0-9].tif")]:
        since, until = (
            (parse_time(text) - NOON) / MINUTE for text in metadata(path)["PERIOD"].split("/")
        )
        minutes = np.maximum(np.minimum(starts + LENGTH_MIN, until) - np.maximum(starts, since), 0)
        count = (np.isfinite(rates_mmh) & (minutes > 0)[:, None]).sum(0)
        expected_mm = np.where(count, minutes @ np.nan_to_num(rates_mmh) / 60, NAN)
        close(read(path)[0], expected_mm)
        if not (keep_days and path.parent == folder):  # it can count a pruned cycle in two days
            same(read(path.with_stem(f"{path.stem}_count"))[0], count)
        minutes_in[path.parent.name] += minutes.sum()
    if keep_days:
        del minutes_in["hourly"]
    assert set(minutes_in.values()) == {LENGTH_MIN * len(counted)}


def test_a_total_that_is_paged_out_loses_nothing(archive, monkeypatch):
    monkeypatch.setattr("rainsat.pipeline.run.scratch._MOST_HELD_BYTES", 0)
    archive.add(0, 15, 30, 45)
    archive.run()
    assert archive.mm() == 6


def test_a_total_is_stamped_at_its_end(archive):
    archive.add(0, 15, 30, 45)
    archive.run()
    assert (
        metadata(archive.maps / "hourly" / "total_20240101T12.tif")["TIME"]
        == "2024-01-01T13:00:00Z"
    )


def test_with_motion_a_corrected_cycle_mends_the_hour_before_it(archive):
    archive.add(30, 45, 60)
    archive.run(motion=True)
    close(archive.mm("12"), 6 / 2)
    archive.add(60, mmh=14)
    archive.run(motion=True)
    close(archive.mm("12"), 6 / 4 + (6 + 14) / 2 / 4)
