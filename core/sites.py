"""Radar sites, and the built-in catalogue of them."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

LONGEST_RANGE_KM = 1000.0
NETWORKS = ("AEMET", "DWD", "FMI", "NEXRAD", "OPERA")


@dataclass(frozen=True)
class Site:
    code: str
    lon_deg: float
    lat_deg: float
    range_km: float = math.inf
    name: str = ""


def look_up(codes: Iterable[str]) -> tuple[tuple[Site, ...], tuple[str, ...]]:
    """The sites with these codes, present or former, and the codes that the catalogue lacks."""
    by_code = {
        code.lower(): _site(row)
        for row in _catalogue()
        for code in (row["code"], *row["other_codes"].split())
    }
    codes = list(dict.fromkeys(codes))
    found = dict.fromkeys(by_code[code.lower()] for code in codes if code.lower() in by_code)
    return tuple(found), tuple(code for code in codes if code.lower() not in by_code)


def network(name: str) -> tuple[Site, ...]:
    """The radars of one of NETWORKS that are in service."""
    return tuple(_site(row) for row in _catalogue() if name in row["networks"].split())


@cache
def _catalogue() -> list[dict[str, str]]:
    with Path(__file__).with_name("sites.csv").open(encoding="utf-8", newline="") as lines:
        return list(csv.DictReader(lines))


def _site(row: dict[str, str]) -> Site:
    range_km = float(row["range_km"] or math.inf)
    return Site(row["code"], float(row["lon_deg"]), float(row["lat_deg"]), range_km, row["name"])
