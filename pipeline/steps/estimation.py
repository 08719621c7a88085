"""The satellite's rain on the radar's grid, over any extent.

The estimate depends on the clouds for hundreds of km around. So that an extent only cuts it, it is
made for the radar's own grid, and beyond that in fixed panels.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ...core.estimation.calibration import Guess, Seen, calibrate
from ...core.geometry.window import Window
from ...core.units import RAIN_UNITS, TEMPERATURES
from ...rasters.align import overlap
from ...rasters.cells import Cells
from ...rasters.field import Field, computed_field
from ..inputs.signal import SignalInput
from ..run import Run
from .satellite_rain import (
    EstimateSettings,
    Images,
    Placement,
    check_images,
    guess_from_images,
    guess_from_rain,
    guess_from_signal,
    load_model,
    rain_info,
    rate_mmh_on,
)

_PANEL_CELLS = 512
_MARGIN_CELLS = 96


class Panel(NamedTuple):
    window: Window  # of the radar's pixels, for which it stands
    cells: Cells
    guess: Guess


@dataclass(frozen=True)
class Estimate:
    origin: Field  # the satellite product
    area: Window  # of the map
    panels: list[Panel]  # the radar's own comes last
    radar_cells: Cells  # in which the radar's word counts
    is_calibrated: bool = False

    def calibrated(self, seen: Seen) -> Estimate:
        """Fit the estimate to what the radar saw in `radar_cells`."""
        panels = []
        for window, cells, guess in self.panels:
            there = Seen(*(self.radar_cells.moved(plane, cells) for plane in seen))
            panels.append(Panel(window, cells, calibrate(guess, there, cells.km)))
        return replace(self, panels=panels, is_calibrated=True)

    def rain(self) -> Field:
        """Return the estimate in mm/h, in the radar's pixels."""
        home = self.panels[-1]
        whole = home.window.joined(self.area)

        def read(window: Window) -> np.ndarray:
            window = window._replace(row=window.row + whole.row, col=window.col + whole.col)
            if window.overlap(home.window) == window:
                return rate_mmh_on(home.guess, home.cells, window)
            rate_mmh = np.full(window.shape, np.nan, np.float32)
            for panel in self.panels:
                part = window.overlap(panel.window)
                if part.size:
                    rate_mmh[part.within(window)] = rate_mmh_on(panel.guess, panel.cells, part)
            return rate_mmh

        info = rain_info(self.origin, self.is_calibrated)
        return computed_field(self.origin, home.cells.base.cut(whole), info, read)


def estimate(
    run: Run,
    images: Images,
    signal: SignalInput | None,
    radar: Field,
    area: Window,
    near: Window,
    settings: EstimateSettings = EstimateSettings(),
    missing_is_clear: bool = False,
) -> Estimate:
    """Estimate the rain over `area` from the satellite alone.

    `signal` is needed only for a product that is neither an infrared image nor a rain rate.
    `near` is the part of the radar that matters. It is `area` itself if no satellite rain will
    show there, and then the distant clouds are not looked at.
    """
    main = images.main
    home = Placement.for_grid(run, main, radar.grid, settings, missing_is_clear)
    radar_cells = home.cells if near == radar.grid.window else home.cells.part(near)
    if near == area != radar.grid.window:
        home = replace(home, cells=radar_cells)
    model = load_model(run, settings.model, images) if main.info.unit in TEMPERATURES else None
    if model:
        check_images(run, images, model, home)

    def guess_at(place: Placement) -> Guess:
        if model:
            guess = guess_from_images(run, images, model, place)
        elif signal and main.info.unit not in RAIN_UNITS:
            guess = guess_from_signal(run, signal, place.cells)
        else:
            guess = guess_from_rain(run, main, place.cells)
        return Guess(*map(place, guess))

    panels = [
        Panel(window, cells, guess_at(replace(home, cells=cells)))
        for window, cells in _panels(home.cells, area)
        if overlap(cells.grid, main.grid)
    ]
    panels.append(Panel(radar.grid.window, home.cells, guess_at(home)))
    return Estimate(main, area, panels, radar_cells)


def _panels(home: Cells, area: Window) -> Iterator[tuple[Window, Cells]]:
    """Yield the panels that the area needs beyond the radar's grid, with cells and a margin."""
    base = home.base.window
    axes = []
    for start, side, middle, cell_px in zip(area[:2], area.shape, base.shape, home.block_px):
        panel_px = _PANEL_CELLS * cell_px
        first = (middle // cell_px - _PANEL_CELLS) // 2 * cell_px  # one is centred on the radar
        axes.append(
            [
                (at, panel_px)
                for at in range(start - (start - first) % panel_px, start + side, panel_px)
            ]
        )
    for (row, height), (col, width) in product(*axes):
        panel = Window(row, col, height, width)
        if (needed := panel.overlap(area)).overlap(base) != needed:
            yield panel, home.over(panel.grown(*(_MARGIN_CELLS * px for px in home.block_px)))
