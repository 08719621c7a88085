"""Writing a table or a layer of points, to a file that appears whole or to a layer in memory."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cache

from qgis.core import QgsFeature, QgsGeometry, QgsPointXY, QgsProcessingException, QgsVectorLayer

from ...basics.errors import blame
from ...pipeline.reports.spreadsheet import as_text
from ...pipeline.run import Results, Run
from ...rasters.calls import unwritable
from .arguments import Arguments


class Sink:
    """`columns` gives each one's type. With `longitude` and `latitude`, the rows are points."""

    def __init__(self, args: Arguments, run: Run, name: str, columns: Mapping[str, str]) -> None:
        self._name, self._is_points = name, "longitude" in columns
        self._as_text = cache(as_text)  # names and times repeat
        # By way of a layer, because the way to name a field's type differs between QGIS 3 and 4.
        fields = "".join(f"&field={column}:{kind}" for column, kind in columns.items())
        kind = "Point?crs=EPSG:4326" if self._is_points else "None?index=no"
        template = QgsVectorLayer(kind + fields, "", "memory")
        self._fields, self._is_file = template.fields(), run.wants(name)
        parameters = {name: str(run.path(name))} if self._is_file else args.parameters
        with blame(name):
            try:
                self._sink, self._id = args.algorithm.parameterAsSink(
                    parameters, name, args.context, self._fields, template.wkbType(), template.crs()
                )
            except QgsProcessingException as error:
                raise unwritable(error) from None

    def write(self, rows: Iterable[Sequence[object]]) -> None:
        for row in rows:
            feature = QgsFeature(self._fields)
            feature.setAttributes(
                [self._as_text(cell) if isinstance(cell, str) else cell for cell in row]
            )
            if self._is_points:
                place = QgsPointXY(feature["longitude"], feature["latitude"])
                feature.setGeometry(QgsGeometry.fromPointXY(place))
            if not self._sink.addFeature(feature):
                with blame(self._name):
                    raise unwritable(self._sink.lastError())

    def close(self) -> Results:
        """The run itself names an output that is a file."""
        del self._sink  # QGIS finishes the file when the last reference to it goes
        return {} if self._is_file else {self._name: self._id}
