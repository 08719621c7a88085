"""The one reader of all algorithms: any input, as physical values with NaN for missing."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..basics.errors import InputError, blame
from ..basics.language import tr
from ..basics.log import Log
from ..basics.times import readable
from ..core.geometry.window import Window
from ..core.units import RAIN_UNITS, ZR, Unit, dbz_to_mmh
from .calls import LIBRARY_LOCK, ReaderError, release_files
from .decoder import Decoder
from .formats.recognise import read_product
from .grid import Grid
from .info import Info, optional_items
from .overrides import overridden, placed_grid
from .pixels import Pixels
from .product import Coding, Product
from .source import Source
from .stack import Stack


@contextmanager
def open_field(source: Source, parameter: str, log: Log) -> Iterator[Field]:
    """Open a raster as it declares itself. Errors and warnings about it will name `parameter`."""
    items = optional_items(source.path) if source.follows_example else {}
    if "ALGORITHM" in items:
        source = source.for_import(is_dbz=items.get("UNITS") == Unit.DBZ.value)
    with ExitStack() as cleanup:
        try:
            with blame(parameter), LIBRARY_LOCK:
                field = _field(read_product(source, log, cleanup), source, parameter, log)
        except ReaderError as error:  # whose traceback stays
            log.note(error.trace)
            raise
        except InputError as error:
            release_files(error)
            raise
        cleanup.callback(field.decoder.close)
        if field.info.is_forecast:
            when = readable(field.info.time) if field.info.time else "?"
            field.warn(tr("it is a forecast for {time}, not an observation.", time=when))
        # The values tell Celsius from kelvin, and percent from a fraction.
        if source.unit and source.unit not in (Unit.KELVIN, Unit.REFLECTANCE):
            field = as_unit(field, source.unit)
        yield _as_rate(field) if source.zr or source.hail_dbz is not None else field


@dataclass(frozen=True)
class Field:
    """A field is an open raster. It never changes: `pipeline.inputs.settle` makes copies."""

    parameter: str
    name: str
    source: Source
    files: tuple[str, ...]
    grid: Grid
    info: Info
    decoder: Decoder
    log: Log
    own_items: Mapping[str, str]  # RainSat's metadata, if it wrote the file
    is_mask: bool = False  # in which 255 is a value like any other
    is_checked: bool = False  # a temperature whose values were found to be real
    offers_vapour: bool = False  # these two as in Product
    stack: Stack = Stack()
    values: np.ndarray | None = None  # all of them, if they are held in memory

    @property
    def dtype(self) -> np.dtype:
        return self.decoder.dtype

    @property
    def lossless_dtype(self) -> np.dtype:
        """Return a type in which to write the values again."""
        is_classes = self.info.unit in (Unit.LEVELS, Unit.CLOUD_TYPE, Unit.CLOUD_TYPE_PRE_2016)
        return np.dtype(np.uint8) if is_classes else self.dtype

    def warn(self, text: str, is_alarm: bool = False) -> None:
        self.log.warn(f"{self.parameter} ({self.name}): {text}", is_alarm)

    def note(self, text: str) -> None:
        self.log.note(f"{self.parameter} ({self.name}): {text}")

    def warn_of_unknown_unit(self) -> None:
        if unit := self.info.unknown_unit:
            self.warn(tr("it states the unit '{unit}', which RainSat does not know.", unit=unit))

    def warn_of_coding(self) -> None:
        """Warn of what makes a raster of rain wrong, such as a palette or a hidden dry value."""
        self.warn_of_unknown_unit()
        if self.decoder.is_paletted:
            text = tr(
                "it has a palette, and its indexes are read as rain. If it is a picture, the map "
                "is wrong: import it with its LEGEND."
            )
            self.warn(text, is_alarm=True)
        if self.info.unit in (None, *RAIN_UNITS) and self.decoder.hides_dry(self.info.unit):
            self.warn(
                tr(
                    "its no-data value is also the value for dry, so dry pixels count as missing. "
                    "If they are dry, switch that no-data value off in the layer's properties."
                )
            )

    def read(self, window: Window) -> np.ndarray:
        """Return a new array. Beyond the raster it is missing, unless that goes round the Earth."""
        if window.overlap(self.grid.window) == window:
            return self._decode(window)
        values = np.full(window.shape, np.nan, self.dtype)
        for part, place in self.grid.parts(window):
            values[place] = self._decode(part)
        return values

    def _decode(self, window: Window) -> np.ndarray:
        if self.values is not None:
            return self.values[window.within(self.grid.window)].copy()
        with blame(self.parameter):
            values, warnings = self.decoder.decode(window, self.info.unit, self.is_mask)
        for text in warnings:
            self.warn(text)
        return values


def as_unit(field: Field, unit: Unit) -> Field:
    """Take the values to be in this unit, whatever the file says."""
    field.warn_of_unknown_unit()
    if field.info.unit not in (None, unit):
        field.warn(
            tr(
                "the file declares '{declared}', but is read as '{unit}' as you asked.",
                declared=field.info.unit and field.info.unit.value,
                unit=unit.value,
            )
        )
    return replace(field, info=replace(field.info, unit=unit))


def computed_field(
    like: Field, grid: Grid, info: Info, read: Callable[[Window], np.ndarray]
) -> Field:
    """Return a field that no file holds. Messages name the one from which it was derived."""
    pixels = Pixels(grid.window.shape, np.dtype(np.float32), read)
    product = Product(pixels, grid.geotransform, grid.crs_wkt, info, Coding(missing=(-9999,)))
    return replace(like, grid=grid, info=info, decoder=Decoder(product, Source("")), values=None)


def _as_rate(radar: Field) -> Field:
    """Turn reflectivity into mm/h, with the source's own relation and cap."""
    zr = radar.source.zr or ZR
    cap_dbz = radar.source.hail_dbz
    if radar.info.unit is not Unit.DBZ:
        raise InputError(
            tr(
                "ZR and HAIL_DBZ need reflectivity, and {name} is not known to be in dBZ. Leave "
                "them empty, or set RADAR_UNITS.",
                name=radar.name,
            ),
            radar.parameter,
        )

    def read(window: Window) -> np.ndarray:
        dbz = radar.read(window)
        return dbz_to_mmh(dbz if cap_dbz is None else np.minimum(dbz, cap_dbz), zr)

    radar.warn_of_coding()
    return computed_field(radar, radar.grid, replace(radar.info, unit=Unit.RATE), read)


def _field(product: Product, source: Source, parameter: str, log: Log) -> Field:
    grid = placed_grid(product, source, log)
    product = overridden(product, source, log)
    name = source.label or Path(source.path).name
    files = (source.path, *product.files)
    if re.fullmatch(r"[A-Z_]+\.tif", name):  # QGIS's name for the result of an earlier step
        name = product.info.title or name
    return Field(
        parameter,
        name,
        source,
        files,
        grid,
        product.info,
        Decoder(product, source),
        log,
        product.own_items,
        offers_vapour=product.offers_vapour,
        stack=product.stack,
    )
