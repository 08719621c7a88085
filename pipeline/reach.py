"""How much of the radar an EXTENT needs, so that its pixels are those of the whole map."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..core.geometry.window import Window
from ..core.proximity import NEAREST_INDEX
from ..rasters.field import Field
from ..rasters.grid import Grid
from ..rasters.writer import BLOCK_PX
from .inputs.checks import area_of
from .plan import CombineSettings, Plan
from .steps.proximity import Coverage

_CALIBRATION_REACH_KM = 650.0  # of its widest blurs
_RULE_REACH_KM = 320.0  # of the guarded rule's joining, and of its fields of specks


class Reach(NamedTuple):
    shown: Window  # the map that is written
    near: Window  # where the radar bears on the satellite's rain in that map
    judged: Window  # where an echo bears on the verdict on any of that


def reach_of(radar: Field, coverage: Coverage, plan: Plan, settings: CombineSettings) -> Reach:
    shown = area_of(radar, settings.extent)
    near = shown.overlap(radar.grid.window)
    may_show_estimate = settings.echoes.clutter_map or not _is_radars_alone(radar, coverage, shown)
    if radar.grid.is_global or (plan.estimates and may_show_estimate):
        near = _around(radar.grid, shown, _CALIBRATION_REACH_KM)
    judged = _around(radar.grid, near, _RULE_REACH_KM + settings.echoes.window_km / 2)
    return Reach(shown, near, judged)


def _is_radars_alone(radar: Field, coverage: Coverage, area: Window) -> bool:
    """Tell whether an area is small, and so near the radars that the satellite adds no rain."""
    if area.size > BLOCK_PX**2 or area == radar.grid.window or np.isnan(radar.read(area)).any():
        return False
    return bool(radar.info.sites and (coverage.index(radar.grid, area) == NEAREST_INDEX).all())


def _around(grid: Grid, area: Window, km: float) -> Window:
    if grid.is_global or area.overlap(grid.window) != area:
        return grid.window
    return area.grown(*(math.ceil(km / side) for side in grid.usual_pixel_km)).overlap(grid.window)
