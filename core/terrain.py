"""How much of a radar's lowest beam the ground stops, and the index that is left. All ours."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .blocks import Blocks
from .geometry.geodesy import MEAN_RADIUS_KM, east_north_up
from .proximity import NEAREST_INDEX, Rings, reaches_km, ring_index
from .sites import Site, positions_km
from .units import MISSING_CLASS

AZIMUTHS = 360  # a shadow has a ray for each degree from north, and a bin for each km along it
MAST_M = 20.0
ELEVATION_DEG = 0.5
_BEAM_WIDTH_DEG = 1.0
_BENT_RADIUS_KM = 4 / 3 * MEAN_RADIUS_KM  # over which a beam in standard air runs straight
_NEAREST_KM = 0.5  # nearer ground says more of the DEM's errors than of the view
_INDEX_ENDS_PC = (20, 35, 50, 65)  # the blockage from which the index is at most 4, 3, 2 and 1

_INDEX_LEFT = (NEAREST_INDEX - np.digitize(np.arange(101), _INDEX_ENDS_PC)).astype(np.uint8)


class View(NamedTuple):
    """A view is that of the radar that sees each pixel best. Out of range, blockage is missing."""

    grade: np.ndarray
    blockage_pc: np.ndarray


def along_rays(site: Site, azimuth_deg: np.ndarray, range_km: np.ndarray) -> np.ndarray:
    """Return the Earth-centred points at these distances from a radar."""
    east, north, up = east_north_up(site.lon_deg, site.lat_deg)
    azimuth = np.radians(azimuth_deg)[..., None]
    angle = range_km[..., None] / MEAN_RADIUS_KM
    heading = np.sin(azimuth) * east + np.cos(azimuth) * north
    offset_km = MEAN_RADIUS_KM * (np.sin(angle) * heading - (1 - np.cos(angle)) * up)
    return np.moveaxis(positions_km([site])[:, 0] + offset_km, -1, 0)


def shadow_pc(
    ground_m: np.ndarray, steps_per_km: int, antenna_m: float, elevation_deg: float
) -> np.ndarray:
    """Return the share of the beam that is lost by the end of each km.

    `ground_m` has a row a ray, and a column for the middle of each step. NaN blocks nothing.
    """
    range_km = (np.arange(ground_m.shape[1]) + 0.5) / steps_per_km
    rise_km2 = range_km**2 + 2 * range_km * _BENT_RADIUS_KM * np.sin(np.radians(elevation_deg))
    centre_m = antenna_m + 1000 * (np.sqrt(_BENT_RADIUS_KM**2 + rise_km2) - _BENT_RADIUS_KM)
    radius_m = 1000 * range_km * np.radians(_BEAM_WIDTH_DEG / 2)
    # How far up the round beam the ground reaches: from -1 at its foot to 1 at its top.
    reach = np.fmax((ground_m - np.float32(centre_m)) / np.float32(radius_m), -1)
    reach[:, range_km < _NEAREST_KM] = -1
    reach = np.minimum(np.maximum.accumulate(reach, 1)[:, steps_per_km - 1 :: steps_per_km], 1)
    share = (reach * np.sqrt(1 - reach**2) + np.arcsin(reach)) / np.pi + 0.5
    return np.round(100 * share).astype(np.uint8)


def best_view(
    xyz_km: np.ndarray, sites: Sequence[Site], shadows_pc: Sequence[np.ndarray], rings: Rings
) -> View:
    """Return the highest index that any radar gives a block of points, then the clearest view."""
    blocks = Blocks(xyz_km.astype(np.float32, copy=False), sites, reaches_km(sites, rings))
    best = blocks.filled(np.uint8(0))
    least_pc = blocks.filled(np.uint8(MISSING_CLASS))
    for site, at, points_km, km2 in blocks.pairs(nearest_only=False):
        blocked_pc = _look_up(shadows_pc[site], sites[site], points_km, km2)
        index = np.minimum(ring_index(km2, rings), _INDEX_LEFT.take(blocked_pc))
        is_clearer = (index == best[at]) & (index > 0) & (blocked_pc < least_pc[at])
        least_pc[at] = np.where((index > best[at]) | is_clearer, blocked_pc, least_pc[at])
        best[at] = np.maximum(best[at], index)
    return View(blocks.joined(best), blocks.joined(least_pc))


def _look_up(shadow: np.ndarray, site: Site, xyz_km: np.ndarray, km2: np.ndarray) -> np.ndarray:
    east, north, _ = east_north_up(site.lon_deg, site.lat_deg).astype(np.float32)
    x, y, z = xyz_km - positions_km([site]).astype(np.float32)[..., None]
    azimuth = np.arctan2(east[0] * x + east[1] * y, north[0] * x + north[1] * y + north[2] * z)
    with np.errstate(invalid="ignore"):  # what is off the Earth is out of range
        rays = np.rint(azimuth * np.float32(AZIMUTHS / 2 / np.pi)).astype(np.int32)
        bins = np.minimum(np.sqrt(km2), shadow.shape[1] - 1).astype(np.int32)
    rays[rays < 0] += AZIMUTHS
    return shadow.take(rays * shadow.shape[1] + bins, mode="clip")
