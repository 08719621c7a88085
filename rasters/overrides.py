"""What the user said of a file, laid over what the file says of itself."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ..basics.errors import InputError
from ..basics.language import tr
from ..basics.log import Log
from ..basics.times import Period, Stamp, day_in_name, duration
from ..core.channels import counts_to_kelvin
from ..core.units import Unit
from . import crs
from .grid import Grid
from .product import Coding, Product
from .source import Source

# These factors follow even the user's gain. That of cm or 0.1 mm is what the gain is for.
_AFTER_GAIN: dict[Unit | None, tuple[float, ...]] = {
    Unit.RATE: (1, 1 / 24, 25.4, 3600, 3.6e6),
    Unit.SUM: (1, 1000),
}
_FINEST_PIXEL_KM = 0.006
_SMALLEST_FINE_GRID_KM = 20.0
_DAY_MIN = 1440


def placed_grid(product: Product, source: Source, log: Log) -> Grid:
    crs_wkt = source.crs_wkt or product.crs_wkt
    if product.self_placed and product.crs_wkt and source.crs_wkt:
        crs_wkt = product.crs_wkt
        log.note(tr("This product defines its own projection, so the assigned CRS is not used."))
    if product.geotransform is None:
        raise InputError(
            tr("The raster has no georeferencing, so no CRS places it. Georeference it first.")
        )
    if not crs_wkt:
        raise InputError(tr("The raster has no CRS. Assign one to the layer, or on import."))
    grid = Grid(*product.pixels.shape, tuple(product.geotransform), crs_wkt)
    _check_plausible(grid)
    return grid


def overridden(product: Product, source: Source, log: Log) -> Product:
    """Apply what the user said of the coding, and turn a sum into a mean rate."""
    coding = _coding(product.coding, source)
    factor = product.unit_factor
    info = product.info
    info = replace(info, time=source.time or info.time, credit=source.credit or info.credit)
    if source.is_counts:
        coding = replace(coding, missing=(*coding.missing, 0, 255), finish=counts_to_kelvin)
        info = replace(info, unit=Unit.KELVIN)
    if info.unit is not Unit.SUM and info.unit and source.sum_min:
        raise InputError(
            tr("The file holds '{unit}', not a sum. Leave the period empty.", unit=info.unit.value),
            "SUM_MINUTES",
        )
    if source.gain is not None and factor not in _AFTER_GAIN.get(info.unit, (factor,)):
        factor = 1.0
        log.warn(tr("GAIN is taken to give mm, so the file's own unit is not converted too."))
    if info.unknown_unit and source.sum_min and source.gain is None:
        raise unknown_sum(info.unknown_unit, "GAIN")
    # A period in the file does not say that the values are mm: they may be inches, or a mean.
    sum_min = source.sum_min or (product.sum_min if info.unit is Unit.SUM else None)
    if sum_min and sum_min > 0:
        period = None if info.period else _period(product, source, info.time, sum_min, log)
        if period:
            info = replace(info, time=period[1], period=period)
        info = replace(info, unit=Unit.SUM, unknown_unit="")
        if not source.keeps_sum:
            info = replace(info, unit=Unit.RATE)
            factor = factor * (60 / sum_min)
            log.note(
                tr("A sum over {period} became a mean rate in mm/h.", period=duration(sum_min))
            )
    if not np.isfinite([coding.gain, coding.offset]).all() or coding.gain == 0:
        raise InputError(tr("The gain is zero or not a number. Give the right gain on import."))
    is_decoded = product.info.unit or (coding.gain, coding.offset) != (1, 0) or source.gain
    return replace(
        product,
        coding=coding,
        info=info,
        unit_factor=factor,
        is_paletted=product.is_paletted and not is_decoded,
    )


def _coding(stated: Coding, source: Source) -> Coding:
    dry = _codes(source.dry_code)
    missing = _codes(source.missing_code)
    return replace(
        stated,
        gain=stated.gain if source.gain is None else source.gain,
        offset=stated.offset if source.offset is None else source.offset,
        dry=_without(stated.dry, missing) + dry,
        missing=_without(stated.missing, dry) + missing,
    )


def _codes(given: float | tuple[float, ...] | None) -> tuple[float, ...]:
    return () if given is None else tuple(np.ravel(given).tolist())


def _period(
    product: Product, source: Source, time: datetime | None, sum_min: float, log: Log
) -> Period | None:
    """Return the period of a sum whose file gives no bounds."""
    if not time:
        day = day_in_name(Path(source.path).name) if sum_min == _DAY_MIN else None
        if day:
            log.note(tr("The file holds no time, so it is taken for the UTC day in its name."))
        return day
    period = (source.stamp or Stamp.END).period(time, sum_min)
    if source.stamp is Stamp.START:
        log.note(tr("The sum's time is taken as its start."))
    elif source.stamp:
        log.note(tr("The sum's time is taken as its end."))
    elif not product.sum_min:  # a format that knows a sum's length stamps it at its end
        log.warn(
            tr(
                "The file does not say which end of the sum its time marks. It is taken as the "
                "end: set STAMP to confirm or change that."
            )
        )
    return period


def unknown_sum(unit: str, parameter: str) -> InputError:
    text = tr(
        "The file states the unit '{unit}', which RainSat does not know. Import it with "
        "SUM_MINUTES, and with the mm in that unit as GAIN.",
        unit=unit,
    )
    return InputError(text, parameter)


def _without(codes: tuple[float, ...], others: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(c for c in codes if not np.isclose(c, others, 0, 0, equal_nan=True).any())


def _check_plausible(grid: Grid) -> None:
    """Refuse a grid that no weather product has, as a wrong unit of length or CRS gives."""
    if crs.is_geographic(grid.crs_wkt):
        _, _, _, north, y_col, y_row = grid.geotransform
        centres = north + np.add.outer(
            y_row * np.array([0.5, grid.height - 0.5]), [0, y_col * grid.width]
        )
        if np.abs(centres).max() > grid.turn / 4 + abs(y_row) / 100:
            raise InputError(
                tr(
                    "The grid reaches latitude {latitude:g}, so its CRS or its coordinates are "
                    "wrong. Assign the right CRS, or georeference it again.",
                    latitude=centres.flat[np.abs(centres).argmax()],
                )
            )
    pixel_km = max(grid.usual_pixel_km)
    if pixel_km < _FINEST_PIXEL_KM and pixel_km * max(grid.window.shape) < _SMALLEST_FINE_GRID_KM:
        raise InputError(
            tr(
                "The grid is {width:.3g} m wide, so its CRS or the unit of its coordinates is "
                "wrong. Assign the right CRS, or georeference it again.",
                width=1000 * grid.width * grid.usual_pixel_km[1],
            )
        )
