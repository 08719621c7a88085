"""GOES-R ABI: the rain rate (RRQPE), imagery (CMIP, MCMIP) and radiances (L1b)."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...core.channels import Channel, channel_at
from ...core.units import Unit
from ..info import Info, Sensor
from ..pixels import Pixels
from ..product import Product
from ..source import Source
from . import cf
from .cf_grid import place
from .cf_time import stated_time, timed
from .container import Container
from .viewpoint import with_viewpoint
from .wavelength import abi_um, choose_channel, unusable, wavelength_um, with_channel

_LAST_USABLE_FLAG = 1  # 0 is good, and 1 conditionally usable


def recognises(container: Container) -> bool:
    return "goes_imager_projection" in container.arrays


def read(container: Container, source: Source, log: Log) -> Product:
    usable = [name for name in container.images if re.fullmatch(r"RRQPE|Rad|CMI(_C\d\d)?", name)]
    channels_um = {name: _wavelength_um(container, name) for name in usable}
    name, offers_vapour = choose_channel(source, channels_um, usable, log)
    product = place(container, name, cf.variable(container, name, source))
    info = Info(_unit(name, channels_um[name], product), Sensor.SATELLITE)
    info = timed(container, name, source.band, info, log)
    started, _ = stated_time(container.attributes(), is_sum=False)  # `t` is the scan's middle
    info = with_viewpoint(
        replace(info, time=started or info.time, period=None), container.attributes()
    )
    return replace(
        product,
        info=with_channel(info, channels_um[name]),
        coding=replace(
            product.coding, finish=_calibration(container, info.unit) if name == "Rad" else None
        ),
        mask=_usable(container, name, source),
        offers_vapour=offers_vapour,
    )


def _wavelength_um(container: Container, name: str) -> float | None:
    if name in ("Rad", "CMI") and "band_id" in container.arrays:
        return abi_um(int(container.values("band_id")[0]))
    if name in ("Rad", "CMI") and "band_wavelength" in container.arrays:
        return float(container.values("band_wavelength")[0])
    return None if name == "RRQPE" else wavelength_um(name, container.attributes())


def _unit(name: str, um: float | None, product: Product) -> Unit | None:
    """Return the unit. A cut may have lost its band's number, but its values keep their unit."""
    if name == "RRQPE":
        return Unit.RATE
    if um is None:
        return Unit.KELVIN if name == "Rad" else product.info.unit
    if channel_at(um) is None:
        raise unusable(um)
    return Unit.REFLECTANCE_FACTOR if channel_at(um) is Channel.VISIBLE else Unit.KELVIN


def _usable(container: Container, name: str, source: Source) -> Pixels | None:
    """Mark the usable pixels by the imagery's quality flag. The rain rate's means other things."""
    flag_name = f"DQF{name[3:]}"
    if flag_name not in container.arrays:
        return None
    flags = place(container, name, cf.variable(container, flag_name, source)).pixels
    return Pixels(
        flags.shape,
        np.dtype(bool),
        lambda window: flags.read(window).astype(np.uint8) <= _LAST_USABLE_FLAG,
    )


def _calibration(container: Container, unit: Unit | None) -> Callable[[np.ndarray], np.ndarray]:
    """Return the conversion from radiance, with the constants that the file carries."""
    if ("kappa0" if unit is Unit.REFLECTANCE_FACTOR else "planck_fk1") not in container.arrays:
        raise InputError(
            tr(
                "This cut holds radiance, without the constants that make it a temperature. Use "
                "the whole file, or the CMIP product."
            )
        )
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
