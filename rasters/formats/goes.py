"""GOES-R ABI: the rain rate (RRQPE), imagery (CMIP, MCMIP) and radiances (L1b)."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import parse_time
from ...core.units import Unit
from ..info import Info, Sensor
from ..product import Product
from ..source import Source
from . import cf
from .cf_grid import place
from .container import Container
from .refusals import choose
from .viewpoint import with_viewpoint

_VISIBLE_BANDS = (1, 2, 3)
_VAPOUR_BANDS = (8, 9, 10)
_WINDOW_BANDS = (11, 13, 14, 15)


def recognises(container: Container) -> bool:
    return "goes_imager_projection" in container.arrays


def read(container: Container, source: Source, log: Log) -> Product:
    usable = [name for name in container.images if re.fullmatch(r"RRQPE|Rad|CMI(_C\d\d)?", name)]
    name = choose(source.wanted_variable, usable, usable)
    product = place(container, name, cf.variable(container, name, source))
    band = 0 if name == "RRQPE" else _band(container, name)
    unit = (
        Unit.RATE
        if not band
        else Unit.REFLECTANCE_FACTOR
        if band in _VISIBLE_BANDS
        else Unit.KELVIN
    )
    time = parse_time(container.attributes()["time_coverage_start"])
    info = Info(unit, Sensor.SATELLITE, time, is_water_vapour=band in _VAPOUR_BANDS)
    return replace(
        product,
        info=with_viewpoint(info, container.attributes()),
        coding=replace(
            product.coding, finish=_calibration(container, unit) if name == "Rad" else None
        ),
    )


def _band(container: Container, name: str) -> int:
    band = int(name[-2:] if "_" in name else container.values("band_id")[0])
    if band not in _VISIBLE_BANDS + _VAPOUR_BANDS + _WINDOW_BANDS:
        raise InputError(
            tr(
                "ABI band {band} is not visible, water vapour or an infrared window. Use band 2, 9 "
                "or 13.",
                band=band,
            )
        )
    return band


def _calibration(container: Container, unit: Unit) -> Callable[[np.ndarray], np.ndarray]:
    """From radiance, with the constants that the file carries."""
    if unit is Unit.REFLECTANCE_FACTOR:
        kappa = float(container.values("kappa0")[0])
        return lambda radiance: kappa * radiance
    fk1, fk2, bc1, bc2 = (
        float(container.values(f"planck_{constant}")[0])
        for constant in ("fk1", "fk2", "bc1", "bc2")
    )
    return lambda radiance: (
        (fk2 / np.log(fk1 / np.where(radiance > 0, radiance, np.nan) + 1) - bc1) / bc2
    )
