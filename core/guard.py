"""The guarded rule: the paper's verdict on each cell, amended where the paper says that it errs.

All of it is ours. docs/method.md gives the reasons, and docs/skill.md what it scores.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .echoes import Flag, is_removed
from .geometry.neighbourhood import CellKm, square
from .stillness import Stillness

HEAVY_DBZ = 35.0  # more than low cloud gives over a wide area

_JOIN_KM = 200.0
_LOW_CLOUD_K = 285.0
_BENEATH_KM = 20.0  # the side of a square
_HEAVY_CELLS = 5  # likewise


class Echoes(NamedTuple):
    """Echoes mark the cells that have each kind of echo."""

    above_floor: np.ndarray  # resampling smears specks into a faint web, which must join nothing
    heavy: np.ndarray
    rough: np.ndarray
    doubtful: np.ndarray  # too rough to join


def amend(
    papers: np.ndarray,
    echoes: Echoes,
    infrared_k: np.ndarray | None,
    misses_light_rain: bool,
    cell_km: CellKm,
    stillness: Stillness | None = None,
) -> np.ndarray:
    """Return each cell's Flag, given the paper's. An unchecked echo stays unchecked."""
    beneath = square(_BENEATH_KM, cell_km)
    flags = papers.copy()

    def spare(where: np.ndarray, flag: Flag) -> None:
        flags[where & (flags == Flag.REMOVED)] = flag

    light = ~ndimage.maximum_filter(echoes.heavy, _HEAVY_CELLS)
    if misses_light_rain:
        spare(light, Flag.LIGHT)
    if infrared_k is not None:
        spare(light & ndimage.maximum_filter(infrared_k <= _LOW_CLOUD_K, beneath), Flag.LIGHT)
    checked = papers != Flag.UNCHECKED
    nowhere = np.zeros(papers.shape, bool)
    standing, moving = (where & checked for where in stillness or (nowhere, nowhere))
    spare(moving, Flag.MOVING)

    # After the others, so that JOINED marks what has no other support.
    may_be_ground = checked & ~moving
    body = echoes.above_floor & ~(echoes.doubtful & may_be_ground) & ~standing
    rain = body & ((papers == Flag.KEPT) | moving)
    steps = max(round(_JOIN_KM / max(cell_km)), 1)
    spare(ndimage.binary_dilation(rain, np.ones((3, 3)), steps, body), Flag.JOINED)

    flags[echoes.rough & may_be_ground & (flags != Flag.REMOVED)] = Flag.ROUGH
    flags[standing & ~is_removed(flags)] = Flag.STANDING
    return flags
