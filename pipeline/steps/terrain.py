"""Each radar's shadow, from a DEM on any grid."""

from __future__ import annotations

import math
import os
import threading
from collections.abc import Hashable, Sequence
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import some
from ...core import terrain
from ...core.geometry import lattice
from ...core.geometry.window import Window
from ...core.proximity import Rings
from ...core.sites import HIGHEST_GROUND_M, Site, catalogue_height_m, positions_km
from ...core.units import Unit
from ...rasters import crs
from ...rasters.cache import Cache
from ...rasters.field import Field
from ...rasters.grid import Grid
from ...rasters.sampling import interpolated
from ..run import Run

_METRES = {None: 1.0, Unit.KM: 1000.0, Unit.FEET: 0.3048}
_MOST_STEPS_PER_KM = 8
_LATTICE_STEP = 16
_TOLERANCE_KM = 0.05
_AROUND_KM = 5
_MOST_NAMED = 8

_SHADOWS = Cache(48 * 2**20)
_ONE_AT_A_TIME = threading.Lock()  # so that an archive's cycles wait for the first, and share


class _Antenna(Enum):
    STATED = auto()
    ON_MAST = auto()
    BURIED = auto()  # the stated height is below the DEM
    UNKNOWN = auto()


class _Shadow(NamedTuple):
    blocked_pc: np.ndarray
    antenna: _Antenna
    known_share: float  # of the ground in range


class Terrain:
    def __init__(self, run: Run, dem: Field, sites: Sequence[Site], rings: Rings) -> None:
        if dem.info.unit not in _METRES or dem.info.sensor:
            raise _not_terrain(dem)
        if not dem.info.unit and crs.reference(dem.grid.crs_wkt).GetLinearUnits() < 0.5:
            dem.warn(tr("its map is in feet. Its heights declare no unit, and are read as metres."))
        self._sites = tuple(sites)
        self._rings = rings
        self.identity = _identity(dem)
        shadows = []
        for site in sites:
            run.tick()
            range_km = math.ceil(min(site.range_km, rings.outer_km))
            with _ONE_AT_A_TIME:
                cast = partial(_shadow, dem, site, range_km)
                shadows.append(_SHADOWS.get((self.identity, site, range_km), cast))
        self._shadows_pc = [shadow.blocked_pc for shadow in shadows]
        _explain(dem, dict(zip(sites, shadows)))

    def view(self, grid: Grid, window: Window) -> terrain.View:
        xyz_km = grid.xyz_km(window, np.float32)
        return terrain.best_view(xyz_km, self._sites, self._shadows_pc, self._rings)


def _identity(dem: Field) -> Hashable:
    """Return what changes with the DEM's files. A DEM that has none serves this run alone."""
    stats = [os.stat(path) for path in dem.files if os.path.isfile(path)]
    return dem.source, tuple((stat.st_mtime_ns, stat.st_size) for stat in stats) or object()


def _shadow(dem: Field, site: Site, range_km: int) -> _Shadow:
    pixel_km = min(dem.grid.usual_pixel_km)
    # Four steps a pixel, so as to meet each crest.
    steps = int(np.clip(round(4 / pixel_km), 1, _MOST_STEPS_PER_KM))

    def position(rays: np.ndarray, bins: np.ndarray) -> np.ndarray:
        points_km = terrain.along_rays(site, rays, (bins + 0.5) / steps)
        return dem.grid.locate_xyz(points_km)

    polar = Window(0, 0, terrain.AZIMUTHS, range_km * steps)
    ground_m = _ground_m(
        dem, lattice.evaluate(position, polar, _LATTICE_STEP, _TOLERANCE_KM / pixel_km)
    )
    antenna, antenna_m = _antenna(dem, site, ground_m[:, : _AROUND_KM * steps])
    elevation_deg = terrain.ELEVATION_DEG if site.elevation_deg is None else site.elevation_deg
    blocked_pc = terrain.shadow_pc(ground_m, steps, antenna_m, elevation_deg)
    return _Shadow(blocked_pc, antenna, 1 - float(np.isnan(ground_m).mean()))


def _antenna(dem: Field, site: Site, around_m: np.ndarray) -> tuple[_Antenna, float]:
    """Return how its height was found, and that height. Nothing blocks a beam from NaN."""
    stated_m = catalogue_height_m(site) if site.height_m is None else site.height_m
    (foot_m,) = _ground_m(dem, dem.grid.locate_xyz(positions_km([site])))
    if stated_m is not None and not stated_m < foot_m:
        return _Antenna.STATED, stated_m
    for ring_m in around_m.T:  # outwards, from a gap in the DEM
        if math.isnan(foot_m):
            foot_m = np.fmax.reduce(ring_m)
    if math.isnan(foot_m):
        return _Antenna.UNKNOWN, math.nan
    return _Antenna.ON_MAST if stated_m is None else _Antenna.BURIED, foot_m + terrain.MAST_M


def _ground_m(dem: Field, positions: np.ndarray) -> np.ndarray:
    """Return the ground's height, in which the sea's surface stands for its floor."""
    ground_m = np.maximum(interpolated(dem, *positions) * _METRES[dem.info.unit], 0)
    if (ground_m > HIGHEST_GROUND_M).any():
        raise _not_terrain(dem)
    return ground_m


def _not_terrain(dem: Field) -> InputError:
    return InputError(
        tr("{name} does not hold heights in metres. Give a terrain model.", name=dem.name), "DEM"
    )


def _explain(dem: Field, shadows: dict[Site, _Shadow]) -> None:
    shares = np.array([shadow.known_share for shadow in shadows.values()])
    if not shares.any():
        dem.warn(tr("it has no data at any radar, so every view counts as clear. Check its CRS."))
    elif count := np.count_nonzero(shares < 1):
        dem.note(
            tr(
                "it has no data in part of the range of {count} radars. The view counts as clear "
                "there.",
                count=count,
            )
        )
    mast = tr("are put on a mast of {mast:g} m", mast=terrain.MAST_M)
    texts = {
        _Antenna.ON_MAST: tr("these antennas have no known height, and {mast}:", mast=mast),
        _Antenna.BURIED: tr(
            "heights are above sea level. These antennas would be below the ground, and {mast}:",
            mast=mast,
        ),
        _Antenna.UNKNOWN: tr(
            "these antennas have no known height and no ground under them, so their view counts "
            "as clear:"
        ),
    }
    on_dem = [site for site, shadow in shadows.items() if shadow.known_share]
    for antenna, text in texts.items():
        if codes := [site.code for site in on_dem if shadows[site].antenna is antenna]:
            tell = dem.note if antenna is _Antenna.ON_MAST else dem.warn
            tell(f"{text} {some(codes, _MOST_NAMED, ', ')}.")
