"""NOAA's global mosaic of geostationary images. No real image was at hand, so it checks much."""

from __future__ import annotations

import hashlib
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...core.channels import VAPOUR_UM, WINDOW_UM, counts_to_kelvin
from ...core.geometry.window import Window
from ...core.units import Unit
from .. import crs
from ..cache import GEOMETRY
from ..info import Info, Sensor
from ..pixels import Pixels
from ..product import Coding, Product
from ..source import Source
from . import cf
from .cf_time import timed
from .container import Container
from .refusals import choose
from .wavelength import with_channel

_CHANNELS_UM = {"LIR": WINDOW_UM, "WV": VAPOUR_UM}  # nominal: its satellites differ
_SATELLITE_LONS_DEG = (-137.0, -75.2, 0.0, 45.5, 140.7)  # two GOES, two Meteosat and Himawari
_RADIUS_M = 6378137
_MERCATOR = f"+proj=merc +R={_RADIUS_M}"
_TOLERANCE_PX = 0.25


def recognises(container: Container) -> bool:
    return "data" in container.arrays and bool(_channel(container))


def read(container: Container, source: Source, log: Log) -> Product:
    if _channel(container) not in _CHANNELS_UM:
        raise InputError(tr("Of GMGSI, only the infrared (LIR) and water vapour (WV) can be used."))
    # An archive opens each image for several cycles, and the fit takes longer than all else.
    key = "GMGSI grid", hashlib.sha256(Path(source.path).read_bytes()).digest()
    geotransform = tuple(GEOMETRY.get(key, partial(_fitted, container)).tolist())
    product = cf.variable(container, choose(source.wanted_variable, ["data"], ["data"]), source)
    missing = product.coding.missing
    mask = None
    if "dqf" in container.arrays:
        flags = container.pixels("dqf", source.band)
        mask = Pixels(flags.shape, np.dtype(bool), lambda window: flags.read(window) == 0)
    else:
        missing += (0, 255)
    info = Info(Unit.KELVIN, Sensor.SATELLITE, satellite_lons_deg=_SATELLITE_LONS_DEG)
    info = with_channel(info, _CHANNELS_UM[_channel(container)])
    return replace(
        product,
        geotransform=geotransform,
        crs_wkt=crs.from_proj(_MERCATOR),
        info=timed(container, "data", source.band, info, log),
        coding=Coding(missing=missing, finish=partial(_kelvin, missing)),
        unit_factor=1.0,
        mask=mask,
    )


def _channel(container: Container) -> str:
    """Return the channel, which version 3 names in its title and earlier files as instrument."""
    names = [container.attributes().get(key) for key in ("title", "instrument_name")]
    found = re.search("GLOBCOMP([A-Z]+)", str(names))
    return found[1] if found else ""


def _kelvin(missing: tuple[float, ...], counts: np.ndarray) -> np.ndarray:
    """Convert the counts that the file holds, although it says K or nothing."""
    odd = counts[(counts < 0) | (counts > 255)]
    if not np.isin(odd, missing).all():
        raise _misfit(tr("its values are not counts from 0 to 255"))
    return counts_to_kelvin(counts)


def _fitted(container: Container) -> np.ndarray:
    """Return the geotransform, from a row of longitudes and a column of latitudes."""
    height, width = container.shape("data")[-2:]
    not_mercator = _misfit(tr("its grid is not Mercator with north up"))
    if not all(container.shape(name) == [height, width] for name in ("lon", "lat")):
        raise not_mercator
    # Two of each, because a projection that is not cylindrical shows in their difference.
    lon_deg, lat_deg = container.parts(
        lon=Window(height // 3, 0, 2, width), lat=Window(0, width // 3, height, 2)
    )
    lon = np.unwrap(np.radians(lon_deg))
    lat = np.radians(lat_deg).T
    if not np.abs(lat).max() < np.pi / 2:
        raise not_mercator
    lines = []
    for metres in (_RADIUS_M * lon, _RADIUS_M * np.arctanh(np.sin(lat))):
        at = np.arange(metres.shape[1])
        step, first = np.polyfit(at, np.nan_to_num(metres[0]), 1)
        if not np.abs(metres - first - step * at).max() < _TOLERANCE_PX * abs(step):
            raise not_mercator
        lines.append((float(first - step / 2), float(step)))
    (west, x_step), (north, y_step) = lines
    if not x_step > 0 > y_step:
        raise not_mercator
    turn_m = 2 * np.pi * _RADIUS_M  # column 0 may be at 180 E
    west -= turn_m * round((west + x_step * width / 2) / turn_m)
    return np.array([west, x_step, 0.0, north, 0.0, y_step])


def _misfit(reason: str) -> InputError:
    return InputError(
        tr(
            "This GMGSI file is not as RainSat expects: {reason}. Look for a newer RainSat, or "
            "convert it to a GeoTIFF in kelvin.",
            reason=reason,
        )
    )
