import json
from datetime import datetime, timezone
from pathlib import Path

import numpy as np
import pytest

from benchmarks import germany
from rainsat.core.geometry.geodesy import to_xyz_km
from rainsat.core.geometry.sun import cos_zenith
from support import NAN, centred, close, metadata, read, refused, same, site_table

NOON, AFTERNOON, MIDNIGHT = (
    {"RAINSAT_TIME": f"2024-03-20T{hour}:00:00Z"} for hour in ("12", "14", "00")
)


@pytest.fixture
def scene():
    """Cold bright cloud rains 8 times in 10, cold dim cloud 2 in 10, and warm ground never."""
    infrared_k = np.repeat([221.0, 221, 291], 20)[:, None] * np.ones(50)
    visible = np.repeat([0.91, 0.41, 0.11], 20)[:, None] * np.ones(50)
    radar_mmh = np.zeros((60, 50))
    radar_mmh[:20, :40], radar_mmh[20:40, :10] = 6, 1
    return radar_mmh, infrared_k, visible


@pytest.fixture
def model(run, tif, scene):
    radar, infrared, visible = (
        tif(values, unit=unit) for values, unit in zip(scene, ("mm/h", "K", ""))
    )
    return run("trainrainmodel", RADAR=[radar], INFRARED=[infrared], VISIBLE=[visible])


def estimate(run, model, **images):
    out = run("estimaterain", MODEL=model["OUTPUT"], RATE=..., **images)
    return read(out["PROBABILITY"]), read(out["RATE"]), metadata(out["PROBABILITY"])


def test_frequencies_eq_pc_and_rates_by_hand(run, tif, model):
    assert model["EQ_PC"] == pytest.approx(80, abs=0.1)  # 1000 bright pixels for 1000 rainy ones
    percent, rate_mmh, items = estimate(
        run, model, INFRARED=tif([[221, 221, 291, NAN]]), VISIBLE=tif([[0.91, 0.41, 0.11, 0.5]])
    )
    close(percent, [[80, 20, 0, NAN]], 0.1)
    close(rate_mmh, [[5, 0, 0, NAN]], 0.05)  # the radar's mean rate
    assert float(items["THRESHOLD"]) == pytest.approx(0.4 * model["EQ_PC"])


def test_celsius_and_percent(run, tif, model):
    percent, *_ = estimate(
        run, model, INFRARED=tif([[-52.15, -52.15, 17.85]]), VISIBLE=tif([[91, 41, 11]])
    )
    close(percent, [[80, 20, 0]], 0.1)


def test_infrared_alone_without_visible_at_night_and_in_the_dark(run, tif, model):
    for images in (
        {"INFRARED": tif([[221]])},
        {"INFRARED": tif([[221]], **MIDNIGHT), "VISIBLE": tif([[0.91]])},
        {"INFRARED": tif([[221]]), "VISIBLE": tif([[0.91]]), "TIME": "2024-03-20 00:00"},
        {"INFRARED": tif([[221]]), "VISIBLE": tif([[0.01]])},
        {"INFRARED": tif([[221]], **NOON), "VISIBLE": tif([[NAN]])},
    ):
        close(estimate(run, model, **images)[0], 50, 0.1)


def test_day_twilight_and_night_in_one_image(run, tif, model):
    # The sun is over 1.83 E at this time, so these centres are 65, 75 and 85 degrees from it.
    grid = centred((1, 3), 10, "EPSG:4326", (76.83, 0))
    percent, *_ = estimate(
        run, model, INFRARED=tif([[221] * 3], **grid, **NOON), VISIBLE=tif([[0.91] * 3], **grid)
    )
    close(percent, [[80, 65, 50]], 0.2)


def test_a_reflectance_factor_is_corrected_for_the_sun(run, tif, model):
    grid = centred((1, 1), 1, "EPSG:4326", (61.83, 0))
    visible = tif([[0.455]], unit="reflectance factor", **grid)
    close(estimate(run, model, INFRARED=tif([[221]], **grid, **NOON), VISIBLE=visible)[0], 80, 0.1)


def test_the_sun_against_nrels_worked_example():
    time = datetime(2003, 10, 17, 19, 30, 30, tzinfo=timezone.utc)
    cosine = cos_zenith(to_xyz_km(np.array(-105.1786), np.array(39.742476)), time)
    assert np.degrees(np.arccos(cosine)) == pytest.approx(50.11, abs=0.03)


def test_no_data_as_clear_sky(run, tif, model):
    percent, rate_mmh, _ = estimate(run, model, INFRARED=tif([[NAN]], unit="K"), MISSING=1)
    assert (percent, rate_mmh) == (0, 0)


@pytest.mark.parametrize(("time", "eq_pc"), [(MIDNIGHT, 80), (AFTERNOON, 20)])
def test_clear_sky_counts_in_the_day_table_only_by_day(run, tif, scene, time, eq_pc):
    # Another 1000 echoes, under clear sky: counted, they take the dim cloud to make up their area.
    clear = (scene[0], np.full((60, 50), NAN), np.full((60, 50), NAN))
    radars, infrareds, visibles = (
        [tif(cloudy, unit=unit, **NOON), tif(cloudless, unit=unit, **time)]
        for cloudy, cloudless, unit in zip(scene, clear, ("mm/h", "K", "reflectance"))
    )
    model = run("trainrainmodel", RADAR=radars, INFRARED=infrareds, VISIBLE=visibles, MISSING=1)
    assert model["EQ_PC"] == pytest.approx(eq_pc, abs=0.1)


def test_scenes_are_paired_by_time(run, tif, scene):
    radar_mmh, infrared_k, _ = scene
    radars = [tif(radar_mmh, unit="mm/h", **NOON), tif(radar_mmh[::-1], unit="mm/h", **MIDNIGHT)]
    images = [tif(infrared_k[::-1], **MIDNIGHT), tif(infrared_k, **NOON)]
    assert run("trainrainmodel", RADAR=radars, INFRARED=images)["EQ_PC"] == pytest.approx(
        50, abs=0.1
    )
    with refused("INFRARED.*No infrared image is within"):
        run("trainrainmodel", RADAR=radars, INFRARED=images[:1])
    with refused("INFRARED.*one for each"):
        run("trainrainmodel", RADAR=radars, INFRARED=[tif(infrared_k)])


def test_only_radar_near_a_site_is_learnt_from(run, tif, tmp_path):
    distance_km = 4 * np.hypot(*(np.indices((120, 120)) - 59.5))
    infrared_k = np.where(np.arange(120) < 60, 220.0, 290) * np.ones((120, 1))
    radar = tif(np.where((infrared_k < 250) & (distance_km < 140), 3.0, 0), unit="mm/h")
    model = run(
        "trainrainmodel",
        RADAR=[radar],
        INFRARED=[tif(infrared_k)],
        SITES=site_table(tmp_path, (-4, 40)),
    )
    assert model["EQ_PC"] == pytest.approx(100, abs=0.1)
    assert (
        json.loads(Path(model["OUTPUT"]).read_text())["infrared"]["pixels"]
        == (distance_km < 140).sum()
    )


def test_too_little_rain(run, tif, scene):
    with refused("Too little to learn from: 0 rainy"):
        run("trainrainmodel", RADAR=[tif(0 * scene[0], unit="mm/h")], INFRARED=[tif(scene[1])])


def test_a_damaged_or_later_model(run, tif, model, tmp_path):
    text, image, path = Path(model["OUTPUT"]).read_text(), tif([[221]]), tmp_path / "m.json"
    cuts = np.random.default_rng(1).integers(0, len(text) - 2, 10)
    for damaged in [text[:cut] for cut in cuts] + [
        text.replace('"cells":112', '"cells":111'),
        "[]",
    ]:
        path.write_text(damaged)
        with refused("MODEL.*not a whole rain model"):
            run("estimaterain", MODEL=path, INFRARED=image)
    path.write_text(text.replace('"version":1', '"version":2'))
    with refused("MODEL.*later RainSat"):
        run("estimaterain", MODEL=path, INFRARED=image)


def test_germany_on_a_checkerboard(run, data, tmp_path):
    path, removed, _ = germany.cross_validate(run, tmp_path, with_visible=True)
    estimate_mmh, radar_mmh = read(path), read(germany.RADAR)
    said, seen = (estimate_mmh >= 0.2) & np.isfinite(radar_mmh), radar_mmh >= 0.2
    assert (said & seen).sum() / (said | seen).sum() >= 0.44
    assert removed[seen].mean() <= 0.02


def test_germany_matches_the_radars_area_and_distribution(run, data):
    images = {"INFRARED": germany.INFRARED, "VISIBLE": germany.VISIBLE, "MISSING": 1}
    model = run("trainrainmodel", RADAR=[germany.RADAR], **images)
    percent, rate_mmh, _ = estimate(run, model, **images)
    radar_mmh = read(germany.RADAR)
    same(rate_mmh > 0, percent >= np.float32(model["EQ_PC"]))
    ours, theirs = rate_mmh[np.isfinite(radar_mmh) & (rate_mmh > 0)], radar_mmh[radar_mmh >= 0.2]
    assert ours.size == pytest.approx(theirs.size, rel=0.02)
    assert np.percentile(ours, [25, 50, 90]) == pytest.approx(
        np.percentile(theirs, [25, 50, 90]), rel=0.1
    )


def test_the_second_shipped_model_on_germany(run, data):
    inputs = {"RADAR": germany.RADAR, "INFRARED": germany.INFRARED, "VISIBLE": germany.VISIBLE}
    combined = read(
        run("From satellite channels", **inputs, MISSING=1, NETWORK=2)["combine:Combined rain"]
    )
    radar_mmh = read(germany.RADAR)
    assert np.isfinite(combined).all()
    assert (combined[radar_mmh > 0.21] > 0).mean() > 0.95
    assert (combined[np.isnan(radar_mmh)] > 0).any()


def test_one_fill_value_does_not_turn_fractions_into_percent(run, tif, model):
    percent, *_ = estimate(run, model, INFRARED=tif([[221, 221]]), VISIBLE=tif([[0.91, 255]]))
    close(percent, [[80, 50]], 0.1)
