"""Areas from a polygon layer."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from ...basics.errors import InputError, blame
from ...basics.language import tr
from ...pipeline.catchments.shares import Areas
from ...pipeline.tables import headers
from ...rasters.shapes import Polygons
from .layers import is_unset, wkt

_NAMES = ("(catchment|basin|area)?name|nombre|cuenca|catchment|basin", "id|code|codigo")
_POLYGON = QgsWkbTypes.GeometryType.PolygonGeometry
_POINT = QgsWkbTypes.GeometryType.PointGeometry
_MIXED = QgsWkbTypes.GeometryType.UnknownGeometry


class Attributes(NamedTuple):
    """The areas' own attributes, for a table that has a row an area."""

    fields: QgsFields
    rows: list[list[Any]]


def read(source: QgsProcessingFeatureSource | None, name_field: str) -> tuple[Areas, Attributes]:
    source = _checked(source, _POINT)
    fields = source.fields().names()
    with blame("NAME_FIELD"):
        found = (
            [headers.only(fields, name_field)] if name_field else headers.fitting(fields, _NAMES)
        )
    features = list(_features(source))
    if not features:
        raise InputError(tr("The table has no rows. Check it, and the selection."))
    names = [_name(feature, found[0] if found else None) for feature in features]
    are_points = all(it.geometry().type() == _POINT for it in features if it.hasGeometry())
    wkb_of = _points_wkb if are_points else _polygons_wkb
    shapes = [wkb_of(feature.geometry(), name) for feature, name in zip(features, names)]
    counts = Counter(names)
    names = [
        f"{name} ({it.id()})" if counts[name] > 1 else name for name, it in zip(names, features)
    ]
    attributes = Attributes(source.fields(), [feature.attributes() for feature in features])
    return Areas(headers.distinct(names), shapes, wkt(source.sourceCrs()), are_points), attributes


def _name(feature: QgsFeature, column: int | None) -> str:
    name = None if column is None else feature[column]
    return tr("feature {number}", number=feature.id()) if is_unset(name) else str(name)


def unnamed(source: QgsProcessingFeatureSource | None) -> Polygons | None:
    source = _checked(source)
    shapes = tuple(
        _polygons_wkb(feature.geometry(), tr("feature {number}", number=feature.id()))
        for feature in _features(source)
    )
    return Polygons(shapes, wkt(source.sourceCrs())) if shapes else None


def _checked(
    source: QgsProcessingFeatureSource | None, *also: object
) -> QgsProcessingFeatureSource:
    if source is None or QgsWkbTypes.geometryType(source.wkbType()) not in (
        _POLYGON,
        _MIXED,
        *also,
    ):
        raise InputError(tr("It cannot be opened as polygons. Give a polygon layer."))
    if not source.sourceCrs().isValid():
        raise InputError(tr("The layer has no CRS. Assign one in its properties."))
    return source


def _features(source: QgsProcessingFeatureSource) -> Iterator[QgsFeature]:
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    return source.getFeatures(QgsFeatureRequest(), unchecked)


def _points_wkb(shape: QgsGeometry, name: str) -> bytes:
    if shape.isEmpty():
        raise InputError(tr("{name} has no area. Mend it, or leave it out.", name=name))
    shape.convertToMultiType()
    return bytes(shape.asWkb())


def _polygons_wkb(shape: QgsGeometry, name: str) -> bytes:
    shape.convertToStraightSegment()
    if not shape.isGeosValid():  # an outline that crosses itself, as those from a DEM often do
        shape = shape.makeValid()
    if shape.type() != _POLYGON:  # a collection, whose polygons may overlap
        parts = [it for it in shape.asGeometryCollection() if it.type() == _POLYGON]
        shape = QgsGeometry.unaryUnion(parts)
    shape.convertToMultiType()
    if not shape.area() > 0:
        raise InputError(tr("{name} has no area. Mend it, or leave it out.", name=name))
    return bytes(shape.asWkb())
