"""Which radars took part: the user's own list, a network, or the composite's."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from ...basics.errors import InputError, blame
from ...basics.language import tr
from ...basics.log import Log
from ...core.sites import HIGHEST_GROUND_M, LONGEST_RANGE_KM, Site, look_up, network
from ...rasters.info import Info
from ..tables import headers
from ..tables.degrees import latitude_deg, longitude_deg
from ..tables.table import Columns, Table, number_in, row_name

_ACTIVE = "((is)?activ[eoa]|operativ[oa]|operational|inservice|enservicio)(sino|sn|yesno|yn|10|01)?"
_RANGE = "((max)?range|alcance(maximo)?)(k?m)?"
_HEIGHTS = ("(heightantenna|antennaheight|altura(dela|de)?antena)", "(height|altura)", "altitude?")
_ABOVE_SEA = "(m|masl|asl|amsl|msnm)?"
_ELEVATION = "(elevation|elevacion)(angle)?(deg|degrees|grados)?"
_ELEVATIONS_DEG = (-3, 10)
_NAMES = ("code|codigo|odimcode", "name|nombre|location")
_YES = {"1", "yes", "y", "true", "si", "s", "verdadero", "active", "activo", "activa", "on", "x"}
_NO = {"0", "no", "n", "false", "falso", "inactive", "inactivo", "inactiva", "off"}


def read_sites(
    table: Table, log: Log, active_name: str = "", range_name: str = "", with_antennas: bool = False
) -> tuple[Site, ...]:
    """Return a table's active radars. Columns with the usual names are found unasked.

    Heights and elevations are read only `with_antennas`, for a DEM.
    """
    header = table.header
    lon, lat = table.required_position()
    columns = Columns(table, range(len(header)), lambda _: None)
    with blame("ACTIVE_FIELD"):
        active = headers.only(header, active_name, [_ACTIVE])
    with blame("RANGE_FIELD"):
        reach = headers.only(header, range_name, [_RANGE])
    _keep_active(columns, active, log)

    def usual(*patterns: str) -> int | None:
        return next(iter(headers.fitting(header, patterns)), None)

    def each(at: int | None, parse: Callable[[str], float | None], meaning: str = "") -> list[Any]:
        if at is None:
            return [None] * columns.row_numbers.size
        if meaning:
            log.note(tr("Column '{column}' gives {meaning}.", column=header[at], meaning=meaning))
        return [None if math.isnan(it) else it for it in columns.numbers(at, parse).tolist()]

    codes, names = (columns.texts(usual(pattern)) for pattern in _NAMES)
    labels = map(row_name, columns.row_numbers)
    height = usual(*(pattern + _ABOVE_SEA for pattern in _HEIGHTS)) if with_antennas else None
    elevation = usual(_ELEVATION) if with_antennas else None
    sites = map(
        Site,
        [code or name or label for code, name, label in zip(codes, names, labels)],
        each(lon, partial(longitude_deg, header=header[lon])),
        each(lat, partial(latitude_deg, header=header[lat])),
        [km or math.inf for km in each(reach, _range_km, tr("each radar's range in km"))],
        names,
        each(height, _height_m, tr("each antenna's height in m")),
        each(elevation, _elevation_deg, tr("each lowest beam's angle in degrees")),
    )
    return tuple(sites)


def listed_sites(info: Info, log: Log) -> tuple[Site, ...]:
    """Return the radars that a composite lists; perhaps none."""
    if info.sites:
        return info.sites
    sites, unknown = look_up(info.radars)
    if unknown:
        log.warn(
            tr(
                "The catalogue lacks these radars, which are left out: {codes}. To count them, "
                "give every site as SITES.",
                codes=", ".join(unknown),
            )
        )
    return sites


def chosen_sites(
    given: tuple[Site, ...], network_name: str | None, info: Info, log: Log
) -> tuple[Site, ...]:
    """Return the user's sites, else the network's, else the composite's own; perhaps none."""
    if network_name and not given:
        log.warn(
            tr(
                "Every {network} radar in service is taken to have been working.",
                network=network_name,
            )
        )
        return network(network_name)
    return given or listed_sites(info, log)


def no_sites() -> InputError:
    return InputError(
        tr(
            "The composite lists no radar that the catalogue knows. Give SITES (a point layer, or "
            "a table with latitude and longitude), or pick a NETWORK."
        ),
        "SITES",
    )


def _keep_active(columns: Columns, active: int | None, log: Log) -> None:
    if active is None:
        words = [{*map(_word, columns.texts(at))} - {""} for at in range(len(columns.header))]
        switches = (it & _YES and it & _NO and it <= _YES | _NO for it in words)
        if names := ", ".join(compress(columns.header, switches)):
            text = tr(
                "Every radar counts as active. If one of these columns says otherwise, name it "
                "as ACTIVE_FIELD: {columns}.",
                columns=names,
            )
            log.warn(text)
    else:
        name = columns.header[active]
        answers = columns.numbers(active, _yes_or_no)
        log.note(tr("Column '{column}' says which radars are active.", column=name))
        for row in map(row_name, columns.row_numbers[np.isnan(answers)]):
            log.warn(
                tr(
                    "In {row}, '{column}' is empty, so that radar is left out.",
                    row=row,
                    column=name,
                )
            )
        columns.keep(answers == 1)
    if not columns.row_numbers.size:
        raise InputError(
            tr("There is no active radar in the list. Check the selection and the active field.")
        )


def _word(text: str) -> str:
    return re.sub(r"[.,]0+$", "", headers.unaccented(text).lower())


def _yes_or_no(text: str) -> bool | None:
    word = _word(text)
    if word and word not in _YES | _NO:
        raise InputError(tr("Write yes or no, or 1 or 0."))
    return word in _YES if word else None


def _range_km(text: str) -> float | None:
    km = number_in(text, "km")
    if km is not None and not 1 < km <= LONGEST_RANGE_KM:
        raise InputError(tr("Give a range in km, up to 1000, or leave it empty."))
    return km


def _height_m(text: str) -> float | None:
    if re.fullmatch(r"[1-8][.,]\d{3}\D*", text):
        raise InputError(tr("Write it with no mark between the thousands."))
    metres = number_in(text, "m")
    if abs(metres or 0) > HIGHEST_GROUND_M:
        raise InputError(tr("Give the antenna's height in m above sea level."))
    return metres


def _elevation_deg(text: str) -> float | None:
    degrees = number_in(text, "°")
    lowest_deg, highest_deg = _ELEVATIONS_DEG
    if not lowest_deg <= (degrees or 0) <= highest_deg:
        raise InputError(
            tr("Give the lowest beam's angle in degrees. The antenna's height goes in 'height'.")
        )
    return degrees
