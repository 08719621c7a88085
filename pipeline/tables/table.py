"""A table as rows of text, and its columns in a form that holds millions of rows."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, islice, takewhile
from typing import Any

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...core.units import parse_unit
from . import headers

Cells = Sequence[str]

_CHUNK_ROWS = 500  # more would only keep Python's garbage collector busy
_MOST_COLUMNS = 5000
_NUMBERED = re.compile(r"#\d{1,5}[A-Za-z]?")  # a station's name, and no comment
_FORMAT = re.compile(r"\d+[sdn]|---+")  # under a header, a column's width
_NO_VALUE = re.compile(r"[-–—/]*|nan|#?n[/.]?[ad]\.?|null|none|s/d|m|mq|missing", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    header: Cells
    rows: Callable[[], Iterator[Cells]]  # starts to read those below the header
    first_row: int = 1  # as a spreadsheet numbers it
    preamble: Sequence[str] = ()  # the lines above the header
    about_rows: int = 1  # for the progress bar
    has_geometry: bool = False  # as its last two columns, longitude and latitude
    # The first cells of the rows that were passed over as comments, but look like data.
    commented: dict[str, None] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        check_width(self.header)

    @property
    def position(self) -> tuple[int, int] | None:
        """Return the columns of longitude and latitude, if it has them."""
        if self.has_geometry:
            return len(self.header) - 2, len(self.header) - 1
        both = [
            headers.fitting(self.header, kind) for kind in (headers.LONGITUDE, headers.LATITUDE)
        ]
        for found in both:
            if len(found) > 1:
                names = ", ".join(self.header[at] for at in found)
                text = tr("These columns mean the same: {columns}. Keep one.", columns=names)
                raise InputError(text)
        return (both[0][0], both[1][0]) if all(both) else None

    def required_position(self, remedy: str = "") -> tuple[int, int]:
        if position := self.position:
            return position
        text = tr("The table has no header row with a latitude and a longitude column.")
        usual = tr("Name them 'latitude' and 'longitude' (in degrees), or give a point layer.")
        raise InputError(f"{text} {remedy or usual}")

    def notes(self) -> list[Cells]:
        """Return the rows of units and formats that stand between the header and the data."""
        lon = (self.position or [None])[0]

        def is_note(row: Cells) -> bool:
            words = (it for it in row if not (_FORMAT.fullmatch(it) or parse_unit(it)[0]))
            lacks_place = lon is not None and row[0] and not row[lon]
            return not (lacks_place or any(re.match(r"[-+−.NSEWO ]*\d", it) for it in words))

        blank = [""] * len(self.header)
        rows = ([*map(str.strip, row), *blank] for row in islice(self.rows(), 4))
        return [] if self.has_geometry else list(takewhile(is_note, rows))

    def chunks(self) -> Iterator[tuple[Sequence[int], list[Cells]]]:
        """Yield rows of data with their numbers, some at a time. Each is as long as the header."""
        skipped = len(self.notes())
        width = len(self.header)
        rows = islice(self.rows(), skipped, None)
        number = self.first_row + skipped
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            numbers = range(number, number + len(chunk))
            number = number + len(chunk)
            is_tidy = set(map(len, chunk)) == {width} and not (
                any(self._may_be_no_data(cell) for cell in {row[0] for row in chunk})
                or "\n" in "".join([row[-1] for row in chunk])
            )
            if is_tidy:
                yield numbers, chunk
            elif kept := [pair for pair in map(self._tidied, numbers, chunk) if pair]:
                yield [pair[0] for pair in kept], [pair[1] for pair in kept]

    def _may_be_no_data(self, first_cell: str) -> bool:
        text = first_cell.strip()
        return text[:1] in ("", "#") or text == self.header[0] or text[-1] in "sdn"

    def _tidied(self, number: int, row: Cells) -> tuple[int, Cells] | None:
        cells = [cell.strip() for cell in row]
        width = len(self.header)
        is_header = cells[:2] == self.header[:2] or all(map(_FORMAT.fullmatch, cells))
        if not self.has_geometry:
            is_remark = len(cells) == 1 and not re.search(r"\d", cells[0])  # such as "end data"
            if not any(cells) or is_header or is_remark or self._is_comment(cells):
                return None
            if any(cells[width:]) or "\n" in cells[-1]:
                raise InputError(
                    tr(
                        "The cells of {row} do not line up with the header. Check its quotes, and "
                        "separate columns with semicolons if numbers have decimal commas.",
                        row=row_name(number),
                    )
                )
        return number, (cells + [""] * width)[:width]

    def _is_comment(self, cells: Cells) -> bool:
        if not cells[0].startswith("#"):
            return False
        if len(cells) != len(self.header) or not any(cell[-1:].isdigit() for cell in cells[1:]):
            return True
        if _NUMBERED.fullmatch(cells[0]):
            return False
        self.commented.setdefault(cells[0])
        return True


def check_width(cells: Cells) -> None:
    if len(cells) > _MOST_COLUMNS:
        text = tr("The table has over {most:,} columns. Keep those in use.", most=_MOST_COLUMNS)
        raise InputError(text)


# Opens a table. It is told the columns that the user named, to help find the header.
OpenTable = Callable[[Sequence[str]], Table]


class Columns:
    """Columns hold each column's distinct texts, and which of them a row has."""

    def __init__(self, table: Table, wanted: Iterable[int], tick: Callable[[float], None]) -> None:
        self.header = table.header
        known: dict[int, dict[str, int]] = {at: defaultdict(count().__next__) for at in wanted}
        codes = {at: bytearray() for at in known}
        numbers = bytearray()
        for number, chunk in table.chunks():
            tick(min(number[0] / table.about_rows, 1))
            numbers += np.array(number, np.int32).tobytes()
            cells = list(zip(*chunk))
            for at, texts in known.items():
                codes[at] += np.fromiter(map(texts.__getitem__, cells[at]), np.int32).tobytes()
        self._texts = {at: [text.strip() for text in texts] for at, texts in known.items()}
        self._codes = {at: np.frombuffer(codes[at], np.int32) for at in known}
        self.row_numbers = np.frombuffer(numbers, np.int32)

    def keep(self, rows: np.ndarray) -> None:
        self._codes = {at: codes[rows] for at, codes in self._codes.items()}
        self.row_numbers = self.row_numbers[rows]

    def texts(self, at: int | None) -> list[str]:
        """Return each row's cell in a column, or nothing if there is no such column."""
        cells = self.distinct([] if at is None else [at])
        return ["".join(cells.cells[row]) for row in cells.which]

    def numbers(self, at: int, parse: Callable[[str], float | None]) -> np.ndarray:
        cells = self.distinct([at])
        return cells.parsed(parse)[cells.which]

    def distinct(self, columns: Sequence[int]) -> Distinct:
        """Return the different rows that these columns hold."""
        which = np.zeros(self.row_numbers.size, np.int32)
        size = 1
        for at in columns:
            size *= len(self._texts[at])
            if size > 4 * which.size:  # too many to list all that could be
                both = which.astype(np.int64) * len(self._texts[at]) + self._codes[at]
                which = np.unique(both, return_inverse=True)[1].astype(np.int32)
            else:
                which = which * len(self._texts[at]) + self._codes[at]
                is_there = np.zeros(size, bool)
                is_there[which] = True
                which = (np.cumsum(is_there, dtype=np.int32) - 1)[which]
            size = int(which.max(initial=-1)) + 1
        first = np.zeros(size, np.int32)
        first[which[::-1]] = np.arange(which.size, dtype=np.int32)[::-1]
        cells = [[self._texts[at][code] for code in self._codes[at][first]] for at in columns]
        name = " + ".join(self.header[at] for at in columns)
        return Distinct(name, list(zip(*cells)) or [()] * size, self.row_numbers[first], which)


@dataclass(frozen=True)
class Distinct:
    """Distinct rows of some columns are listed once, so that each is parsed only once."""

    name: str
    cells: list[tuple[str, ...]]
    first_rows: np.ndarray
    which: np.ndarray  # of them each row of the table is

    def parsed(self, parse: Callable[..., Any]) -> np.ndarray:
        """Return `parse(*cells)` of each. An error, which is a remedy, gets the row and cell."""
        values = []
        for cells, number in zip(self.cells, self.first_rows):
            try:
                values.append(parse(*cells))
            except InputError as error:
                cell = {"row": row_name(number), "column": self.name, "text": " ".join(cells)}
                text = tr(
                    "In {row}, '{column}' is '{text}'. {remedy}", **cell, remedy=error.message
                )
                raise InputError(text, error.parameter) from None
        return np.array(values, float)


def number_in(text: str, unit: str) -> float | None:
    """Return a cell's number, which its unit may follow, or None if it says that it has none."""
    if _NO_VALUE.fullmatch(text):
        return None
    digits = text.lower().removesuffix(unit).strip().replace(",", ".").replace("−", "-")
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)?", digits):
        raise InputError(tr("Give a number in {unit}.", unit=unit))
    return float(digits)


def thousands_mark(texts: Sequence[str], are_whole: bool) -> str:
    """Return the comma or point that can only be separating thousands in a column, if one is.

    That is so if all its numbers look like 1,030, and either other numbers have the other mark for
    their decimals, or the column's unit is one in which numbers `are_whole`.
    """
    marked = {mark: [text for text in texts if mark in text] for mark in ",."}
    for mark, other in (",.", ".,"):
        grouped = rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d+)?"
        are_grouped = marked[mark] and all(re.fullmatch(grouped, text) for text in marked[mark])
        if are_grouped and (are_whole or any(text[-1].isdigit() for text in marked[other])):
            return mark
    return ""


def row_name(number: int) -> str:
    return tr("row {number}", number=number)
