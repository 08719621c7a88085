"""The paper's three steps on NumPy arrays. They need neither QGIS nor GDAL.

Levels and indexes are whole numbers. A missing pixel is NaN, masked or 255, and comes back as 255.
The rules are those of the toolbox, from `core`.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .core import echoes, proximity, smoothing
from .core.geometry.geodesy import chord_km
from .core.signal import Sky
from .core.units import MISSING_CLASS

__all__ = ["MISSING", "proximity_index", "remove_ground_echoes", "smooth_edges"]

MISSING = MISSING_CLASS


def remove_ground_echoes(levels: ArrayLike, signal: ArrayLike, window_px: int = 15) -> np.ndarray:
    """Return the radar's levels, with each echo dried that has no signal in the square around it.

    `signal` is true where the satellite shows that rain is possible, such as `probability >= 14`.
    Where it is NaN or masked, the echoes around it stay. The paper's square is 15 pixels of 4 km.
    """
    cleaned = _as_bytes(levels, "levels")
    signs = _as_floats(signal)
    _check_shapes(levels=cleaned, signal=signs)
    if cleaned.ndim != 2:
        raise ValueError(f"levels must be one map, of rows and columns, not {cleaned.shape}")
    if window_px < 1 or window_px % 2 != 1:
        raise ValueError(f"window_px must be odd, so that a pixel is its centre, not {window_px}")
    sky = np.select([np.isnan(signs), signs > 0], [Sky.UNKNOWN, Sky.SIGNAL], Sky.CLEAR)
    reach_px = int(window_px) // 2
    sky = np.pad(sky.astype(np.uint8), reach_px, constant_values=Sky.OUTSIDE)
    rows, cols = np.nonzero((cleaned > 0) & (cleaned != MISSING))
    if rows.size:
        reach = np.full(rows.size, reach_px)
        flags = echoes.judge_echoes(sky, rows + reach_px, cols + reach_px, reach, reach)
        is_removed = echoes.is_removed(flags)
        cleaned[rows[is_removed], cols[is_removed]] = 0
    return cleaned


def proximity_index(distance_km: ArrayLike) -> np.ndarray:
    """Return the index at each distance from the nearest radar: 5 within 140 km, 0 beyond 240."""
    km = _as_floats(distance_km)
    if (km < 0).any():
        raise ValueError("distance_km must not be negative")
    rings = proximity.Rings()
    is_in_range = km <= rings.outer_km
    chord_km2 = chord_km(np.where(is_in_range, km, 0)) ** 2
    in_range_km2 = np.where(is_in_range, chord_km2, np.inf).astype(np.float32)
    return proximity.ring_index(in_range_km2.ravel(), rings).reshape(km.shape)


def smooth_edges(
    radar_levels: ArrayLike, satellite_levels: ArrayLike, index: ArrayLike
) -> np.ndarray:
    """Return the combined levels: the radar's at index 5, and the satellite's at index 0.

    In between, a satellite level S that exceeds the radar's by the index I or more gives S - I + 1.
    """
    radar = _as_bytes(radar_levels, "radar_levels")
    satellite = _as_bytes(satellite_levels, "satellite_levels")
    indexes = _as_bytes(index, "index")
    _check_shapes(radar_levels=radar, satellite_levels=satellite, index=indexes)
    if (indexes > proximity.NEAREST_INDEX).any():
        raise ValueError("index must be from 0 to 5 everywhere; proximity_index gives one")
    combined, _ = smoothing.combine_levels(radar, satellite, indexes)
    return combined


def _as_floats(values: ArrayLike) -> np.ndarray:
    return np.asarray(np.ma.filled(np.ma.asarray(values).astype(float), np.nan))


def _as_bytes(values: ArrayLike, name: str) -> np.ndarray:
    numbers = _as_floats(values)
    numbers = np.where(np.isnan(numbers), MISSING, numbers)
    if ((numbers < 0) | (numbers > MISSING) | (numbers != np.round(numbers))).any():
        raise ValueError(f"{name} must be whole numbers from 0, and not mm/h or dBZ")
    return numbers.astype(np.uint8)


def _check_shapes(**arrays: np.ndarray) -> None:
    shapes = {name: values.shape for name, values in arrays.items()}
    if len(set(shapes.values())) > 1:
        raise ValueError(f"the arrays must be on one grid, but their shapes are {shapes}")
