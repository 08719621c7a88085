"""What the columns of a table are called, in the languages and habits that we know.

Each kind of column has patterns for its simplified header, the surest first.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import count

from ...basics.errors import InputError
from ...basics.language import tr

_DEGREES = "(deg|degs|degrees|grados|dd|dms|gms|decimal|wgs84|dec)*"
_OF_PLACE = r"(geo(gr)?|dec|station|site|\w*wgs84)?"
LONGITUDE = (
    f"(longitude|longitud|long|lon|lng)e?{_DEGREES}",
    f"{_OF_PLACE}(longitud(e|ine)?|long?|lae?nge){_DEGREES}(va|e|east)?",
)
LATITUDE = (
    f"(latitude|latitud|lat)n?{_DEGREES}",
    f"{_OF_PLACE}(latitud(e|ine)?|lat|breite){_DEGREES}(va|n|north)?",
)
STATION = (
    "id|code|codigo|(station|gauge)(id|code)?|estacion",
    "(stations?|site|gau?ge|stn|sta?)(id|code|no|nr|num[bm]er|abbr|reference)?"
    "|indicativo|idema|messstelle|numposte",
    "(station|site)?name|nombre",
)
RAIN_WORD = (
    "(total|daily|hourly)?(rain(fall)?|precip(ita[ct]ion)?|prcp|lluvia|niederschlag|intensidad|"
    "rate|value|valor)(rate|amount|sum|total)?"
)
_UNIT = "(mm|in|inch|inches|pulgadas)(h|hr|hour|perhour)?"
RAIN = (
    f"{RAIN_WORD}(in)?({_UNIT})?|{_UNIT}",
    rf"({RAIN_WORD}|prec|rr|neerslag|pluie|pioggia|chuva)\d*(min|h)?(mm|cm|in)?(tot)?",
)
_ZONE = r"(utc|gmt|local|lst|[a-z]{1,3}[tz])?\d*"
_WHEN = f"(time|date|datetime|datum)?{_ZONE}"
END = (f"(period|interval|time)?(end|ending|until|to|fin|hasta|bis){_WHEN}",)
START = (f"(period|interval|time)?(start|begin|from|inicio|desde|von){_WHEN}",)
_YMD = "(yyyymmdd|aaaammjj)"
MOMENT = (
    "validitytime",
    f"(local|reference)?(datetime|timestamp|fechahora|valid(time)?|zeitpunkt|messdatum){_ZONE}",
    f"{_YMD}hh(m[imn])?",
)
CLOCK = (f"(start|begin|end|obs(ervation)?|report)?(time|tid|tijd|zeit|hora|ora|heure){_ZONE}",)
# The parts of a time, in the order in which they are read.
TIME_PARTS = (
    ("year|yyyy|ano|jahr|annee",),
    ("month|mes|monat|mois",),
    (f"(local)?(date|fecha|datum|{_YMD}){_ZONE}", f"(day|dia|tag|jour){_ZONE}"),
    (f"(local|obs)?(time|hour|hora|hh|hhmm|zeit|uhrzeit|heure){_ZONE}",),
    ("minute|minuto|min?",),
)
ZONE = ("tz(cd)?|timezone|utcoffset|zonahoraria",)
LENGTH = (
    r"minutes|minutos|durationmin(utes)?|(period|interval)\w*(min(utes)?|hours|days)",
    "(ob)?hourcount",
)
UNIT = ("units?(name)?|unidad(es)?|einheit",)


def unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


@lru_cache(maxsize=1024)
def simplify(header: str) -> str:
    """Return a header without case, accents, spaces or punctuation."""
    return re.sub(r"[^a-z0-9]", "", unaccented(header.replace("º", "")).lower())


def _in_any_script(header: str) -> str:
    """Simplify a header, but keep the letters that are not Latin."""
    return re.sub(r"[\W_]", "", unaccented(header.replace("º", "")).casefold())


def fitting(header: Sequence[str], patterns: Sequence[str]) -> list[int]:
    """Return the columns that fit the first pattern that any fits, with brackets or without."""
    for names in (header, _without_brackets(header)):
        for pattern in patterns:
            if found := [at for at, it in enumerate(names) if re.fullmatch(pattern, simplify(it))]:
                return found
    return []


def only(header: Sequence[str], named: str, usual: Sequence[str] = ()) -> int | None:
    """Return the column that the user named, or else the one with a usual name, if any."""
    found = [at for at, name in enumerate(header) if named and name == named]
    if not found:
        found = _alike(header, named) if named else fitting(header, usual)
    if len(found) > 1 or (named and not found):
        names = ", ".join(header[at] for at in found or range(len(header)))
        raise InputError(tr("No single column fits. Name one of these: {columns}.", columns=names))
    return found[0] if found else None


def _alike(header: Sequence[str], named: str) -> list[int]:
    wanted = _in_any_script(named)
    for names in (header, _without_brackets(header)):
        if found := [at for at, it in enumerate(names) if wanted and _in_any_script(it) == wanted]:
            return found
    return []


def _without_brackets(header: Sequence[str]) -> list[str]:
    return [re.sub(r"[(\[].*", "", name) for name in header]


def distinct(names: Iterable[str], key: Callable[[str], str] = str) -> list[str]:
    """Return the names, with _2, _3 and so on after any whose `key` an earlier one has."""
    names = list(names)
    wanted = set(map(key, names))
    taken = set()
    found = []
    for name in names:
        if key(name) in taken:
            numbered = (f"{name}_{number}" for number in count(2))
            name = next(it for it in numbered if key(it) not in taken and key(it) not in wanted)
        taken.add(key(name))
        found.append(name)
    return found


def likeness(cells: Sequence[str], named: Sequence[str]) -> int:
    """Score how much a row looks like a header, which may hold the columns that the user named."""
    kinds = (LONGITUDE, LATITUDE, STATION, RAIN, END + START + MOMENT + sum(TIME_PARTS, ()))
    asked = {*map(_in_any_script, named)} & {*map(_in_any_script, cells)} - {""}
    return sum(bool(fitting(cells, kind)) for kind in kinds) + 2 * len(asked)
