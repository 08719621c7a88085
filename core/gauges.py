"""Adjusting a radar's sum to rain gauges. All ours.

No one method wins everywhere, so several are blended, by how well each foretells a gauge from the
others.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import cKDTree

FEWEST_GAUGES = 5
FEWEST_WET = 3

_NEIGHBOURS = 12
_REACH_KM = 40.0  # a gauge that far away counts as much as no correction
_POWERS = (2, 4)  # of the distance, in the weights
_FADE_KM = (50.0, 150.0)  # from the nearest gauge, over which the plain field returns
_MOST_BIAS = 20.0
_LIGHT = 0.2  # of the mean wet gauge
_DRY = 0.02  # likewise
_EVEN_GAUGES = 5.0  # an even blend is believed as much as so many gauges
_FOLDS = 10
_SAME_PLACE_KM = 0.2
_WET_MM = 0.2
_STORM_MM = 3.0
_CLOUDBURST_MM = 10.0
_MOST_EXCESS = 4.0


class Fault(IntEnum):
    NONE = 0
    STUCK = 1  # dry under a storm
    TOO_HIGH = 2  # for its neighbours and for the radar


class Pairs(NamedTuple):
    """Pairs hold gauges, with the radar's sum at each."""

    xyz_km: np.ndarray  # a row a gauge
    gauge_mm: np.ndarray
    radar_mm: np.ndarray

    def only(self, which: np.ndarray) -> Pairs:
        return Pairs(*(part[which] for part in self))

    def by_place(self) -> tuple[Pairs, np.ndarray]:
        """Return the mean of the gauges at each place, and each gauge's place.

        A gauge that two networks list would otherwise vouch for itself when it is left out.
        """
        near = cKDTree(self.xyz_km).query_ball_point(self.xyz_km, _SAME_PLACE_KM)
        first, place = np.unique([min(it) for it in near], return_inverse=True)
        means = (np.bincount(place, mm) / np.bincount(place) for mm in self[1:])
        return Pairs(self.xyz_km[first.astype(int)], *means), place

    @property
    def are_enough(self) -> bool:
        wet = np.count_nonzero((self.gauge_mm > 0) & (self.radar_mm > 0))
        return len(self.gauge_mm) >= FEWEST_GAUGES and wet >= FEWEST_WET


def faults(pairs: Pairs, lowest_mm: np.ndarray, highest_mm: np.ndarray) -> np.ndarray:
    """Return each gauge's Fault, given the radar's extremes in the pixels around it."""
    found = np.zeros(len(pairs.gauge_mm), np.uint8)
    if len(found) < FEWEST_GAUGES:
        return found
    _, gauge_mm, radar_mm = pairs
    wet = (gauge_mm > _WET_MM) & (radar_mm > _WET_MM)
    bias = np.median(gauge_mm[wet] / radar_mm[wet]) if wet.sum() >= FEWEST_WET else 1.0
    around_mm = gauge_mm[_nearest(cKDTree(pairs.xyz_km), pairs.xyz_km, 5, leaves_out=True)[1]]

    under_mm = bias * lowest_mm
    is_confirmed = (np.median(around_mm, 1) >= _STORM_MM / 3) | (under_mm >= _CLOUDBURST_MM)
    found[(gauge_mm == 0) & (under_mm >= _STORM_MM) & is_confirmed] = Fault.STUCK
    # The second highest neighbour, so that two wild gauges cannot vouch for each other.
    likely_mm = np.maximum(np.sort(around_mm)[:, -2], bias * highest_mm)
    found[gauge_mm > _MOST_EXCESS * likely_mm + _CLOUDBURST_MM] = Fault.TOO_HIGH
    return found


class Adjustment:
    """An adjustment is learnt from pairs, and called on the radar's sum anywhere."""

    def __init__(self, pairs: Pairs) -> None:
        xyz_km, self._gauge_mm, radar_mm = pairs
        bias = (self._gauge_mm.sum() + 1e-6) / (radar_mm.sum() + 1e-6)
        self.bias = float(np.clip(bias, 1 / _MOST_BIAS, _MOST_BIAS))
        self._tree = cKDTree(xyz_km)
        self._radar_mm = self.bias * radar_mm
        self._usual_mm = max(self._gauge_mm.sum() / max(np.count_nonzero(self._gauge_mm), 1), 0.1)
        km, near = _nearest(self._tree, xyz_km, _NEIGHBOURS, leaves_out=True)
        self._blend = _blend(self._estimates(km, near, self._radar_mm), self._gauge_mm)

    def __call__(self, xyz_km: np.ndarray, radar_mm: np.ndarray) -> np.ndarray:
        km, near = _nearest(self._tree, xyz_km, _NEIGHBOURS)
        adjusted_mm = self._blend @ self._estimates(km, near, self.bias * radar_mm)
        return radar_mm + (adjusted_mm - radar_mm) * _reach(km[:, 0])

    def share(self, xyz_km: np.ndarray) -> np.ndarray:
        """Return how far the adjustment holds at these places, from 0 to 1."""
        km, _ = self._tree.query(xyz_km)
        return _reach(km)

    def _estimates(self, km: np.ndarray, near: np.ndarray, radar_mm: np.ndarray) -> np.ndarray:
        """Return three estimates: the gauges' difference added, the gauges alone, their ratio."""
        light_mm = _LIGHT * self._usual_mm
        rows = []
        wetness = np.minimum(radar_mm / (_DRY * self._usual_mm), 1)
        nearness = 1 / (km**2 + 1)
        readings_mm = (self._gauge_mm[near], self._radar_mm[near])
        for power in _POWERS:
            weights = nearness ** (power // 2)
            whole = weights.sum(1) + _REACH_KM**-power
            gauges_mm, theirs_mm = (
                np.einsum("ij,ij->i", weights, mm) / whole for mm in readings_mm
            )
            alone_mm = gauges_mm + radar_mm * _REACH_KM**-power / whole
            for mm in (radar_mm + gauges_mm - theirs_mm, alone_mm):  # which must not wet dry land
                rows.append(np.clip(mm, 0, radar_mm + np.maximum(mm - radar_mm, 0) * wetness))
            rows.append(radar_mm * (gauges_mm + light_mm) / (theirs_mm + light_mm))
        return np.array(rows)


def _reach(nearest_gauge_km: np.ndarray) -> np.ndarray:
    return np.interp(nearest_gauge_km, _FADE_KM, (1, 0))


def left_out_mm(pairs: Pairs) -> np.ndarray:
    """Return the adjusted sum at each gauge, by an adjustment that did not see it."""
    fold = np.random.RandomState(0).permutation(len(pairs.gauge_mm)) % _FOLDS
    said_mm = np.empty(fold.size)
    for unseen in (fold == number for number in np.unique(fold)):
        adjustment = Adjustment(pairs.only(~unseen))
        said_mm[unseen] = adjustment(pairs.xyz_km[unseen], pairs.radar_mm[unseen])
    return said_mm


def rmse_mm(said_mm: np.ndarray, gauge_mm: np.ndarray) -> float:
    return float(np.sqrt(np.mean((said_mm - gauge_mm) ** 2)))


def _nearest(
    tree: cKDTree, xyz_km: np.ndarray, count: int, leaves_out: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Return distances and positions, a row a point. `leaves_out` is for the tree's own points."""
    km, near = tree.query(xyz_km, range(1, min(count + 1 if leaves_out else count, tree.n) + 1))
    if not leaves_out:
        return km, near
    is_itself = near == np.arange(len(near))[:, None]  # not always the first, if two share a place
    is_itself[:, -1] |= ~is_itself.any(1)
    return km[~is_itself].reshape(len(km), -1), near[~is_itself].reshape(len(km), -1)


def _blend(estimates_mm: np.ndarray, gauge_mm: np.ndarray) -> np.ndarray:
    """Fit weights that add up to 1, by least squares, drawn towards an even blend."""
    even = np.full(len(estimates_mm), 1 / len(estimates_mm))
    pull = np.sqrt(_EVEN_GAUGES) * min(rmse_mm(mm, gauge_mm) for mm in estimates_mm) + 1e-6
    firm = 1e3 * (1 + np.linalg.norm(gauge_mm))
    rows = np.vstack([estimates_mm.T, pull * np.eye(even.size), np.full(even.size, firm)])
    weights, _ = nnls(rows, np.r_[gauge_mm, pull * even, firm], maxiter=1000)
    return weights / weights.sum()
