"""The paper's test: an echo goes if the satellite has no signal in the window around it."""

from __future__ import annotations

import numpy as np

from ....basics.errors import InputError
from ....basics.language import tr
from ....core.echoes import judge_echoes, reach_px
from ....core.geometry import lattice
from ....core.geometry.window import Window
from ....core.signal import Sky
from ....rasters.align import EXACT_PX, Aligned
from ....rasters.cache import GEOMETRY
from ....rasters.grid import Grid
from ...inputs.signal import SignalInput
from ..echo_rules import EchoRule
from .case import Case, Echoes, EchoTest

_LONGEST_REACH_PX = 2000


def prepare(case: Case) -> EchoTest | None:
    if not case.signal or case.rule is not EchoRule.PAPER:
        return None
    rule = PapersRule(case.radar.grid, case.signal, case.settings.window_km)

    def judge(echoes: Echoes) -> None:
        if echoes.at.size:
            echoes.flags.put(echoes.at, rule.judge(echoes.window, echoes.at))

    return judge


class PapersRule:
    def __init__(
        self, grid: Grid, signal: SignalInput, window_km: float, tolerance_px: float = EXACT_PX
    ) -> None:
        _check_window(grid, window_km)
        self._grid = grid
        self._window_km = window_km
        self._aligned = Aligned(signal.field, grid, tolerance_px)
        self._rule = signal.rule

    def judge(self, window: Window, echoes: np.ndarray) -> np.ndarray:
        """Return the Flag of the echoes at these flat positions in the window."""
        return self.judge_with_sky(window, echoes)[0]

    def judge_with_sky(self, window: Window, echoes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the echoes' Flags, and the Sky of the whole window."""
        if not echoes.size:
            return np.empty(0, np.uint8), self._sky(window)
        key = ("reach", self._grid, self._window_km, window)
        reach = GEOMETRY.get(key, lambda: _reach(self._grid, self._window_km, window))
        halo_rows, halo_cols = (int(most) + 1 for most in reach.max(axis=(1, 2)))
        wider = window.grown(halo_rows, halo_cols)
        self._aligned.share(wider, window)  # the satellite's rain is often on the same grid
        sky = self._sky(wider)
        rows = echoes.astype(np.int32) // np.int32(window.width)
        cols = echoes.astype(np.int32) - rows * window.width
        reach_rows, reach_cols = reach.reshape(2, -1).take(
            echoes if reach.size > 2 else [0], axis=1
        )
        flags = judge_echoes(sky, rows + halo_rows, cols + halo_cols, reach_rows, reach_cols)
        return flags, sky[window.within(wider)]

    def _sky(self, window: Window) -> np.ndarray:
        return self._aligned.read_highest(window, self._rule.sky, Sky.OUTSIDE, above=Sky.CLEAR)


def _reach(grid: Grid, window_km: float, window: Window) -> np.ndarray:
    """Return how many rows and columns the window reaches from each pixel, or once if all alike."""

    def exact(rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):  # at a pole, columns are no distance apart
            return np.minimum(reach_px(window_km, grid.pixel_km(rows, cols)), _LONGEST_REACH_PX)

    def on_earth(reach: np.ndarray) -> np.ndarray:
        return np.nan_to_num(reach) if np.isnan(reach.min(initial=0)) else reach

    reach = lattice.evaluate(exact, window, grid.lattice_step_px, 0.01, None, np.uint16, on_earth)
    least, most = (extreme(reach, (1, 2), keepdims=True) for extreme in (np.min, np.max))
    reach = most if (least == most).all() else reach
    return reach.astype(np.uint8 if most.max() < 256 else np.uint16)


def _check_window(grid: Grid, window_km: float) -> None:
    pixel_km = grid.pixel_km(np.array([grid.height // 2]), np.array([grid.width // 2]))
    if not window_km > 0 or (reach_px(window_km, pixel_km) > _LONGEST_REACH_PX).all():
        raise InputError(
            tr(
                "The window must be above 0 km and at most 4,000 radar pixels wide. Change it, or "
                "check the radar's CRS."
            ),
            "WINDOW_KM",
        )
