"""The values that the user gave, as the pipeline takes them."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
)

from ...basics.errors import InputError, blame
from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import parse_time
from ...pipeline.catchments.shares import Areas
from ...pipeline.live import Live, LiveSettings
from ...pipeline.tables.table import OpenTable
from ...rasters.grid import Extent
from ...rasters.shapes import Polygons
from ...rasters.source import Source
from . import layers, network, places, polygons, stored_tables
from .declare import NO_LIMIT, Parameter

_T = TypeVar("_T")


class Watch(NamedTuple):
    """A watch asks the window to show a live map, and to keep it current."""

    settings: LiveSettings
    first: Live
    refresh_min: float


class Arguments:
    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        self.algorithm = algorithm
        self.parameters = {name: _named(value) for name, value in parameters.items()}
        self.context = context
        self.log = Log()
        self.feedback: QgsProcessingFeedback = None  # set when the job starts
        self.table_files: list[str] = []  # those that `places` has read
        self._table_uris: list[str] = []
        self.layer_sources: set[str] = set()  # of the rasters given
        self.raster_names: dict[str, str] = {}  # the same, by parameter
        self.watch: Watch | None = None  # which a job may set

    def check(self) -> None:
        """Check the values as QGIS does, but accept files that only RainSat can open."""
        for definition in self.algorithm.parameterDefinitions():
            value = self.parameters.get(definition.name())
            is_input = definition.type() in ("raster", "multilayer", "source", "file")
            names = value if isinstance(value, list) else [value]
            if is_input and names and all(isinstance(name, str) and name for name in names):
                continue
            if not definition.checkValueIsAcceptable(value, self.context):
                raise InputError(_refusal(definition), definition.name())

    def has(self, name: str) -> bool:
        return not layers.is_unset(self.parameters.get(name))

    def text(self, name: str) -> str:
        value = self.parameters.get(name)
        if isinstance(value, (list, tuple)):  # which QGIS would read as empty
            return ", ".join(map(str, value))
        return str(self.algorithm.parameterAsString(self.parameters, name, self.context)).strip()

    def number(self, name: str) -> float:
        return float(self.algorithm.parameterAsDouble(self.parameters, name, self.context))

    def optional_number(self, name: str) -> float | None:
        return self.number(name) if self.has(name) else None

    def optional_minutes(self, name: str) -> timedelta | None:
        minutes = self.optional_number(name)
        return timedelta(minutes=minutes) if minutes else None

    def numbers(self, name: str) -> tuple[float, ...] | None:
        try:
            return tuple(map(float, re.findall(r"[^,;\s]+", self.text(name)))) or None
        except ValueError:
            raise InputError(tr("Give numbers with commas between them, or NaN."), name) from None

    def switch(self, name: str) -> bool:
        return bool(self.algorithm.parameterAsBoolean(self.parameters, name, self.context))

    def choice(self, name: str, meanings: Sequence[_T]) -> _T:
        return meanings[self.algorithm.parameterAsEnum(self.parameters, name, self.context)]

    def time(self, name: str) -> datetime | None:
        try:
            return parse_time(self.text(name)) if self.text(name) else None
        except ValueError:
            raise InputError(tr("Write the time in UTC, like 2024-10-15 12:00."), name) from None

    def crs_wkt(self, name: str) -> str:
        return layers.wkt(self.algorithm.parameterAsCrs(self.parameters, name, self.context))

    def extent(self) -> Extent | None:
        if not self.has("EXTENT"):
            return None
        box = self.algorithm.parameterAsExtent(self.parameters, "EXTENT", self.context)
        crs = self.algorithm.parameterAsExtentCrs(self.parameters, "EXTENT", self.context)
        return Extent(
            box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum(), layers.wkt(crs)
        )

    def raster(self, name: str) -> Source:
        band = int(self.optional_number(f"{name}_BAND") or 0)  # saved models hold -1 for "not set"
        return self._source(name, self.parameters.get(name), band if band > 0 else None)

    def optional_raster(self, name: str) -> Source | None:
        return self.raster(name) if self.has(name) else None

    def rasters(self, name: str) -> list[Source]:
        value = self.parameters.get(name) if self.has(name) else []
        values = value if isinstance(value, list) else [value]
        return [self._source(name, item) for item in values if not layers.is_unset(item)]

    def table(self, name: str) -> OpenTable:
        with blame(name):
            found, uri = places.read(self.algorithm, self.parameters, name, self.context)
        self._note_table(uri)
        return found

    def areas(self, name: str, name_field: str) -> tuple[Areas, polygons.Attributes]:
        with blame(name):
            return polygons.read(self._features(name), self.text(name_field))

    def optional_polygons(self, name: str) -> Polygons | None:
        if not self.has(name):
            return None
        with blame(name):
            found = polygons.unnamed(self._features(name))
        if not found:
            self.log.warn(tr("There is no polygon in {name}. Check the selection.", name=name))
        return found

    def fetch(self, url: str, most_bytes: int) -> bytes:
        """Download an address in a way that the user can cancel."""
        return network.fetch(self.feedback, url, most_bytes)

    def destinations(self) -> dict[str, str]:
        """Return the files to write, by output name."""
        paths = {}
        for definition in self.algorithm.destinationParameterDefinitions():
            name = definition.name()
            kind = definition.type()
            if not self.has(name):
                continue
            if kind == "sink":
                self._refuse_input_table(name)
            if kind == "fileDestination":
                paths[name] = self.algorithm.parameterAsFileOutput(
                    self.parameters, name, self.context
                )
            elif kind == "rasterDestination" or (kind == "sink" and self._is_file(name)):
                paths[name] = self.algorithm.parameterAsOutputLayer(
                    self.parameters, name, self.context
                )
        return {name: path for name, path in paths.items() if path}

    def _features(self, name: str) -> QgsProcessingFeatureSource | None:
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingFeatureSourceDefinition):  # a layer's selection
            value = value.source
        layer = self.algorithm.parameterAsVectorLayer({name: value}, name, self.context)
        if layer:
            self._note_table(layer.source())
        return self.algorithm.parameterAsSource(self.parameters, name, self.context)

    def _note_table(self, uri: str) -> None:
        """Note a table or a layer that is read, so that no output replaces it."""
        self.table_files += stored_tables.files_of(uri)
        self._table_uris.append(uri)

    def _refuse_input_table(self, name: str) -> None:
        """Refuse an output that is an input's own table, in a GeoPackage or a database."""
        for uri in self._table_uris:
            if stored_tables.is_same(str(self._sink_text(name)), uri):
                text = tr("{path} is also an input. Choose another output file.", path=uri)
                raise InputError(text, name)

    def _sink_text(self, name: str) -> object:
        value = self.parameters.get(name)
        value = value.sink if isinstance(value, QgsProcessingOutputLayerDefinition) else value
        if isinstance(value, QgsProperty):
            return value.valueAsString(self.context.expressionContext())[0]
        return value

    def _is_file(self, name: str) -> bool:
        """Tell whether an output is a file, and not a temporary layer or a database table."""
        value = self._sink_text(name)
        if value == "TEMPORARY_OUTPUT":
            return not self.algorithm.parameterDefinition(name).supportsNonFileBasedOutput()
        return (
            isinstance(value, str)
            and bool(Path(value).suffix)
            and ":" not in os.path.splitdrive(value)[1]
        )

    def _source(self, name: str, value: object, band: int | None = None) -> Source:
        with blame(name):
            definition = self.algorithm.parameterDefinition(name)
            source = layers.source(definition, value, band, self.context)
        self.layer_sources.add(source.uri)
        self.raster_names[name] = source.uri
        return source


def _named(value: object) -> object:
    """Return a Path as its name, which is all that QGIS understands."""
    if isinstance(value, list):
        return list(map(_named, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _refusal(definition: Parameter) -> str:
    if definition.type() == "number" and definition.minimum() > -NO_LIMIT:
        low = definition.minimum()
        high = definition.maximum()
        return tr("Give a number from {low:g} to {high:g}.", low=low, high=high)
    if definition.type() == "enum":
        options = "; ".join(f"{at} = {option}" for at, option in enumerate(definition.options()))
        return tr("Choose one of: {options}.", options=options)
    return tr("The value is missing or is not valid. {help}", help=definition.help())
