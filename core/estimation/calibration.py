"""Correcting a satellite's guess by what the trusted radar sees under the same clouds. All ours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ..geometry.neighbourhood import CellKm, Means, blur
from ..scores import DEFAULT_THRESHOLD_MMH, is_rain

RAIN_CHANCE = 0.29  # from here on the map says rain; about as much area as the radar's
USUAL_WET_MMH = 2.0

# The width of each blur in km, and the power of its ratio of seen to expected rain.
_AREA_SCALES = ((12.0, 0.7), (35.0, 0.7), (120.0, 0.2))
_AREA_PRIOR = 0.001  # a share of the area: with less rain than this around, the guess stands
_RATE_SCALES_KM = (150.0, 40.0)
_RATE_PRIOR = 0.005
_MOST_RATE_FACTOR = 10.0
_WATER_GAIN = 1.5  # makes up for the taper
_HEAVIEST_MMH = 50.0  # a radar pixel counts as no more: hail and clutter must not spread
_CREDIBLE_CHANCE = 0.05
_CREDIT_KM = 10.0


class Guess(NamedTuple):
    """A guess gives the odds and the rate of rain. It is NaN where the satellite is missing."""

    log_odds: np.ndarray  # of rain
    wet_mmh: np.ndarray  # the mean rate, if it does rain

    @property
    def chance(self) -> np.ndarray:
        return expit(self.log_odds)

    @property
    def rate_mmh(self) -> np.ndarray:
        """Return the rate, tapered to the threshold at the edge so that doubtful rain is light."""
        rate_mmh = self.log_odds * 0
        wet = self.log_odds >= logit(RAIN_CHANCE)
        taper = _taper(expit(self.log_odds[wet]))
        rate_mmh[wet] = DEFAULT_THRESHOLD_MMH + taper * self.wet_mmh[wet]
        return rate_mmh


class Seen(NamedTuple):
    """Seen holds what the trusted radar saw, as means over each whole cell."""

    covered: np.ndarray
    rainy: np.ndarray
    water_mmh: np.ndarray


def counted_mmh(radar_mmh: np.ndarray) -> np.ndarray:
    """Return what a radar pixel adds to `Seen.water_mmh`."""
    counts = is_rain(radar_mmh, DEFAULT_THRESHOLD_MMH) | np.isnan(radar_mmh)
    return np.where(counts, np.minimum(radar_mmh, _HEAVIEST_MMH), 0)


def calibrate(guess: Guess, seen: Seen, cell_km: CellKm) -> Guess:
    """Fit a guess to the radar. Far from it, or where no rain is seen or expected, it stands."""
    known = ~np.isnan(guess.log_odds)
    credit = np.where(known, _credit(guess, cell_km), 0)
    rainy = seen.rainy * credit
    water_mmh = seen.water_mmh * credit
    expected = np.nan_to_num(guess.chance) * (seen.covered - seen.rainy + rainy)  # doubt is not dry

    def ratio(top: np.ndarray, bottom: np.ndarray, km: float, prior: float) -> np.ndarray:
        return (blur(top, km, cell_km) + prior) / (blur(bottom, km, cell_km) + prior)

    log_odds = guess.log_odds.copy()
    for sigma_km, power in _AREA_SCALES:
        log_odds += power * np.log(ratio(rainy, expected, sigma_km, _AREA_PRIOR))

    factor = np.ones_like(log_odds)
    expected_mmh = rainy * np.nan_to_num(guess.wet_mmh)
    for sigma_km in _RATE_SCALES_KM:  # each mends what the wider one left
        factor *= ratio(water_mmh, expected_mmh * factor, sigma_km, _RATE_PRIOR)
    factor = np.clip(factor, 1 / _MOST_RATE_FACTOR, _MOST_RATE_FACTOR)
    return Guess(log_odds, guess.wet_mmh * factor)


def _credit(guess: Guess, cell_km: CellKm) -> np.ndarray:
    """Return how far to believe an echo, from 0 to 1.

    Under a cloud that can hardly rain it may be a false echo that step 1 kept. At full weight it
    would have every such cloud rain, also beyond the radar's reach.
    """
    chance = Means(~np.isnan(guess.log_odds), cell_km)(guess.chance, _CREDIT_KM)
    return np.minimum(chance / _CREDIBLE_CHANCE, 1)


def guess_from_rate(rate_mmh: np.ndarray, cell_km: CellKm) -> Guess:
    """Return the guess that has this rate. Dry cells near rain are the likelier to be wrong."""
    wet = is_rain(rate_mmh, DEFAULT_THRESHOLD_MMH)
    known = ~np.isnan(rate_mmh)
    nearby = Means(known, cell_km)(wet.astype(np.float32), 20)
    chance = np.where(
        wet, 0.8 - 0.45 / (1 + rate_mmh / USUAL_WET_MMH), 0.02 + 0.9 * RAIN_CHANCE * nearby
    ).astype(np.float32)
    wet_mmh = np.full(chance.shape, USUAL_WET_MMH, np.float32)
    wet_mmh[wet] = np.maximum(rate_mmh[wet] - DEFAULT_THRESHOLD_MMH, 0) / _taper(chance[wet])
    return Guess(np.where(known, logit(chance), np.nan), wet_mmh)


def guess_from_chance(chance: np.ndarray, rain_from: float) -> Guess:
    """Return the guess of a chance by which it rains from `rain_from` on. Both are fractions."""
    shift = float(logit(RAIN_CHANCE) - logit(np.clip(rain_from, 0.01, 0.99)))
    log_odds = logit(np.clip(chance, 0.01, 0.99)).astype(np.float32) + shift
    return Guess(log_odds, np.full(chance.shape, USUAL_WET_MMH, np.float32))


def _taper(chance: np.ndarray) -> np.ndarray:
    return _WATER_GAIN * np.sqrt(np.maximum(chance - RAIN_CHANCE, 0) / (1 - RAIN_CHANCE))
