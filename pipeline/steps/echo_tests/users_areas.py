"""KEEP_AREAS and REMOVE_AREAS: inside these polygons, the user has the last word."""

from __future__ import annotations

from ....basics.errors import blame
from ....basics.language import tr
from ....core.echoes import Flag
from ....rasters.shapes import Mask
from .case import Case, Echoes, EchoTest


def prepare(case: Case) -> EchoTest | None:
    choices = (  # keeping comes last, so it wins
        ("REMOVE_AREAS", case.settings.remove_areas, Flag.REMOVED_BY_USER),
        ("KEEP_AREAS", case.settings.keep_areas, Flag.KEPT_BY_USER),
    )
    masks = {}
    for name, polygons, flag in choices:
        if polygons:
            with blame(name):
                masks[flag] = Mask(polygons, case.radar.grid)
            if not masks[flag].reaches_grid:
                text = tr("No polygon of {name} lies on the radar. Check its CRS.", name=name)
                case.run.log.warn(text)
    if not masks:
        return None

    def judge(echoes: Echoes) -> None:
        for flag, mask in masks.items():
            is_inside = mask.read(echoes.window).take(echoes.at)
            echoes.flags.put(echoes.at[is_inside], flag)

    return judge
