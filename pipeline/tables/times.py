"""The times in a table's columns, and their zones, as people write them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from enum import Enum, auto
from zoneinfo import ZoneInfo

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import MONTHS, parse_time, parse_time_and_zone

Zone = Callable[[datetime], float]  # the seconds by which a local time is ahead of UTC

_YEAR_LAST = re.compile(r"(\d\d?)([-/. ])(\d\d?)[-/. ](\d{4})\b,?(.*)")
_YEAR_FIRST = re.compile(r"^(\d{4})[/. ](\d\d?)[/. ](\d\d?)\b")
_NAMED_MONTH = re.compile(rf"^(\d\d?)[-/ ]?({'|'.join(MONTHS)})[A-Z]*[-/ ]?(\d{{4}})")
_PACKED = re.compile(r"^((?:18|19|20)\d\d)(\d\d)(\d\d)(?: ?T?(\d\d?)(?=$|[: ])|$)")
_AM_PM = re.compile(r"\b(\d\d?)(:[\d:]+)?\s*([AP])\.?M\.?")
_OFFSET = re.compile(r"(?:UTC|GMT|^)\s*([-+])(\d\d?)(?::?(\d\d))?(?![\d.,])")
_PLACE = re.compile(r"\b(?:A[a-z]+|Europe|Indian|Pacific|US|Etc)/[\w/+-]+")
# CST, IST, BST and AST are absent, because each is several zones.
_OFFSETS_H = {
    "UTC": 0,
    "GMT": 0,
    "UT": 0,
    "WET": 0,
    "WEST": 1,
    "CET": 1,
    "MEZ": 1,
    "CEST": 2,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "SAST": 2,
    "JST": 9,
    "KST": 9,
    "AWST": 8,
    "ACST": 9.5,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "HST": -10,
    "AKST": -9,
    "AKDT": -8,
    "PST": -8,
    "PDT": -7,
    "MST": -7,
    "MDT": -6,
    "CDT": -5,
    "EST": -5,
    "EDT": -4,
}
_VAGUE_ZONE = re.compile(
    r"(?i:lo[ck]al|normal|standard|ortszeit|oficial|\b(?:[cibal][sd]t)\b)"
    r"|[(\[][A-Z]{1,3}T[)\]]|[a-z][ _][A-Z]{2,3}T$|(UTC|GMT) ?[-+]"
)


class DateOrder(Enum):
    DAY_FIRST = auto()
    MONTH_FIRST = auto()


def zone_in(text: str) -> Zone | None:
    """Return the zone that a text names, if any. Raise an error if it is not clear which."""
    words = text.upper().replace("_", " ").replace("−", "-")
    named_h = [_OFFSETS_H[word] for word in re.findall("[A-Z]+", words) if word in _OFFSETS_H]
    if place := _PLACE.search(text):
        try:
            rules = ZoneInfo(place[0])
        except (KeyError, ValueError, OSError):
            raise unclear_zone() from None
        return lambda time: (rules.utcoffset(time) or timedelta()).total_seconds()
    if offset := _OFFSET.search(words):
        named_h = [int(f"{offset[1]}1") * (int(offset[2]) + int(offset[3] or 0) / 60)]
    elif len(set(named_h)) > 1 or (_VAGUE_ZONE.search(text) and not any(named_h)):
        raise unclear_zone()
    return (lambda _: 3600 * named_h[0]) if named_h else None


def unclear_zone() -> InputError:
    return InputError(
        tr(
            "The zone of the times is not clear. Give ZONE, like Europe/Madrid, or put the zone "
            "in the header, like 'time (UTC+2)'."
        )
    )


def as_iso(
    rows: Sequence[Sequence[str]], order: DateOrder | None = None
) -> dict[Sequence[str], str]:
    """Rewrite each row's time, which may be spread over several cells, with the year first.

    The text is empty where day and month cannot be told apart.
    """
    is_hhmm = any(len(row) > 1 and re.fullmatch(r"\d{3,4}", row[-1]) for row in rows)
    is_hhmm = is_hhmm and any(len(cell) > 3 for cell in rows[0][:-1])  # the year came before
    texts = {}
    for row in rows:
        clock = [f"{row[-1][:-2] or 0}:{row[-1][-2:]}"] if is_hhmm else row[-1:]
        texts[row] = " ".join(" ".join([*row[:-1], *clock]).upper().split())
    dates = list(filter(None, map(_YEAR_LAST.match, texts.values())))
    order = order or _shown_order(dates)

    def rewritten(text: str) -> str:
        if text[4:5] == "-" and text[-1] != "M" and text.count(" ") < 2:
            return text
        text = _AM_PM.sub(
            lambda at: f"{int(at[1]) % 12 + (12 if at[3] == 'P' else 0)}{at[2] or ':0'}", text
        )
        text = _NAMED_MONTH.sub(lambda at: f"{at[3]}-{MONTHS.index(at[2]) + 1}-{at[1]}", text)
        if date := _YEAR_LAST.match(text):
            if not order and int(date[1]) != int(date[3]):
                return ""
            day, month = date.group(1, 3) if order is DateOrder.DAY_FIRST else date.group(3, 1)
            text = f"{date[4]}-{month}-{day}{date[5]}"
        text = _PACKED.sub(r"\1-\2-\3 \4", _YEAR_FIRST.sub(r"\1-\2-\3", text))
        return re.sub(r"( \d\d?) (\d\d?)$", r"\1:\2", text.strip())  # an hour and a minute

    return {row: rewritten(text) if text else "?" for row, text in texts.items()}


def _shown_order(dates: Sequence[re.Match[str]]) -> DateOrder | None:
    if any(int(date[1]) > 12 or date[2] == "." for date in dates):
        return DateOrder.DAY_FIRST
    return DateOrder.MONTH_FIRST if any(int(date[3]) > 12 for date in dates) else None


def read_time(iso_text: str) -> tuple[datetime, bool]:
    """Return the time as if it were in UTC, and whether it states a zone and so truly is."""
    if not iso_text:
        raise InputError(
            tr("Day and month cannot be told apart. Give DATE_ORDER in Import Gauges.")
        )
    text, _, name = iso_text.rpartition(" ")
    try:
        if name in _OFFSETS_H:
            return parse_time(text) - timedelta(hours=_OFFSETS_H[name]), True
        return parse_time_and_zone(iso_text)
    except ValueError:
        raise InputError(tr("Write the time like 2024-10-15 12:00.")) from None


def is_date(iso_text: str) -> bool:
    return bool(re.fullmatch(r"\d{4}-\d\d?-\d\d?", iso_text))


def is_time(text: str) -> bool:
    iso_text = as_iso([(text,)])[text,]
    try:
        return not iso_text or 1800 < read_time(iso_text)[0].year < 2200
    except InputError:
        return False
