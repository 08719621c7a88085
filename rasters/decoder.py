"""From a product's stored codes to physical values, with NaN for missing."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator

import numpy as np

from ..basics.language import tr
from ..core.geometry.window import Window
from ..core.units import Unit, dry_value
from .calls import LIBRARY_LOCK
from .formats.edited import refuse_decoded_no_data
from .product import Product
from .screening import Census, impossible_value, screen, suspect_codes
from .source import Source


class Decoder:
    """A decoder holds the open file, for every view of one Field."""

    def __init__(self, product: Product, source: Source) -> None:
        self._product = product
        self._source = source
        self.is_paletted = product.is_paletted
        self._censuses: dict[Unit, Census] = {}
        self._census_lock = threading.Lock()

    @property
    def stores_integers(self) -> bool:
        return self._product.pixels.dtype.kind in "iu" and self._product.codes_are_values

    @property
    def stores_bytes(self) -> bool:
        return self.stores_integers and self._product.pixels.dtype == np.uint8

    @property
    def dtype(self) -> np.dtype:
        """Return float32, unless that would round what a plain raster holds."""
        is_wide = self._product.keep_precision and self._product.pixels.dtype == np.float64
        return np.dtype(np.float64 if is_wide else np.float32)

    def hides_dry(self, unit: Unit | None) -> bool:
        """Tell whether a no-data setting covers the code that means dry."""
        coding = self._product.coding
        gain, offset = self._product.shown_scale
        dry = coding.dry or ((dry_value(unit) - coding.offset) / coding.gain,)
        return any(code in coding.missing for code in dry) or any(
            low <= code * gain + offset <= high
            for code in dry
            for low, high in self._source.nodata_ranges
        )

    def decode(
        self, window: Window, unit: Unit | None, is_mask: bool
    ) -> tuple[np.ndarray, list[str]]:
        """Return the values of a window inside the raster, and what to warn of."""
        values, fills, impossible = self._screened(window, unit, is_mask)
        if unit is Unit.DBZ and self._product.may_be_edited and not impossible.size:
            refuse_decoded_no_data(values)
        warnings = [
            tr(
                "{fill:g} looks like a fill value, but is not declared as no-data. It is taken as "
                "missing.",
                fill=fill,
            )
            for fill in fills
        ]
        if unit and impossible.size:
            census = self._census(unit)
            if not census.is_sound:
                raise impossible_value(impossible[0], unit)
            warnings.append(
                tr(
                    "{count} pixels hold values that are impossible in '{unit}'. They are taken "
                    "as missing.",
                    count=census.impossible,
                    unit=unit.value,
                )
            )
        return values, warnings

    def forget(self) -> None:
        self._product.pixels.forget()

    def close(self) -> None:
        with LIBRARY_LOCK:
            del self._product  # GDAL closes a file when the last reference to it goes

    def _census(self, unit: Unit) -> Census:
        """Count the whole raster, so that the verdict does not depend on the tile."""
        with self._census_lock:
            if unit not in self._censuses:
                counts = np.zeros(3, int)
                for tile in Window(0, 0, *self._product.pixels.shape).tiles(512):
                    values, _, impossible = self._screened(tile, unit, False)
                    counts += (
                        impossible.size,
                        np.sum(~np.isnan(values)),
                        np.sum(values > dry_value(unit)),
                    )
                self._censuses[unit] = Census(*counts.tolist())
            return self._censuses[unit]

    def _screened(
        self, window: Window, unit: Unit | None, is_mask: bool
    ) -> tuple[np.ndarray, list[float], np.ndarray]:
        with np.errstate(over="ignore", invalid="ignore"):
            codes = self._product.pixels.read(window)
            values = self._scaled(codes)
            for code in self._product.coding.dry:
                np.copyto(values, dry_value(unit), where=_equal(codes, code))
            for missing in self._missing(codes, window):
                np.copyto(values, np.nan, where=missing)
            suspects = () if is_mask else suspect_codes(codes.dtype, unit, self._product.coding)
            return values, *screen(values, codes, unit, suspects)

    def _scaled(self, codes: np.ndarray) -> np.ndarray:
        if self._product.codes_are_values:
            return codes.astype(self.dtype, order="C")
        coding = self._product.coding
        factor = self._product.unit_factor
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
    """Compare a code as the file stores it: -9999.9 is not the same in 32 bits."""
    if math.isnan(code):
        return np.isnan(codes)
    return codes == (codes.dtype.type(code) if codes.dtype.kind == "f" else code)
