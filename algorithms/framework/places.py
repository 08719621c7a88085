"""A table from whatever the user gave: a point layer, a table layer or a table file."""

from __future__ import annotations

import os
from functools import cache, partial
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ...basics.errors import InputError
from ...basics.language import tr
from ...pipeline.tables.files import TABLE_SUFFIXES, TableFile, point_cells
from ...pipeline.tables.table import OpenTable, Table
from .layers import is_unset, wkt


def read(
    algorithm: QgsProcessingAlgorithm,
    parameters: dict[str, Any],
    name: str,
    context: QgsProcessingContext,
) -> tuple[OpenTable, str]:
    """Return what opens the table in any thread, and where it is stored."""
    value = parameters[name]
    is_whole = True
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        is_filtered = value.featureLimit >= 0 or getattr(value, "filterExpression", "")
        is_whole = not (value.selectedFeaturesOnly or is_filtered)
        value = value.source.valueAsString(context.expressionContext())[0]
    path = value if isinstance(value, str) else ""
    part = ""
    layer = (
        QgsProcessingUtils.mapLayerFromString(path, context, not _is_table(path)) if path else value
    )
    is_layer = isinstance(layer, QgsVectorLayer)
    if is_layer:
        parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        path = parts.get("path") or ""
        part = parts.get("layerName") or ""
        is_whole = is_whole and not (layer.subsetString() or layer.isModified())
    uri = layer.source() if is_layer else path
    # QGIS's own reading of an untidy table is often wrong.
    if is_whole and _is_table(path) and not (is_layer and layer.isSpatial()):
        return TableFile(path, part), uri

    source = algorithm.parameterAsSource(parameters, name, context)
    if source is None:
        raise InputError(
            tr("It cannot be opened. Give a point layer, or a CSV or spreadsheet file.")
        )
    if (
        is_layer
        and layer.providerType() == "ogr"
        and os.path.isfile(path)
        and not (_is_table(path) or layer.isModified() or parts.get("layerId"))
        and layer.fields().count() == layer.dataProvider().fields().count()
    ):
        ids = None if is_whole else frozenset(feature.id() for feature in source.getFeatures())
        return TableFile(path, part, ids, wkt(layer.crs())), uri
    table = _copied(source)
    return lambda _: table, uri


def _is_table(path: str) -> bool:
    return path.lower().endswith(TABLE_SUFFIXES)


def _copied(source: QgsProcessingFeatureSource) -> Table:
    header = source.fields().names()
    kind = QgsWkbTypes.geometryType(source.wkbType())
    if kind == QgsWkbTypes.GeometryType.NullGeometry:
        return Table(header, [*map(_cells, source.getFeatures())].__iter__)
    if not source.sourceCrs().isValid():
        raise InputError(tr("The layer has no CRS. Assign one in its properties."))
    places = cache(partial(point_cells, crs_wkt=wkt(source.sourceCrs())))
    rows = [
        _cells(feature) + place
        for feature in source.getFeatures()
        for place in places(bytes(feature.geometry().asWkb()))
    ]
    return Table([*header, "longitude", "latitude"], rows.__iter__, has_geometry=True)


def _cells(feature: QgsFeature) -> list[str]:
    def text(value: Any) -> str:
        if isinstance(value, (QDate, QDateTime, QTime)):
            return str(value.toString(Qt.DateFormat.ISODate))
        return "" if is_unset(value) else str(value)

    return [text(value) for value in feature.attributes()]
