"""Verification scores of a rain field against a reference."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass

import numpy as np

DEFAULT_THRESHOLD_MMH = 0.2


def is_rain(rate_mmh: np.ndarray, threshold_mmh: float) -> np.ndarray:
    """Tell which rates reach the threshold, in float32, or a stored 0.7 would miss a typed 0.7."""
    return rate_mmh.astype(np.float32) >= np.float32(threshold_mmh)


@dataclass(frozen=True)
class Contingency:
    """A contingency table adds up across tiles. A score whose denominator is zero is None."""

    hits: int = 0
    misses: int = 0
    false_alarms: int = 0
    correct_dry: int = 0
    error_sum_mmh: float = 0.0

    @classmethod
    def of(
        cls, estimate_mmh: np.ndarray, reference_mmh: np.ndarray, threshold_mmh: float
    ) -> Contingency:
        """Count the pairs, leaving out any with a missing side."""
        both = ~(np.isnan(estimate_mmh) | np.isnan(reference_mmh))
        estimate_mmh = estimate_mmh[both]
        reference_mmh = reference_mmh[both]
        said = is_rain(estimate_mmh, threshold_mmh)
        seen = is_rain(reference_mmh, threshold_mmh)
        return cls(
            int(np.sum(said & seen)),
            int(np.sum(~said & seen)),
            int(np.sum(said & ~seen)),
            int(np.sum(~said & ~seen)),
            float(np.sum(estimate_mmh.astype(np.float64) - reference_mmh)),
        )

    def __add__(self, other: Contingency) -> Contingency:
        return Contingency(*(a + b for a, b in zip(astuple(self), astuple(other))))

    @property
    def pairs(self) -> int:
        return self.hits + self.misses + self.false_alarms + self.correct_dry

    def scores(self) -> dict[str, float | None]:
        said = self.hits + self.false_alarms
        seen = self.hits + self.misses
        ratios = {
            "POD": (self.hits, seen),
            "FAR": (self.false_alarms, said),
            "CSI": (self.hits, said + self.misses),
            "BIAS": (said, seen),
            "MEAN_ERROR": (self.error_sum_mmh, self.pairs),
        }
        return {name: top / bottom if bottom else None for name, (top, bottom) in ratios.items()}


@dataclass(frozen=True)
class Agreement:
    """An agreement holds the sums from which amounts are scored. It adds up across tiles."""

    pairs: int = 0
    said: float = 0.0
    seen: float = 0.0
    said_squares: float = 0.0
    seen_squares: float = 0.0
    error_squares: float = 0.0

    @classmethod
    def of(cls, estimate: np.ndarray, reference: np.ndarray) -> Agreement:
        """Add up the pairs, leaving out any with a missing side."""
        both = ~(np.isnan(estimate) | np.isnan(reference))
        said = estimate[both].astype(float)
        seen = reference[both].astype(float)
        sums = [said, seen, said**2, seen**2, (said - seen) ** 2]
        return cls(said.size, *(float(values.sum()) for values in sums))

    def __add__(self, other: Agreement) -> Agreement:
        return Agreement(*(a + b for a, b in zip(astuple(self), astuple(other))))

    def scores(self) -> dict[str, float | None]:
        return {
            "RMSE": math.sqrt(self.error_squares / self.pairs) if self.pairs else None,
            "VOLUME_RATIO": self.said / self.seen if self.seen else None,
            "CORRELATION": self._correlation(),
        }

    def _correlation(self) -> float | None:
        """Return Pearson's, or None if either side is the same everywhere."""
        products = (self.said_squares + self.seen_squares - self.error_squares) / 2
        said_spread = self.pairs * self.said_squares - self.said**2
        seen_spread = self.pairs * self.seen_squares - self.seen**2
        rounding = 1e-10 * self.pairs
        if (
            said_spread <= rounding * self.said_squares
            or seen_spread <= rounding * self.seen_squares
        ):
            return None
        together = self.pairs * products - self.said * self.seen
        return float(np.clip(together / math.sqrt(said_spread * seen_spread), -1, 1))
