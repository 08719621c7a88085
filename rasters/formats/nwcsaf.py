"""NWC SAF's geostationary products in NetCDF, from 2016 on."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...core.units import Unit
from .. import crs
from ..info import Info, Sensor
from ..product import Product
from ..source import Source
from . import cf
from .cf_grid import axes_of, place
from .cf_time import stated_time, timed
from .container import Container
from .refusals import choose

_UNITS = {
    "crr_intensity": Unit.RATE,
    "crrph_intensity": Unit.RATE,
    "pc": Unit.PERCENT,
    "pcph": Unit.PERCENT,
    "ct": Unit.CLOUD_TYPE,
    "crr_accum": Unit.SUM,
    "crrph_accum": Unit.SUM,
}


def recognises(container: Container) -> bool:
    attributes = set(container.attributes())
    is_ours = "nominal_product_time" in attributes or bool(set(_UNITS) & set(container.arrays))
    return "gdal_projection" in attributes and is_ours


def read(container: Container, source: Source, log: Log) -> Product:
    usable = [name for name in container.images if name in _UNITS]
    usual = [name for name in usable if _UNITS[name] is not Unit.SUM]
    name = choose(source.wanted_variable, usual or usable, usable)
    product = _placed(container, name, cf.variable(container, name, source))
    info = _timed(container, name, source, Info(_UNITS[name], Sensor.SATELLITE))
    return replace(product, info=info, sum_min=60)


def _placed(container: Container, name: str, product: Product) -> Product:
    """Place it by its coordinates, since cutting a file leaves its attributes stale."""
    attributes = container.attributes()
    crs_wkt = crs.from_proj(attributes["gdal_projection"])
    if all(axes_of(container, name)):
        product = place(container, name, product, crs_wkt)
        terms = _in_metres(product.geotransform or (), crs_wkt)
        stated = _in_metres(attributes.get("gdal_geotransform_table", terms), crs_wkt)
        slack = np.array([30, 0.01, 0, 30, 0, 0.01])  # the attribute has more digits
        agree = (np.abs(np.subtract(terms, stated)) <= slack).all()
        return replace(product, geotransform=stated if agree else terms)

    terms = _in_metres(attributes["gdal_geotransform_table"], crs_wkt)
    if {"gdal_xgeo_low_right", "gdal_ygeo_low_right", "gdal_xgeo_up_left"} <= set(attributes):
        _, x_step, _, _, _, y_step = _numbers(attributes["gdal_geotransform_table"])
        spans = [
            (
                float(attributes[f"gdal_{axis}geo_low_right"])
                - float(attributes[f"gdal_{axis}geo_up_left"])
            )
            / step
            for axis, step in (("y", y_step), ("x", x_step))
        ]
        if np.abs(np.subtract(spans, product.pixels.shape)).max() > 1.5:
            raise InputError(
                tr(
                    "The file was cut, and has no coordinates to say where. Use the whole file, or "
                    "cut it with its coordinates."
                )
            )
    return replace(product, geotransform=terms, crs_wkt=crs_wkt)


def _timed(container: Container, name: str, source: Source, info: Info) -> Info:
    """Add the time. EXIM, the extrapolation, states that of the slot from which it starts."""
    attributes = container.attributes()
    names = [str(attributes.get(key, "")) for key in ("id", "product_name", "title")]
    names.append(Path(source.path).name)
    is_exim = any(re.search("EXIM|Extrapolated", text) for text in names)
    nominal, _ = stated_time(attributes, is_sum=False)
    own = timed(container, name, source.band, replace(info, unit=None), Log()).time
    has_steps = np.prod(container.shape(name)[:-2]) > 1
    if own and nominal and own != nominal and (is_exim or has_steps):
        return replace(info, time=own, is_forecast=own > nominal)
    if not is_exim and (source.band or 1) == 1:
        return replace(info, time=nominal or own)
    lead = None if has_steps else re.search(r"Z_(\d{3})\b", " ".join(names))
    if has_steps and (source.band or 1) == 1 and container.dimensions(name)[0] in container.arrays:
        return replace(info, time=own)  # the step from which the others were extrapolated
    if not (source.time or (lead and nominal)):
        raise InputError(
            tr("This is a forecast that does not say for when. Give that time as TIME.")
        )
    time = nominal + timedelta(minutes=int(lead[1])) if lead and nominal else None
    return replace(info, time=time, is_forecast=True)


def _numbers(table: str | tuple[float, ...]) -> np.ndarray:
    return np.array(re.findall(r"[^\s,{}]+", table) if isinstance(table, str) else table, float)


def _in_metres(table: str | tuple[float, ...], crs_wkt: str) -> tuple[float, ...]:
    """Return the geotransform in metres. Its pixel's size tells m from km and scan angle."""
    terms = _numbers(table)
    if abs(terms[1]) < 0.01:
        terms *= crs.reference(crs_wkt).GetProjParm("satellite_height")
    elif abs(terms[1]) < 100:
        terms *= 1000
    return tuple(terms.reshape(6).tolist())
