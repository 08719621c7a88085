"""What a satellite image's attributes say of parallax. No standard names either item."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from ..info import Info

_LONGITUDE = re.compile(
    r"(?:sub.?satellite|satellite(?:_nominal|_actual|_subpoint)?)_lon(?:gitude)?\W*?[=:]\s*"
    r"([-+]?\d+\.?\d*)"
)
_CORRECTED = re.compile(r"parallax.?correct(ed|ion)|corrected.for.parallax|parallax=")
_DENIED = re.compile(r"(?<![a-z])(no|not|none|without|false|off|uncorrected)(?![a-z])|=0?\.?0*$")


def with_viewpoint(info: Info, attributes: Mapping[str, object]) -> Info:
    lines = [f"{name}={value}".lower() for name, value in attributes.items()]
    lines = [line for line in lines if not line.startswith("rainsat_")]
    lons_deg = [float(found[1]) for found in map(_LONGITUDE.search, lines) if found]
    is_corrected = any(_CORRECTED.search(line) and not _DENIED.search(line) for line in lines)
    return replace(
        info,
        satellite_lons_deg=info.satellite_lons_deg
        or tuple(lon_deg for lon_deg in lons_deg if abs(lon_deg) <= 360)[:1],
        is_parallax_corrected=info.is_parallax_corrected or is_corrected,
    )
