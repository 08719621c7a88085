"""What step 1 removed, the user's last word on it, and the radar alone."""

import json

import numpy as np
import pytest
from osgeo import ogr
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer

from benchmarks import sky
from support import LOCAL, NAN, centred, close, metadata, project, read, refused, same, write_tif

SIDE = 20  # pixels of 4 km, around the projection's origin


def box(path, rows, cols):
    """A polygon in degrees around these pixels."""
    (top, bottom), (left, right) = np.subtract(rows, SIDE / 2), np.subtract(cols, SIDE / 2)
    x = 4e3 * np.array([left, right, right, left, left])
    y = -4e3 * np.array([top, top, bottom, bottom, top])
    ring = project(LOCAL, "EPSG:4326", x, y).T.tolist()
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    return path


def patches(path):
    file = ogr.Open(str(path))
    return [it.items() | {"shape": it.GetGeometryRef().Clone()} for it in file.GetLayer()]


@pytest.fixture
def clear(tif):
    """A ring of eight pixels, and two that touch at a corner, under a clear sky."""
    mmh = np.zeros((SIDE, SIDE), "f4")
    mmh[2:5, 2:5], mmh[3, 3], mmh[2, 2] = 5, 0, 30
    mmh[12, 12] = mmh[13, 13] = 2
    return {"RADAR": tif(mmh, unit="mm/h"), "PROBABILITY": tif(mmh * 0, unit="%")}


@pytest.mark.parametrize("algorithm", ["removegroundechoes", "combine"])
def test_each_patch_has_its_reason_area_and_peak(run, clear, algorithm):
    ring, pair = patches(run.in_background(algorithm, **clear, REMOVED=...)["REMOVED"])
    assert (ring["flag"], ring["peak_mmh"], pair["peak_mmh"]) == (2, 30, 2)
    assert "satellite sees no sign of rain" in ring["reason"]
    close([ring["area_km2"], pair["area_km2"]], [8 * 16, 2 * 16], 0.01)
    close([ring["shape"].Area(), pair["shape"].Area()], [8 * 16e6, 2 * 16e6], 1)
    assert ring["shape"].IsValid()
    assert pair["shape"].IsValid()
    assert "100 %" in run.notes + run.warnings


def test_a_patchs_area_is_on_the_ground(run, tif):
    mercator = centred((1, 1), 2000, "EPSG:3857", (0, 60))  # where a metre on the map is a half
    given = {"RADAR": tif([[39]], unit="dBZ", **mercator), "PROBABILITY": tif([[0]], **mercator)}
    (patch,) = patches(run("removegroundechoes", **given, REMOVED=...)["REMOVED"])
    close([patch["area_km2"], patch["peak_mmh"]], [1, 10], 0.01)


def test_thousands_of_specks_are_each_kept_by_selecting_them(run, tif):
    mmh = np.float32(np.random.default_rng(0).random((200, 200)) < 0.3)
    given = {"RADAR": tif(mmh, unit="mm/h"), "PROBABILITY": tif(mmh * 0)}
    removed = run("removegroundechoes", **given, REMOVED=...)["REMOVED"]
    assert len(patches(removed)) > 1500
    same(read(run("removegroundechoes", **given, KEEP_AREAS=removed)["OUTPUT"]), mmh)


def test_a_selected_patch_is_rescued_and_no_other(run, clear):
    removed = run("removegroundechoes", **clear, REMOVED=...)["REMOVED"]
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(removed))
    layer.selectByExpression("peak_mmh = 30")
    chosen = QgsProcessingFeatureSourceDefinition(layer.id(), selectedFeaturesOnly=True)
    out = run("removegroundechoes", **clear, KEEP_AREAS=chosen, FLAGS=...)
    assert (read(out["OUTPUT"]).sum(), out["REMOVED_PIXELS"]) == (65, 2)
    assert (read(out["FLAGS"]) == 13).sum() == 8
    with refused("also an input"):
        run("removegroundechoes", **clear, KEEP_AREAS=chosen, REMOVED=removed)


def test_keeping_wins_over_removing_and_over_fixed_clutter(run, tif, tmp_path):
    rain = np.ones((SIDE, SIDE), "f4")
    clutter = rain * 0
    clutter[0, 0] = clutter[6, 6] = 1
    out = run(
        "combine",
        RADAR=tif(rain, unit="mm/h"),
        PROBABILITY=tif(rain * 50, unit="%"),
        CLUTTER_MAP=tif(clutter),
        REMOVE_AREAS=box(tmp_path / "remove.geojson", (4, 8), (4, 10)),
        KEEP_AREAS=box(tmp_path / "keep.geojson", (6, 9), (6, 7)),
        FLAGS=...,
        CLEANED=...,
    )
    flags = rain.copy()
    flags[0, 0], flags[4:8, 4:10], flags[6:9, 6] = 4, 14, 13
    same(read(out["FLAGS"])[1:], flags[1:])
    same(read(out["CLEANED"]), np.select([flags == 14, flags == 4], [0, NAN], 1))


def test_areas_that_miss_the_radar_are_named(run, clear, tmp_path):
    far = box(tmp_path / "far.geojson", (40, 50), (40, 50))
    run("removegroundechoes", **clear, KEEP_AREAS=far)
    assert "No polygon of ‘Keep the echoes in’ lies on the radar" in run.warnings


@pytest.mark.parametrize("algorithm", ["removegroundechoes", "combine"])
def test_the_radar_alone(run, tif, clear, algorithm):
    with refused("WITHOUT_SATELLITE"):
        run(algorithm, RADAR=clear["RADAR"])
    suspect = np.zeros((SIDE, SIDE), "f4")
    suspect[10:15, 10:15] = 5
    given = {"RADAR": clear["RADAR"], "CLUTTER_MAP": tif(suspect, unit="% of scenes")}
    out = run(algorithm, **given, WITHOUT_SATELLITE=True, FLAGS=...)
    assert (out["REMOVED_PIXELS"], out["UNCHECKED_PIXELS"]) == (2, 8)
    assert run.warnings.count("radar only") == 1
    assert "unchecked" not in run.warnings


def test_an_archive_writes_flags_obeys_new_areas_and_says_radar_only_once(run, tmp_path):
    (tmp_path / "radar").mkdir()
    for minute in (10, 20, 30):
        write_tif(tmp_path / f"radar/2024010112{minute}.tif", np.ones((SIDE, SIDE)), unit="mm/h")
    given = {"RADAR_FILES": tmp_path / "radar", "OUTPUT": tmp_path / "maps", "NETWORK": 1}
    given |= {"WITHOUT_SATELLITE": True, "FLAGS": True}
    flags = tmp_path / "maps" / "flags_20240101T122000Z.tif"
    for rows, done in ((2, 3), (2, 0), (5, 3)):
        areas = box(tmp_path / "false.geojson", (0, rows), (0, 1))
        assert run("processarchive", **given, REMOVE_AREAS=areas)["DONE"] == done
        assert (read(flags) == 14).sum() == rows
        assert run.warnings.count("radar only") == 1
    assert metadata(flags)["UNITS"] == "echo flags"
    assert "radar only" not in (tmp_path / "maps" / "cycles.csv").read_text()


def test_false_echoes_under_thin_cloud_invent_no_rain(run, data):
    assert sky.invented_km2(run) == 0


@pytest.mark.parametrize("code", ["eszar", "espdg"])
def test_zaragozas_radar_has_two_codes(run, tif, code):
    radar = tif(
        [[0]], RAINSAT_RADARS=f"estjv,{code}", **centred((1, 1), 1e3, lon_lat=(-0.88, 41.65))
    )
    same(read(run("proximityindex", RADAR=radar)["OUTPUT"]), [[5]])
