"""Radar sites, and the built-in catalogue of them."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from .geometry.geodesy import to_xyz_km

LONGEST_RANGE_KM = 1000.0
HIGHEST_GROUND_M = 9000.0
NETWORKS = ("AEMET", "DWD", "FMI", "NEXRAD", "OPERA")
_SAME_PLACE_DEG = 0.01


@dataclass(frozen=True)
class Site:
    code: str
    lon_deg: float
    lat_deg: float
    range_km: float = math.inf
    name: str = ""
    height_m: float | None = None  # the antenna's, above sea level
    elevation_deg: float | None = None  # the lowest beam's


def positions_km(sites: Sequence[Site]) -> np.ndarray:
    return to_xyz_km(*np.array([(site.lon_deg, site.lat_deg) for site in sites]).T)


def catalogue_height_m(site: Site) -> float | None:
    """Return the height of the antenna at that place, under whatever code."""
    for row in _catalogue():
        apart_deg = float(row["lon_deg"]) - site.lon_deg, float(row["lat_deg"]) - site.lat_deg
        if row["height_m"] and math.hypot(*apart_deg) < _SAME_PLACE_DEG:
            return float(row["height_m"])
    return None


def look_up(codes: Iterable[str]) -> tuple[tuple[Site, ...], tuple[str, ...]]:
    """Return the sites with these codes or WMO numbers, and the codes that the catalogue lacks."""
    by_code = _by_code()
    keys = {code: _key(code) for code in codes}
    found = dict.fromkeys(by_code[key] for key in keys.values() if key in by_code)
    return tuple(found), tuple(code for code, key in keys.items() if key not in by_code)


def network(name: str) -> tuple[Site, ...]:
    """Return the radars of one of NETWORKS that are in service."""
    return tuple(_site(row) for row in _catalogue() if name in row["networks"].split())


def _key(code: str) -> str:
    return re.sub(r"^(wmo:?)?0*(?=\d+$)", "", code.lower())


@cache
def _by_code() -> dict[str, Site]:
    return {
        _key(code): _site(row)
        for row in _catalogue()
        for code in (row["code"], *row["other_codes"].split())
    }


@cache
def _catalogue() -> list[dict[str, str]]:
    with Path(__file__).with_name("sites.csv").open(encoding="utf-8", newline="") as lines:
        return list(csv.DictReader(lines))


def _site(row: dict[str, str]) -> Site:
    range_km = float(row["range_km"] or math.inf)
    return Site(row["code"], float(row["lon_deg"]), float(row["lat_deg"]), range_km, row["name"])
