"""What probably fell in a radar's gaps, so that it is not poured into the rest. All ours."""

from __future__ import annotations

import numpy as np

LITTLE_SEEN = 0.8  # of a gauge's period; with less, the user is warned
_TRUST_SEEN = (0.25, 0.5)  # over which an adjustment comes to count in full


def with_gaps_mm(mm: np.ndarray, seen_s: np.ndarray, edges_s: np.ndarray) -> np.ndarray:
    """Return the rain of each slot of time, with its unseen part filled in.

    The arrays have a row a gauge and a column a slot. The slots lie between `edges_s`. A gap gets
    the mean rate of the seen times, weighted by the inverse square of how far away they are.
    """
    lengths_s = np.diff(edges_s)
    unseen_s = np.maximum(lengths_s - seen_s, 0)
    gaps = np.flatnonzero(unseen_s.any(0))
    middles_s = edges_s[:-1] + lengths_s / 2
    apart_s = np.maximum(np.abs(middles_s[:, None] - middles_s[gaps]), lengths_s[:, None] / 3)
    weights = apart_s**-2.0
    rate = (mm @ weights) / np.maximum(seen_s @ weights, 1e-30)
    filled_mm = mm.copy()
    filled_mm[:, gaps] += rate * unseen_s[:, gaps]
    return filled_mm


def trust(seen_share: float) -> float:
    """Return how far to apply an adjustment, of whose period the radar saw this share."""
    return float(np.interp(seen_share, _TRUST_SEEN, (0, 1)))
