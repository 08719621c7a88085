"""Distances on the WGS 84 ellipsoid. Points are Earth-centred (x, y, z) in km, on axis 0."""

from __future__ import annotations

import numpy as np

_EQUATOR_KM = 6378.137
_FLATTENING = 1 / 298.257223563
_POLE_KM = _EQUATOR_KM * (1 - _FLATTENING)
MEAN_RADIUS_KM = 6371.0088


def to_xyz_km(lon_deg: np.ndarray, lat_deg: np.ndarray) -> np.ndarray:
    """Return Earth-centred points on the ellipsoid. A latitude beyond a pole gives NaN."""
    lon = np.radians(lon_deg)
    lat = np.radians(np.where(np.abs(lat_deg) <= 90 + 1e-9, lat_deg, np.nan))
    reduced = np.arctan2((1 - _FLATTENING) * np.sin(lat), np.cos(lat))
    from_axis_km = _EQUATOR_KM * np.cos(reduced)
    return np.stack(
        [from_axis_km * np.cos(lon), from_axis_km * np.sin(lon), _POLE_KM * np.sin(reduced)]
    )


def vertical(xyz_km: np.ndarray) -> np.ndarray:
    """Return the unit vector that points straight up at each point."""
    x, y, z = xyz_km
    normal = np.stack([x, y, z * (_EQUATOR_KM / _POLE_KM) ** 2])
    return normal / np.linalg.norm(normal, axis=0)


def to_lon_lat_deg(xyz_km: np.ndarray) -> np.ndarray:
    """Return the stacked longitudes and latitudes of Earth-centred points."""
    x, y, z = vertical(xyz_km)
    return np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])


def east_north_up(lon_deg: float, lat_deg: float) -> np.ndarray:
    """Return the three unit vectors at a place, a row each."""
    lon, lat = np.radians([lon_deg, lat_deg])
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    north = np.array([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)])
    return np.stack([east, north, up])


def first_ground_km(start_km: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """Return where rays from above meet the ellipsoid. NaN if they miss it."""
    radii_km = np.reshape([_EQUATOR_KM, _EQUATOR_KM, _POLE_KM], (3, *[1] * (direction.ndim - 1)))
    start = start_km / radii_km
    step = direction / radii_km  # in which it is the unit sphere
    a = (step**2).sum(0)
    half_b = (start * step).sum(0)
    c = (start**2).sum(0) - 1
    with np.errstate(invalid="ignore"):
        return start_km - direction * (half_b + np.sqrt(half_b**2 - a * c)) / a


def squared_chord_km2(a_km: np.ndarray, b_km: np.ndarray) -> np.ndarray:
    """Return the squared straight line through the Earth, which ranks distances cheaply."""
    km2 = (a_km[0] - b_km[0]) ** 2
    km2 += (a_km[1] - b_km[1]) ** 2
    km2 += (a_km[2] - b_km[2]) ** 2
    return km2


def chord_km(distance_km: np.ndarray) -> np.ndarray:
    """Return the chord under a geodesic, within 0.2 m at 240 km and 12 m at 1000 km."""
    half_angle = np.minimum(distance_km / (2 * MEAN_RADIUS_KM), np.pi / 2)
    return 2 * MEAN_RADIUS_KM * np.sin(half_angle)


def geodesic_km(a_km: np.ndarray, b_km: np.ndarray) -> np.ndarray:
    """Return the geodesic distance by Lambert's formula, within 20 m up to 10,000 km."""
    sine_a = a_km[2] / _POLE_KM
    sine_b = b_km[2] / _POLE_KM  # these are of the reduced latitudes
    across = ((a_km[0] - b_km[0]) ** 2 + (a_km[1] - b_km[1]) ** 2) / _EQUATOR_KM**2
    haversine = np.clip((across + (sine_a - sine_b) ** 2) / 4, 1e-30, 1 - 1e-12)
    angle = 2 * np.arcsin(np.sqrt(haversine))
    sine = 2 * np.sqrt(haversine * (1 - haversine))
    x = (angle - sine) * (sine_a + sine_b) ** 2 / (4 * (1 - haversine))
    y = (angle + sine) * (sine_a - sine_b) ** 2 / (4 * haversine)
    return _EQUATOR_KM * (angle - _FLATTENING / 2 * (x + y))
