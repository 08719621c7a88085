"""Areas from a file, for Python without QGIS."""

from __future__ import annotations

from pathlib import Path

from osgeo import gdal

from ...basics.errors import InputError, blame
from ...basics.language import tr
from ...rasters.calls import checked, damaged
from ..tables import headers
from .shares import Areas


def read_areas(path: str | Path, name_field: str = "name") -> Areas:
    """Read the polygons, or else the points, of a file's first layer."""
    with blame("AREAS"), checked(damaged):
        file = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        layer = file.GetLayer()
        if not layer.GetSpatialRef():
            raise InputError(tr("The layer has no CRS. Assign one in its properties."))
        column = headers.only([field.name for field in layer.schema], name_field)
        features = list(layer)
        names = [feature.GetFieldAsString(column) for feature in features]
        shapes = [feature.geometry() for feature in features]
        dimensions = {shape.GetDimension() if shape and shape.IsValid() else -1 for shape in shapes}
        if dimensions not in ({0}, {2}):
            raise InputError(
                tr("The layer must hold only valid polygons, or only points. Mend it.")
            )
        shapes_wkb = [bytes(shape.GetLinearGeometry().ExportToWkb()) for shape in shapes]
        crs_wkt = layer.GetSpatialRef().ExportToWkt()
    return Areas(headers.distinct(names), shapes_wkb, crs_wkt, are_points=dimensions == {0})
