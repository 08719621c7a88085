"""Writing a table or a layer, to a file that appears whole or to a layer in memory."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from itertools import repeat
from urllib.parse import quote

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPoint,
    QgsProcessingException,
    QgsVectorLayer,
)

from ...basics.errors import blame
from ...pipeline.run import Results, Rows, Run
from ...pipeline.tables import headers
from ...pipeline.tables.writing import QUICK_ENDINGS, SPREADSHEET_ENDINGS, as_text, write_quickly
from ...rasters.calls import unwritable
from .arguments import Arguments
from .polygons import Attributes


def template(columns: Mapping[str, str], kind: str = "None") -> QgsVectorLayer:
    """Return an empty layer, because the way to name a field's type differs in QGIS 3 and 4."""
    fields = "".join(f"&field={quote(column)}:{type_}" for column, type_ in columns.items())
    return QgsVectorLayer(f"{kind}?index=no{fields}", "", "memory")


def write(
    args: Arguments, run: Run, name: str, table: Rows, own: Attributes | None = None
) -> Results:
    """Write a table to the output of that name. Rows with `longitude` and `latitude` are points.

    The `own` attributes of the features that the rows stand for come after the table's columns.
    """
    path = run.path(name) if name in run.outputs else None
    ending = path.suffix.lower() if path else ""
    has_places = "longitude" in table.columns
    is_plain = list(table.columns)[-1] == "latitude" or not (has_places or table.crs_wkt)
    with blame(name):
        if path and ending in QUICK_ENDINGS and is_plain:
            write_quickly(path, table.columns, table.rows)
            return {}
        layer = template(table.columns, _geometry_type(table))
        fields = _joined(layer.fields(), own.fields) if own else layer.fields()
        crs = QgsCoordinateReferenceSystem("EPSG:4326" if has_places else table.crs_wkt)
        parameters = {name: str(path)} if path else args.parameters
        text = cache(as_text) if ending in SPREADSHEET_ENDINGS else str
        try:
            sink, layer_id = args.algorithm.parameterAsSink(
                parameters, name, args.context, fields, layer.wkbType(), crs
            )
            for row, more in zip(table.rows, own.rows if own else repeat([])):
                feature = QgsFeature(fields)
                cells = [*row[: len(table.columns)], *more]
                feature.setAttributes([text(it) if isinstance(it, str) else it for it in cells])
                shape = QgsGeometry()
                if has_places:
                    shape = QgsGeometry(QgsPoint(feature["longitude"], feature["latitude"]))
                elif table.crs_wkt:
                    shape.fromWkb(row[-1])
                feature.setGeometry(shape)
                if not sink.addFeature(feature):
                    raise unwritable(sink.lastError())
        except QgsProcessingException as error:
            raise unwritable(error) from None
        finally:
            sink = None  # QGIS finishes the file when the last reference to it goes
    return {} if path else {name: layer_id}  # a run names its files


def _geometry_type(table: Rows) -> str:
    if "longitude" in table.columns:
        return "Point"
    if not table.crs_wkt:
        return "None"
    return "MultiPoint" if table.are_points else "MultiPolygon"


def _joined(ours: QgsFields, theirs: QgsFields) -> QgsFields:
    """Append fields. One is renamed if it is called as one of ours, or as a GeoPackage's own."""
    taken = [*ours.names(), "fid", "geom"]
    names = headers.distinct([*taken, *theirs.names()], str.casefold)[len(taken) :]
    fields = QgsFields(ours)
    for name, field in zip(names, theirs):
        renamed = QgsField(field)
        renamed.setName(name)
        fields.append(renamed)
    return fields
