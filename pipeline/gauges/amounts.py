"""The rain in a gauge table's cells: numbers, traces, and codes for no reading."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...core.units import Unit
from ..tables.table import Distinct, number_in, thousands_mark
from .layout import Gauges
from .periods import IN_NEXT_READING

_TRACES = ("t", "tr", "trace", "ip")  # too little to measure
_FILLS = (999, 999.9, 9999, 9999.9, 99999)
_ACCUMULATED = "acum"  # AEMET's word


class _Codes:
    """Codes match a cell by its text, or by its number: -1 is -1.0 too."""

    def __init__(self, codes: Sequence[str]) -> None:
        self.texts = {code.lower() for code in codes}
        self.numbers = set()
        for code in self.texts:
            with suppress(InputError):
                self.numbers.add(number_in(code, ""))


def read_amounts(
    cells: Distinct, gauges: Gauges, unit: Unit | None, to_mm: float, log: Log
) -> np.ndarray:
    """Return each of the distinct cells in mm or mm/h, with NaN for no reading."""
    missing = _Codes(gauges.nodata)
    missing.numbers.update(fill for fill in _FILLS if fill * to_mm >= _FILLS[0])  # not 999 tenths
    traces = _Codes([*gauges.trace, *(code for code in _TRACES if code not in missing.texts)])
    symbol = {1: "mm", 10: "cm", 25.4: "in"}.get(to_mm, f"{to_mm:g} mm")
    if unit is Unit.RATE:
        symbol += "/h"
    separator = thousands_mark(["".join(row) for row in cells.cells], are_whole=to_mm < 1)

    def amount(text: str = "1") -> float:  # a table of tips may have no column of rain
        text = text.lower()
        if text in traces.texts:
            return 0.0
        if text == _ACCUMULATED:
            return IN_NEXT_READING
        if text in missing.texts:
            return math.nan
        suffix = "mm/h" if text.endswith("mm/h") and not unit else symbol
        number = _number(text.replace(separator, ""), suffix)
        if number is not None and number in traces.numbers:
            return 0.0
        if number is None or number < 0 or number in missing.numbers:
            return math.nan
        return number * to_mm

    amounts = cells.parsed(amount)
    text = tr(
        "Column '{column}' gives each gauge's rain, in {unit}.", column=cells.name, unit=symbol
    )
    log.note(text if unit else f"{text} {tr('The table states no unit.')}")
    if separator:
        log.warn(
            tr("In '{column}', '{mark}' separates thousands.", column=cells.name, mark=separator)
        )
    wet = amounts[amounts > 0]
    if not unit and wet.size and not (wet % 1).any():
        text = tr(
            "'{column}' states no unit and holds only whole numbers. It is read as mm. If they are "
            "tenths of a mm, give UNIT as 0.1 mm.",
            column=cells.name,
        )
        log.warn(text)
    return amounts


def _number(text: str, unit: str) -> float | None:
    try:
        return number_in(text, unit)
    except InputError as error:
        remedy = tr("If it means no reading, give it as NODATA. If it is a trace, as TRACE.")
        raise InputError(f"{error.message} {remedy}") from None
