"""Places from a text table or a spreadsheet file."""

from __future__ import annotations

from pathlib import Path

from osgeo import gdal

from ...basics.errors import InputError
from ...basics.language import tr
from ...rasters.calls import checked, damaged
from .tables import Place, Row, has_header, no_header, read_places, text_rows

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".xlsx", ".xls", ".ods")
_SPREADSHEET_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MOST_BYTES = 100 * 2**20
# Every row as text, the first included: a title may stand above the header.
_AS_TEXT = {
    f"OGR_{driver}_{option}": value
    for driver in ("XLSX", "XLS", "ODS")
    for option, value in (("HEADERS", "DISABLE"), ("FIELD_TYPES", "STRING"))
}


def read_table(path: str, sheet: str = "") -> list[Place]:
    """Of a spreadsheet, the named sheet or else the only one that lists places."""
    try:
        with open(path, "rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise damaged(error.strerror) from None
    if len(content) > _MOST_BYTES:
        raise InputError(tr("The table is over 100 MB. Keep only the rows that you need."))
    if not content.startswith(_SPREADSHEET_MARKS):
        return read_places(text_rows(content))

    sheets = {
        name: rows
        for name, rows in _sheets(Path(path)).items()
        if has_header(rows) and sheet in ("", name)
    }
    if not sheets:
        raise no_header()
    if len(sheets) > 1:
        raise InputError(
            tr(
                "Several sheets list places: {sheets}. Load the one to use as a layer.",
                sheets=", ".join(sheets),
            )
        )
    return read_places(*sheets.values())


def _sheets(path: Path) -> dict[str, list[Row]]:
    for option, value in _AS_TEXT.items():
        gdal.SetThreadLocalConfigOption(option, value)
    try:
        with checked(damaged):
            flags = gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR
            book = gdal.OpenEx(str(path), flags, ["XLSX", "XLS", "ODS"])
            return {
                sheet.GetName(): [
                    (row.GetFID(), [row.GetFieldAsString(at) for at in range(row.GetFieldCount())])
                    for row in sheet
                ]
                for sheet in map(book.GetLayerByIndex, range(book.GetLayerCount()))
            }
    finally:
        for option in _AS_TEXT:
            gdal.SetThreadLocalConfigOption(option, None)
