import numpy as np
import pytest
from scipy.special import logit

from rainsat.core.estimation import calibration
from rainsat.core.estimation.calibration import Guess, Seen, calibrate

CELL_KM = (20.0, 20.0)


def calibrated(chance, wet_mmh, covered, rainy, water_mmh):
    """The chance and the wet rate in the middle of a map that is the same everywhere."""
    log_odds, wet_mmh, *seen = (
        np.full((81, 81), value, np.float32)
        for value in (logit(chance), wet_mmh, covered, rainy, water_mmh)
    )
    guess = calibrate(Guess(log_odds, wet_mmh), Seen(*seen), CELL_KM)
    return guess.chance[40, 40], guess.wet_mmh[40, 40]


@pytest.mark.parametrize(
    ("covered", "rainy", "water_mmh", "chance", "wet_mmh"),
    [
        (0, 0, 0, 0.5, 2),  # no radar
        (1, 0.5, 1, 0.5, 2),  # as expected
        (1, 1, 2, 2**1.6 / (1 + 2**1.6), 2),  # twice the area
        (1, 0.5, 3, 0.5, 6),  # three times the water
        (1, 0.5, 30, 0.5, 20),  # thirty times counts as ten
        (1, 0.5, 0.02, 0.5, 0.2),  # and a fiftieth as a tenth
    ],
)
def test_an_even_chance_of_2_mm_an_hour(covered, rainy, water_mmh, chance, wet_mmh):
    found = calibrated(0.5, 2, covered, rainy, water_mmh)
    assert found == pytest.approx((chance, wet_mmh), rel=0.005)


def test_hail_counts_as_50_and_drizzle_as_nothing():
    assert calibration.counted_mmh(np.array([0.1, 0.2, 49, 300])).tolist() == [0, 0.2, 49, 50]


@pytest.mark.parametrize("rain_from", [0.1, 0.35, 0.6])
def test_a_probability_rains_from_its_own_threshold(rain_from):
    guess = calibration.guess_from_chance(rain_from + np.array([-0.01, 0, 0.01]), rain_from)
    assert guess.chance[1] == pytest.approx(0.29)
    assert (guess.rate_mmh[0], guess.rate_mmh[2] > 0.2) == (0, True)


def test_the_rate_tapers_to_the_rain_threshold():
    chance = np.array([0.28, 0.290001, 0.29 + 0.71 / 4, 1 - 1e-9, np.nan])
    rate_mmh = Guess(logit(chance), np.full(5, 4.0)).rate_mmh
    np.testing.assert_allclose(rate_mmh, [0, 0.2, 0.2 + 3, 0.2 + 6, np.nan], atol=0.01)


def test_a_ready_made_rate_is_its_own_guess():
    rate_mmh = np.array([[0, 0.5, 3, 40, np.nan]], np.float32)
    np.testing.assert_allclose(
        calibration.guess_from_rate(rate_mmh, CELL_KM).rate_mmh, rate_mmh, 1e-4
    )


def test_how_sure_a_ready_made_rate_is():
    rate_mmh = np.array([[2, 6, *[0] * 20]], np.float32)
    chance = calibration.guess_from_rate(rate_mmh, CELL_KM).chance[0]
    assert chance[[0, 1, -1]] == pytest.approx([0.8 - 0.45 / 2, 0.8 - 0.45 / 4, 0.02])
    assert 0.02 < chance[2] < 0.29  # dry, beside rain


def test_rain_under_a_hole_in_the_image_teaches_nothing():
    log_odds, ones = np.float32([[0, np.nan]]), np.ones((1, 2), np.float32)
    guess = calibrate(Guess(log_odds, ones), Seen(*[np.float32([[0, 1]])] * 3), CELL_KM)
    assert (guess.chance[0, 0], guess.wet_mmh[0, 0]) == (0.5, 1)


def test_an_echo_under_a_cloud_that_can_hardly_rain_counts_in_proportion():
    """At a fifth of the credible chance, a fifth of the echoes count. The rest is as if unseen."""
    doubted, _ = calibrated(0.01, 2, 1, 0.1, 0.2)
    area_factor = (0.02 + 0.001) / (0.01 * (0.9 + 0.02) + 0.001)
    assert doubted / (1 - doubted) == pytest.approx(area_factor**1.6 / 99, rel=0.01)
