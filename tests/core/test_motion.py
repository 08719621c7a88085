import numpy as np
import pytest
from scipy import ndimage

from rainsat.core import motion
from support import NAN, close, same


def rain_db(shift=(0, 0)):
    texture = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(120, 120)), 2.5)
    moved = ndimage.shift(texture / texture.std(), shift, mode="wrap")
    return np.float32(np.maximum(10 * moved + 5, 0))


@pytest.mark.parametrize("shift", [(0, 0), (2.5, -4.3), (-7, 1)])
@pytest.mark.parametrize("obstacle", ["none", "holes", "rim", "clutter"])
def test_a_known_shift_is_found(shift, obstacle):
    frames, chance = np.array([rain_db(), rain_db(shift)]), np.random.default_rng(2)
    if obstacle == "holes":
        frames[:, chance.random((120, 120)) < 0.2] = NAN
    elif obstacle == "rim":
        frames[:, np.hypot(*(np.indices((120, 120)) - 60)) > 25] = NAN
    elif obstacle == "clutter":
        frames[:, chance.random((120, 120)) < 0.15] = 45
    found = motion.find_motion(*frames, (4, 4), 15).at(*np.mgrid[45:75:5, 45:75:5])
    close(np.median(found, (1, 2)), shift, 0.3)


def test_no_rain_no_motion():
    same(motion.find_motion(*np.zeros((2, 9, 3), "f4"), (4, 4), 15).blocks, 0)


def test_legs_sample_the_parts_evenly():
    close(
        motion.legs([(0, 0.25), (0.5, 1)], 1),
        [[1 / 16, 3 / 16, 5 / 8, 7 / 8], np.array([1, 1, 2, 2]) / 6],
    )


@pytest.mark.parametrize(
    ("shift", "known", "expected"),
    [
        (2, [1, 1, 1, 1, 1], [0, 4, 4, 0, 0]),
        (1, [1, 1, 1, 1, 1], [2, 6, 0, 0, 0]),
        (3, [1, 1, 1, 0, 0], [4, 2, 2, 0, 0]),  # what would land on missing stays
        (-2, [1, 1, 1, 1, 1], [8, 0, 0, 0, 0]),
    ],
)
def test_carrying_keeps_the_water(shift, known, expected):
    legs, known = np.array([[0.5, 0.5], [1, 0.5]]), np.array([known] * 2, bool)
    total = motion.carried(
        np.array([8.0]), np.zeros((2, 1), int), np.array([[0], [shift]]), legs, known
    )
    close(total, [expected, [0] * 5])


def test_water_is_shared_among_the_four_pixels_on_which_it_lands():
    at, shifts = np.array([[1, 2, 0], [1, 3, 0]]), np.array([[0.25, 0, 9], [0.5, 5, 0]])
    total = motion.carried(
        np.array([8.0, 5, 7]), at, shifts, np.ones((1, 2)), np.ones((3, 4), bool)
    )
    close(total, [[7, 0, 0, 0], [0, 3, 3, 0], [0, 1, 1, 5]])  # the last two would leave the map


def test_a_cells_mean_and_peak():
    mean_db, peak_db = motion.strength_of(
        np.array([[0, 6, 0, 1, 2, 3], [3, 0, 9, 4, NAN, 0]]), (2, 3)
    )
    same([mean_db[0], peak_db[0]], [[3, NAN], [9, 4]])


def test_a_blocks_shift_is_that_of_its_centre():
    found = motion.Motion(np.array([[[0.0, 4]], [[2, 2]]]))  # two blocks of 12 cells
    close(found.at(np.full(4, 6), np.array([0, 6, 9, 18])), [[0, 0, 1, 4], [2, 2, 2, 2]])


def test_two_winds_are_told_apart_and_reach_the_dry_land_beside_them():
    after_db = np.hstack([rain_db((3, 0))[:, :60], rain_db((-3, 0))[:, 60:]])
    frames = np.array([rain_db(), after_db])
    frames[:, 80:] = 0
    found = motion.find_motion(*frames, (4, 4), 15)
    close(found.at(np.array([30, 30]), np.array([15, 105]))[0], [3, -3], 0.3)
    assert found.at(np.array([115]), np.array([5]))[0] > 1.5


def test_the_fastest_wind_is_found():
    found = motion.find_motion(rain_db(), rain_db((0, 8)), (4, 4), 15)  # 128 km/h
    close(np.median(found.blocks, (1, 2)), [0, 8], 0.1)


@pytest.mark.parametrize(("lowest_at", "sure"), [((2.25, 1.6), True), ((2, 4), False)])
def test_the_best_shift_is_the_bottom_of_the_bowl_unless_that_is_at_the_rim(lowest_at, sure):
    rows, cols = np.indices((5, 5))
    costs = 1 + (rows - lowest_at[0]) ** 2 + (cols - lowest_at[1]) ** 2
    shifts, sureness = motion._best(costs[None])
    close(sureness, sure * (1 - costs.min() / costs.mean()) ** 2)
    if sure:
        close(shifts[:, 0], lowest_at)
