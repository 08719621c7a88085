"""Which radars took part: the user's own list, a network, or the composite's."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from ...basics.errors import InputError, blame
from ...basics.language import tr
from ...basics.log import Log
from ...core.sites import HIGHEST_GROUND_M, LONGEST_RANGE_KM, Site, look_up, network
from ...rasters.info import Info
from ..tables.places import Place, find_column, yes_or_no_columns

_ACTIVE = "((is)?activ[eoa]|operativ[oa]|operational|inservice|enservicio)(sino|sn|yesno|yn|10|01)?"
_RANGE = "((max)?range|alcance(maximo)?)(k?m)?"
_HEIGHTS = ("(heightantenna|antennaheight|altura(dela|de)?antena)", "(height|altura)", "altitude?")
_ABOVE_SEA = "(m|masl|asl|amsl|msnm)?"
_ELEVATION = "(elevation|elevacion)(angle)?(deg|degrees|grados)?"
_ELEVATIONS_DEG = (-3, 10)
_NAMES = ("code|codigo|odimcode", "name|nombre|location")


def sites_from_places(
    places: Sequence[Place],
    log: Log,
    active_column: str = "",
    range_column: str = "",
    with_antennas: bool = False,
) -> tuple[Site, ...]:
    """Return a table's active radars. Columns with the usual names are found unasked.

    Heights and elevations are read only `with_antennas`, for a DEM.
    """
    with blame("ACTIVE_FIELD"):
        active = find_column(places, active_column, _ACTIVE) if places else None
    with blame("RANGE_FIELD"):
        reach = find_column(places, range_column, _RANGE) if places else None
    if active:
        log.note(tr("Column '{column}' says which radars are active.", column=active))
    elif switches := ", ".join(yes_or_no_columns(places)):
        log.warn(
            tr(
                "Every radar counts as active. If one of these columns says otherwise, name it "
                "as ACTIVE_FIELD: {columns}.",
                columns=switches,
            )
        )
    if reach:
        log.note(tr("Column '{column}' gives each radar's range in km.", column=reach))

    with blame("SITES"):
        places = [place for place in places if _is_active(place, active, log)]
        sites = tuple(_site(place, reach) for place in places)
        if with_antennas:
            sites = tuple(_with_antenna(*pair, log) for pair in zip(sites, places))
        if not sites:
            raise InputError(
                tr(
                    "There is no active radar in the list. Check the selection and the active "
                    "field."
                )
            )
    return sites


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


def _is_active(place: Place, column: str | None, log: Log) -> bool:
    answer = place.yes_or_no(column) if column else True
    if answer is None:
        log.warn(
            tr(
                "In {row}, '{column}' is empty, so that radar is left out.",
                row=place.label,
                column=column,
            )
        )
    return bool(answer)


def _site(place: Place, range_column: str | None) -> Site:
    range_km = place.number(range_column, "km") if range_column else None
    if range_column and range_km is not None and not 1 < range_km <= LONGEST_RANGE_KM:
        raise place.problem(range_column, tr("Give a range in km, up to 1000, or leave it empty."))
    code, name = (place.text(headers) for headers in _NAMES)
    return Site(
        code or name or place.label, place.lon_deg, place.lat_deg, range_km or math.inf, name
    )


def _with_antenna(site: Site, place: Place, log: Log) -> Site:
    if column := place.column(*(pattern + _ABOVE_SEA for pattern in _HEIGHTS)):
        log.note(tr("Column '{column}' gives each antenna's height in m.", column=column))
        if re.fullmatch(r"[1-8][.,]\d{3}\D*", place.cells[column].strip()):
            raise place.problem(column, tr("Write it with no mark between the thousands."))
        site = replace(site, height_m=place.number(column, "m"))
        if abs(site.height_m or 0) > HIGHEST_GROUND_M:
            raise place.problem(column, tr("Give the antenna's height in m above sea level."))
    if column := place.column(_ELEVATION):
        log.note(tr("Column '{column}' gives each lowest beam's angle in degrees.", column=column))
        site = replace(site, elevation_deg=place.number(column, "°"))
        if not _ELEVATIONS_DEG[0] <= (site.elevation_deg or 0) <= _ELEVATIONS_DEG[1]:
            raise place.problem(
                column,
                tr(
                    "Give the lowest beam's angle in degrees. The antenna's height goes in "
                    "'height'."
                ),
            )
    return site
