"""A synthetic scene over AEMET's real network, with false echoes and rain that fades with range."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime, timezone

import numpy as np
from scipy import ndimage

from ...basics.language import tr
from ...core.proximity import Rings, nearest_distance_km
from ...core.sites import network
from ...core.units import Unit
from ...rasters import crs
from ...rasters.grid import Grid
from ...rasters.info import Info, Sensor
from ..run import Output, Results, Run, Tile

_CRS = "EPSG:32630"
_GEOTRANSFORM = (-300e3, 4e3, 0.0, 5128e3, 0.0, -4e3)
_SHAPE = (350, 400)
TIME = datetime(2024, 10, 15, 12, tzinfo=timezone.utc)
_SEED = 1994
# Longitude, latitude, length and width in km, and strength.
_STORMS = ((-8.2, 42.0, 520, 95, 1.0), (1.6, 38.2, 170, 95, 1.1), (3.4, 42.6, 90, 60, 0.8))
_FALSE_ECHOES = ((-3.4, 39.8, 70, 45, 1.0), (-5.6, 37.3, 70, 40, 1.0), (-1.1, 41.7, 40, 55, 1.0))


def create_sample_data(run: Run) -> Results:
    """Write RADAR, PROBABILITY, SATELLITE, INFRARED, VISIBLE and TRUTH."""
    run.title = tr("Sample data (synthetic)")
    grid = sample_grid()
    write_scene(run, grid, scene(grid), TIME)
    return {}


def sample_grid() -> Grid:
    return Grid(*_SHAPE, _GEOTRANSFORM, crs.to_wkt(crs.reference(_CRS)))


def write_scene(run: Run, grid: Grid, scene: dict[str, np.ndarray], time: datetime) -> None:
    run.record("sampledata", synthetic=True, seed=_SEED)
    codes = tuple(site.code for site in network("AEMET"))
    infos = {
        "RADAR": Info(Unit.RATE, Sensor.RADAR, radars=codes, title=tr("Radar composite")),
        "PROBABILITY": Info(Unit.PERCENT, Sensor.SATELLITE, title=tr("Rain probability")),
        "SATELLITE": Info(Unit.RATE, Sensor.SATELLITE, title=tr("Satellite rain rate")),
        "INFRARED": Info(Unit.KELVIN, Sensor.SATELLITE, title=tr("Infrared temperature")),
        "VISIBLE": Info(Unit.REFLECTANCE, Sensor.SATELLITE, title=tr("Visible reflectance")),
        "TRUTH": Info(Unit.RATE, title=tr("True rain")),
    }
    outputs = {
        name: Output(
            replace(info, time=time, title=tr("{title} (synthetic)", title=info.title)), np.float32
        )
        for name, info in infos.items()
    }

    def compute(tile: Tile) -> None:
        tile.rasters = {
            name: values[tile.window.within(grid.window)] for name, values in scene.items()
        }

    run.write_rasters(grid, outputs, compute)


def scene(grid: Grid, steps: int = 0) -> dict[str, np.ndarray]:
    """Return the scene. With each step the weather moves two pixels east, and the ground stays."""
    random = np.random.RandomState(_SEED)  # its stream is the same in every NumPy

    def texture(scale_px: float) -> np.ndarray:
        smooth = ndimage.gaussian_filter(random.standard_normal(_SHAPE), scale_px)
        return smooth / smooth.std()

    storm = _patches(grid, _STORMS) * (1 + 0.18 * texture(7) + 0.09 * texture(2))
    storm = ndimage.shift(storm, (0, 2 * steps), order=0, mode="nearest")
    truth_mmh = _rain_mmh(storm)

    rings = Rings()
    distance_km = nearest_distance_km(grid.xyz_km(grid.window), network("AEMET"))
    overshoot = np.clip((distance_km - rings.inner_km) / (rings.outer_km - rings.inner_km), 0, 1)
    radar_mmh = truth_mmh * 10 ** (-2.2 * overshoot)
    ground = _patches(grid, _FALSE_ECHOES) * (0.7 + 0.35 * texture(0.9))
    radar_mmh = np.where(radar_mmh < 0.1, 0, radar_mmh) + _rain_mmh(ground)

    # The satellite sees the same weather blurred, a little displaced and with errors of its own.
    cloud = ndimage.gaussian_filter(np.roll(storm, (-1, 1), (0, 1)), 1.5) * (1 + 0.07 * texture(4))
    depth = np.clip(cloud, 0, 1)
    return {
        "RADAR": np.where(distance_km > rings.outer_km, np.nan, radar_mmh),
        "PROBABILITY": np.round(95 * depth),
        "SATELLITE": 0.8 * _rain_mmh(cloud),
        "INFRARED": 292 - 78 * depth**0.7 + 2 * texture(2),
        "VISIBLE": 0.14 + 0.75 * depth**0.6 + 0.02 * texture(2),
        "TRUTH": truth_mmh,
    }


def _patches(grid: Grid, patches: tuple[tuple[float, ...], ...]) -> np.ndarray:
    """Draw bell-shaped patches that lie from south-west to north-east."""
    rows, cols = np.indices(_SHAPE)
    total = np.zeros(_SHAPE)
    for lon_deg, lat_deg, length_km, width_km, strength in patches:
        row, col = grid.locate(np.array(lon_deg), np.array(lat_deg), crs.LON_LAT)
        east_km = (cols - col) * 4
        north_km = (row - rows) * 4
        along_km = 0.6 * east_km + 0.8 * north_km
        across_km = 0.8 * east_km - 0.6 * north_km
        total += strength * np.exp(-((along_km / length_km) ** 2) - (across_km / width_km) ** 2)
    return total


def _rain_mmh(strength: np.ndarray) -> np.ndarray:
    return np.where(strength > 0.35, np.minimum(0.2 * np.exp(5.5 * (strength - 0.35)), 80), 0.0)
