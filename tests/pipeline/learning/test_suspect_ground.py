"""Build Clutter Map over a season, and what its map of suspect ground removes."""

import tracemalloc

import numpy as np
import pytest

from benchmarks import catalonia
from support import NAN, centred, close, metadata, read, refused, same, write_tif

KEPT, REMOVED, UNCHECKED, SUSPECT = 1, 2, 3, 12
GRID = centred((120, 120), 1000)
SEA = np.s_[40:80, 40:80]


def season(folder, frames, **options):
    folder.mkdir()
    for hour, frame in enumerate(frames):
        write_tif(folder / f"202407{1 + hour // 24:02}{hour % 24:02}00.tif", frame, **options)
    return folder


def dry(*echoes):
    dbz = np.full((120, 120), -32, np.float32)
    for where, value in echoes:
        dbz[where] = value
    return dbz


@pytest.fixture
def suspect(run, tif):
    frames = [tif(dry(*[(SEA, 30)][:count]), unit="dBZ", **GRID) for count in (1, 0, 0)]
    return run("buildcluttermap", RADAR=frames, SUSPECT=...)["SUSPECT"]


def test_suspect_is_the_unrounded_share_of_the_scenes_that_cover_a_pixel(run, tmp_path):
    frames = [[[9, 9, 0, NAN]], [[0, NAN, 0, NAN]], [[0, 0, 0, NAN]]]
    radars = season(tmp_path / "radar", frames, unit="mm/h")
    (radars / "0 cut off.tif").write_bytes(b"II*\0")
    for _ in range(2):  # the second run finds its own outputs in the folder
        out = run.in_background("buildcluttermap", RADAR_FILES=radars, SUSPECT=radars / "s.tif")
        close(read(out["SUSPECT"]), [[100 / 3, 50, 0, NAN]])
        same(read(out["OUTPUT"]), [[0, 1, 0, NAN]])
        assert "0 cut off.tif: The file cannot be read" in run.warnings


@pytest.mark.parametrize(("stray", "unit"), [([[0]], "mm/h"), ([[300, 300, 300]], "")])
def test_a_stray_that_sorts_first_sets_neither_grid_nor_unit(run, tmp_path, stray, unit):
    radars = season(tmp_path / "radar", [[[9, 0, 0]], [[0, 0, 0]]], unit="mm/h")
    write_tif(radars / "0.tif", stray, unit=unit)
    same(read(run("buildcluttermap", RADAR_FILES=radars, SUSPECT=...)["SUSPECT"]), [[50, 0, 0]])


def test_with_images_only_a_clear_sky_counts(run, tmp_path):
    rain, clear = np.ones((1, 40)), np.full((1, 40), 290.0)
    half = np.where(np.arange(40) < 10, 230.0, clear)
    radars = season(tmp_path / "radar", [rain, 0 * rain, rain], unit="mm/h")
    images = season(tmp_path / "infrared", [half, clear], unit="K")
    out = run("buildcluttermap", RADAR_FILES=radars, SATELLITE_FILES=images, SUSPECT=...)
    same(read(out["SUSPECT"]), [[0] * 17 + [50] * 23])  # the window reaches 7 pixels of 4 km
    assert "1 scenes are left out. 202407010200.tif: No satellite file" in run.warnings


@pytest.mark.parametrize(
    ("name", "message"), [("", "Give radar scenes"), ("none", "No file"), ("bad", "cannot be read")]
)
def test_no_usable_scene_is_an_error(run, tmp_path, name, message):
    (tmp_path / "bad").write_text("text")
    with refused(message):
        run("buildcluttermap", RADAR_FILES=name and tmp_path / name)


def test_memory_does_not_grow_with_the_files(run, tmp_path):
    peaks = []
    for count in (10, 10, 210):
        radars = season(tmp_path / f"{len(peaks)}", [dry()] * count, unit="dBZ")
        tracemalloc.start()
        out = run("buildcluttermap", RADAR_FILES=radars)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 200 * 2000  # a frame is 58 kB
    assert len(metadata(out["OUTPUT"])["INPUTS"]) < 100


@pytest.mark.parametrize("rule", [1, 2])
@pytest.mark.parametrize(
    ("others", "sky_pc", "flag"),
    [
        ([], 50, SUSPECT),
        ([], 0, REMOVED),
        ([], NAN, SUSPECT),  # the radar's own evidence needs no satellite
        ([(np.s_[20:23], 15)], 50, SUSPECT),  # a twentieth of the trusted pixels
        ([(np.s_[15:35], 15)], 50, KEPT),
        ([(np.s_[59:62, 59:62], 45)], 50, KEPT),  # a solid core
        ([(np.s_[59:61, 59:61], 60)], 50, SUSPECT),
        (
            [(np.s_[:40], NAN), (np.s_[80:], NAN), (np.s_[:, :40], NAN), (np.s_[:, 80:], NAN)],
            50,
            KEPT,
        ),
    ],
)
def test_an_echo_on_suspect_ground_needs_support(run, tif, suspect, rule, others, sky_pc, flag):
    radar = dry((np.s_[57:64, 57:64], 30), (np.s_[110:114, 4:8], 30), *others)
    out = run(
        "removegroundechoes",
        RADAR=tif(radar, unit="dBZ", **GRID),
        PROBABILITY=tif(np.full((60, 60), sky_pc), unit="%"),
        CLUTTER_MAP=suspect,
        ECHO_RULE=rule,
        FLAGS=...,
    )
    assert (read(out["FLAGS"])[57:64, 57:64] == flag).all()
    assert read(out["OUTPUT"])[57, 57] == (30 if flag == KEPT else -32)
    assert read(out["OUTPUT"])[45, 45] == -32  # dry, and no blind spot
    assert read(out["FLAGS"])[111, 5] != SUSPECT
    assert out["CLUTTER_PIXELS"] == 0


def test_an_archive_is_cleaned_and_an_extent_has_the_same_pixels(run, tif, tmp_path, suspect):
    frame = dry((np.s_[50:70, 50:70], 35), (np.s_[110:114, 4:8], 23))
    radars = season(tmp_path / "radar", [frame] * 2, unit="dBZ", **GRID)
    options = {"RADAR_FILES": radars, "CLUTTER_MAP": suspect, "WITHOUT_SATELLITE": True}
    total_mm = read(run("processarchive", **options, TOTAL=True)["TOTAL_RASTER"])
    assert total_mm[SEA].max() == 0
    close(total_mm[111, 5], 2, 0.01)
    part = run("processarchive", **options, TOTAL=True, EXTENT="-5000,5000,-5000,5000")
    same(read(part["TOTAL_RASTER"]), np.zeros((10, 10)))


@pytest.mark.parametrize("name", catalonia.SHOWERS)
def test_real_showers_in_coarse_pixels_stay(run, data, tmp_path, name):
    assert max(catalonia.showers_lost_pc(run, tmp_path, name)) <= 2


def test_catalonias_anomalous_propagation_goes_and_its_rain_stays(run, data):
    removed_pc = catalonia.scores_pc(run, catalonia.suspect_map(run))
    assert removed_pc.pop("anaprop") >= 90
    assert removed_pc.pop("anaprop over land") >= 50
    assert removed_pc.pop("sea") <= 4
    assert max(removed_pc.values()) <= 1
