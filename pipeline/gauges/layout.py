"""Which columns of a gauge table mean what, from the user's settings and the table's words."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from enum import Enum, auto
from itertools import chain
from typing import NamedTuple

from ...basics.errors import InputError, blame
from ...basics.language import tr
from ...basics.times import Stamp
from ...core.units import RAIN_UNIT, Unit, parse_unit, rain_unit
from ..tables import headers, times
from ..tables.table import Cells, OpenTable, Table, number_in

_OTHER_UNIT = re.compile(r"[(\[] ?(m|ft|feet|points?|pts|mils?|tips|counts?|l|ml|%|°?[cfk]) ?[)\]]")
_LENGTH = re.compile(r"(?<![\d.,])([1-9]\d*) ?(min|h)(?:utes?|rs?|ours?)?(?![a-z\d])")
_SCALED = re.compile(  # such as mm/10 or mm x 10, but not mm/10 min
    r'[/x×*] ?10+(?![\d -]*[mh’\x27])|\b10+ ?(ths?|[x×*])|tenths|hundredths$|\("\)'
)
_UNIT_LINE = rf"\W*((units?|einheit|unidad(es)?) ?[:=,;\t]|(all )?{headers.RAIN_WORD}s? (are )?in )"
_OF_GAUGE = re.compile("resolution|bucket|orifice|diameter|accura|precision")
_SIZE = re.compile(r"(?<!in )(?<![\d.,/])\d[\d.,]* ?(mm|cm|in(ch(es)?)?)\b")  # of the gauge itself
_RAIN_DAY = re.compile(r"(?<![\d.:+t-])(?<!\d )0?[1-9]([:.]00)? ?(utc|gmt|am)\b")
_ZONE_LINE = re.compile(
    r"(?:time ?zone|zeitzone|zona horaria|utc offset)[^\w+-]+(.*)"
    r"|time(?:stamp)?s (?:are |(?:are )?(?:given )?in )+(local.*|\S+)",
    re.IGNORECASE,
)


class Kind(Enum):
    """A kind says what the number in a row is."""

    AMOUNTS = auto()
    COUNTER = auto()
    TIPS = auto()


class RowFilter(NamedTuple):
    columns: Sequence[str]
    accepts: Callable[..., bool]  # is given a row's cells in those columns


@dataclass(frozen=True)
class Gauges:
    """Gauges are a table of readings with Import Gauges' settings. What is unset is automatic."""

    table: OpenTable
    rain_column: str = ""
    stations: OpenTable | None = None
    station_column: str = ""
    time_columns: Sequence[str] = ()
    row_filter: RowFilter | None = None
    unit: str = ""
    zone: times.Zone | None = None
    minutes: float | None = None
    day_starts: timedelta | None = None
    nodata: Sequence[str] = ()
    kind: Kind | None = None
    stamp: Stamp | None = None
    trace: Sequence[str] = ()
    date_order: times.DateOrder | None = None


class Layout:
    """A layout lists the numbers of a table's columns of each kind, which may be none."""

    def __init__(self, gauges: Gauges) -> None:
        named = [gauges.rain_column, gauges.station_column, *gauges.time_columns]
        self.gauges = gauges
        self.table = gauges.table(named)
        self._notes = self.table.notes()
        self._sample = _first_rows(self.table)
        if not self._sample:
            raise InputError(tr("The table has no rows. Check it, and the selection."))
        remedy = tr("Give the list of its stations as STATIONS.")
        self.position = [] if gauges.stations else list(self.table.required_position(remedy))
        self.rain = self._named("RAIN_COLUMN", [gauges.rain_column], headers.RAIN)
        if not (self.rain or (gauges.kind is Kind.TIPS and gauges.unit)):
            names = ", ".join(self.table.header)
            text = tr("Name the column that holds the rain. There are: {columns}.", columns=names)
            raise InputError(text, "RAIN_COLUMN")
        self.station = self._named("STATION_COLUMN", [gauges.station_column])
        self.station = self.station or self._usual(headers.STATION)
        self.filtered = self._named(
            "FILTER", gauges.row_filter.columns if gauges.row_filter else ()
        )
        self.zone = self._usual(headers.ZONE)
        self.length = self._usual(headers.LENGTH)
        is_value = self.says(self.rain).lower().startswith("val")  # of whichever quantity
        self.units = [at for at in self._usual(headers.UNIT) if is_value or at - 1 in self.rain]
        self.start = self._usual(headers.START)
        self.end = self._usual(headers.END)
        self.time = self._time_columns()  # of rows that have one time, whichever end it is
        if len(self.time) == 2 and all(times.is_time(self._sample[0][at]) for at in self.time):
            self.start = self.time[:1]
            self.end = self.time[1:]
            self.time = []
        elif self.time:
            self.start = self.end = []
        if not gauges.time_columns:
            self.start, self.end, self.time = map(
                self._with_clock, (self.start, self.end, self.time)
            )

    @property
    def used(self) -> set[int]:
        times = self.start + self.end + self.time + self.zone + self.length
        return {*self.position, *self.rain, *self.units, *self.station, *self.filtered, *times}

    def says(self, columns: Sequence[int]) -> str:
        """Return all the words of these columns' headers, and of the rows of units below."""
        return " ".join(row[at] for row in (self.table.header, *self._notes) for at in columns)

    def unit(self, cells: Iterable[str]) -> tuple[Unit | None, float]:
        """Return SUM, RATE or None if nothing says which, and the factor that gives mm.

        `cells` are those of the column of units, if there is one.
        """
        if self.gauges.unit:
            unit, factor = parse_unit(self.gauges.unit)
            if unit not in (Unit.SUM, Unit.RATE):
                raise InputError(tr("Give a unit such as mm, 0.1 mm, in or mm/h."), "UNIT")
            return unit, factor
        name = self.table.header[self.rain[0]]
        words = headers.unaccented(name).lower().replace("_", " ")
        below = [row[self.rain[0]] for row in self._notes[:1]]
        below = [text.lower() for text in below if re.search(r"(?<!\d)[a-zA-Z]", text)]
        about = [_SIZE.sub("", it) if _OF_GAUGE.search(it) else it for it in self._about_rain()]
        in_rows = {cell.lower() for cell in cells if cell}
        if len(set(map(parse_unit, in_rows))) > 1:
            raise InputError(tr("The rows are in several units. Pick those of one with FILTER."))
        below += sorted(in_rows)
        is_rate = bool(re.search("rate|intensi", words))
        is_scaled = _SCALED.search(RAIN_UNIT.sub("", words))  # in a way that could mean either
        for text in (
            () if is_scaled else (re.sub(f"^{headers.RAIN_WORD}", "", words), *below, *about)
        ):
            for match in RAIN_UNIT.finditer(text):
                is_word = not text[: match.start()][-1:].isalpha()
                is_preposition = match[0] == "in" and re.match(r" +\w", text[match.end() :])
                if is_word and not is_preposition:
                    return rain_unit(match)
        if below or is_scaled or _OTHER_UNIT.search(words):
            text = tr(
                "The unit of '{column}' is not clear. Give UNIT.", column=self.says(self.rain)
            )
            raise InputError(text)
        return Unit.RATE if is_rate else None, 1.0

    def row_minutes(self, cell: str) -> float | None:
        """Return the length of a row from its own cell, in the unit of that column's header."""
        name = self.table.header[self.length[0]].lower()
        minutes = 1
        if "day" in name:
            minutes = 1440
        elif "hour" in name:
            minutes = 60
        return (number_in(cell, "min") or 0) * minutes or None

    def stated_minutes(self) -> float | None:
        """Return the length of a row, if the user or a header such as RR_5min gives it."""
        length = _LENGTH.search(self.says(self.rain).lower())
        if self.gauges.minutes or not length:
            return self.gauges.minutes
        return int(length[1]) * (60 if length[2] == "h" else 1)

    def check_step(self, step_min: float) -> None:
        """Ask for MINUTES if the rain's header names a length, and the rows come at another."""
        name = headers.simplify(self.says(self.rain))
        if numbered := re.fullmatch(r"rr(\d+)", name):  # hours in a SYNOP, and minutes elsewhere
            named_min = [int(numbered[1]), 60 * int(numbered[1])]
        elif re.search("(last|past|previous|rolling)hour|ultimahora", name):
            named_min = [60]
        else:
            return
        if not any(abs(step_min - minutes) < minutes / 5 for minutes in named_min):
            text = tr(
                "The rows are {step:g} minutes apart, but '{column}' seems to last another time. "
                "Give MINUTES, such as 60 for the last hour's rain.",
                step=round(step_min),
                column=self.says(self.rain),
            )
            raise InputError(text)

    def names_a_rain_day(self) -> bool:
        """Tell whether the rain's header, or a line about it, names a morning hour."""
        return any(map(_RAIN_DAY.search, [self.says(self.rain).lower(), *self._about_rain()]))

    def _about_rain(self) -> list[str]:
        """Return the lines above the header that name the rain's column, then those of units."""
        name = " ".join(self.table.header[at] for at in self.rain)
        words = set(re.findall(r"[^\W_]+", name.lower()))
        lines = [line.lower() for line in self.table.preamble]
        own = [line for line in lines if words <= set(re.findall(r"[^\W_]+", line))]
        return own + [line.partition("; ")[0] for line in lines if re.match(_UNIT_LINE, line)]

    def _with_clock(self, columns: list[int]) -> list[int]:
        """Add the column of the time of day, if it follows a column of dates."""
        first = self._sample[0]
        header = self.table.header
        clocks = [at for at in range(1, len(header)) if [at - 1] == columns and ":" in first[at]]
        clocks = [at for at in clocks if headers.fitting([header[at]], headers.CLOCK)]
        return columns + [at for at in clocks if ":" not in first[at - 1]]

    def _named(self, parameter: str, names: Sequence[str], usual: Sequence[str] = ()) -> list[int]:
        with blame(parameter):
            found = [headers.only(self.table.header, name, usual) for name in names]
        return [at for at in found if at is not None]

    def _usual(self, patterns: Sequence[str]) -> list[int]:
        found = headers.fitting(self.table.header, patterns)
        return [at for at in found if any(row[at].strip() for row in self._sample)][:1]

    def _time_columns(self) -> list[int]:
        parts = [self._usual(part) for part in headers.TIME_PARTS]
        if named := self._named("TIME_COLUMNS", self.gauges.time_columns):
            order = [at for part in parts for at in part]
            return sorted(named, key=order.index) if set(named) <= set(order) else named
        if self.start or self.end:
            return [] if self.start and self.end else self.start + self.end
        first = self._sample[0]
        year, month, day, clock, minute = parts
        if clock and times.is_time(first[clock[0]]):
            day = []
        date = day if day and times.is_time(first[day[0]]) else year + month + day
        if moment := self._usual(headers.MOMENT) or (date if day else []) + clock:
            has_clock = not clock or moment[-1] != clock[0] or ":" in first[clock[0]]
            return moment + [at for at in minute if not has_clock and abs(at - clock[0]) == 1]
        return self._found_by_content(first)

    def _found_by_content(self, first: Cells) -> list[int]:
        """Look only where stations have several rows: a list's dates mean other things."""
        places = {tuple(row[at] for at in self.position or self.station) for row in self._sample}
        if self.position and len(places) == len(self._sample):
            return []
        others = set(range(len(first))) - {*self.station, *self.rain}
        found = [at for at in others if times.is_time(first[at].strip())]
        return found if len(found) == 1 else []


def _first_rows(table: Table) -> list[Cells]:
    try:
        _, rows = next(table.chunks(), ((), []))
    except InputError as error:
        remedy = tr("If the header is another row, give its RAIN_COLUMN and TIME_COLUMNS.")
        raise InputError(f"{error.message} {remedy}") from None
    return rows


def find_zone(table: Table, words: str) -> times.Zone | None:
    """Return the zone that the headers of the times name, or else a line above the header."""
    lines = filter(None, map(_ZONE_LINE.search, table.preamble))
    zones = map(times.zone_in, chain([words], (line[1] or line[2] or "" for line in lines)))
    return next(filter(None, zones), None)
