"""The paper's three steps on NumPy arrays."""

import sys

import numpy as np
import pytest

from rainsat import arrays
from support import NAN, read, same, succeed
from tools import ROOT


def test_they_need_neither_qgis_nor_gdal():
    code = "import sys; sys.modules.update(qgis=None, osgeo=None); import tools, rainsat.arrays"
    assert not succeed([sys.executable, "-c", code], cwd=ROOT)


@pytest.mark.parametrize("window_px", [1, 5, 15])
def test_echoes_against_a_plain_loop(window_px):
    chance = np.random.default_rng(window_px)
    levels = chance.choice([0, 3, 255], (30, 40)).astype("u1")
    signal = chance.choice([0, 1, NAN], levels.shape, p=[0.99, 0.005, 0.005])
    expected, reach = levels.copy(), window_px // 2
    for row, col in np.argwhere(levels == 3):
        around = signal[
            max(row - reach, 0) : row + reach + 1, max(col - reach, 0) : col + reach + 1
        ]
        expected[row, col] = 3 * (around != 0).any()
    cleaned = arrays.remove_ground_echoes(levels, signal, window_px)
    same(cleaned, expected)
    assert cleaned.dtype == np.uint8
    assert (levels != cleaned).any()


def test_missing_may_be_nan_or_masked():
    masked = np.ma.masked_equal([[2, 9, 2]], 9)
    same(arrays.remove_ground_echoes(masked, [[0, 0, 1]], 1), [[0, 255, 2]])
    same(arrays.smooth_edges([[NAN, 1, NAN]], [[4, NAN, NAN]], [[5, 0, 3]]), [[4, 1, 255]])


def test_the_index():
    km = [0, 139.9, 140, 164.9, 165.1, 190.1, 215.1, 240, 240.1, np.inf, NAN]
    same(arrays.proximity_index(km), [5, 5, 4, 4, 3, 2, 1, 1, 0, 0, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: arrays.remove_ground_echoes([[1.5]], [[1]]), "whole numbers"),
        (lambda: arrays.remove_ground_echoes([[1]], [[1]], 14), "odd"),
        (lambda: arrays.remove_ground_echoes([[1, 1]], [[1]]), "one grid"),
        (lambda: arrays.smooth_edges([1], [1], [6]), "0 to 5"),
        (lambda: arrays.proximity_index([-1]), "negative"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_they_give_the_toolboxs_map(run, tif, tmp_path):
    chance = np.random.default_rng(0)
    radar, satellite = chance.integers(0, 9, (2, 40, 140), np.uint8)
    probability = np.float32(50 * (chance.random(radar.shape) < 0.002))
    (tmp_path / "site.csv").write_text("lon,lat\n-4,40")
    given = {"RADAR": tif(radar), "SATELLITE": tif(satellite), "SITES": tmp_path / "site.csv"}
    out = run("combine", **given, PROBABILITY=tif(probability, unit="%"), DISTANCE=...)
    assert "read as levels" in run.warnings
    cleaned = arrays.remove_ground_echoes(radar, probability >= 14)
    index = arrays.proximity_index(read(out["DISTANCE"]))
    same(arrays.smooth_edges(cleaned, satellite, index), read(out["OUTPUT"]))
