"""What a raster says about itself, and how RainSat stores that in GDAL metadata."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from enum import Enum
from pathlib import Path
from typing import Any

from osgeo import gdal

from ..basics.errors import InputError
from ..basics.language import tr
from ..basics.times import dated, iso, parse_time, readable_period
from ..core.levels import LevelTable
from ..core.sites import Site
from ..core.units import Unit
from .calls import checked, damaged

_PREFIX = "RAINSAT_"
_FORMAT_VERSION = 1
# Each is stored only if Info's is_forecast, and so on, is true.
_SWITCHES = ("FORECAST", "WATER_VAPOUR", "CALIBRATED", "PARALLAX_CORRECTED", "ADJUSTED")


class Sensor(Enum):
    RADAR = "radar"
    SATELLITE = "satellite"
    COMBINED = "combined"


@dataclass(frozen=True)
class Info:
    """Info holds what a raster says of itself. Anything else is None or empty."""

    unit: Unit | None = None
    sensor: Sensor | None = None
    time: datetime | None = None
    period: tuple[datetime, datetime] | None = None  # of a sum or a mean
    radars: tuple[str, ...] = ()  # codes
    sites: tuple[Site, ...] = ()  # where the file gives positions, they replace the catalogue's
    levels: LevelTable | None = None
    threshold_pc: float | None = None
    title: str = ""
    credit: str = ""  # which the licence of the data asks for
    is_forecast: bool = False  # or an extrapolation; `time` is when it is valid
    is_water_vapour: bool = False  # as against an infrared window; both are temperatures
    is_calibrated: bool = False  # on a radar, for whose echoes it then cannot vouch
    satellite_lons_deg: tuple[float, ...] = ()  # a mosaic has several
    is_parallax_corrected: bool = False
    is_adjusted: bool = False  # to rain gauges
    wavelength_um: float | None = None
    is_radiance: bool = False  # which only a trained model's visible image may be, so never stored
    unknown_unit: str = ""  # one that the file states and we do not know; never stored

    @property
    def caption(self) -> str:
        """Return the time or period, and then the title: a narrow panel cuts off the end."""
        if self.unit not in (Unit.SUM, Unit.COUNT) or not self.period:
            return dated(self.title, self.time)
        period = readable_period(*self.period)
        return f"{period}, {self.title.replace(f', {period}', '')}"

    def with_sites(self, sites: tuple[Site, ...]) -> Info:
        return replace(self, radars=tuple(site.code for site in sites), sites=sites)


def to_metadata(info: Info, extras: Mapping[str, object]) -> dict[str, str]:
    """Return GDAL metadata items. Extras that are not text are written as JSON."""
    antennas = [(site.height_m, site.elevation_deg) for site in info.sites]
    items = {
        "FORMAT": _FORMAT_VERSION,
        "UNITS": info.unit and info.unit.value,
        "SENSOR": info.sensor and info.sensor.value,
        "TIME": info.time and iso(info.time),
        "PERIOD": info.period and "/".join(map(iso, info.period)),
        "RADARS": ",".join(info.radars) or None,
        "SITES": [_site_to_json(site) for site in info.sites] or None,
        "ANTENNAS": antennas if set(antennas) - {(None, None)} else None,
        "LEVELS_DBZ": info.levels and str(info.levels),
        "THRESHOLD": info.threshold_pc,
        "TITLE": info.title or None,
        "CREDIT": info.credit or None,
        "SATELLITE_LONS": info.satellite_lons_deg or None,
        "WAVELENGTH_UM": info.wavelength_um,
        **{name: getattr(info, f"is_{name.lower()}") or None for name in _SWITCHES},
        **extras,
    }
    return {
        _PREFIX + name: value if isinstance(value, str) else json.dumps(value)
        for name, value in items.items()
        if value is not None
    }


def own_items(metadata: Mapping[str, str]) -> dict[str, str]:
    """Return RainSat's items, without their prefix."""
    return {key[len(_PREFIX) :]: text for key, text in metadata.items() if key.startswith(_PREFIX)}


def stored_items(path: str) -> dict[str, str]:
    """Return RainSat's items in a raster that it wrote."""
    with checked(damaged):
        return own_items(gdal.Open(path).GetMetadata())


def optional_items(path: Path | str) -> dict[str, str]:
    """Return RainSat's items, or none if the file is absent, damaged or of another format."""
    if not (os.fspath(path).lower().endswith((".tif", ".tiff")) and os.path.isfile(path)):
        return {}
    try:
        return stored_items(str(path))
    except InputError:
        return {}


def stored_json(path: str, name: str) -> dict[str, Any]:
    """Return a raster's record of its INPUTS or SETTINGS, which is empty if it has none."""
    try:
        return dict(json.loads(optional_items(path).get(name, "{}")))
    except (TypeError, ValueError):
        return {}


def import_settings(path: str) -> dict[str, Any]:
    """Return how an import read its file, with the settings of any import before it."""
    if not (given := stored_json(path, "INPUTS").get("INPUT")):
        return {}
    return stored_json(path, "EARLIER_IMPORT") | dict(given[0]) | stored_json(path, "SETTINGS")


def from_items(items: Mapping[str, str]) -> Info:
    if int(items.get("FORMAT", _FORMAT_VERSION)) > _FORMAT_VERSION:
        raise InputError(tr("A later RainSat wrote this file. Update the plugin."))
    switches: dict[str, Any] = {f"is_{name.lower()}": name in items for name in _SWITCHES}
    start, _, end = items.get("PERIOD", "").partition("/")
    return Info(
        unit=Unit(items["UNITS"]) if "UNITS" in items else None,
        sensor=Sensor(items["SENSOR"]) if "SENSOR" in items else None,
        time=parse_time(items["TIME"]) if "TIME" in items else None,
        period=(parse_time(start), parse_time(end)) if start else None,
        radars=tuple(filter(None, items.get("RADARS", "").split(","))),
        sites=_sites_from_items(items),
        levels=LevelTable.parse(items["LEVELS_DBZ"]) if "LEVELS_DBZ" in items else None,
        threshold_pc=float(items["THRESHOLD"]) if "THRESHOLD" in items else None,
        title=items.get("TITLE", ""),
        credit=items.get("CREDIT", ""),
        satellite_lons_deg=tuple(map(float, json.loads(items.get("SATELLITE_LONS", "[]")))),
        wavelength_um=float(items["WAVELENGTH_UM"]) if "WAVELENGTH_UM" in items else None,
        **switches,
    )


def _site_to_json(site: Site) -> list[object]:
    range_km = site.range_km if math.isfinite(site.range_km) else None
    return [site.code, site.lon_deg, site.lat_deg, range_km, site.name]


def _sites_from_items(items: Mapping[str, str]) -> tuple[Site, ...]:
    rows = json.loads(items.get("SITES", "[]"))
    antennas = json.loads(items["ANTENNAS"]) if "ANTENNAS" in items else [()] * len(rows)
    return tuple(
        Site(code, lon_deg, lat_deg, range_km or math.inf, name, *antenna)
        for (code, lon_deg, lat_deg, range_km, name), antenna in zip(rows, antennas)
    )
