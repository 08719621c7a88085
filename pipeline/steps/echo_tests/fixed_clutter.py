"""Where the ground always echoes, the radar is blind: the pixel becomes missing, not dry."""

from __future__ import annotations

import numpy as np

from ....core.echoes import Flag
from ....core.geometry.window import Window
from ....core.units import Unit
from .case import Case, Echoes, EchoTest


def prepare(case: Case) -> EchoTest | None:
    clutter = case.clutter_of(Unit.CLUTTER)
    if not clutter:
        return None

    def judge(echoes: Echoes) -> None:
        echoes.flags[clutter.read(echoes.window) > 0] = Flag.CLUTTER

    return judge


def radar_without_blind_spots(case: Case, window: Window) -> np.ndarray:
    values = case.radar.read(window)
    if clutter := case.clutter_of(Unit.CLUTTER):
        values[clutter.read(window) > 0] = np.nan
    return values
