import numpy as np
import pytest

from benchmarks import echoes, scenes
from support import NAN, centred, read, refused, same

KEPT, REMOVED, UNCHECKED, JOINED, LIGHT, ROUGH = 1, 2, 3, 5, 6, 8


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


@pytest.mark.parametrize(("bridge_dbz", "flag"), [(5, JOINED), (-5, REMOVED)])
def test_a_faint_echo_carries_no_join(flags, bridge_dbz, flag):
    dbz, kelvin = np.full((1, 40), 40.0), np.full((1, 40), 295.0)
    dbz[0, 20:25], kelvin[0, 0] = bridge_dbz, 250
    same(flags(dbz, kelvin)[0, 8:], [JOINED] * 12 + [flag] * 20)


@pytest.mark.parametrize(
    ("dbz", "top_k", "ground_k", "flag"),
    [
        (25, 282, 282, LIGHT),
        (45, 282, 282, REMOVED),
        (25, 292, 292, REMOVED),
        (45, 283, 295, REMOVED),  # a clear mountain is as cold as a young shower
        (45, 289, 295, REMOVED),
        (45, NAN, 295, UNCHECKED),
    ],
)
def test_drizzle_and_cold_ground(flags, dbz, top_k, ground_k, flag):
    radar, kelvin = np.full((41, 41), -32.0), np.full((41, 41), ground_k, float)
    radar[19:22, 19:22], kelvin[19:22, 19:22] = dbz, top_k
    same(flags(radar, kelvin)[19:22, 19:22], flag)


def test_one_heavy_pixel_decides_only_its_own_neighbourhood(flags):
    dbz = np.full((41, 41), 24.0)
    dbz[20, 20] = 36
    assert np.sum(flags(dbz, np.full(dbz.shape, 278.0)) == REMOVED) == 25


def specks(pixel_km, side_km=100):
    """Clutter in a quarter of the pixels, on a dry map that is 200 km wide."""
    side, dbz = round(side_km / pixel_km), np.full([round(200 / pixel_km)] * 2, -32.0)
    dbz[:side, :side] = np.random.default_rng(0).choice([-32, -32, -32, 45], (side, side))
    return dbz


@pytest.mark.parametrize(("pixel_km", "share"), [(0.25, 0.95), (1, 0.95), (2, 0.95), (4, 0.5)])
def test_a_field_of_specks_goes_even_under_cloud(flags, pixel_km, share):
    repeat = max(round(1 / pixel_km), 1)
    dbz = specks(pixel_km * repeat).repeat(repeat, 0).repeat(repeat, 1)
    found = flags(dbz, np.full(dbz.shape, 230.0), 1e3 * pixel_km)
    assert (found[dbz > 0] == ROUGH).mean() > share
    assert set(flags(dbz, np.full(dbz.shape, NAN), 1e3 * pixel_km).ravel()) == {0, UNCHECKED}


@pytest.mark.parametrize(("pixel_km", "data_km"), [(0.7, 1), (0.8, 1), (1, 2)])
def test_specks_go_on_a_grid_that_repeats_its_pixels(flags, pixel_km, data_km):
    own = (np.arange(200) * pixel_km / data_km).astype(int)
    dbz = specks(1, 200)[np.ix_(own, own)]
    found = flags(dbz, np.full(dbz.shape, 230.0), 1e3 * pixel_km)
    assert (found[dbz > 0] == ROUGH).mean() > 0.95


def test_a_map_smaller_than_a_field_of_specks_is_judged_as_a_part_of_one(flags):
    dbz = np.full((200, 200), -32.0)
    dbz[3::6, 3::6] = 45
    for part in (dbz, dbz[:60, :60]):
        same(flags(part, np.full(part.shape, 230.0), 1e3)[part > 0], ROUGH)


def test_rain_among_holes_is_not_rough(flags):
    dbz = np.random.default_rng(0).choice([NAN, 20], (100, 100))
    same(flags(dbz, np.full(dbz.shape, 230.0), 1e3)[dbz > 0], KEPT)


@pytest.mark.parametrize(("core_dbz", "flag"), [(20, ROUGH), (30, KEPT)])
def test_under_cloud_a_moderate_echo_goes_only_if_rougher_than_a_light_one(flags, core_dbz, flag):
    dbz = 12 + 3.0 * (np.indices((200, 200)).sum(0) % 2)  # a zigzag of 3 dB
    dbz[102, 102] = core_dbz
    found = flags(dbz, np.full(dbz.shape, 230.0), 1e3)
    same(found[100:105, 100:105], flag)
    same(found[50:100], ROUGH)


def test_a_shower_among_specks_stays_however_steep(flags):
    dbz, shower = specks(1), np.s_[40:60, 40:60]
    dbz[shower] = 50
    found = flags(dbz, np.full(dbz.shape, 230.0), 1e3)
    same(found[shower], KEPT)
    assert set(found[:20].ravel()) == {0, ROUGH}


@pytest.mark.parametrize(("pixel_km", "side_km"), [(1, 10), (2, 10), (4, 12), (8, 24), (30, 100)])
def test_a_few_specks_under_cloud_and_any_in_huge_pixels_may_be_showers(flags, pixel_km, side_km):
    dbz = specks(pixel_km, side_km)
    assert set(flags(dbz, np.full(dbz.shape, 230.0), 1e3 * pixel_km).ravel()) == {0, KEPT}


@pytest.mark.parametrize("pixel_km", [1, 4, 8])
def test_specks_are_not_joined_to_the_rain_beside_them(flags, pixel_km):
    dbz = specks(pixel_km, 200)
    kelvin, edge = np.full(dbz.shape, 295.0), round(16 / pixel_km)
    dbz[:edge, :edge], kelvin[:edge, :edge] = 45, 230
    found = flags(dbz, kelvin, 1e3 * pixel_km)
    assert found[0, 0] == KEPT
    assert set(found[3 * edge :].ravel()) <= {0, REMOVED, ROUGH}


def test_a_hole_in_the_image_is_no_clear_sky(flags):
    dbz, shower = specks(1), np.s_[40:60, 40:60]
    kelvin = np.full(dbz.shape, 230.0)
    dbz[shower], kelvin[30:70, 30:70] = 50, NAN
    same(flags(dbz, kelvin, 1e3)[shower], KEPT)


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


@pytest.mark.parametrize(("joined_mmh", "warnings"), [(4, []), (20, ["20 % of the radar's water"])])
def test_a_map_that_hangs_on_joins_says_so(run, tif, joined_mmh, warnings):
    rate, kelvin, grid = np.zeros((1, 80)), np.full((1, 80), 295.0), centred((1, 80), 4e3)
    rate[0, :8], rate[0, 8], kelvin[0, 0] = 10, joined_mmh, 250
    given = {"RADAR": tif(rate, unit="mm/h", **grid), "PROBABILITY": tif(kelvin, unit="K", **grid)}
    same(read(run("removegroundechoes", ECHO_RULE=2, FLAGS=..., **given)["FLAGS"])[0, 8], JOINED)
    assert [text.partition(" is kept only")[0] for text in run.feedback.warnings] == warnings


def test_drizzle_does_not_hang_on_joins(run, flags):
    kelvin = np.full((1, 80), 280.0)
    kelvin[0, 0] = 250
    same(flags(np.full((1, 80), 22.0), kelvin), [[KEPT] * 8 + [LIGHT] * 72])
    assert not run.warnings


@pytest.mark.parametrize("rule", [1, 2])
@pytest.mark.parametrize(("around", "is_warned"), [(NAN, True), (-32, False)])
def test_dry_stored_as_no_data_is_warned_of(run, flags, rule, around, is_warned):
    dbz = np.full((30, 30), around, float)
    dbz[:12, :12] = 30
    flags(dbz, np.full(dbz.shape, 230.0), ECHO_RULE=rule)
    assert ("fill those pixels with -32" in run.warnings) == is_warned


def test_the_scenes_keep_their_water_and_reno_goes(run, data):
    lost_pc = []
    for scene in scenes.scenes():
        gone = echoes.removed(run, scene.file("radar"), scene.file("infrared"))
        lost_pc.append(echoes.water_pc(gone, scene.rain_mmh))
        if scene.name == scenes.RENO_SCENE:
            assert echoes.reno_pc(gone, scene) >= 92
    assert np.mean(lost_pc) <= 0.6
    assert max(lost_pc) <= 3


@pytest.mark.parametrize(
    ("pixel_km", "form"),
    [
        *((km, "") for km in (0.5, 0.75, 1, 2, 4, 8)),
        (1, "in levels"),
        (2, "averaged"),
        (4, "averaged"),
    ],
)
def test_belgium(run, data, tmp_path, pixel_km, form):
    def removed_pc(judge, last):
        return echoes.belgium_on(pixel_km, lambda file: judge(run, file, last), tmp_path, form)

    flagged, others = removed_pc(echoes.removed, echoes.BELGIUM / "signal.tif")
    assert flagged >= 95
    assert others <= 2
    if pixel_km <= 4 and form != "averaged":  # beyond, small showers would go too
        assert removed_pc(echoes.removed_under_cloud, tmp_path)[0] >= 50


@pytest.mark.parametrize("name", echoes.SAMPLES.values())
def test_real_rain_is_not_rough(run, data, tmp_path, name):
    radar = run("importradar", INPUT=data / "radar" / name)["OUTPUT"]
    gone = echoes.removed_under_cloud(run, radar, tmp_path)
    assert echoes.water_pc(gone, scenes.read_mmh(radar)) <= 0.5
    coarse = echoes.resampled(radar, tmp_path, 4)
    gone = echoes.removed_under_cloud(run, coarse, tmp_path)
    assert echoes.water_pc(gone, scenes.read_mmh(coarse)) <= 0.5


@pytest.mark.parametrize(("weakest_dbz", "most_pc"), [(-32, 1.5), (12, 1.5), ("levels", 2.5)])
def test_small_showers_keep_their_cores_whatever_the_product_hides(
    run, data, tmp_path, weakest_dbz, most_pc
):
    dbz = scenes.read(echoes.BRISBANE)
    if weakest_dbz == "levels":
        radar = echoes.in_levels(echoes.BRISBANE, tmp_path)
    else:
        shown = np.where(dbz < weakest_dbz, -32, dbz)
        radar = scenes.write_like(echoes.BRISBANE, tmp_path / "shown.tif", shown, "dBZ")
    gone = echoes.removed_under_cloud(run, radar, tmp_path)
    assert echoes.water_pc(gone, scenes.read_mmh(echoes.BRISBANE)) <= most_pc
    assert gone[dbz >= 36].mean() <= 0.005
