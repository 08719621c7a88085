"""Two frames: in the guarded rule, and in an archive's totals."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks import motion as trials
from rainsat.pipeline.run import Run
from rainsat.pipeline.steps.echo_rules import EchoRule
from rainsat.pipeline.steps.echoes import EchoSettings, remove_ground_echoes
from rainsat.rasters.source import Source
from support import NAN, centred, close, read, refused, same, write_tif

KEPT, REMOVED, STANDING, MOVING = 1, 2, 10, 11
SHAPE = (120, 200)
GRID = centred(SHAPE, 1e3)


def storm_mmh(col, row=60, width_km=8):
    rows, cols = np.indices(SHAPE)
    rate_mmh = 60 * np.exp(-((rows - row) ** 2 + (cols - col) ** 2) / width_km**2)
    return np.float32(rate_mmh * (rate_mmh > 0.1))


def at(minute):
    return {"TIME_UTC": f"2024-01-01T{12 + minute // 60}:{minute % 60:02}Z", "unit": "mm/h", **GRID}


@pytest.fixture
def flags(run, tif):
    def judge(before, now, percent):
        signal = tif(np.full(SHAPE, percent, "f4"), unit="%", **GRID)
        frames = {"PREVIOUS": tif(before, **at(0)), "RADAR": tif(now, **at(15))}
        return read(
            run.in_background(
                "removegroundechoes", **frames, PROBABILITY=signal, ECHO_RULE=2, FLAGS=...
            )["FLAGS"]
        )

    return judge


def test_under_cloud_specks_that_stand_go_and_a_storm_that_stands_stays(flags):
    frame, specks = storm_mmh(50), np.s_[40:52:3, 150:162:3]
    frame[specks] = 3
    found = flags(frame * 0.9, frame, 100)
    same(found[specks], STANDING)
    same(found[storm_mmh(50) > 0], KEPT)


@pytest.mark.parametrize(("earlier_col", "flag"), [(None, STANDING), (130, KEPT)])
def test_a_heavy_pixel_goes_unless_it_came_with_the_wind(flags, earlier_col, flag):
    before, now = storm_mmh(80), storm_mmh(100)
    now[60, 150] = 200
    if earlier_col:
        before[60, earlier_col] = 200
    assert flags(before, now, 100)[60, 150] == flag


@pytest.mark.parametrize(("earlier_col", "flag"), [(85, MOVING), (100, REMOVED)])
def test_under_a_clear_sky_only_what_moves_is_kept(flags, earlier_col, flag):
    same(flags(storm_mmh(earlier_col) / 2, storm_mmh(100), 0)[storm_mmh(100) > 1], flag)


def test_a_previous_that_does_not_fit(run, tif):
    radar, signal = tif(storm_mmh(50), **at(30)), tif(storm_mmh(50), unit="%", **GRID)
    for previous, message in (
        (radar, "the radar itself"),
        (tif(storm_mmh(50), **at(40)), "not before the radar"),
        (tif(storm_mmh(50), **at(5)), "25 min before"),
        (tif(storm_mmh(50), **at(28)), "2 min before"),
        (tif(storm_mmh(50), **at(20) | {"unit": "dBZ"}), "another product"),
        (tif(storm_mmh(50)[1:], **at(20)), "another product"),
    ):
        with refused(f"PREVIOUS.*{message}.*5 to 20 minutes"):
            run("combine", RADAR=radar, SATELLITE=signal, PREVIOUS=previous)
    run("removegroundechoes", RADAR=radar, PROBABILITY=signal, PREVIOUS=previous)
    assert "only the guarded" in run.warnings


def test_tiles_and_threads_change_nothing(data, tmp_path):
    before, now = (Source(str(path)) for path in trials.frames("opera-france")[6:8])
    signal, found = Source(trials.everywhere(now.uri, tmp_path, 0)), []
    for threads, tile_px in ((1, 512), (3, 48)):
        with Run({"FLAGS": str(tmp_path / "f.tif")}, None, threads, tile_px) as run:
            remove_ground_echoes(
                run, now, signal, EchoSettings(rule=EchoRule.GUARDED), previous=before
            )
        found.append(read(tmp_path / "f.tif"))
    same(*found)
    assert (found[0] == MOVING).any()


@pytest.mark.parametrize(("site", "least_pc"), [("avesnes", 90), ("captainsflat", 65)])
def test_real_clutter(run, data, tmp_path, site, least_pc):
    removed_pc, kept_pc = trials.sweep_pc(run, tmp_path, site, True)
    assert removed_pc > least_pc
    assert kept_pc < 1.5


@pytest.mark.parametrize("name", trials.SEQUENCES)
def test_real_rain_stays_whether_it_moves_or_not(run, data, tmp_path, name):
    assert np.less(trials.lost_pc(run, tmp_path, name, 7), (0.5, 1, 2)).all()


@pytest.mark.parametrize(("name", "most_pc"), [("brisbane", 10), ("germany", 2)])
def test_the_noise_of_a_repeated_frame_is_not_taken_for_ground(run, data, tmp_path, name, most_pc):
    now = run("importradar", INPUT=trials.SHOWERS[name])["OUTPUT"]
    assert trials.standing_pc(run, tmp_path, now) < most_pc


def test_drizzle_around_a_speck_does_not_hide_it(flags):
    frame, speck = np.full(SHAPE, 0.06, "f4"), np.s_[60, 100:106:2]  # 3.5 dBZ
    frame[speck] = 10
    same(flags(frame, frame * 1.1, 100)[speck], STANDING)


@pytest.fixture
def hour_mm(run, tmp_path):
    (tmp_path / "radar").mkdir()

    def add_up(frames, motion=True):
        for minute, rate_mmh in frames.items():
            write_tif(tmp_path / "radar" / f"{minute}.tif", rate_mmh, **at(minute))
        given = {"RADAR_FILES": tmp_path / "radar", "OUTPUT": tmp_path / "maps", "TOTAL": True}
        out = run(
            "processarchive", **given, WITHOUT_SATELLITE=True, MOTION=motion, CYCLE_MINUTES=15
        )
        return read(Path(out["OUTPUT"], "hourly", "total_20240101T12.tif"))

    return add_up


def test_a_total_follows_the_storm_and_a_late_cycle_mends_it(hour_mm):
    frames = {minute: storm_mmh(40 + 1.6 * minute) for minute in (0, 15, 45, 60)}
    with_gap, held = hour_mm(frames), hour_mm({}, motion=False)
    assert with_gap[60, 88] == held[60, 88] == 0  # where the storm passed unseen
    same(hour_mm({}), with_gap)

    truth = np.mean([storm_mmh(40 + 1.6 * minute) for minute in np.arange(0.5, 60)], 0)
    total = hour_mm({30: storm_mmh(88)})
    close(total, truth, 0.04 * truth.max())
    assert total.sum() == pytest.approx(truth.sum(), 1e-3)


def test_nothing_is_carried_where_a_cycle_is_missing(hour_mm):
    second = storm_mmh(64)
    second[:, :52] = NAN
    total = hour_mm({45: storm_mmh(40), 60: second})
    close(total[:, :52], storm_mmh(40)[:, :52] / 4)
