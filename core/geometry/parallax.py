"""A geostationary satellite sees a high cloud beyond the ground that lies under it. All ours."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .geodesy import first_ground_km, vertical

HIGHEST_KM = 16.0
_ORBIT_KM = 42164.0  # from the Earth's centre
_SEA_LEVEL_K = 288.15
_LAPSE_K_PER_KM = 6.5  # the standard atmosphere's


def cloud_top_km(infrared_k: np.ndarray) -> np.ndarray:
    return np.clip((_SEA_LEVEL_K - infrared_k) / _LAPSE_K_PER_KM, 0, HIGHEST_KM)


def seen_at_km(
    ground_km: np.ndarray, height_km: float, satellite_lons_deg: Sequence[float]
) -> np.ndarray:
    """Return where the nearest satellite sees what is this high over each point, or NaN."""
    lons = np.radians(satellite_lons_deg)
    orbits_km = _ORBIT_KM * np.stack([np.cos(lons), np.sin(lons), 0 * lons])
    satellite_km = orbits_km[:, np.tensordot(orbits_km, ground_km, (0, 0)).argmax(0)]
    up = vertical(ground_km)
    seen_km = first_ground_km(satellite_km, ground_km + height_km * up - satellite_km)
    return np.where(((satellite_km - ground_km) * up).sum(0) > 0, seen_km, np.nan)


class Correction:
    """A correction gives each cell the value of the highest cloud that stands over it.

    The ground that a cloud hides from the satellite takes the value just beyond that cloud, so
    that a storm leaves neither a hole nor a trail. Clouds are taken to go on past the image.
    """

    def __init__(self, top_km: np.ndarray, shifts_px: np.ndarray) -> None:
        """Take the shifts, as (rows, columns), to where HIGHEST_KM / 2 and HIGHEST_KM are seen."""
        self._is_missing = np.isnan(top_km)
        self._known = tuple(ndimage.distance_transform_edt(self._is_missing, None, False, True))
        top_km = top_km[self._known]
        # The parabola through those two gives the shift at any height.
        half, whole = np.nan_to_num(shifts_px).reshape(2, 2, *top_km.shape).astype(np.float32)
        slope = (4 * half - whole) / HIGHEST_KM
        bend = 2 * (whole - 2 * half) / HIGHEST_KM**2
        here = np.indices(top_km.shape, np.float32)
        self._from = here.copy()
        is_open = np.ones(top_km.shape, bool)
        for height_km in range(math.ceil(top_km.max()), -1, -1):  # down the column over each cell
            found_km = _nearest(top_km, here + height_km * (slope + height_km * bend))
            hit = is_open & (found_km >= height_km - 0.5)
            is_hidden = found_km[hit] > height_km + 0.5
            km = np.where(is_hidden, height_km + 1, found_km[hit])
            seen = here[:, hit] + km * (slope[:, hit] + km * bend[:, hit])
            self._from[:, hit] = np.where(is_hidden, np.rint(seen), seen)
            is_open &= ~hit

    def __call__(self, values: np.ndarray) -> np.ndarray:
        moved = ndimage.map_coordinates(values[self._known], self._from, order=1, mode="nearest")
        moved[self._is_missing & _nearest(self._is_missing, self._from)] = np.nan
        return moved


def _nearest(values: np.ndarray, at: np.ndarray) -> np.ndarray:
    rows, cols = (
        np.clip(np.rint(axis), 0, count - 1).astype(np.int32)
        for axis, count in zip(at, values.shape)
    )
    return values.take(rows * values.shape[1] + cols)
