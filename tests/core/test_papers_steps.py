import numpy as np
import pytest

from rainsat.core.echoes import Flag, is_removed, judge_echoes, reach_px
from rainsat.core.geometry.geodesy import chord_km
from rainsat.core.levels import LevelTable
from rainsat.core.proximity import Rings, ring_index
from rainsat.core.signal import Sky
from rainsat.core.smoothing import Origin, blend_calibrated, combine_levels
from rainsat.core.units import Unit

MISSING = 255


@pytest.mark.parametrize(
    ("at", "value", "flag"),
    [
        ((1, 6), Sky.SIGNAL, Flag.KEPT),  # the square's corner
        ((0, 4), Sky.SIGNAL, Flag.REMOVED),
        ((4, 7), Sky.SIGNAL, Flag.REMOVED),
        ((7, 2), Sky.UNKNOWN, Flag.UNCHECKED),
        ((4, 4), Sky.OUTSIDE, Flag.UNCHECKED),
    ],
)
def test_an_echo_looks_three_rows_and_two_columns_away(at, value, flag):
    sky = np.full((9, 9), Sky.CLEAR, np.uint8)
    sky[at] = value
    assert judge_echoes(sky, *np.array([[4], [4], [3], [2]])).tolist() == [flag]
    twice = np.array([4, 4])
    assert judge_echoes(sky, twice, twice, np.array([3]), np.array([2])).tolist() == [flag, flag]


def test_each_echo_has_a_window_of_its_own():
    random = np.random.default_rng(0)
    sky = np.where(random.random((60, 60)) < 0.02, Sky.SIGNAL, Sky.CLEAR).astype(np.uint8)
    places, reaches = random.integers(10, 50, (2, 200)), random.integers(0, 10, (2, 200))
    expected = [
        Sky.SIGNAL in sky[row - down : row + down + 1, col - across : col + across + 1]
        for row, col, down, across in zip(*places, *reaches)
    ]
    assert (judge_echoes(sky, *places, *reaches) == Flag.KEPT).tolist() == expected


def test_the_flags_that_remove_an_echo():
    assert np.flatnonzero(is_removed(np.arange(12))).tolist() == [2, 8, 10]


def test_the_rings():
    km = np.array([0, 139.9, 140.1, 164.9, 165.1, 189.9, 190.1, 214.9, 215.1])
    km2 = np.append(chord_km(km) ** 2, np.inf)
    assert ring_index(km2, Rings()).tolist() == [5, 5, 4, 4, 3, 3, 2, 2, 1, 0]


@pytest.mark.parametrize(
    ("index", "radar", "satellite", "level", "origin"),
    [
        (5, 1, 9, 1, Origin.RADAR),
        (0, 6, 2, 2, Origin.SATELLITE),
        (3, 2, 5, 3, Origin.RAISED),
        (3, 2, 4, 2, Origin.RADAR),
        (1, 0, 4, 4, Origin.RAISED),
        (1, 7, 2, 7, Origin.RADAR),
        (5, MISSING, 3, 3, Origin.SATELLITE),
        (0, 4, MISSING, 4, Origin.RADAR),
        (2, MISSING, MISSING, MISSING, MISSING),
    ],
)
def test_edge_smoothing(index, radar, satellite, level, origin):
    found = combine_levels(*np.uint8([[radar], [satellite], [index]]))
    assert np.ravel(found).tolist() == [level, origin]


@pytest.mark.parametrize(
    ("index", "radar_mmh", "satellite_mmh", "expected_mmh"),
    [
        (5, 1, 10, 1),
        (4, 1, 10, 10 ** (1 / 16)),  # 16 dB are ten times the rain
        (3, 1, 10, 10 ** (2 / 16)),
        (3, 1, 100, 100 / 10 ** (15 / 16)),
        (2, 1, 2, 10 ** (4 / 16)),
        (2, 1, 10, 10 / 10 ** (6 / 16)),
        (2, 0, 10, 0),
        (1, 1, 10, 10),
        (1, 0, 10, 10 / 10 ** (9 / 16)),
        (1, 0, 0.5, 0),
        (0, 0, 3, 3),
        (0, 70, 3, 70),  # a storm beyond every known radar
        (5, np.nan, 3, 3),
    ],
)
def test_our_blend(index, radar_mmh, satellite_mmh, expected_mmh):
    rate_mmh, _ = blend_calibrated(*np.float32([[radar_mmh], [satellite_mmh]]), np.uint8([index]))
    assert rate_mmh[0] == pytest.approx(expected_mmh, rel=1e-5)


def test_our_blend_says_where_each_rate_came_from():
    radar_mmh, satellite_mmh = np.float32([[1, np.nan, 1, np.nan], [9, 9, 9, np.nan]])
    _, origin = blend_calibrated(radar_mmh, satellite_mmh, np.uint8([5, 5, 2, 5]))
    assert origin.tolist() == [Origin.RADAR, Origin.SATELLITE, Origin.RAISED, MISSING]


def test_levels():
    dbz = np.array([-32, 11.9, 12, 17.9, 18, 72, 90, np.nan])
    assert LevelTable().classify(dbz, Unit.DBZ).tolist() == [0, 0, 1, 1, 2, 11, 11, MISSING]
    middles_mmh = LevelTable().to_mmh(np.array([0.0, 1, 11]), Unit.LEVELS)
    assert 200 * middles_mmh**1.6 == pytest.approx([0, 10**1.5, 10**7.5])


def test_a_small_scale_error_costs_the_window_no_pixel():
    assert reach_px(60, np.array([2, 2.01, 2.1])).astype(int).tolist() == [15, 15, 14]
