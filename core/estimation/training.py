"""Learning a rain table from what the radar saw under each satellite value."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..scores import is_rain
from .rainmodel import Axis, RainTable

INFRARED_K = Axis(180.0, 1.25, 112)
REFLECTANCE = Axis(0.0, 0.0125, 104)
FEWEST_PIXELS = 100  # of rain, and of dry weather

_LOG10_MMH = Axis(-3.0, 0.005, 1400)
_SCALES_CELLS = (16.0, 8.0, 4.0, 2.0)
_PRIOR_PIXELS = 5.0  # what the next wider scale counts for


class Tally:
    """A tally grows tile by tile, so that any number of scenes fits in memory."""

    def __init__(self, axes: tuple[Axis, ...], rain_threshold_mmh: float) -> None:
        self._axes = axes
        self._threshold_mmh = rain_threshold_mmh
        self._pixels = np.zeros([axis.cells for axis in axes], np.int64)
        self._rainy = np.zeros_like(self._pixels)
        self._rates = np.zeros(_LOG10_MMH.cells, np.int64)
        self.pixels = 0

    @property
    def rainy_pixels(self) -> int:
        return int(self._rates.sum())

    @property
    def is_enough(self) -> bool:
        return min(int(self._rainy.sum()), self.pixels - self.rainy_pixels) >= FEWEST_PIXELS

    def add(self, radar_mmh: np.ndarray, *channels: np.ndarray) -> None:
        """Count pixels with a radar value. NaN infrared is clear sky, which has no cell."""
        rainy = is_rain(radar_mmh, self._threshold_mmh)
        self.pixels += radar_mmh.size
        rate_cells = _LOG10_MMH.cell(np.log10(radar_mmh[rainy]))
        self._rates += np.bincount(rate_cells, minlength=self._rates.size)

        cloudy = ~np.isnan(channels[0])
        shape = self._pixels.shape
        size = self._pixels.size
        cells = np.ravel_multi_index(
            tuple(axis.cell(values[cloudy]) for axis, values in zip(self._axes, channels)), shape
        )
        self._pixels += np.bincount(cells, minlength=size).reshape(shape)
        self._rainy += np.bincount(cells[rainy[cloudy]], minlength=size).reshape(shape)

    def table(self) -> RainTable:
        probability_pc = np.round(100 * self._smoothed_frequency(), 2)
        # Rank the probabilities that occur, likeliest first, with the area at or above each.
        occupied = self._pixels > 0
        negated, rank = np.unique(-probability_pc[occupied], return_inverse=True)
        ranked_pc = -negated
        area = np.bincount(rank, self._pixels[occupied])
        reached = np.cumsum(area)
        last = int(np.argmin(np.abs(reached - self.rainy_pixels)))
        eq_pc = max(float(ranked_pc[last]), 0.01)

        ranked_mmh = self._mean_rates_mmh(np.append(0, reached[: last + 1]) / reached[last])
        rate_mmh = np.interp(probability_pc, ranked_pc[last::-1], ranked_mmh[::-1])
        rate_mmh = np.where(probability_pc >= eq_pc, np.round(rate_mmh, 3), 0.0)
        return RainTable(
            self._axes, probability_pc, rate_mmh, eq_pc, self.pixels, self.rainy_pixels
        )

    def _smoothed_frequency(self) -> np.ndarray:
        """Return the frequency of rain, in which a thin cell leans on ever wider surroundings."""
        frequency = np.zeros(self._pixels.shape)
        prior_pixels = 1e-3  # the widest scale has nothing to lean on
        for sigma in _SCALES_CELLS:
            # Undo the kernel's normalisation, so that the sums are still numbers of pixels.
            kernel_sum = (np.sqrt(2 * np.pi) * sigma) ** frequency.ndim
            rainy, pixels = (
                ndimage.gaussian_filter(counts * kernel_sum, sigma, mode="constant", truncate=6)
                for counts in (self._rainy, self._pixels)
            )
            frequency = (rainy + prior_pixels * frequency) / (pixels + prior_pixels)
            prior_pixels = _PRIOR_PIXELS
        return frequency

    def _mean_rates_mmh(self, shares: np.ndarray) -> np.ndarray:
        """Return the radar's mean rate between each two shares of its rain area, heaviest first."""
        centres_mmh = 10 ** (
            _LOG10_MMH.start + _LOG10_MMH.step * (np.arange(_LOG10_MMH.cells) + 0.5)
        )
        heaviest_first = np.flatnonzero(self._rates)[::-1]
        area = self._rates[heaviest_first] / self.rainy_pixels
        water = area * np.maximum(centres_mmh[heaviest_first], self._threshold_mmh)
        water_up_to = np.interp(shares, np.append(0, area.cumsum()), np.append(0, water.cumsum()))
        return np.diff(water_up_to) / np.diff(shares)
