"""LEGEND: a picture's colours and their values, from a table or from QGIS's colour map export."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...rasters.source import DRY, MISSING, Legend
from . import headers
from .files import TableFile, unopened
from .table import number_in, row_name

_MOST_COLOURS = 1000
_MOST_BYTES = 2**20
_RAMP_COLOURS = 256
_COLUMNS = {
    "colour": "colour|color|hex",
    "red": "red|r|rojo",
    "green": "green|g|verde",
    "blue": "blue|b|azul",
    "from": "from|desde|min|lower",
    "to": "to|hasta|max|upper",
    "value": "value|valor",
}
_QGIS_ROW = re.compile(r"^([-+.\w]+)[, ](\d+)[, ](\d+)[, ](\d+)[, ](\d+)[, ]?(.*)", re.MULTILINE)


def read_legend(path: str) -> Legend:
    try:
        with open(path, "rb") as file:
            text = file.read(_MOST_BYTES).replace(b"\0", b"").decode("latin-1").replace("\r", "\n")
        kind = re.search(r"INTERPOLATION:(\w+)", text)
        entries = _of_qgis(text, kind[1]) if kind else _of_table(path)
        legend = tuple(dict.fromkeys(islice(entries, _MOST_COLOURS + 1)))
    except OSError as error:
        raise unopened(error) from None
    except (ValueError, OverflowError):
        raise _no_legend() from None
    if len(legend) > _MOST_COLOURS or all(value in (DRY, MISSING) for _, value in legend):
        raise _no_legend()
    if twice := [it for it, value in legend if dict(legend)[it] != value]:
        raise InputError(tr("{colour} has two values. Keep one.", colour=twice[0]))
    return legend


def _of_table(path: str) -> Iterator[tuple[str, float | str]]:
    try:
        table = TableFile(path)("|".join(_COLUMNS.values()).split("|"))
    except InputError:
        raise _no_legend() from None
    columns = {name: headers.fitting(table.header, (it,)) for name, it in _COLUMNS.items()}
    for number, row in enumerate(table.rows(), table.first_row):
        filled = [*(cell.strip() for cell in row), *[""] * len(table.header)]
        cells = {name: filled[found[0]] for name, found in columns.items() if found}
        if not any(filled) or not cells or filled[0].startswith("# "):
            continue
        try:
            colour = cells.get("colour") or _hex(cells["red"], cells["green"], cells["blue"])
            bounds = [cells.get(name, "").lower() for name in ("from", "to")]
            value = _value([cells["value"].lower()] if cells.get("value") else bounds)
            if any(filled[len(table.header) :]) or not re.fullmatch("#?[0-9a-fA-F]{6}", colour):
                raise ValueError(colour)
        except (KeyError, ValueError, OverflowError, InputError):
            raise InputError(f"{row_name(number)}: {_no_legend().message}") from None
        yield "#" + colour[-6:].lower(), value


def _of_qgis(text: str, kind: str) -> Iterator[tuple[str, float | str]]:
    """Yield the colours of an export. In a discrete one, each value is its class's upper bound."""
    rows = _QGIS_ROW.findall(text)
    stops = np.array([row[:5] for row in rows], float).reshape(-1, 5)
    width = 4 if kind == "INTERPOLATED" and len({*stops[:, 4]}) > 1 else 3  # if it fades in
    for at, (value, *rgba, label) in enumerate(rows):
        bounds = [value, rows[at - 1][0]] if kind == "DISCRETE" and at else [value]
        if int(rgba[3]):
            word = label.strip().lower()
            yield _hex(*rgba[:width]), word if word in (DRY, MISSING) else _value(bounds)
    if kind == "INTERPOLATED" and len(rows) > 1:
        along = np.linspace(0, len(rows) - 1, _RAMP_COLOURS)
        ramp = np.array([np.interp(along, range(len(rows)), column) for column in stops.T]).T
        between = {_hex(*it[:width]): round(value, 4) for value, *it in ramp.tolist() if it[3]}
        given = {_hex(*row[1 : 1 + width]) for row in rows}
        yield from (entry for entry in between.items() if entry[0] not in given)


def _hex(*channels: str | float) -> str:
    return "#" + bytes(round(float(str(it).replace(",", "."))) for it in channels).hex()


def _value(bounds: list[str]) -> float | str:
    """Return the middle of a class, or the bound of an open one."""
    if word := next((it for it in bounds if it in (DRY, MISSING)), None):
        return word
    numbers = [number_in(it, "") for it in bounds if it.lstrip("+-") != "inf"]
    known = [it for it in numbers if it is not None and math.isfinite(it)]
    if not known:
        raise ValueError(bounds)
    return sum(known) / len(known)


def _no_legend() -> InputError:
    return InputError(
        tr(
            "A legend is QGIS's colour map export, or a table of up to 1,000 rows with 'colour' "
            "(#rrggbb) or 'red', 'green' and 'blue', and with 'from' and 'to' or 'value'. A value "
            "is a number, dry or missing."
        )
    )
