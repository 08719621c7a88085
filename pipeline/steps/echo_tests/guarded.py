"""The guarded rule, which looks at the whole radar first and gives each cell one verdict."""

from __future__ import annotations

import math

import numpy as np

from ....core import guard, roughness, stillness
from ....core.geometry.window import Window
from ....core.motion import find_motion
from ....core.signal import Sky
from ....core.units import RAIN_UNITS, TEMPERATURES, Unit, dry_value
from ....rasters.align import ROUGH_PX
from ....rasters.cells import Cells, CellSums
from ....rasters.field import Field
from ...inputs.checks import known_unit, rain_dbz
from ...inputs.imagery import kelvin_on
from ...inputs.signal import SignalInput
from ...run import REGIONAL_PX, Run
from ..echo_rules import EchoRule
from ..movement import Previous, open_previous, strength
from .case import Case, Echoes, EchoTest
from .fixed_clutter import radar_without_blind_spots
from .papers import PapersRule


def prepare(case: Case) -> EchoTest | None:
    if not case.signal or case.rule is not EchoRule.GUARDED:
        return None
    known_unit(case.radar, "RADAR_UNITS")
    previous = open_previous(case.run, case.previous, case.radar) if case.previous else None
    if previous and case.radar.grid.window.size <= REGIONAL_PX:
        previous = previous._replace(field=case.run.held(previous.field))
    cells = Cells(case.radar.grid).part(case.area)
    cell_flags = _cell_flags(case, case.signal, previous, cells)

    def judge(echoes: Echoes) -> None:
        echoes.flags.put(echoes.at, cells.take(cell_flags, echoes.window, echoes.at))

    return judge


def _cell_flags(
    case: Case, signal: SignalInput, previous: Previous | None, cells: Cells
) -> np.ndarray:
    """Return the Flag of the echoes in each cell."""
    run = case.run
    radar = case.radar
    sums = _sums(case, cells, previous.field if previous else None)
    still = None

    def mean(name: str) -> np.ndarray:
        return np.divide(sums.pop(name), math.prod(cells.block_px), dtype=np.float32)

    texture = roughness.Texture(*map(mean, roughness.Texture._fields))
    if previous:
        before = strength(run, previous.field, cells)
        now = strength(run, radar, cells)
        frames = before, now
        previous.field.decoder.forget()
        motion = find_motion(before.mean_db, now.mean_db, cells.km, previous.minutes)
        excess = mean("standing_excess")
        lag_km = roughness.usual_lag_km(cells.pixel_km)
        still = stillness.judge(excess, mean("spike"), frames, motion, lag_km, cells.km)
        del before, now, frames  # before the satellite is read
    flags, sky = _papers_view(run, cells, sums.pop("echo") > 0, signal, case.settings.window_km)
    is_infrared = signal.rule.unit in TEMPERATURES
    infrared_k = kelvin_on(run, signal.field, cells.grid) if is_infrared else None
    is_rate = signal.field.info.unit in (*RAIN_UNITS, Unit.SUM)
    rough, doubtful = roughness.judge(texture, sky != Sky.CLEAR, cells.pixel_km, cells.km)
    echoes = guard.Echoes(texture.above_floor, sums.pop("heavy") > 0, rough, doubtful)
    return guard.amend(flags, echoes, infrared_k, is_rate, cells.km, still)


def _papers_view(
    run: Run, cells: Cells, has_echo: np.ndarray, signal: SignalInput, window_km: float
) -> np.ndarray:
    """Return each cell's Flag by the paper's rule, and its Sky, stacked."""
    # Wide enough to hold the window of every pixel in the cell.
    slack_km = float(np.max(np.subtract(cells.km, cells.pixel_km)))
    paper = PapersRule(cells.grid, signal, window_km + 2 * slack_km, ROUGH_PX)

    def of_tile(window: Window) -> np.ndarray:
        view = np.zeros((2, *window.shape), np.uint8)
        at = np.flatnonzero(has_echo[window.within(cells.grid.window)])
        verdicts, view[1] = paper.judge_with_sky(window, at)
        view[0].put(at, verdicts)
        return view

    return run.gather(cells.grid.window, of_tile)


def _sums(case: Case, cells: Cells, previous: Field | None) -> CellSums:
    run = case.run
    radar = case.radar
    sums = CellSums(cells)
    lag_rows, lag_cols = roughness.lag_px(cells.pixel_km)
    floor_dbz = _floor_dbz(run, radar)
    lag_km = roughness.usual_lag_km(cells.pixel_km)

    def add(window: Window) -> None:
        wider = window.grown(2 * lag_rows, 2 * lag_cols)
        values = radar_without_blind_spots(case, wider)
        at = np.flatnonzero(values[window.within(wider)] > dry_value(radar.info.unit))
        if not at.size:
            return
        rows, cols = np.divmod(at, window.width)
        centres = np.ravel_multi_index((rows + 2 * lag_rows, cols + 2 * lag_cols), wider.shape)
        down = lag_rows * wider.width  # the step to the neighbour below, in flat positions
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
