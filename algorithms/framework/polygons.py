"""Areas from a polygon layer."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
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
_MIXED = QgsWkbTypes.GeometryType.UnknownGeometry


def read(source: QgsProcessingFeatureSource | None, name_field: str) -> Areas:
    source = _checked(source)
    fields = source.fields().names()
    with blame("NAME_FIELD"):
        found = (
            [headers.only(fields, name_field)] if name_field else headers.fitting(fields, _NAMES)
        )
    names, shapes, ids = [], [], []
    for feature in _features(source):
        name = feature[found[0]] if found else None
        names.append(tr("feature {number}", number=feature.id()) if is_unset(name) else str(name))
        shapes.append(_polygons_wkb(feature.geometry(), names[-1]))
        ids.append(feature.id())
    if not names:
        raise InputError(tr("The table has no rows. Check it, and the selection."))
    counts = Counter(names)
    names = [f"{name} ({id_})" if counts[name] > 1 else name for name, id_ in zip(names, ids)]
    return Areas(names, shapes, wkt(source.sourceCrs()))


def unnamed(source: QgsProcessingFeatureSource | None) -> Polygons | None:
    source = _checked(source)
    shapes = tuple(
        _polygons_wkb(feature.geometry(), tr("feature {number}", number=feature.id()))
        for feature in _features(source)
    )
    return Polygons(shapes, wkt(source.sourceCrs())) if shapes else None


def _checked(source: QgsProcessingFeatureSource | None) -> QgsProcessingFeatureSource:
    if source is None or QgsWkbTypes.geometryType(source.wkbType()) not in (_POLYGON, _MIXED):
        raise InputError(tr("It cannot be opened as polygons. Give a polygon layer."))
    if not source.sourceCrs().isValid():
        raise InputError(tr("The layer has no CRS. Assign one in its properties."))
    return source


def _features(source: QgsProcessingFeatureSource) -> Iterator[QgsFeature]:
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    return source.getFeatures(QgsFeatureRequest(), unchecked)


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
