"""A radar and one satellite product."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from benchmarks import calibration, model, scenes
from rainsat.core.estimation.builtin import builtin_model
from rainsat.core.geometry.neighbourhood import blur
from rainsat.pipeline.combine import combine
from rainsat.pipeline.run import Run
from rainsat.rasters.source import Source
from support import GEOS, NAN, centred, close, metadata, read, refused, same, site_table

SHAPE = (100, 400)  # of 4 km; the radar stands in the middle, and sees columns 165 to 235 well


@pytest.fixture
def scene(run):
    return run("sampledata", INFRARED=..., PROBABILITY=..., SATELLITE=..., TRUTH=...)


def test_the_networks_own_thread_changes_no_pixel(run, scene, tmp_path):
    radar, infrared = scene["RADAR"], scene["INFRARED"]
    with Run({"RATE": str(tmp_path / "alone.tif")}, threads=1) as alone:
        combine(alone, Source(radar), satellite=Source(infrared))
    for _ in range(15):
        out = run.in_background("combine", RADAR=radar, SATELLITE=infrared, RATE=...)
        same(read(out["RATE"]), read(tmp_path / "alone.tif"))


@pytest.fixture
def estimate(run, tif, tmp_path):
    """RATE and PROBABILITY under a cloud that is the same everywhere."""

    def under_cloud(kelvin, radar_mmh=None):
        given = {"INFRARED": tif(np.full(SHAPE, kelvin, "f4"), unit="K"), "RATE": ...}
        if radar_mmh is not None:
            given["RADAR"] = tif(np.ones(SHAPE) * radar_mmh, unit="mm/h")
            given["SITES"] = site_table(tmp_path, (-4, 40, ""))
        out = run("estimaterain", **given)
        return read(out["RATE"])[50], read(out["PROBABILITY"])[50]

    return under_cloud


def test_a_wide_blur_is_a_gaussian():
    values = np.random.default_rng(0).random((150, 170)) * np.linspace(0, 1, 170)
    exact = ndimage.gaussian_filter(values, (15, 12), mode="constant")
    close(blur(values, 60, (4, 5))[10:-10, 10:-10], exact[10:-10, 10:-10], 0.01)


def test_the_radar_teaches_area_and_rate_nearby_and_nothing_far_away(estimate):
    alone, probability = estimate(255)
    assert not alone.any()
    light, heavy = estimate(255, 1)[0], estimate(255, 8)[0]
    assert 0.5 < light[238] < 2
    assert 4 < heavy[238] < 16
    same(heavy[:20], alone[:20])
    same(estimate(255, 8)[1], probability)  # the radar never vouches for itself


def test_a_dry_radar_clears_only_the_cloud_near_it(estimate):
    alone, near_dry = estimate(205)[0], estimate(205, 0)[0]
    assert alone.all()
    assert not near_dry[165:235].any()
    close(near_dry[:20], alone[:20])


def test_radar_beyond_the_inner_radius_teaches_nothing(estimate):
    far = np.abs(np.arange(SHAPE[1]) - 199.5) > 36
    same(estimate(255, np.where(far, 40, 1))[0], estimate(255, np.where(far, NAN, 1))[0])


def test_one_dialog_equals_the_chain_and_the_model(run, scene):
    radar, infrared = scene["RADAR"], scene["INFRARED"]
    out = run("combine", RADAR=radar, SATELLITE=infrared, RATE=..., REPORT=...)
    for said in (run.notes, Path(out["REPORT"]).read_text(encoding="utf-8")):
        assert all(words in said for words in ("guarded rule", "built-in model", "calibrated on"))
    cleaned = run("removegroundechoes", RADAR=radar, PROBABILITY=infrared, ECHO_RULE=2)["OUTPUT"]
    rate = run("estimaterain", INFRARED=infrared, RADAR=cleaned, RATE=...)["RATE"]
    index = run("proximityindex", RADAR=cleaned)["OUTPUT"]
    chain = run("edgesmoothing", RADAR=cleaned, SATELLITE=rate, PROXIMITY=index, RATE=...)
    same(read(out["RATE"]), read(chain["RATE"]))
    shipped = run("From radar and infrared", RADAR=radar, INFRARED=infrared)
    same(read(shipped["edgesmoothing:Combined rain"]), read(out["OUTPUT"]))
    with refused("PROBABILITY.*vouch"):
        run("removegroundechoes", RADAR=radar, PROBABILITY=rate)


@pytest.mark.parametrize("calibrate", [False, True])
@pytest.mark.parametrize("parameter", ["SATELLITE", "PROBABILITY"])
@pytest.mark.parametrize("product", ["INFRARED", "PROBABILITY", "SATELLITE"])
def test_any_one_product_beats_the_radar_alone(run, scene, product, parameter, calibrate):
    out = run("combine", RADAR=scene["RADAR"], **{parameter: scene[product]}, CALIBRATE=calibrate)
    truth = read(scene["TRUTH"]) >= 0.21

    def csi(wet):
        return (wet & truth).sum() / (wet | truth).sum()

    assert csi(read(out["OUTPUT"]) > 0) > csi(read(scene["RADAR"]) >= 0.21) + 0.1
    assert ("guarded rule" in run.notes) == (parameter == "SATELLITE")
    assert ("calibrated on" in run.notes) == (calibrate or product != "SATELLITE")


def test_a_ready_made_rate_is_scaled_to_the_radar(run, tif, tmp_path):
    radar = np.full(SHAPE, NAN)
    radar[:, 170:230] = 8
    given = {"RADAR": tif(radar, unit="mm/h"), "SITES": site_table(tmp_path, (-4, 40, ""))}
    given |= {"SATELLITE": tif(np.full(SHAPE, 2.0), unit="mm/h"), "RATE": ...}
    close(read(run("combine", **given)["RATE"])[50, [0, 232]], 2)
    far, near = read(run("combine", **given, CALIBRATE=True)["RATE"])[50, [0, 232]]
    close(far, 2, 1e-3)
    assert 6 < near < 12


def test_a_cloud_type_undeclared_kelvin_and_unknown_sites(run, tif):
    radar = tif([[5, 5, NAN]], unit="mm/h")
    for satellite in (tif([[8, 8, 1]], unit="cloud type"), tif([[230.5, 230.5, 299]])):
        same(read(run("combine", RADAR=radar, SATELLITE=satellite)["OUTPUT"])[0, :2], 4)
        assert "Where the radars stand is unknown" in run.warnings
    with refused("SATELLITE.*Give an infrared image"):
        run("combine", RADAR=radar)


@pytest.mark.parametrize(
    ("radar_mmh", "satellite_mmh", "rates_mmh", "sources"),
    [  # 1, 2, 4 and 8 dB are factors of 1.155, 1.334, 1.778 and 3.162
        # -6, -9 and -15 dB are 0.4217, 0.2738 and 0.1155
        (2, 40, [2, 2.310, 4.619, 16.868, 40, 40], [1, 3, 3, 3, 3, 2]),
        (2, 5, [2, 2.310, 2.667, 3.557, 5, 5], [1, 3, 3, 3, 3, 2]),
        (2, 3, [2, 2.310, 2.667, 3, 3, 3], [1, 3, 3, 3, 3, 2]),
        (2, 1, [2] * 6, [1] * 6),
        (0, 20, [0, 0, 0, 0, 5.477, 20], [1, 1, 1, 1, 3, 2]),
        (0, 0.5, [0, 0, 0, 0, 0, 0.5], [1, 1, 1, 1, 1, 2]),
        (2, NAN, [2] * 6, [1] * 6),
        (NAN, 3, [3] * 6, [2] * 6),
        (NAN, NAN, [NAN] * 6, [NAN] * 6),
    ],
)
@pytest.mark.parametrize("unit", ["mm/h", "dBZ"])
def test_our_estimate_lifts_echoes_and_paints_only_the_last_ring(
    run, tif, unit, radar_mmh, satellite_mmh, rates_mmh, sources
):
    radar = radar_mmh if unit == "mm/h" else {2: 27.8268, 0: -32}.get(radar_mmh, NAN)
    out = run(
        "edgesmoothing",
        RADAR=tif([[radar] * 6], unit=unit),
        SATELLITE=tif([[satellite_mmh] * 6], unit="mm/h", RAINSAT_CALIBRATED="true"),
        PROXIMITY=tif([[5, 4, 3, 2, 1, 0]]),
        RATE=...,
        SOURCE=...,
    )
    close(read(out["RATE"])[0], rates_mmh, 2e-3)
    same(read(out["SOURCE"])[0], sources)
    dbz = 10 * np.log10(200 * np.maximum(rates_mmh, 1e-9) ** 1.6)
    same(read(out["OUTPUT"])[0], np.maximum((dbz - 6) // 6, 0))


def test_water_vapour_counts_by_its_shape_alone(run, tif):
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(80, 80)), 2)
    infrared_k, vapour_k = 245 + 90 * texture, 228 + 50 * texture

    def probability(vapour):
        given = {"WATER_VAPOUR": tif(vapour, unit="K")} if vapour is not None else {}
        return read(run("estimaterain", INFRARED=tif(infrared_k, unit="K"), **given)["PROBABILITY"])

    alone, both = probability(None), probability(vapour_k)
    assert np.abs(both - alone).mean() > 1
    close(probability(vapour_k - 9), both, 0.05)
    vapour_k[:, :30] = NAN
    same(probability(vapour_k)[:, :30], alone[:, :30])
    with refused("WATER_VAPOUR.*swapped"):
        probability(infrared_k + 15)


def test_a_trained_model_is_calibrated_too(run, scene):
    trained = run("trainrainmodel", RADAR=[scene["TRUTH"]], INFRARED=[scene["INFRARED"]])["OUTPUT"]
    out = run("combine", RADAR=scene["RADAR"], SATELLITE=scene["INFRARED"], MODEL=trained, RATE=...)
    assert "your trained model" in run.notes
    assert read(out["RATE"]).sum() == pytest.approx(read(scene["TRUTH"]).sum(), rel=0.3)


def test_tiles_and_threads_change_nothing(tif, tmp_path):
    random = np.random.default_rng(3)
    weather = ndimage.gaussian_filter(random.normal(size=(330, 410)), 9) * 40
    dbz = np.where(weather > 0, 20 * weather, -32) + 60 * (random.random(weather.shape) < 0.1)
    radar = tif(dbz.clip(-32, 70), unit="dBZ", RAINSAT_RADARS="esmad", **centred(dbz.shape, 1e3))
    infrared = tif(280 - 15 * weather[::3, ::3], unit="K", **centred((110, 137), 3e3, GEOS))
    results = []
    for tile_px, threads in ((512, 1), (37, 3)):
        outputs = {name: str(tmp_path / f"{name}.tif") for name in ("RATE", "FLAGS")}
        with Run(outputs, threads=threads, tile_px=tile_px) as run:
            combine(run, Source(radar), satellite=Source(infrared))
        results.append([read(path) for path in outputs.values()])
    same(*results)
    assert {1, 8} <= set(results[0][1].ravel())


def test_an_extent_beyond_the_radar_gets_the_estimate(run, tif):
    out = run(
        "combine",
        RADAR=tif(np.full((30, 30), 5.0), unit="mm/h", **centred((30, 30), 1e3)),
        SATELLITE=tif(np.full((30, 30), 205.0), unit="K"),
        EXTENT="-47000,33000,-2000,2000",
    )
    assert read(out["OUTPUT"]).shape == (4, 80)
    assert read(out["OUTPUT"]).min() > 0


def test_an_archive_of_radar_and_infrared(run, scene, tmp_path):
    folders = {}
    for parameter, name in (("RADAR_FILES", "RADAR"), ("SATELLITE_FILES", "INFRARED")):
        folders[parameter] = tmp_path / name
        folders[parameter].mkdir()
        shutil.copy(scene[name], folders[parameter])
    out = run("processarchive", **folders)
    (row,) = csv.DictReader(Path(out["CSV"]).read_text(encoding="utf-8").splitlines())
    frame = Path(out["OUTPUT"], row["output"])
    same(
        read(frame),
        read(run("combine", RADAR=scene["RADAR"], SATELLITE=scene["INFRARED"])["OUTPUT"]),
    )
    assert "SATELLITE" in metadata(frame)["INPUTS"]


def test_skill_on_a_day_that_the_model_did_not_see(run, data, tmp_path):
    *taught, unseen = scenes.scenes()
    (tmp_path / "m.json").write_text(model.to_json(model.train(taught)))
    tables = scenes.site_tables(tmp_path)[:2]
    found = calibration.hidden_trial(run, unseen, str(tmp_path / "m.json"), tmp_path, tables, False)
    cold, infrared, vapour = map(scenes.scores, found.values())
    assert cold[0] + 0.05 < infrared[0] < vapour[0] - 0.02
    assert np.all(np.abs(infrared[1:] - 1) < 0.3)
    assert all(scene.name in builtin_model().trained_on for scene in scenes.scenes())


def test_no_ring_is_worse_than_a_fading_radar(run, data, tmp_path):
    scene, sites = scenes.scenes()[-1], scenes.site_tables(tmp_path)[0]
    found = calibration.faded_trial(run, scene, None, tmp_path, sites, 10)
    radar, ours = (scenes.scores(found[name].T)[0] for name in ("Radar alone", "RainSat"))
    assert (ours > radar).all()


def test_a_storm_over_ontario_outlives_a_catalogue_without_canada(run, data):
    scene = data / "scenes" / "us-20220624T0715Z"
    given = {"RADAR": scene / "radar.tif", "SATELLITE": scene / "infrared.tif", "NETWORK": 4}
    out = run("combine", **given, RATE=..., PROXIMITY=..., CLEANED=...)
    radar_mmh = (10 ** (read(out["CLEANED"]) / 10) / 200) ** (1 / 1.6)
    storm = (read(out["PROXIMITY"]) == 0) & (radar_mmh > 15)
    assert storm.sum() > 50
    assert (read(out["RATE"])[storm] > 0.999 * radar_mmh[storm]).all()
