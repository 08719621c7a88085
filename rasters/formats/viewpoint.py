"""What a satellite image's attributes say of parallax. No standard names either item."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from ..info import Info

_LONGITUDE = re.compile(
    r"(?:sub.?satellite|satellite(?:_nominal|_actual|_subpoint)?)_lon(?:gitude)?\W*?[=:]\s*"
    r"([-+]?\d+\.?\d*(?:e[-+]?\d+)?)\W*(?:deg[a-z]*[ _]?)?(w(?:est)?\b)?"
)
_SWITCH = re.compile(r"parallax(.?correct\w*)?(.?(applied|flag))?$")
_ON = re.compile(r"1(\.0*)?|y(es)?|t(rue)?|on|applied|enabled|corrected|done")
_CLAIM = re.compile(r"parallax.?correct(ed|ion)|corrected.for.*parallax")
_DOUBT = re.compile(r"(?<![a-z])(no|not|without|uncorrected|should|must|can|needs?|be)(?![a-z])")


def with_viewpoint(info: Info, attributes: Mapping[str, object]) -> Info:
    items = {
        name.lower(): str(value).lower().strip()
        for name, value in attributes.items()
        if not name.lower().startswith("rainsat_")
    }
    found = filter(None, (_LONGITUDE.search(f"{name}={text}") for name, text in items.items()))
    lons_deg = [-abs(float(lon[1])) if lon[2] else float(lon[1]) for lon in found]
    return replace(
        info,
        satellite_lons_deg=info.satellite_lons_deg
        or tuple(lon_deg for lon_deg in lons_deg if abs(lon_deg) <= 360)[:1],
        is_parallax_corrected=info.is_parallax_corrected
        or any(_says_corrected(name, text) for name, text in items.items()),
    )


def _says_corrected(name: str, text: str) -> bool:
    if _SWITCH.search(name) and _ON.fullmatch(text):
        return True
    return any(_CLAIM.search(part) and not _DOUBT.search(part) for part in re.split("[;,.]", text))
