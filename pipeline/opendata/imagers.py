"""Which satellite's open images show a radar's area, and how much of it they do show."""

from __future__ import annotations

import numpy as np

from ...rasters import crs
from ...rasters.align import ROUGH_PX, Aligned, overlap
from ...rasters.cells import Cells
from ...rasters.field import Field
from ...rasters.grid import Grid
from ..run import Run
from .feeds import GMGSI, Imager, goes_east

_GOES_LON_DEG = -75.0
_GOES_HEIGHT_M = 35786023.0
_GOES_VIEW = f"+proj=geos +lon_0={_GOES_LON_DEG} +h={_GOES_HEIGHT_M} +sweep=x +ellps=GRS80"
_SECTOR_RAD = np.array([[-0.10136, 0.04424], [0.03864, 0.12824]])  # scan angles of its corners
_GOES_REACH_DEG = 60.0  # of arc; further out, another satellite of the mosaic is nearer


def imagers_for(grid: Grid) -> list[Imager]:
    """Return the imagers that can see a grid, the best first."""
    sample = np.meshgrid(*(np.linspace(0, side - 1, 9) for side in grid.window.shape))
    lon_rad, lat_rad = np.radians(grid.coordinates(sample[0], sample[1], crs.LON_LAT))
    cos_arc = np.cos(lat_rad) * np.cos(lon_rad - np.radians(_GOES_LON_DEG))
    if not np.mean(cos_arc > np.cos(np.radians(_GOES_REACH_DEG))) > 0.5:
        return [GMGSI]
    angles_rad = (
        grid.coordinates(sample[0], sample[1], crs.from_proj(_GOES_VIEW)).T / _GOES_HEIGHT_M
    )
    in_sector = ((angles_rad >= _SECTOR_RAD[0]) & (angles_rad <= _SECTOR_RAD[1])).all(-1)
    if in_sector.all():
        return [goes_east("CF"), GMGSI]
    # An image of a part of the area is the last resort.
    return [goes_east("F"), GMGSI, *([goes_east("C")] if in_sector.any() else [])]


def unseen_share(run: Run, radar: Field, image: Field) -> float:
    """Return the share of the radar's data for which the image has none."""
    if not overlap(radar.grid, image.grid):
        return 1.0
    grid = Cells(radar.grid).grid
    has_radar, has_image = (
        ~np.isnan(run.gather(grid.window, Aligned(field, grid, ROUGH_PX).read))
        for field in (radar, image)
    )
    return np.count_nonzero(has_radar & ~has_image) / max(np.count_nonzero(has_radar), 1)
