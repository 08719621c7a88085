"""The one reader of all algorithms: any input, as physical values with NaN for missing."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from ..core.errors import InputError, blame
from ..core.language import tr
from ..core.log import Log
from ..core.units import Unit, dry_value
from ..core.window import Window
from .formats.recognise import read_product
from .grid import Grid
from .pixels import LIBRARY_LOCK
from .product import Product
from .screening import screen, suspect_codes
from .source import Source


@contextmanager
def open_field(source: Source, parameter: str, log: Log) -> Iterator[Field]:
    """Errors and warnings about the raster will name `parameter`."""
    with ExitStack() as cleanup:
        with blame(parameter), LIBRARY_LOCK:
            field = Field(read_product(source, log, cleanup), source, parameter, log)
        try:
            yield field
        finally:
            field.close()


class Field:
    def __init__(self, product: Product, source: Source, parameter: str, log: Log) -> None:
        self.parameter = parameter
        self.name = Path(source.path).name
        self.files = (source.path, *product.files)
        self.grid = _place(product, source, log)
        self.is_mask = False  # in which 255 is a value like any other
        self.is_paletted = product.is_paletted
        self._source, self._log = source, log
        self._product = _override(product, source, log)
        self.info = self._product.info

    @property
    def stores_integers(self) -> bool:
        return self._product.pixels.dtype.kind in "iu" and self._product.codes_are_values

    @property
    def dtype(self) -> np.dtype:
        """float32, unless that would round what a plain raster holds."""
        is_wide = self._product.keep_precision and self._product.pixels.dtype == np.float64
        return np.dtype(np.float64 if is_wide else np.float32)

    @property
    def lossless_dtype(self) -> np.dtype:
        """A type in which to write the values again."""
        is_classes = self.info.unit in (Unit.LEVELS, Unit.CLOUD_TYPE, Unit.CLOUD_TYPE_PRE_2016)
        return np.dtype(np.uint8) if is_classes else self.dtype

    @property
    def hides_dry(self) -> bool:
        """Whether a no-data setting covers the code that means dry."""
        coding, (gain, offset) = self._product.coding, self._product.shown_scale
        dry = coding.dry or ((dry_value(self.info.unit) - coding.offset) / coding.gain,)
        return any(code in coding.missing for code in dry) or any(
            low <= code * gain + offset <= high
            for code in dry
            for low, high in self._source.nodata_ranges
        )

    def assume(self, unit: Unit) -> None:
        """Take the values to be in this unit, whatever the file says."""
        if self.info.unit not in (None, unit):
            self.warn(
                tr(
                    "the file declares '{declared}', but is read as '{unit}' as you asked.",
                    declared=self.info.unit and self.info.unit.value,
                    unit=unit.value,
                )
            )
        self.info = replace(self.info, unit=unit)

    def warn(self, text: str) -> None:
        self._log.warn(f"{self.parameter} ({self.name}): {text}")

    def note(self, text: str) -> None:
        self._log.note(f"{self.parameter} ({self.name}): {text}")

    def read(self, window: Window) -> np.ndarray:
        """A new array. Beyond the raster it is missing, unless the raster goes round the Earth."""
        if window.overlap(self.grid.window) == window:
            return self._decode(window)
        values = np.full(window.shape, np.nan, self.dtype)
        for turns in (-1, 0, 1) if self.grid.is_global else (0,):
            shifted = window._replace(col=window.col + turns * self.grid.width)
            part = shifted.overlap(self.grid.window)
            if part.size:
                values[part.within(shifted)] = self._decode(part)
        return values

    def close(self) -> None:
        with LIBRARY_LOCK:
            del self._product  # GDAL closes a file when the last reference to it goes

    def _decode(self, window: Window) -> np.ndarray:
        with blame(self.parameter), np.errstate(over="ignore", invalid="ignore"):
            codes = self._product.pixels.read(window)
            values = self._scaled(codes)
            for code in self._product.coding.dry:
                np.putmask(values, _equal(codes, code), dry_value(self.info.unit))
            for missing in self._missing(codes, window):
                np.putmask(values, missing, np.nan)
            suspects = suspect_codes(codes.dtype, self.info.unit, self._product.coding)
            for fill in screen(values, codes, self.info.unit, () if self.is_mask else suspects):
                self.warn(
                    tr(
                        "{fill:g} looks like a fill value, but is not declared as no-data. It is "
                        "taken as missing.",
                        fill=fill,
                    )
                )
        return values

    def _scaled(self, codes: np.ndarray) -> np.ndarray:
        if self._product.codes_are_values:
            return codes.astype(self.dtype, order="C")
        coding, factor = self._product.coding, self._product.unit_factor
        values = codes.astype(np.float64, order="C") * coding.gain + coding.offset
        if coding.offset and codes.dtype.kind in "iu":  # packing leaves zero a hair off zero
            values[np.abs(values) < abs(coding.gain) / 4] = 0
        values = coding.finish(values) if coding.finish else values
        return (values * factor).astype(self.dtype)

    def _missing(self, codes: np.ndarray, window: Window) -> Iterator[np.ndarray]:
        product = self._product
        for code in product.coding.missing:
            yield _equal(codes, code)
        if product.coding.valid:
            yield (codes < product.coding.valid[0]) | (codes > product.coding.valid[1])
        if product.mask:
            yield product.mask.read(window) == 0
        gain, offset = product.shown_scale
        for low, high in self._source.nodata_ranges:
            shown = (codes.astype(np.float64) * gain + offset).astype(np.float32)
            yield (shown >= np.float32(low)) & (shown <= np.float32(high))


def _equal(codes: np.ndarray, code: float) -> np.ndarray:
    """A float code is compared as the file stores it: -9999.9 is not the same in 32 bits."""
    return codes == (codes.dtype.type(code) if codes.dtype.kind == "f" else code)


def _place(product: Product, source: Source, log: Log) -> Grid:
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
    return Grid(*product.pixels.shape, tuple(product.geotransform), crs_wkt)


def _override(product: Product, source: Source, log: Log) -> Product:
    """Apply what the user said of the coding, and turn a sum into a mean rate."""
    coding, info, factor = product.coding, product.info, product.unit_factor
    coding = replace(
        coding,
        gain=coding.gain if source.gain is None else source.gain,
        offset=coding.offset if source.offset is None else source.offset,
        dry=coding.dry + (() if source.dry_code is None else (source.dry_code,)),
        missing=tuple(code for code in coding.missing if code != source.dry_code)
        + (() if source.missing_code is None else (source.missing_code,)),
    )
    info = replace(info, time=source.time or info.time)
    if info.unit is not Unit.SUM and info.unit and source.sum_min:
        raise InputError(
            tr("The file holds '{unit}', not a sum. Leave the period empty.", unit=info.unit.value),
            "SUM_MINUTES",
        )
    # A period in the file does not say that the values are mm: they may be inches, or a mean.
    sum_min = source.sum_min or (product.sum_min if info.unit is Unit.SUM else None)
    if sum_min and sum_min > 0:
        period = (info.time - timedelta(minutes=sum_min), info.time) if info.time else None
        info = replace(info, unit=Unit.RATE, period=info.period or period)
        factor *= 60 / sum_min
        log.note(tr("A sum over {minutes:g} min became a mean rate in mm/h.", minutes=sum_min))
    if not np.isfinite([coding.gain, coding.offset]).all() or coding.gain == 0:
        raise InputError(tr("The gain is zero or not a number. Give the right gain on import."))
    return replace(product, coding=coding, info=info, unit_factor=factor)
