"""Writing a table or a layer, to a file that appears whole or to a layer in memory."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from urllib.parse import quote

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsPoint,
    QgsProcessingException,
    QgsVectorLayer,
)

from ...basics.errors import blame
from ...pipeline.run import Results, Rows, Run
from ...pipeline.tables.writing import QUICK_ENDINGS, SPREADSHEET_ENDINGS, as_text, write_points
from ...rasters.calls import unwritable
from .arguments import Arguments


def template(columns: Mapping[str, str], kind: str = "None") -> QgsVectorLayer:
    """Return an empty layer, because the way to name a field's type differs in QGIS 3 and 4."""
    fields = "".join(f"&field={quote(column)}:{type_}" for column, type_ in columns.items())
    return QgsVectorLayer(f"{kind}?index=no{fields}", "", "memory")


def write(args: Arguments, run: Run, name: str, table: Rows) -> Results:
    """Write a table to the output of that name. Rows with `longitude` and `latitude` are points."""
    columns, rows, polygons_wkt = table
    path = run.path(name) if name in run.outputs else None
    is_points = "longitude" in columns
    ending = path.suffix.lower() if path else ""
    with blame(name):
        if path and ending in QUICK_ENDINGS and list(columns)[-1] == "latitude":
            write_points(path, columns, rows)
            return {}
        kind = "Point" if is_points else "MultiPolygon" if polygons_wkt else "None"
        layer = template(columns, kind)
        crs = QgsCoordinateReferenceSystem("EPSG:4326" if is_points else polygons_wkt)
        parameters, fields = {name: str(path)} if path else args.parameters, layer.fields()
        text = cache(as_text) if ending in SPREADSHEET_ENDINGS else str
        try:
            sink, layer_id = args.algorithm.parameterAsSink(
                parameters, name, args.context, fields, layer.wkbType(), crs
            )
            for row in rows:
                feature, shape, cells = QgsFeature(fields), QgsGeometry(), row[: len(columns)]
                feature.setAttributes([text(it) if isinstance(it, str) else it for it in cells])
                if is_points:
                    shape = QgsGeometry(QgsPoint(feature["longitude"], feature["latitude"]))
                elif polygons_wkt:
                    shape.fromWkb(row[-1])
                feature.setGeometry(shape)
                if not sink.addFeature(feature):
                    raise unwritable(sink.lastError())
        except QgsProcessingException as error:
            raise unwritable(error) from None
        finally:
            sink = None  # QGIS finishes the file when the last reference to it goes
    return {} if path else {name: layer_id}  # a run names its files
