"""The sun's height, which decides whether a visible image means anything."""

from __future__ import annotations

from datetime import datetime, timezone

import numpy as np

from .geodesy import vertical

_DAY_ZENITH_DEG = 70.0
_NIGHT_ZENITH_DEG = 80.0  # ours
_J2000 = datetime(2000, 1, 1, 12, tzinfo=timezone.utc)


def cos_zenith(xyz_km: np.ndarray, time: datetime) -> np.ndarray:
    """Return the cosine of the sun's zenith, by the Astronomical Almanac's short formulae."""
    days = (time - _J2000).total_seconds() / 86400
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(
        280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    )
    obliquity = np.radians(23.439)
    ascension = np.arctan2(np.cos(obliquity) * np.sin(longitude), np.cos(longitude))
    declination = np.arcsin(np.sin(obliquity) * np.sin(longitude))
    overhead_lon = ascension - np.radians(280.46061837 + 360.98564736629 * days)
    x, y, z = vertical(xyz_km)
    towards = x * np.cos(overhead_lon) + y * np.sin(overhead_lon)
    return towards * np.cos(declination) + z * np.sin(declination)


def daylight(cos_zenith: np.ndarray) -> np.ndarray:
    """Return 1 by day, 0 by night, and a straight ramp through twilight."""
    zenith_deg = np.degrees(np.arccos(np.clip(cos_zenith, -1, 1)))
    share = (_NIGHT_ZENITH_DEG - zenith_deg) / (_NIGHT_ZENITH_DEG - _DAY_ZENITH_DEG)
    return np.nan_to_num(np.clip(share, 0, 1))
