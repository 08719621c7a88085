"""What the guarded rule needs to know of the whole radar, summed over each cell."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...core import guard, roughness
from ...core.geometry.window import Window
from ...core.units import Unit, dry_value, mmh_to_dbz
from ...rasters.cells import Cells, CellSums
from ...rasters.field import Field
from ..inputs.checks import rain_mmh
from ..run import Run


def survey(
    run: Run, radar: Field, read_radar: Callable[[Window], np.ndarray], cells: Cells
) -> tuple[np.ndarray, np.ndarray, roughness.Texture]:
    """The share of each cell with an echo and with a heavy one, and its texture."""
    sums, (lag_rows, lag_cols) = CellSums(cells, 6), roughness.lag_px(cells.pixel_km)
    floor_dbz = _floor_dbz(run, radar)

    def add(window: Window) -> None:
        wider = window.grown(2 * lag_rows, 2 * lag_cols)
        values = read_radar(wider)
        at = np.flatnonzero(values[window.within(wider)] > dry_value(radar.info.unit))
        if not at.size:
            return
        down = lag_rows * wider.width
        centres = at + at // window.width * 4 * lag_cols + 2 * (down + lag_cols)
        dbz = _to_dbz(radar, values.take(centres))
        sums.add(window, at, None, dbz >= guard.HEAVY_DBZ)

        counts = dbz > floor_dbz
        if counts.any():
            steps = np.array([[-down], [down], [-lag_cols], [lag_cols]])
            around, lags = roughness.neighbours(values, centres[counts], steps)
            texture = roughness.texture_of(dbz[counts], _to_dbz(radar, around), lags, floor_dbz)
            sums.add(window, at[counts], *texture, first=2)

    run.visit(radar.grid.window, add)
    cover, heavy, *texture = np.divide(sums.sums, math.prod(cells.block_px), dtype=np.float32)
    return cover, heavy, roughness.Texture(*texture)


def _floor_dbz(run: Run, radar: Field) -> float:
    def floor_in(window: Window) -> float:
        values = radar.read(window)
        echoes = values[values > dry_value(radar.info.unit)]
        weakest_dbz = _to_dbz(radar, echoes.min(keepdims=True))[0] if echoes.size else math.inf
        return roughness.floor_dbz(float(weakest_dbz))

    lowest_dbz = math.inf
    for floor_dbz in run.map_tiles(radar.grid.window, floor_in):
        lowest_dbz = min(lowest_dbz, floor_dbz)
        if lowest_dbz == roughness.LOWEST_FLOOR_DBZ:
            break  # as most products do in their first rain
    return lowest_dbz


def _to_dbz(radar: Field, values: np.ndarray) -> np.ndarray:
    return values if radar.info.unit is Unit.DBZ else mmh_to_dbz(rain_mmh(radar, values))
