"""Tables of places (radar sites, rain gauges) as people type and save them."""

from __future__ import annotations

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...basics.errors import InputError
from ...basics.language import tr

Row = tuple[int, Sequence[str]]  # its number as a spreadsheet shows it, and its cells

_UNIT_WORDS = r"(deg|degs|degrees|grados|dd|dms|gms|decimal|wgs84|dec)*"
_LONGITUDE = re.compile(rf"(longitude|longitud|long|lon|lng)e?{_UNIT_WORDS}")
_LATITUDE = re.compile(rf"(latitude|latitud|lat)n?{_UNIT_WORDS}")
_PART = r"(\d+(?:[.,]\d+)?(?:E[-+]\d\d?)?)"
_ANGLE = re.compile(
    rf"(?P<before>[NSEWO])?\s*(?P<sign>[-+])?\s*{_PART}"
    rf"(?:[\s°º:]+{_PART}(?:[\s'′’´:]+{_PART})?)?[\s°º'′’´\"″”]*(?P<after>[NSEWO])?"
)
_NO_VALUE = re.compile(r"[-–—]*|nan|#?n[/.]?[ad]\.?|null|none|s/d", re.IGNORECASE)
_UNIT_OF_ANGLE = re.compile(rf"{_UNIT_WORDS}(n|e|north|east)?")
_YES = {"1", "yes", "y", "true", "si", "s", "verdadero", "active", "activo", "activa", "on", "x"}
_NO = {"0", "no", "n", "false", "falso", "inactive", "inactivo", "inactiva", "off"}


@dataclass(frozen=True)
class Place:
    """One row of a table or one feature of a layer."""

    label: str  # how a message names it
    lon_deg: float
    lat_deg: float
    cells: dict[str, str]  # by header

    def column(self, *headers: str) -> str:
        """The first whose simplified header fits the first pattern that any fits; or empty."""
        fitting = (
            name for fit in headers for name in self.cells if re.fullmatch(fit, simplify(name))
        )
        return next(fitting, "")

    def text(self, headers: str) -> str:
        return self.cells[name] if (name := self.column(headers)) else ""

    def number(self, column: str, unit: str) -> float | None:
        """None if the cell is empty or says that it has no value. The unit may follow."""
        text = self.cells[column].strip()
        if _NO_VALUE.fullmatch(text):
            return None
        digits = text.lower().removesuffix(unit).strip().replace(",", ".").replace("−", "-")
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)?", digits):
            raise self.problem(column, tr("Give a number in {unit}.", unit=unit))
        return float(digits)

    def yes_or_no(self, column: str) -> bool | None:
        """None if the cell is empty."""
        text = self.cells[column].strip()
        word = _word(text)
        if text and word not in _YES | _NO:
            raise self.problem(column, tr("Write yes or no, or 1 or 0."))
        return word in _YES if text else None

    def problem(self, column: str, remedy: str) -> InputError:
        return _bad_cell(self.label, column, self.cells[column], remedy)


def simplify(header: str) -> str:
    """A header without case, accents, spaces or punctuation."""
    return re.sub(r"[^a-z0-9]", "", _unaccented(header.replace("º", "")).lower())


def find_column(places: Sequence[Place], named: str, usual: str) -> str | None:
    """The column that the user named, else the one whose simplified header fits `usual`."""
    headers = list(places[0].cells)
    if named in headers and named:
        return named
    pattern = re.escape(simplify(named)) if named else usual
    found = [header for header in headers if re.fullmatch(pattern, simplify(header))]
    if len(found) > 1 or (named and not found):
        raise InputError(
            tr(
                "No single column fits. Name one of these: {columns}.",
                columns=", ".join(found or headers),
            )
        )
    return found[0] if found else None


def yes_or_no_columns(places: Sequence[Place]) -> list[str]:
    """The columns that hold nothing but yes and no, with some of each."""
    words = (
        {name: {_word(place.cells[name]) for place in places} for name in places[0].cells}
        if places
        else {}
    )
    return [
        name
        for name, held in words.items()
        if held & _YES and held & _NO and held <= _YES | _NO | {""}
    ]


def text_rows(content: bytes) -> list[Row]:
    """The rows of a delimited text file, whatever its encoding and delimiter."""
    text = _decode(content)
    for delimiter in ("\t", ";", ",", "|"):
        lines = io.StringIO(text, newline=None)
        try:
            rows: list[Row] = list(
                enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1)
            )
        except csv.Error:
            continue
        if has_header(rows):
            return rows
    raise no_header()


def has_header(rows: Iterable[Row]) -> bool:
    return any(_position_columns(cells) for _, cells in rows)


def no_header() -> InputError:
    return InputError(
        tr(
            "The table has no header row with a latitude and a longitude column. Name them "
            "'latitude' and 'longitude' (in degrees), or give a point layer."
        )
    )


def read_places(rows: Iterable[Row]) -> list[Place]:
    """The places below the header, which is the first row to name latitude and longitude."""
    remaining = iter(rows)
    header = next((cells for _, cells in remaining if _position_columns(cells)), ())
    columns = _position_columns(header)
    if not columns:
        raise no_header()
    header = [name.strip() for name in header]
    for name in header:
        twins = [other for other in header if _meaning(other) == _meaning(name)]
        if simplify(name) and len(twins) > 1:
            raise InputError(
                tr("These columns mean the same: {columns}. Keep one.", columns=", ".join(twins))
            )

    places: list[Place] = []
    for number, row in remaining:
        cells = [cell.strip() for cell in row]
        if not any(cells) or cells[0].startswith("#") or cells == header:
            continue
        label = tr("row {number}", number=number)
        if any(cells[len(header) :]) or any("\n" in cell for cell in cells[-1:]):
            raise InputError(
                tr(
                    "The cells of {row} do not line up with the header. Check its quotes, and "
                    "separate columns with semicolons if numbers have decimal commas.",
                    row=label,
                )
            )
        cells += [""] * (len(header) - len(cells))
        lon, lat = columns
        is_words = not any(cell[:1].isdigit() for cell in cells)
        is_units = (cells[at] and _UNIT_OF_ANGLE.fullmatch(simplify(cells[at])) for at in columns)
        if not places and is_words and all(is_units):
            continue  # a row of units
        lon_deg = _degrees(label, header[lon], cells[lon], "EWO", 360)
        lat_deg = _degrees(label, header[lat], cells[lat], "NS", 90)
        places.append(Place(label, lon_deg, lat_deg, dict(zip(header, cells))))
    return places


def _meaning(header: str) -> object:
    name = simplify(header)
    return next((kind for kind in (_LONGITUDE, _LATITUDE) if kind.fullmatch(name)), header)


def _position_columns(cells: Sequence[str]) -> tuple[int, int] | None:
    meanings = [_meaning(cell) for cell in cells]
    if _LONGITUDE in meanings and _LATITUDE in meanings:
        return meanings.index(_LONGITUDE), meanings.index(_LATITUDE)
    return None


def _degrees(label: str, column: str, text: str, letters: str, limit_deg: float) -> float:
    """Decimal degrees or degrees, minutes and seconds, with a sign or a hemisphere."""
    spaced = re.sub(r"(\d)d ?(\d+)m ?([\d.,]+)s", r"\1 \2 \3", text)  # that s is not south
    match = _ANGLE.fullmatch(spaced.upper().replace("−", "-").replace("–", "-"))
    if match:
        parts = [float(part.replace(",", ".")) for part in match.group(3, 4, 5) if part]
        letter = (match["before"] or "") + (match["after"] or "")
        degrees = sum(part / 60**place for place, part in enumerate(parts))
        negative = match["sign"] == "-"
        if (
            letter in ("", *letters)
            and not (negative and letter)
            and all(part.is_integer() for part in parts[:-1])
            and all(part < 60 for part in parts[1:])
            and degrees <= limit_deg
        ):
            return -degrees if negative or letter in ("S", "W", "O") else degrees
    remedy = tr(
        "Give degrees up to {limit}, such as -3.71 or 3°42'49\" with one of {letters}.",
        limit=limit_deg,
        letters=", ".join(letters),
    )
    raise _bad_cell(label, column, text, remedy)


def _bad_cell(label: str, column: str, text: str, remedy: str) -> InputError:
    return InputError(
        tr(
            "In {row}, '{column}' is '{text}'. {remedy}",
            row=label,
            column=column,
            text=text,
            remedy=remedy,
        )
    )


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32", "replace")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    if b"\0" in content[:8]:  # UTF-16 without a mark
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")  # Latin-1, as Windows extends it


def _word(text: str) -> str:
    return re.sub(r"[.,]0+$", "", _unaccented(text).strip().lower())


def _unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
