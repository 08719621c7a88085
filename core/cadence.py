"""The usual step of a series of times, which lost, late and stray ones must not change."""

from __future__ import annotations

import numpy as np

ALIKE = 1.2  # two gaps are the same step if their ratio is less
LONGEST_RUN = 5  # of gaps that it can take to show a step
LONGEST_STEP_S = 25 * 3600  # the day on which the clocks go back
_SHORTEST_RUN, _LONG_GAP_S = 3, 4000  # long gaps are often outages, so it takes more of them


def usual_steps_s(gaps_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each gap between times, the lasting step at or before it, and at or after it.

    A step lasts if several gaps in a row are alike. Where one side has none, the other side's
    stands in. Where neither has, the commonest gap does, or the shortest of several such.
    """
    if not gaps_s.size:
        return gaps_s, gaps_s
    ratios = gaps_s[1:] / gaps_s[:-1]
    run = np.cumsum(np.r_[0, (ratios > ALIKE) | (ratios < 1 / ALIKE)])
    lengths = np.bincount(run)[run]
    lasts = lengths >= np.where(gaps_s > _LONG_GAP_S, LONGEST_RUN, _SHORTEST_RUN)
    if not lasts.any():
        starts_s = np.sort(gaps_s[gaps_s <= max(LONGEST_STEP_S, gaps_s.min())])
        counts = np.searchsorted(starts_s, ALIKE * starts_s, "right") - np.arange(starts_s.size)
        least_s = starts_s[counts.argmax()]
        lasts = (gaps_s >= least_s) & (gaps_s <= ALIKE * least_s)
    lasting, every = np.flatnonzero(lasts), np.arange(gaps_s.size)
    before = np.maximum(np.searchsorted(lasting, every, "right") - 1, 0)
    after = np.minimum(np.searchsorted(lasting, every), lasting.size - 1)
    return gaps_s[lasting[before]], gaps_s[lasting[after]]
