"""Places from whatever the user gave: a point layer, a table layer or a table file."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeature,
    QgsPointXY,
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
from ...pipeline.inputs.tablefile import TABLE_SUFFIXES, read_table
from ...pipeline.inputs.tables import Place, read_places
from .layers import is_unset


def read(
    algorithm: QgsProcessingAlgorithm,
    parameters: dict[str, Any],
    name: str,
    context: QgsProcessingContext,
) -> tuple[list[Place], str]:
    """The places, and the file that they came from if there is one."""
    value, is_whole = parameters[name], True
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        is_filtered = value.featureLimit >= 0 or getattr(value, "filterExpression", "")
        is_whole = not (value.selectedFeaturesOnly or is_filtered)
        value = value.source.valueAsString(context.expressionContext())[0]
    path, sheet = value if isinstance(value, str) else "", ""
    layer = (
        QgsProcessingUtils.mapLayerFromString(path, context, not _is_table(path)) if path else value
    )
    if isinstance(layer, QgsVectorLayer):
        parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        path, sheet = parts.get("path") or "", parts.get("layerName") or ""
        is_whole = is_whole and not (
            layer.isSpatial() or layer.subsetString() or layer.isModified()
        )
    if is_whole and _is_table(path):  # QGIS's own reading of an untidy table is often wrong
        return read_table(path, sheet), path

    source = algorithm.parameterAsSource(parameters, name, context)
    if source is None:
        raise InputError(
            tr("It cannot be opened. Give a point layer, or a CSV or spreadsheet file.")
        )
    header = source.fields().names()
    if QgsWkbTypes.geometryType(source.wkbType()) == QgsWkbTypes.GeometryType.NullGeometry:
        rows = [(feature.id(), _cells(feature)) for feature in source.getFeatures()]
        return read_places([(0, header), *rows]), path
    return _points(source, header, context), path


def _is_table(path: str) -> bool:
    return path.lower().endswith(TABLE_SUFFIXES) and os.path.isfile(path)


def _cells(feature: QgsFeature) -> list[str]:
    def text(value: Any) -> str:
        if isinstance(value, (QDate, QDateTime, QTime)):
            return str(value.toString(Qt.DateFormat.ISODate))
        return "" if is_unset(value) else str(value)

    return [text(value) for value in feature.attributes()]


def _points(
    source: QgsProcessingFeatureSource, header: list[str], context: QgsProcessingContext
) -> list[Place]:
    if not source.sourceCrs().isValid():
        raise InputError(tr("The layer has no CRS. Assign one in its properties."))
    to_lon_lat = QgsCoordinateTransform(
        source.sourceCrs(), QgsCoordinateReferenceSystem("EPSG:4326"), context.transformContext()
    )
    found = []
    for feature in source.getFeatures():
        label, geometry = tr("feature {number}", number=feature.id()), feature.geometry()
        try:
            points = [to_lon_lat.transform(QgsPointXY(vertex)) for vertex in geometry.vertices()]
        except QgsCsException:
            points = []
        is_point = geometry.type() == QgsWkbTypes.GeometryType.PointGeometry
        if not (
            is_point and points and all(abs(at.y()) <= 90 and abs(at.x()) <= 360 for at in points)
        ):
            raise InputError(
                tr("{row} is not a point on the Earth. Check it, and the layer's CRS.", row=label)
            )
        found += [Place(label, at.x(), at.y(), dict(zip(header, _cells(feature)))) for at in points]
    return found
