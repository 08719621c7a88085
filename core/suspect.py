"""A bent beam hits the same ground each time, so an echo there needs rain around it. All ours."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .geometry.neighbourhood import CellKm, square
from .roughness import MODERATE_DBZ
from .units import DRY_DBZ

SUSPECT_PC = 0.5  # a pixel that echoed in this share of rainless scenes is suspect
_AROUND_KM = 80.0  # the side of a square
_WET_SHARE = 0.1  # of that square's trusted pixels
# A lone storm has a solid core, or spills on to trusted ground.
_CORE_KM = 3.0
_CORE_DBZ = 45.0
_SPILL_KM2 = 5.0
_STORM_KM = 10.0


class Kinds(NamedTuple):
    """Kinds mark pixels, or give a cell's km² of each. Trusted ground has data."""

    trusted: np.ndarray
    trusted_wet: np.ndarray
    trusted_moderate: np.ndarray
    core: np.ndarray


def core_px(pixel_km: CellKm) -> list[int]:
    return [max(round(_CORE_KM / km), 1) for km in pixel_km]


def kinds_of(dbz: np.ndarray, is_suspect: np.ndarray, pixel_km: CellKm) -> Kinds:
    """Sort the pixels. Those within `core_px` of the array's edge may be wrong."""
    trusted = ~np.isnan(dbz) & ~is_suspect
    core = ndimage.minimum_filter(dbz >= _CORE_DBZ, core_px(pixel_km))
    return Kinds(trusted, trusted & (dbz > DRY_DBZ), trusted & (dbz >= MODERATE_DBZ), core)


def lacks_support(km2: Kinds, cell_km: CellKm) -> np.ndarray:
    """Return the cells in which an echo on suspect ground is taken for the ground itself.

    Where no trusted pixel is near, nothing shows that it is dry, and the echo stays.
    """

    def within(values: np.ndarray, side_km: float) -> np.ndarray:
        cells = square(side_km, cell_km)
        return np.round(ndimage.uniform_filter(values, cells, mode="constant") * np.prod(cells), 3)

    is_dry = within(km2.trusted_wet, _AROUND_KM) < _WET_SHARE * within(km2.trusted, _AROUND_KM)
    storms = (km2.core > 0) | (within(km2.trusted_moderate, _STORM_KM) >= _SPILL_KM2)
    return is_dry & (within(storms.astype(float), _STORM_KM) == 0)
