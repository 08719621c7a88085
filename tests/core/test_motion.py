import numpy as np
import pytest
from scipy import ndimage

from rainsat.core import motion, stillness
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


@pytest.mark.parametrize(
    ("others", "value", "is_spike"), [(5, 50, True), (6, 50, False), (6, 20, True), (6, NAN, False)]
)
def test_a_spike_has_no_storm_around_it(others, value, is_spike):
    around = np.zeros((25, 1))
    around[:others] = value
    same(stillness.is_spike(np.array([50.0]), around), is_spike)
