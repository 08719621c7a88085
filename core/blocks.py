"""Small blocks of pixels, so that each is measured only from the radars that can matter to it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .geometry.geodesy import squared_chord_km2
from .sites import Site, positions_km

_SIDE_PX = 16
_ROUNDING_KM = 0.01


class Blocks:
    """Blocks split a (3, rows, columns) array of points. A radar counts within its `reach_km`."""

    SIZE = _SIDE_PX**2

    def __init__(self, xyz_km: np.ndarray, sites: Sequence[Site], reach_km: np.ndarray) -> None:
        self._shape = _, height, width = xyz_km.shape
        if height % _SIDE_PX or width % _SIDE_PX:
            xyz_km = np.pad(
                xyz_km, [(0, 0), (0, -height % _SIDE_PX), (0, -width % _SIDE_PX)], "edge"
            )
        rows = xyz_km.shape[1] // _SIDE_PX
        cols = xyz_km.shape[2] // _SIDE_PX
        self._counts = rows, cols
        self._xyz_km = np.ascontiguousarray(xyz_km).reshape(3, rows, _SIDE_PX, cols, _SIDE_PX)
        self._sites_km = positions_km(sites).astype(xyz_km.dtype)
        self._reach_km = reach_km

        centres_km, radius_km, limb = self._spheres()
        middle_km = np.nan_to_num(centres_km[:, [np.argmin(np.isnan(radius_km))]])
        span_km = np.fmax.reduce(_apart_km(centres_km, middle_km) + radius_km)
        self._near = np.flatnonzero(_apart_km(self._sites_km, middle_km) <= span_km + reach_km)
        km = _apart_km(centres_km[:, None], self._sites_km[:, self._near, None])
        self._least_km = np.maximum(km - radius_km, 0)
        limit_km = reach_km[self._near, None].astype(km.dtype)
        self._may_reach = self._least_km <= limit_km
        # Between these lies each pixel's distance to its nearest radar in reach.
        self.low_km = np.where(self._may_reach, self._least_km, np.inf).min(0, initial=np.inf)
        most_km = km + radius_km
        self.high_km = np.where(most_km <= limit_km, most_km, np.inf).min(0, initial=np.inf)
        self.high_km[limb] = np.inf

    def pairs(
        self, blocks: np.ndarray | None = None, nearest_only: bool = True
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
        """Yield each radar, which of `blocks` it may reach, their points, and squared chords.

        A chord beyond the radar's reach is infinite.
        """
        blocks = np.arange(math.prod(self._counts)) if blocks is None else blocks
        possible = self._may_reach[:, blocks]
        if nearest_only:  # the shortest geodesic need not have quite the shortest chord
            possible &= self._least_km[:, blocks] <= 1.005 * self.high_km[blocks]
        for row in np.flatnonzero(possible.any(1)):
            site = int(self._near[row])
            at = np.flatnonzero(possible[row])
            points_km = self._points_km(blocks[at])
            km2 = squared_chord_km2(points_km, self._sites_km[:, site])
            np.putmask(km2, ~(km2 <= km2.dtype.type(self._reach_km[site] ** 2)), np.inf)
            yield site, at, points_km, km2

    def filled(self, values: np.ndarray | np.generic | float) -> np.ndarray:
        """Return a row of pixels for each block, from one value or from one a block."""
        return np.broadcast_to(
            np.reshape(values, (-1, 1)), (math.prod(self._counts), self.SIZE)
        ).copy()

    def joined(self, values: np.ndarray) -> np.ndarray:
        """Join the blocks' rows into the array of pixels."""
        pixels = values.reshape(*self._counts, _SIDE_PX, _SIDE_PX).swapaxes(1, 2)
        return pixels.reshape(self._counts[0] * _SIDE_PX, -1)[: self._shape[1], : self._shape[2]]

    def _points_km(self, blocks: np.ndarray) -> np.ndarray:
        rows, cols = np.divmod(blocks, self._counts[1])
        lines = (rows[:, None] * _SIDE_PX + np.arange(_SIDE_PX)) * self._counts[1] + cols[:, None]
        return self._xyz_km.reshape(3, -1, _SIDE_PX).take(lines, 1).reshape(3, -1, self.SIZE)

    def _spheres(self) -> tuple[np.ndarray, ...]:
        """Return the centre and radius of a sphere around each block, and those at the limb."""
        last = _SIDE_PX - 1
        corners_km = (
            self._xyz_km[:, :, ::last, :, ::last].transpose(0, 2, 4, 1, 3).reshape(3, 4, -1)
        )
        centres_km = self._xyz_km[:, :, last // 2, :, last // 2].reshape(3, -1).copy()
        # The factor allows for a block's sides being bent.
        radius_km = 1.1 * _apart_km(corners_km, centres_km[:, None]).max(0) + _ROUNDING_KM
        if (limb := np.flatnonzero(np.isnan(radius_km))).size:  # where corners say nothing
            points_km = self._points_km(limb)
            low_km, high_km = (extreme.reduce(points_km, 2) for extreme in (np.fmin, np.fmax))
            centres_km[:, limb] = (low_km + high_km) / 2
            radius_km[limb] = _apart_km(low_km, high_km) / 2 + _ROUNDING_KM
        return centres_km, radius_km, limb


def _apart_km(a_km: np.ndarray, b_km: np.ndarray) -> np.ndarray:
    return np.sqrt(squared_chord_km2(a_km, b_km))
