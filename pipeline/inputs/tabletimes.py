"""The times in a table's column, as people write them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import parse_time
from .tables import Place

_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)[-/.](\d{4})\b,?(.*)")
_YEAR_FIRST = re.compile(r"(\d{4})[/.](\d\d?)[/.](\d\d?)")
_AM_PM = re.compile(r"\b(\d\d?)(:[\d:]+)?\s*([AP])\.?M\.?")
_HAS_ZONE = re.compile(r":\d\d(\.\d+)?\s*(Z|UTC|GMT|[-+]\d\d?(:?\d\d)?)$")
_ZONE = re.compile(r"(?:UTC|GMT)\s*([-+]\d\d?)(?::?(\d\d))?")
_NAMED_ZONES_H = {"CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3}
_VAGUE_ZONE = re.compile(r"\b(LOCAL|[ECMPIBA][SD]T|AE[SD]T|LST)\b")


def zone_of(header: str) -> timedelta:
    """How far the times that name no zone are ahead of UTC, by their column's header."""
    words = header.upper().replace("_", " ").replace("−", "-")
    if found := _ZONE.search(words):
        return timedelta(hours=int(found[1]), minutes=int(found[1][0] + (found[2] or "0")))
    return timedelta(hours=sum(_NAMED_ZONES_H.get(word, 0) for word in re.findall(r"\w+", words)))


def column_s(places: Sequence[Place], columns: Sequence[str]) -> np.ndarray:
    """Seconds since 1970, from one column, or from a date's and a clock's."""
    texts = [
        " ".join(" ".join(place.cells[name] for name in columns).upper().split())
        for place in places
    ]
    rows = dict(zip(texts[::-1], places[::-1]))
    header = " ".join(columns)
    is_day_first, seconds = _is_day_first(rows, columns[0]), {}
    for text, place in rows.items():
        has_zone = _HAS_ZONE.search(text)
        if not has_zone and _VAGUE_ZONE.search(header.upper().replace("_", " ")):
            raise place.problem(columns[-1], tr("Put the zone in the header, like 'time (UTC+2)'."))
        try:
            time = parse_time(_as_iso(text, is_day_first))
        except ValueError:
            raise place.problem(columns[-1], tr("Write the time like 2024-10-15 12:00.")) from None
        seconds[text] = time.timestamp() - (0 if has_zone else zone_of(header).total_seconds())
    return np.array([seconds[text] for text in texts])


def _is_day_first(rows: dict[str, Place], column: str) -> bool:
    dates = [found for text in rows if (found := _YEAR_LAST.match(text))]
    if any(int(date[1]) > 12 or date[2] == "." for date in dates):
        return True
    if any(int(date[3]) > 12 for date in dates):
        return False
    for date in dates:
        if int(date[1]) != int(date[3]):
            raise _ambiguous(rows[date[0]], column)
    return True


def _ambiguous(place: Place, column: str) -> InputError:
    return place.problem(column, tr("Day and month cannot be told apart. Write the year first."))


def _as_iso(text: str, is_day_first: bool) -> str:
    text = _AM_PM.sub(lambda at: f"{int(at[1]) % 12 + 12 * (at[3] == 'P')}{at[2] or ':00'}", text)
    if date := _YEAR_LAST.match(text):
        day, month = date.group(1, 3) if is_day_first else date.group(3, 1)
        return f"{date[4]}-{month}-{day}{date[5]}"
    return _YEAR_FIRST.sub(r"\1-\2-\3", text)
