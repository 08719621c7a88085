import numpy as np
import pytest

from benchmarks import echoes, scenes
from support import NAN, centred, read, refused, same

KEPT, REMOVED, UNCHECKED, JOINED, LIGHT, SHOWER, ROUGH = 1, 2, 3, 5, 6, 7, 8


@pytest.fixture
def flags(run, tif):
    def judge(dbz, kelvin, pixel_m=4e3, **options):
        grid = centred(np.shape(dbz), pixel_m)
        radar, infrared = tif(dbz, unit="dBZ", **grid), tif(kelvin, unit="K", **grid)
        options = {"PROBABILITY": infrared, "ECHO_RULE": 2} | options
        return read(run("removegroundechoes", RADAR=radar, FLAGS=..., **options)["FLAGS"])

    return judge


def test_an_echo_joined_to_rain_is_kept_for_200_km(flags):
    dbz, kelvin = np.full((1, 80), 40.0), np.full((1, 80), 295.0)
    kelvin[0, 0] = 250
    same(flags(dbz, kelvin), [[KEPT] * 8 + [JOINED] * 50 + [REMOVED] * 22])
    dbz[0, 20] = -32
    same(flags(dbz, kelvin), [[KEPT] * 8 + [JOINED] * 12 + [0] + [REMOVED] * 59])
    same(flags(dbz, kelvin, ECHO_RULE=0)[0, 8], REMOVED)


@pytest.mark.parametrize(
    ("dbz", "top_k", "ground_k", "flag"),
    [
        (25, 282, 282, LIGHT),
        (45, 282, 282, REMOVED),
        (25, 292, 292, REMOVED),
        (45, 283, 295, SHOWER),
        (45, 289, 295, REMOVED),
        (45, NAN, 295, UNCHECKED),
    ],
)
def test_drizzle_and_young_showers(flags, dbz, top_k, ground_k, flag):
    radar, kelvin = np.full((41, 41), -32.0), np.full((41, 41), ground_k, float)
    radar[19:22, 19:22], kelvin[19:22, 19:22] = dbz, top_k
    same(flags(radar, kelvin)[19:22, 19:22], flag)


@pytest.mark.parametrize("repeat", [1, 2, 4])
def test_rough_echoes_go_even_under_cloud_on_any_fine_grid(flags, repeat):
    dbz = np.full((40, 100), -32.0)
    dbz[10:30, 10:30] = np.random.default_rng(0).choice([-32, 45], (20, 20))
    dbz[10:30, 60:80] = 45
    dbz = dbz.repeat(repeat, 0).repeat(repeat, 1)
    left, right = np.hsplit(flags(dbz, np.full(dbz.shape, 230.0), 1e3 / repeat), 2)
    assert (set(left.ravel()), set(right.ravel())) == ({0, ROUGH}, {0, KEPT})
    assert set(flags(dbz, np.full(dbz.shape, NAN), 1e3 / repeat).ravel()) == {0, UNCHECKED}


def test_a_coarse_pixel_may_be_a_whole_shower(flags):
    same(flags([[-32, 45, -32]], [[230] * 3]), [[0, KEPT, 0]])


def test_the_guarded_rule_needs_units(run, tif):
    with refused("RADAR_UNITS"):
        run("removegroundechoes", RADAR=tif([[0.5]]), PROBABILITY=tif([[1]]), ECHO_RULE=2)


@pytest.mark.parametrize("rule", [1, 2])
def test_a_great_loss_is_the_first_warning_and_specks_are_none(run, tif, rule):
    radar, rate = np.zeros((60, 120)), np.zeros((60, 120))
    radar[:30, :20], rate[:30, :20] = 10, 1
    radar[:10, 100:] = 30
    given = {"PROBABILITY": tif(rate, unit="mm/h"), "ECHO_RULE": rule}
    run("removegroundechoes", RADAR=tif(radar, unit="mm/h"), **given)
    first, second = run.feedback.warnings
    assert first.startswith("25 % of the radar's echo area and 50 % of its water")
    assert "does not prove dry" in second

    radar[:, 100:] = 0
    radar[::2, 80::2] = 30
    assert (
        run("removegroundechoes", RADAR=tif(radar, unit="mm/h"), **given)["REMOVED_PIXELS"] == 600
    )
    assert "echo area" not in run.warnings


def test_the_scenes_keep_their_water_and_reno_goes(run, data):
    lost_pc = []
    for scene in scenes.scenes():
        gone = echoes.removed(run, scene.file("radar"), scene.file("infrared"))
        lost_pc.append(echoes.water_pc(gone, scene.rain_mmh))
        if scene.name == scenes.RENO_SCENE:
            assert echoes.reno_pc(gone, scene) >= 95
    assert np.mean(lost_pc) <= 0.6
    assert max(lost_pc) <= 3


def test_belgium(run, data, tmp_path):
    radar = echoes.BELGIUM / "radar_dbz.tif"
    flagged, others = echoes.belgium_pc(echoes.removed(run, radar, echoes.BELGIUM / "signal.tif"))
    assert flagged >= 96
    assert others <= 2
    assert echoes.belgium_pc(echoes.removed_under_cloud(run, radar, tmp_path))[0] >= 50


@pytest.mark.parametrize("name", echoes.SAMPLES.values())
def test_real_rain_is_not_rough(run, data, tmp_path, name):
    radar = run("importradar", INPUT=data / "radar" / name)["OUTPUT"]
    gone = echoes.removed_under_cloud(run, radar, tmp_path)
    assert echoes.water_pc(gone, scenes.read_mmh(radar)) <= 0.5
