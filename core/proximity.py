"""The proximity index: how well the nearest radar sees each pixel, from 5 down to 0."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..basics.errors import InputError
from ..basics.language import tr
from .geometry.geodesy import chord_km, geodesic_km, squared_chord_km2
from .sites import LONGEST_RANGE_KM, Site, positions_km

NEAREST_INDEX = 5
_CELL_PX = 16


@dataclass(frozen=True)
class Rings:
    """The paper's two radii. The four equal rings between them are our choice."""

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
        """Where index 5, 4, 3, 2 and 1 end."""
        return np.linspace(self.inner_km, self.outer_km, NEAREST_INDEX)


def proximity_index(xyz_km: np.ndarray, sites: Sequence[Site], rings: Rings) -> np.ndarray:
    """The index, as bytes, of a (3, rows, columns) block of points. Off the Earth it is 0."""
    # Chords rank like geodesics at these ranges, and float32 still places a point to half a metre.
    reach_km = reaches_km(sites, rings)
    sites_km = positions_km(sites).astype(np.float32)
    xyz_km = xyz_km.astype(np.float32)
    nearest_km2 = np.full(xyz_km.shape[1:], np.inf, np.float32)
    for site, rows, cols in contenders(xyz_km, sites_km, reach_km):
        km2 = squared_chord_km2(xyz_km[:, rows, cols], sites_km[:, site])
        best_km2 = nearest_km2[rows, cols]
        np.copyto(best_km2, km2, where=(km2 <= np.float32(reach_km[site] ** 2)) & (km2 < best_km2))
    return ring_index(nearest_km2, rings)


def reaches_km(sites: Sequence[Site], rings: Rings) -> np.ndarray:
    """The chord within which each radar counts."""
    return chord_km(np.array([min(site.range_km, rings.outer_km) for site in sites]))


def ring_index(chord_km2: np.ndarray, rings: Rings) -> np.ndarray:
    """The index at these squared chords from a radar. Infinity stands for out of range."""
    index = np.isfinite(chord_km2).view(np.uint8)
    for edge_km in chord_km(rings.edges_km[:-1]):
        index += (chord_km2 < np.float32(edge_km**2)).view(np.uint8)
    return index


def nearest_distance_km(xyz_km: np.ndarray, sites: Sequence[Site]) -> np.ndarray:
    """Geodesic distance to the nearest site, whatever its range. Off the Earth it is NaN."""
    sites_km = positions_km(sites)
    nearest_km = np.full(xyz_km.shape[1:], np.nan)
    for site, rows, cols in contenders(xyz_km, sites_km, np.full(len(sites), np.inf)):
        km = geodesic_km(xyz_km[:, rows, cols], sites_km[:, site])
        nearest_km[rows, cols] = np.fmin(nearest_km[rows, cols], km)
    return nearest_km


def contenders(
    xyz_km: np.ndarray, sites_km: np.ndarray, reach_km: np.ndarray, nearest_only: bool = True
) -> Iterator[tuple[int, slice, slice]]:
    """Each site that may reach some pixel, and be its nearest, with the box where."""
    rows, cols = (np.append(np.arange(0, n, _CELL_PX), n - 1) for n in xyz_km.shape[1:])
    corners_km = sliding_window_view(xyz_km[:, rows[:, None], cols], (1, 2, 2))[..., 0, :, :]
    if np.isnan(corners_km).any():  # at the Earth's limb, corners say nothing of their cell
        low_km, high_km = (
            extreme.reduce(xyz_km, (1, 2))[:, None] for extreme in (np.fmin, np.fmax)
        )
        to_box_km = np.sqrt(squared_chord_km2(np.clip(sites_km, low_km, high_km), sites_km))
        yield from (
            (int(site), slice(None), slice(None)) for site in np.flatnonzero(to_box_km <= reach_km)
        )
        return
    centres_km = xyz_km[:, (rows[:-1, None] + rows[1:, None]) // 2, (cols[:-1] + cols[1:]) // 2]
    # The factor allows for a cell's sides being bent.
    radius_km = 1.2 * np.sqrt(
        squared_chord_km2(corners_km, centres_km[..., None, None]).max((2, 3))
    )

    first_km = centres_km[:, 0, 0]
    span_km = (np.sqrt(squared_chord_km2(centres_km, first_km)) + radius_km).max()
    near = np.flatnonzero(np.sqrt(squared_chord_km2(sites_km, first_km)) <= span_km + reach_km)
    km = np.sqrt(squared_chord_km2(centres_km[:, None], sites_km[:, near, None, None]))
    least_km, most_km, limit_km = km - radius_km, km + radius_km, reach_km[near, None, None]
    if nearest_only:  # the shortest geodesic need not have quite the shortest chord
        assured_km = np.where(most_km <= limit_km, most_km, np.inf).min(0, initial=np.inf)
        limit_km = np.minimum(limit_km, 1.005 * assured_km)
    for site, possible in zip(near, least_km <= limit_km):
        in_rows, in_cols = np.nonzero(possible)
        if in_rows.size:
            yield (
                int(site),
                slice(rows[in_rows.min()], rows[in_rows.max() + 1] + 1),
                slice(cols[in_cols.min()], cols[in_cols.max() + 1] + 1),
            )
