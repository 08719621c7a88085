"""Short tables in which each row is a place, such as a radar site."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ...basics.errors import InputError
from ...basics.language import tr
from . import headers
from .table import Table, bad_cell, number_in, row_name

_PART = r"(\d+(?:[.,]\d+)?(?:E[-+]\d\d?)?)"
_ANGLE = re.compile(
    rf"(?P<before>[NSEWO])?\s*(?P<sign>[-+])?\s*{_PART}"
    rf"(?:[\s°º:]+{_PART}(?:[\s'′’´:]+{_PART})?)?[\s°º'′’´\"″”]*(?P<after>[NSEWO])?"
)
_BACKWARD = re.compile(r"[(\[](?:°|deg\w*)? ?(?:w|west|s|south)[)\]]", re.IGNORECASE)  # in a header
_YES = {"1", "yes", "y", "true", "si", "s", "verdadero", "active", "activo", "activa", "on", "x"}
_NO = {"0", "no", "n", "false", "falso", "inactive", "inactivo", "inactiva", "off"}


@dataclass(frozen=True)
class Place:
    """A place is one row of a table or one feature of a layer."""

    label: str  # how a message names it
    lon_deg: float
    lat_deg: float
    cells: dict[str, str]  # by header

    def column(self, *patterns: str) -> str:
        """Return the first header that fits the first pattern that any fits, or nothing."""
        header = list(self.cells)
        return next((header[at] for at in headers.fitting(header, patterns)), "")

    def text(self, pattern: str) -> str:
        return self.cells[name] if (name := self.column(pattern)) else ""

    def number(self, column: str, unit: str) -> float | None:
        try:
            return number_in(self.cells[column], unit)
        except InputError as error:
            raise self.problem(column, error.message) from None

    def yes_or_no(self, column: str) -> bool | None:
        """Return None if the cell is empty."""
        word = _word(self.cells[column])
        if word and word not in _YES | _NO:
            raise self.problem(column, tr("Write yes or no, or 1 or 0."))
        return word in _YES if word else None

    def problem(self, column: str, remedy: str) -> InputError:
        return bad_cell(self.label, column, self.cells[column], InputError(remedy))


def read_places(table: Table) -> list[Place]:
    position, places = required_position(table), []
    for numbers, rows in table.chunks():
        for label, row in zip(map(row_name, numbers), rows):
            cells, lon_lat = [cell.strip() for cell in row], []
            for at, degrees in zip(position, (longitude_deg, latitude_deg)):
                try:
                    lon_lat.append(degrees(cells[at], table.header[at]))
                except InputError as error:
                    raise bad_cell(label, table.header[at], cells[at], error) from None
            places.append(Place(label, lon_lat[0], lon_lat[1], dict(zip(table.header, cells))))
    return places


def required_position(table: Table) -> tuple[int, int]:
    if not table.position:
        raise InputError(
            tr(
                "The table has no header row with a latitude and a longitude column. Name them "
                "'latitude' and 'longitude' (in degrees), or give a point layer."
            )
        )
    return table.position


def find_column(places: Sequence[Place], named: str, usual: str) -> str | None:
    """Return the column that the user named, or else the one whose header fits `usual`."""
    header = list(places[0].cells)
    at = headers.only(header, named, [usual])
    return None if at is None else header[at]


def yes_or_no_columns(places: Sequence[Place]) -> list[str]:
    """Return the columns that hold nothing but yes and no, with some of each."""
    names = places[0].cells if places else ()
    words = {name: {_word(place.cells[name]) for place in places} for name in names}
    return [
        name
        for name, held in words.items()
        if held & _YES and held & _NO and held <= _YES | _NO | {""}
    ]


def longitude_deg(text: str, header: str) -> float:
    return _degrees(text, header, "EWO", 360)


def latitude_deg(text: str, header: str) -> float:
    return _degrees(text, header, "NS", 90)


def _degrees(text: str, header: str, letters: str, limit_deg: float) -> float:
    """Read decimal degrees or degrees, minutes and seconds, with a sign or a hemisphere."""
    spaced = re.sub(r"(\d)d ?(\d+)m ?([\d.,]+)s", r"\1 \2 \3", text)  # that s is not south
    spaced = re.sub(r"^(\d{2,3})(\d\d)(\d\d) ?([NSEWO])$", r"\1 \2 \3\4", spaced)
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
            is_backward = letter in "SWO" if letter else _BACKWARD.search(header)
            return -degrees if negative or is_backward else degrees
    raise InputError(
        tr(
            "Give degrees up to {limit}, such as -3.71 or 3°42'49\" with one of {letters}. A "
            "layer needs points, and its right CRS.",
            limit=limit_deg,
            letters=", ".join(letters),
        )
    )


def _word(text: str) -> str:
    return re.sub(r"[.,]0+$", "", headers.unaccented(text).strip().lower())
