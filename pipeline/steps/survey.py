"""What the guarded rule needs to know of the whole radar, summed over each cell."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core import guard, roughness, stillness
from ...core.geometry.window import Window
from ...core.units import dry_value
from ...rasters.cells import Cells, CellSums
from ...rasters.field import Field
from ..inputs.checks import rain_dbz
from ..run import Run


class Survey(NamedTuple):
    """Means over all the pixels of each cell. Of a yes or no, that is the share that has it."""

    echo: np.ndarray
    heavy: np.ndarray
    texture: roughness.Texture
    # Only with an earlier frame:
    standing_excess: np.ndarray
    spike: np.ndarray


def survey(
    run: Run,
    radar: Field,
    read_radar: Callable[[Window], np.ndarray],
    cells: Cells,
    previous: Field | None,
) -> Survey:
    sums, (lag_rows, lag_cols) = CellSums(cells), roughness.lag_px(cells.pixel_km)
    floor_dbz, lag_km = _floor_dbz(run, radar), roughness.usual_lag_km(cells.pixel_km)

    def add(window: Window) -> None:
        wider = window.grown(2 * lag_rows, 2 * lag_cols)
        values = read_radar(wider)
        at = np.flatnonzero(values[window.within(wider)] > dry_value(radar.info.unit))
        if not at.size:
            return
        down = lag_rows * wider.width
        centres = at + at // window.width * 4 * lag_cols + 2 * (down + lag_cols)
        dbz = rain_dbz(radar, values.take(centres))
        sums.add(window, at, echo=None, heavy=dbz >= guard.HEAVY_DBZ)
        at, centres, dbz = (part[dbz > floor_dbz] for part in (at, centres, dbz))
        if not at.size:
            return
        steps = np.array([[-down], [down], [-lag_cols], [lag_cols]])

        def zigzag_db(frame: np.ndarray, dbz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            around, lags = roughness.neighbours(frame, centres, steps)
            return roughness.zigzag_db(dbz, rain_dbz(radar, around), floor_dbz), lags

        own_db, lags = zigzag_db(values, dbz)
        sums.add(window, at, **roughness.texture_of(dbz, own_db, lags)._asdict())
        if previous:
            earlier = previous.read(wider)
            earlier_db, _ = zigzag_db(earlier, rain_dbz(radar, earlier.take(centres)))
            excess = stillness.standing_excess(dbz, own_db, earlier_db, lag_km)
            sums.add(window, at, standing_excess=excess)
            heavy = dbz >= stillness.SPIKE_DBZ
            reach = np.arange(-stillness.SPIKE_REACH, stillness.SPIKE_REACH + 1)
            square = np.add.outer(reach * down, reach * lag_cols).reshape(-1, 1)
            around_dbz = (
                rain_dbz(radar, values.take(centres[heavy] + square)) if heavy.any() else square
            )
            sums.add(window, at[heavy], spike=stillness.is_spike(dbz[heavy], around_dbz))

    def mean(name: str) -> np.ndarray:
        return np.divide(sums.pop(name), math.prod(cells.block_px), dtype=np.float32)

    run.visit(radar.grid.window, add)
    texture = roughness.Texture(*map(mean, roughness.Texture._fields))
    return Survey(
        texture=texture, **{name: mean(name) for name in Survey._fields if name != "texture"}
    )


def _floor_dbz(run: Run, radar: Field) -> float:
    def floor_in(window: Window) -> float:
        values = radar.read(window)
        echoes = values[values > dry_value(radar.info.unit)]
        weakest_dbz = rain_dbz(radar, echoes.min(keepdims=True))[0] if echoes.size else math.inf
        return roughness.floor_dbz(float(weakest_dbz))

    lowest_dbz = math.inf
    for floor_dbz in run.map_tiles(radar.grid.window, floor_in):
        lowest_dbz = min(lowest_dbz, floor_dbz)
        if lowest_dbz == roughness.LOWEST_FLOOR_DBZ:
            break  # as most products do in their first rain
    return lowest_dbz
