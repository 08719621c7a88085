"""Tables from text files, spreadsheets and files of points."""

from __future__ import annotations

import csv
import io
import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from osgeo import gdal, ogr

from ...basics.errors import InputError
from ...basics.language import tr
from ...rasters import crs
from ...rasters.calls import checked, damaged
from . import headers
from .table import Cells, Table, check_width
from .text import GZIP_MARK, read_utf8

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".rdb", ".gz", ".xlsx", ".xls", ".ods")
_POINT_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".kml", ".gml", ".sqlite", ".dbf")
_SPREADSHEET_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_DELIMITERS = "\t;,|"
_MOST_PREAMBLE_LINES = 1000
_LINES_PAST_HEADER = 10
# Every row as text, the first included: a title may stand above the header.
_AS_TEXT = {
    f"OGR_{driver}_{option}": value
    for driver in ("XLSX", "XLS", "ODS")
    for option, value in (("HEADERS", "DISABLE"), ("FIELD_TYPES", "STRING"))
}


@dataclass(frozen=True)
class TableFile:
    """A table file is opened by calling it, in any thread."""

    path: str
    layer: str = ""  # or sheet
    ids: frozenset[int] | None = None  # of the selected features
    crs_wkt: str = ""  # if the user assigned one

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", os.fspath(self.path))  # it may be given as a Path

    def __call__(self, named: Sequence[str] = ()) -> Table:
        """Open the table. The columns that the user has `named` help to find its header."""
        try:
            with open(self.path, "rb") as file:
                start = file.read(4)
        except OSError as error:
            raise unopened(error) from None
        records = _open_records(self.path) if self.path.lower().endswith(".json") else None
        if records:
            return records
        if self.crs_wkt or self.path.lower().endswith(_POINT_SUFFIXES):
            return _open_points(self)
        if start in _SPREADSHEET_MARKS:
            return _open_sheet(self.path, named, self.layer)
        return _open_text(self.path, named, start.startswith(GZIP_MARK))


def unopened(error: OSError) -> InputError:
    return InputError(tr("It cannot be opened ({reason}). Check the path.", reason=error.strerror))


def _open_records(path: str) -> Table | None:
    """Open JSON that is a list of records, as web services reply. GeoJSON is not one."""
    content = read_utf8(path, is_packed=False, has_lines=False)
    if not content.lstrip().startswith(b"["):
        return None
    try:
        records = json.loads(content, parse_float=str)
    except (ValueError, RecursionError) as error:
        raise damaged(error) from None
    if not all(isinstance(record, dict) for record in records):
        raise InputError(tr("The JSON is not a list of records. Save it as a CSV table."))
    header = list(dict.fromkeys(name for record in records for name in record))

    def rows() -> Iterator[Cells]:
        for record in records:
            yield ["" if record.get(name) is None else str(record[name]) for name in header]

    return Table(header, rows, about_rows=max(len(records), 1))


def _open_points(given: TableFile) -> Table:
    """Open a layer with OGR, which keeps the zones of times that QGIS 3.22 drops."""

    def opened() -> tuple[gdal.Dataset, ogr.Layer]:
        with checked(damaged):
            file = gdal.OpenEx(given.path, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
            return file, file.GetLayer(given.layer or 0)

    _file, layer = opened()
    header = [it.name for it in layer.schema]
    has_geometry = layer.GetGeomType() != ogr.wkbNone
    own_crs = layer.GetSpatialRef()
    crs_wkt = given.crs_wkt or (own_crs.ExportToWkt() if own_crs else "")
    width = len(header)
    if has_geometry and not crs_wkt:
        raise InputError(tr("The layer has no CRS. Assign one in its properties."))

    def rows() -> Iterator[Cells]:
        _file, layer = opened()
        places: dict[bytes, list[list[str]]] = {}
        for feature in (it for it in layer if given.ids is None or it.GetFID() in given.ids):
            cells = [*map(feature.GetFieldAsString, range(width))]
            shape = feature.geometry()
            wkb = bytes(shape.ExportToWkb()) if shape else b""
            if wkb not in places:
                places[wkb] = point_cells(wkb, crs_wkt) if has_geometry else [[]]
            yield from (cells + place for place in places[wkb])

    header += ["longitude", "latitude"] if has_geometry else []
    about_rows = max(layer.GetFeatureCount(), 1)
    return Table(header, rows, about_rows=about_rows, has_geometry=has_geometry)


def point_cells(wkb: bytes, crs_wkt: str) -> list[list[str]]:
    """Return the longitude and latitude of each point of a geometry. Others get empty cells."""
    shape = ogr.CreateGeometryFromWkb(wkb) if wkb else None
    if not shape or shape.IsEmpty() or shape.GetDimension():
        return [["", ""]]
    x, y = np.transpose([point.GetPoint_2D() for point in ogr.ForceToMultiPoint(shape)])
    return [[*map(str, at)] for at in crs.transform(crs_wkt, crs.LON_LAT, x, y).T.tolist()]


def _open_text(path: str, named: Sequence[str], is_packed: bool) -> Table:
    content = read_utf8(path, is_packed)

    def lines() -> Iterator[str]:
        return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")

    def split(lines: Iterator[str], delimiter: str, width: int = 0) -> Iterator[Cells]:
        try:
            if delimiter == " ":  # a name with spaces can only be in the last column
                yield from (line.strip().split(None, width - 1) for line in lines)
            else:
                yield from csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        except csv.Error as error:
            raise damaged(error) from None

    def ways(line: str) -> dict[str, Cells]:
        marks = [mark for mark in _DELIMITERS if mark in line]
        if not marks and len(line.split()) <= len(last.split()) + 1:  # unlike a sentence
            marks = [" "]
        return {mark: next(split(iter([line.lstrip("# ")]), mark), []) for mark in marks}

    top = list(islice(lines(), _MOST_PREAMBLE_LINES))
    last = max(top[-3:], key=len, default="")
    at, delimiter, header, _ = _find_header(map(ways, top), named)
    return Table(
        header,
        lambda: split(islice(lines(), at + 1, None), delimiter, len(header)),
        at + 2,
        top[:at],
        max(len(content) // len(last), 1),
    )


def _find_header(
    rows: Iterator[dict[str, Cells]], named: Sequence[str]
) -> tuple[int, str, Cells, int]:
    """Return the likeliest header's row, delimiter, cells and score, from ways to split rows."""
    best: tuple[int, str, Cells, int] = 0, "", [], 0
    data_rows = 0
    best_rank = (0, 0)
    for at, ways in enumerate(rows):
        cells = max(ways.values(), key=len, default=())
        check_width(cells)
        is_data = 2 * sum(cell.strip()[-1:].isdigit() for cell in cells) > len(cells) > 1
        data_rows = data_rows + 1 if is_data else 0
        if best[3] and data_rows > _LINES_PAST_HEADER:
            break
        for delimiter, cells in ways.items():
            score = headers.likeness(cells, named) if len(cells) > 1 else 0
            # Of two that score alike, the wider is the header. A sentence's words are no columns.
            rank = score, 0 if delimiter == " " else len(cells)
            if score and rank > best_rank:
                best = (at, delimiter, [cell.strip() for cell in cells], score)
                best_rank = rank
    if not best[3]:
        raise InputError(
            tr(
                "The table has no header row that RainSat knows. Use headers such as 'latitude', "
                "'longitude', 'station', 'end' and 'mm', or give RAIN_COLUMN and TIME_COLUMNS in "
                "Import Gauges."
            )
        )
    return best


def _open_sheet(path: str, named: Sequence[str], sheet: str) -> Table:
    """Open the named sheet, or else the one whose header is the likeliest."""
    found: dict[int, dict[str, Table]] = {}
    sheets = {name: rows for name, rows in _sheets(path).items() if sheet in ("", name)}
    for name, rows in sheets.items():
        try:
            top = ({"": row} for row in rows[:_MOST_PREAMBLE_LINES])
            at, _, header, score = _find_header(top, named)
        except InputError:
            continue
        preamble = [" ".join(row) for row in rows[:at]]
        table = Table(header, rows[at + 1 :].__iter__, at + 2, preamble, len(rows))
        found.setdefault(score, {})[name] = table
    if not found:
        _find_header(iter(()), named)
    tables = found[max(found)]
    if len(tables) > 1:
        raise InputError(
            tr(
                "Several sheets list places: {sheets}. Load the one to use as a layer.",
                sheets=", ".join(tables),
            )
        )
    return tables.popitem()[1]


def _sheets(path: str) -> dict[str, list[Cells]]:
    for option, value in _AS_TEXT.items():
        gdal.SetThreadLocalConfigOption(option, value)
    try:
        with checked(damaged):
            flags = gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR
            book = gdal.OpenEx(path, flags, ["XLSX", "XLS", "ODS"])
            return {
                sheet.GetName(): [
                    [*map(row.GetFieldAsString, range(row.GetFieldCount()))] for row in sheet
                ]
                for sheet in map(book.GetLayerByIndex, range(book.GetLayerCount()))
            }
    finally:
        for option in _AS_TEXT:
            gdal.SetThreadLocalConfigOption(option, None)
