"""Verification scores of a rain field against a reference."""

from __future__ import annotations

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
        estimate_mmh, reference_mmh = estimate_mmh[both], reference_mmh[both]
        said, seen = is_rain(estimate_mmh, threshold_mmh), is_rain(reference_mmh, threshold_mmh)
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
        said, seen = self.hits + self.false_alarms, self.hits + self.misses
        ratios = {
            "POD": (self.hits, seen),
            "FAR": (self.false_alarms, said),
            "CSI": (self.hits, said + self.misses),
            "BIAS": (said, seen),
            "MEAN_ERROR": (self.error_sum_mmh, self.pairs),
        }
        return {name: top / bottom if bottom else None for name, (top, bottom) in ratios.items()}
