"""What the guarded rule learns from the radar alone, cell by cell."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core import guard, roughness, stillness
from ...core.geometry.window import Window
from ...core.motion import find_motion
from ...core.units import dry_value
from ...rasters.cells import Cells, CellSums
from ...rasters.field import Field
from ..inputs.checks import rain_dbz
from ..run import Run
from .movement import Previous, strength


class Findings(NamedTuple):
    cells: Cells
    echo: np.ndarray  # whether each cell has one
    heavy: np.ndarray
    texture: roughness.Texture
    stillness: stillness.Stillness | None


def examine_radar(
    run: Run,
    radar: Field,
    read_radar: Callable[[Window], np.ndarray],
    previous: Previous | None,
    area: Window,
) -> Findings:
    cells = Cells(radar.grid).part(area)
    sums = _sums(run, radar, read_radar, cells, previous.field if previous else None)

    def mean(name: str) -> np.ndarray:
        return np.divide(sums.pop(name), math.prod(cells.block_px), dtype=np.float32)

    texture = roughness.Texture(*map(mean, roughness.Texture._fields))
    found = Findings(cells, sums.pop("echo") > 0, sums.pop("heavy") > 0, texture, None)
    if not previous:
        return found
    excess, spikes = mean("standing_excess"), mean("spike")
    before, now = (strength(run, field, cells) for field in (previous.field, radar))
    previous.field.decoder.forget()
    motion = find_motion(before.mean_db, now.mean_db, cells.km, previous.minutes)
    lag_km = roughness.usual_lag_km(cells.pixel_km)
    return found._replace(
        stillness=stillness.judge(excess, spikes, (before, now), motion, lag_km, cells.km)
    )


def _sums(
    run: Run,
    radar: Field,
    read_radar: Callable[[Window], np.ndarray],
    cells: Cells,
    previous: Field | None,
) -> CellSums:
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

    run.visit(cells.area.overlap(radar.grid.window), add)
    return sums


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
