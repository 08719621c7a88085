"""The proximity index: how well the nearest radar sees each pixel, from 5 down to 0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..basics.errors import InputError
from ..basics.language import tr
from .blocks import Blocks
from .geometry.geodesy import chord_km, geodesic_km
from .sites import LONGEST_RANGE_KM, Site, positions_km

NEAREST_INDEX = 5


@dataclass(frozen=True)
class Rings:
    """Rings hold the paper's two radii. The four equal rings between them are our choice."""

    inner_km: float = 140.0
    outer_km: float = 240.0

    def __post_init__(self) -> None:
        if not 0 < self.inner_km < self.outer_km <= LONGEST_RANGE_KM:
            raise InputError(
                tr(
                    "The radii are {inner:g} and {outer:g} km. The inner one must be above 0 and "
                    "below the outer one, which is at most 1000 km.",
                    inner=self.inner_km,
                    outer=self.outer_km,
                ),
                "INNER_KM",
            )

    @property
    def edges_km(self) -> np.ndarray:
        """Return where index 5, 4, 3, 2 and 1 end."""
        return np.linspace(self.inner_km, self.outer_km, NEAREST_INDEX)


def proximity_index(xyz_km: np.ndarray, sites: Sequence[Site], rings: Rings) -> np.ndarray:
    """Return the index, as bytes, of a (3, rows, columns) block. Off the Earth it is 0."""
    # Chords rank like geodesics at these ranges, and float32 still places a point to half a metre.
    blocks = Blocks(xyz_km.astype(np.float32, copy=False), sites, reaches_km(sites, rings))
    highest, lowest = (ring_index(km**2, rings) for km in (blocks.low_km, blocks.high_km))
    index = blocks.filled(lowest)
    unsure = np.flatnonzero(highest != lowest)
    nearest_km2 = np.full((unsure.size, blocks.SIZE), np.inf, np.float32)
    for _, at, _, km2 in blocks.pairs(unsure):
        nearest_km2[at] = np.minimum(nearest_km2[at], km2)
    index[unsure] = ring_index(nearest_km2, rings)
    return blocks.joined(index)


def reaches_km(sites: Sequence[Site], rings: Rings) -> np.ndarray:
    """Return the chord within which each radar counts."""
    return chord_km(np.array([min(site.range_km, rings.outer_km) for site in sites]))


def ring_index(chord_km2: np.ndarray, rings: Rings) -> np.ndarray:
    """Return the index at these squared chords from a radar. Infinity stands for out of range."""
    index = np.isfinite(chord_km2).view(np.uint8)
    for edge_km in chord_km(rings.edges_km[:-1]):
        index += (chord_km2 < np.float32(edge_km**2)).view(np.uint8)
    return index


def nearest_distance_km(xyz_km: np.ndarray, sites: Sequence[Site]) -> np.ndarray:
    """Return the distance to the nearest site, whatever its range. Off the Earth it is NaN."""
    blocks = Blocks(xyz_km, sites, np.full(len(sites), np.inf))
    sites_km = positions_km(sites)
    nearest_km = blocks.filled(np.nan)
    for site, at, points_km, _ in blocks.pairs():
        nearest_km[at] = np.fmin(nearest_km[at], geodesic_km(points_km, sites_km[:, site]))
    return blocks.joined(nearest_km)
