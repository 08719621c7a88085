"""Writing a table or a layer, to a file that appears whole or to a layer in memory."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any
from urllib.parse import quote

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingException,
    QgsVectorLayer,
)

from ...basics.errors import blame
from ...pipeline.run import Results, Run
from ...pipeline.tables.writing import (
    QUICK_ENDINGS,
    SPREADSHEET_ENDINGS,
    add_points,
    as_text,
    create_points,
)
from ...rasters.calls import unwritable
from .arguments import Arguments


def template(columns: Mapping[str, str], kind: str = "None") -> QgsVectorLayer:
    """Return an empty layer, because the way to name a field's type differs in QGIS 3 and 4."""
    fields = "".join(f"&field={quote(column)}:{type_}" for column, type_ in columns.items())
    return QgsVectorLayer(f"{kind}?index=no{fields}", "", "memory")


class Sink:
    """A sink writes rows to an output layer. `columns` gives each column's type.

    Rows with `longitude` and `latitude` are points. With `polygons_wkt`, a CRS, each row
    has one more cell, its shape as WKB.
    """

    def __init__(
        self,
        args: Arguments,
        run: Run,
        name: str,
        columns: Mapping[str, str],
        polygons_wkt: str = "",
    ) -> None:
        self._name, self._is_points = name, "longitude" in columns
        self._path = run.path(name) if run.wants(name) else None
        ending = self._path.suffix.lower() if self._path else ""
        self._as_text = cache(as_text) if ending in SPREADSHEET_ENDINGS else str
        kind = "Point" if self._is_points else "MultiPolygon" if polygons_wkt else "None"
        layer = template(columns, kind)
        crs = QgsCoordinateReferenceSystem("EPSG:4326" if self._is_points else polygons_wkt)
        parameters = {name: str(self._path)} if self._path else args.parameters
        self._fields, layer_id = layer.fields(), ""
        self._sink: Any = None
        is_quick = ending in QUICK_ENDINGS and list(columns)[-2:] == ["longitude", "latitude"]
        with blame(name):
            try:
                if self._path and is_quick:
                    create_points(self._path, columns)
                else:
                    self._sink, layer_id = args.algorithm.parameterAsSink(
                        parameters, name, args.context, self._fields, layer.wkbType(), crs
                    )
            except QgsProcessingException as error:
                raise unwritable(error) from None
        self.results: Results = {} if self._path else {name: layer_id}  # a run names its files

    def __enter__(self) -> Sink:
        return self

    def __exit__(self, *_: object) -> None:
        self._sink = None  # QGIS finishes the file when the last reference to it goes

    def write(self, rows: Iterable[Sequence[Any]]) -> None:
        with blame(self._name):
            if self._sink is None and self._path:
                add_points(self._path, self._fields.names(), rows)
                return
            for row in rows:
                feature, cells = QgsFeature(self._fields), row[: len(self._fields)]
                feature.setAttributes(
                    [self._as_text(c) if isinstance(c, str) else c for c in cells]
                )
                if self._is_points:
                    feature.setGeometry(
                        QgsGeometry.fromPointXY(
                            QgsPointXY(feature["longitude"], feature["latitude"])
                        )
                    )
                elif len(row) > len(cells):
                    shape = QgsGeometry()
                    shape.fromWkb(row[-1])
                    feature.setGeometry(shape)
                if not self._sink.addFeature(feature):
                    raise unwritable(self._sink.lastError())
