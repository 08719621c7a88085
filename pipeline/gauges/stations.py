"""A list of stations, joined to their readings."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ..tables import headers, times
from ..tables.places import latitude_deg, longitude_deg, required_position
from ..tables.table import Table


class Stay(NamedTuple):
    """A stay says where a station has stood since a time, in seconds since 1970."""

    since_s: float
    lon_deg: float
    lat_deg: float


def locate(table: Table, names: Sequence[str], log: Log) -> dict[str, tuple[str, list[Stay]]]:
    """Return the name and the stays, in order, of each station that the list places."""
    (lon, lat), header = required_position(table), table.header
    rows = [[cell.strip() for cell in row] for _, chunk in table.chunks() for row in chunk]
    wanted, usual = set(map(_key, names)) - {""}, headers.fitting(header, headers.STATION)
    matches = [len(wanted & {_key(row[at]) for row in rows}) for at in range(len(header))]
    column = max(range(len(header)), key=lambda at: (matches[at], at in usual))
    if wanted and matches[column]:
        log.note(tr("The stations are found in the list's '{column}'.", column=header[column]))
    elif wanted or len({row[(usual or [lon])[0]] for row in rows}) != 1:
        raise InputError(
            tr(
                "No column of the list holds the readings' stations ({names}). Check the list, or "
                "give STATION_COLUMN.",
                names=", ".join(names[:3]) or "?",
            )
        )
    since = headers.fitting(header, headers.START)[:1]
    dates = times.as_iso([tuple(row[at] for at in since) for row in rows])
    stays: dict[str, dict[float, set[Stay]]] = defaultdict(lambda: defaultdict(set))
    for row in rows:
        since_s = 0.0
        with suppress(InputError):
            since_s = times.read_time(dates[tuple(row[at] for at in since)])[0].timestamp()
        with suppress(InputError):  # the station is then reported as having no place
            stay = Stay(since_s, longitude_deg(row[lon]), latitude_deg(row[lat]))
            stays[_key(row[column]) if wanted else ""][since_s].add(stay)
    return {
        name: (name or rows[0][column], sorted(set().union(*found.values())))
        for name in names
        if (found := stays.get(_key(name))) and all(len(it) == 1 for it in found.values())
    }


def _key(name: str) -> str:
    """Undo what spreadsheets do to a code: they drop its leading zeros, and may add '.0'."""
    return re.sub(r"^0+(?=.)|\.0+$", "", name).casefold()
