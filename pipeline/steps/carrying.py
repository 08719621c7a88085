"""MOTION: the rain between two cycles, carried along its path."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core import motion
from ...core.geometry.window import Window
from ...rasters.cells import Cells
from ...rasters.field import Field, computed_field
from ...rasters.guess_map import GuessMap
from ..run import Run
from .movement import strength

LONGEST_STEP_MIN = 30.5  # beyond it, the rain is no longer the same rain

_CHUNK_PX = 2**15  # each is held once for every leg of its path


def carried(
    run: Run, first: Field, second: Field, minutes: float, parts: Sequence[tuple[float, float]]
) -> Field:
    """Return the mean rate over those parts of the step, each a start and an end from 0 to 1.

    Where either cycle is missing, or the rain's source changes, the first cycle stands still.
    """
    cells = Cells(first.grid)
    before_db, after_db = (strength(run, field, cells).mean_db for field in (first, second))
    found = motion.find_motion(before_db, after_db, cells.km, minutes)
    block_px = np.array(cells.block_px)
    most_px = np.abs(found.blocks).max((1, 2)) * block_px
    shares, weights = motion.legs(parts, math.hypot(*most_px))
    guess_maps = [GuessMap.of_file(field.source.path) for field in (first, second)]

    def read(window: Window) -> np.ndarray:
        wider = window.grown(*(math.ceil(px) + 1 for px in most_px))
        before, after = first.read(wider), second.read(wider)
        known = ~np.isnan(before + after)
        if guess_maps[0] and guess_maps[1]:
            known &= guess_maps[0].is_blind(wider) == guess_maps[1].is_blind(wider)
        rate_mmh = np.where(known, 0.0, before)
        for frame, legs in (
            (before, (shares, weights * (1 - shares))),
            (after, (shares - 1, weights * shares)),
        ):
            wet = np.array(np.nonzero(known & (frame > 0)))
            for start in range(0, wet.shape[1], _CHUNK_PX):
                at = wet[:, start : start + _CHUNK_PX]
                shifts = found.at(*(at + np.array(wider[:2])[:, None] + 0.5) / block_px[:, None])
                rate_mmh += motion.carried(
                    frame[tuple(at)], at, shifts * block_px[:, None], np.transpose(legs), known
                )
        return rate_mmh[window.within(wider)]

    return computed_field(first, first.grid, first.info, read)
