"""Writing tables: text stays text, and millions of rows take seconds."""

from __future__ import annotations

import csv
import sqlite3
import struct
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any

from osgeo import ogr

from ...rasters import crs
from ...rasters.calls import checked, unwritable

SPREADSHEET_ENDINGS = (".csv", ".tsv", ".xlsx", ".ods")
QUICK_ENDINGS = (".csv", ".gpkg")
_FIELD_TYPES = {"string": ogr.OFTString, "double": ogr.OFTReal, "integer": ogr.OFTInteger}


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a cell that starts like a formula."""
    return f"'{cell}" if cell.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else cell


def write_quickly(path: Path, columns: Mapping[str, str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a CSV or a GeoPackage, ten times as fast as QGIS does feature by feature.

    A row has a name first, and its other texts are our own. One that ends in a longitude and a
    latitude is a point.
    """
    try:
        if path.suffix.lower() == ".gpkg":
            _create_geopackage(path, columns)
            _add_to_geopackage(path, list(columns), rows)
        else:
            with path.open("w", encoding="utf-8", newline="") as file:
                writer = csv.writer(file, lineterminator="\n")
                name = cache(as_text)
                writer.writerow(columns)
                writer.writerows((name(row[0]), *row[1:]) for row in rows)
    except (OSError, sqlite3.Error) as error:
        raise unwritable(error) from None


def write_geojson(
    path: Path, columns: Mapping[str, str], rows: Iterable[Sequence[Any]], crs_wkt: str
) -> None:
    """Write rows that each end in their shape as WKB. The file is in longitude and latitude."""
    with checked(unwritable):
        file = ogr.GetDriverByName("GeoJSON").CreateDataSource(str(path))
        layer = file.CreateLayer(path.stem, crs.reference(crs_wkt), options=["RFC7946=YES"])
        for name, kind in columns.items():
            layer.CreateField(ogr.FieldDefn(name, _FIELD_TYPES[kind]))
        for *cells, wkb in rows:
            feature = ogr.Feature(layer.GetLayerDefn())
            for name, cell in zip(columns, cells):
                feature[name] = cell
            feature.SetGeometry(ogr.CreateGeometryFromWkb(wkb))
            layer.CreateFeature(feature)
        del layer, file


def _create_geopackage(path: Path, columns: Mapping[str, str]) -> None:
    with checked(unwritable):
        file = ogr.GetDriverByName("GPKG").CreateDataSource(str(path), ["ADD_GPKG_OGR_CONTENTS=NO"])
        options = ["SPATIAL_INDEX=NO"]  # which only GDAL could keep current
        if "latitude" in columns:
            layer = file.CreateLayer(path.stem, crs.reference("EPSG:4326"), ogr.wkbPoint, options)
        else:
            layer = file.CreateLayer(path.stem, None, ogr.wkbNone)
        for name, kind in columns.items():
            layer.CreateField(ogr.FieldDefn(name, _FIELD_TYPES[kind]))
        del layer, file


def _add_to_geopackage(path: Path, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    point = cache(lambda lon, lat: struct.pack("<2sBBiBIdd", b"GP", 0, 1, 4326, 1, 1, lon, lat))
    with closing(sqlite3.connect(path)) as file, file:
        (table,) = file.execute("SELECT table_name FROM gpkg_contents").fetchone()
        if "latitude" in columns:
            (shape,) = file.execute("SELECT column_name FROM gpkg_geometry_columns").fetchone()
            columns = [*columns, shape]
            rows = ((*row, point(row[-2], row[-1])) for row in rows)
        names = ", ".join(map(_quoted, columns))
        marks = ", ".join("?" * len(columns))
        file.execute("PRAGMA synchronous = OFF")  # the file is moved into place only when whole
        file.executemany(f"INSERT INTO {_quoted(table)} ({names}) VALUES ({marks})", rows)  # nosec B608


def _quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))
