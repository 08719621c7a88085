"""On ground that echoes now and then, an echo goes if no rain around it supports it."""

from __future__ import annotations

import math

import numpy as np

from ....basics.language import tr
from ....core import suspect
from ....core.echoes import Flag, is_removed
from ....core.geometry.window import Window
from ....core.units import Unit
from ....rasters.align import Aligned
from ....rasters.cells import Cells, CellSums
from ...inputs.checks import known_unit, rain_dbz
from .case import Case, Echoes, EchoTest


def prepare(case: Case) -> EchoTest | None:
    suspect_pc = case.clutter_of(Unit.SUSPECT)
    if not suspect_pc:
        return None
    known_unit(case.radar, "RADAR_UNITS")
    cells = Cells(case.radar.grid).part(case.area)
    lacks_support = suspect.lacks_support(_kinds_km2(case, suspect_pc, cells), cells.km)
    suspect_pc.field.note(
        tr("an echo on its suspect ground is removed if the pixels around it are dry.")
    )

    def judge(echoes: Echoes) -> None:
        is_false = cells.take(lacks_support, echoes.window, echoes.at)
        is_false &= _is_suspect(suspect_pc, echoes.window).take(echoes.at)
        is_false &= ~is_removed(echoes.flags.take(echoes.at))  # which keep their first reason
        echoes.flags.put(echoes.at[is_false], Flag.SUSPECT)

    return judge


def _kinds_km2(case: Case, suspect_pc: Aligned, cells: Cells) -> suspect.Kinds:
    """Return how much of each kind of pixel each cell has."""
    sums = CellSums(cells)

    def add(window: Window) -> None:
        wider = window.grown(*suspect.core_px(cells.pixel_km))
        dbz = rain_dbz(case.radar, case.radar.read(wider))
        kinds = suspect.kinds_of(dbz, _is_suspect(suspect_pc, wider), cells.pixel_km)
        for name, where in kinds._asdict().items():
            sums.add(window, np.flatnonzero(where[window.within(wider)]), **{name: None})

    case.run.visit(cells.area.overlap(case.radar.grid.window), add)
    pixel_km2 = math.prod(cells.pixel_km)
    return suspect.Kinds(*(sums.pop(name) * pixel_km2 for name in suspect.Kinds._fields))


def _is_suspect(suspect_pc: Aligned, window: Window) -> np.ndarray:
    return suspect_pc.read(window) >= suspect.SUSPECT_PC
