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
from ..tables.degrees import latitude_deg, longitude_deg
from ..tables.table import Cells, Table

_HEIGHT = "elev|alti|height|hght|hoe?he"  # whose whole numbers would pass for codes


class Stay(NamedTuple):
    """A stay says where a station has stood since a time, in seconds since 1970."""

    since_s: float
    lon_deg: float
    lat_deg: float


def locate(
    table: Table, names: Sequence[str], log: Log, date_order: times.DateOrder | None = None
) -> dict[str, tuple[str, list[Stay]]]:
    """Return the name and the stays, in order, of each station that the list places."""
    lon, lat = table.required_position()
    header = table.header
    rows = [[cell.strip() for cell in row] for _, chunk in table.chunks() for row in chunk]
    wanted = set(map(station_key, names)) - {""}
    column = _joining_column(header, rows, wanted)
    if column is not None:
        log.note(tr("The stations are found in the list's '{column}'.", column=header[column]))
    else:  # a table with no station column goes with a list of one station
        column = (headers.fitting(header, headers.STATION) or [0])[0]
        if wanted or len({row[column] for row in rows}) != 1:
            text = tr(
                "No column of the list holds the readings' stations ({names}). Check the list, or "
                "give STATION_COLUMN.",
                names=", ".join(names[:3]) or "?",
            )
            raise InputError(text)
    since = headers.fitting(header, headers.START)[:1]
    dates = times.as_iso([tuple(row[at] for at in since) for row in rows], date_order)
    stays: dict[str, dict[float, set[Stay]]] = defaultdict(lambda: defaultdict(set))
    for row in rows:
        since_s = 0.0
        with suppress(InputError):
            since_s = times.read_time(dates[tuple(row[at] for at in since)])[0].timestamp()
        with suppress(InputError):  # the station is then reported as having no place
            place = longitude_deg(row[lon], header[lon]), latitude_deg(row[lat], header[lat])
            stays[station_key(row[column]) if wanted else ""][since_s].add(Stay(since_s, *place))
    located = {}
    for name in names:
        places_since = stays.get(station_key(name), {}).values()
        if places_since and all(len(places) == 1 for places in places_since):
            located[name] = (name or rows[0][column], sorted(set().union(*places_since)))
    return located


def _joining_column(header: Cells, rows: Sequence[Cells], wanted: set[str]) -> int | None:
    """Return the column that holds the most of these stations.

    Row numbers can hold more of them by chance, so a usual header that holds half as many wins.
    """
    usual = headers.fitting(header, headers.STATION)
    held = {}
    for at, name in enumerate(header):
        if not re.search(_HEIGHT, headers.simplify(name)):
            held[at] = {
                (n, key) for n, row in enumerate(rows) if (key := station_key(row[at])) in wanted
            }
    counts = {at: len({key for _, key in it}) for at, it in held.items() if it}
    ranks = {at: (at in usual and 2 * n >= max(counts.values()), n) for at, n in counts.items()}
    best = [at for at in ranks if ranks[at] == max(ranks.values())]
    if any(held[at] != held[best[0]] for at in best):
        names = ", ".join(header[at] for at in best)
        raise InputError(tr("These columns mean the same: {columns}. Keep one.", columns=names))
    return best[0] if best else None


def station_key(name: str) -> str:
    """Undo what spreadsheets do to a code: they drop its leading zeros, and may add '.0'."""
    return re.sub(r"^0+(?=.)|\.0+$", "", name).casefold()
