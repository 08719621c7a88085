"""The usual step of a series of times, which lost, late and stray ones must not change."""

from __future__ import annotations

import numpy as np

ALIKE = 1.2  # two gaps are the same step if their ratio is less
LONGEST_RUN = 7  # of gaps that it can take to show a step
LONGEST_STEP_S = 25 * 3600  # the day on which the clocks go back
_SHORT_RUN = 3
_LONG_RUN = 5  # long gaps are often outages, so it takes more
_LONG_GAP_S = 4000


def usual_steps_s(gaps_s: np.ndarray, has_strays: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each gap between times, the lasting step at or before it, and at or after it.

    A step lasts if several gaps in a row are alike. Where one side has none, the other side's
    stands in. Where neither has, the commonest gap does, or the shortest of several such.
    """
    if not gaps_s.size:
        return gaps_s, gaps_s
    ratios = gaps_s[1:] / gaps_s[:-1]
    run = np.cumsum(np.r_[0, (ratios > ALIKE) | (ratios < 1 / ALIKE)])
    counts = np.bincount(run)
    # Longer gaps amid shorter ones are an outage with strays, whose first and last gap say nothing.
    turns = np.r_[0, ratios[np.diff(run) > 0] - 1, 0]
    lengths = np.where(has_strays & (turns[:-1] > 0) & (turns[1:] < 0), counts - 2, counts)[run]
    lasts = lengths >= np.where(gaps_s > _LONG_GAP_S, _LONG_RUN, _SHORT_RUN)
    if not lasts.any():
        starts_s = np.sort(gaps_s[gaps_s <= max(LONGEST_STEP_S, gaps_s.min())])
        counts = np.searchsorted(starts_s, ALIKE * starts_s, "right") - np.arange(starts_s.size)
        least_s = starts_s[counts.argmax()]
        lasts = (gaps_s >= least_s) & (gaps_s <= ALIKE * least_s)
    lasting = np.flatnonzero(lasts)
    every = np.arange(gaps_s.size)
    before = np.maximum(np.searchsorted(lasting, every, "right") - 1, 0)
    after = np.minimum(np.searchsorted(lasting, every), lasting.size - 1)
    return gaps_s[lasting[before]], gaps_s[lasting[after]]
