"""The satellite's rain on the radar's grid, over any extent.

The estimate depends on the clouds for hundreds of km around. So that an extent only cuts it, it is
made for the radar's own grid, and beyond that in fixed panels.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product

import numpy as np

from ...core.estimation.builtin import NetworkModel
from ...core.estimation.calibration import Guess, Seen, calibrate
from ...core.geometry.window import Window
from ...core.units import RAIN_UNITS, TEMPERATURES
from ...rasters.align import overlap
from ...rasters.cells import Cells
from ...rasters.field import Field, computed_field
from ..inputs.signal import SignalInput
from ..run.run import ROOMY_PX, Run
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

_PANEL_CELLS, _MARGIN_CELLS = 512, 96


def satellite_rain(
    run: Run,
    images: Images,
    radar: Field,
    area: Window,
    see: Callable[[Cells], Seen] | None,
    signal: SignalInput | None = None,
    settings: EstimateSettings = EstimateSettings(),
    missing_is_clear: bool = False,
    near: Window | None = None,
) -> Field:
    """Return the rain of `images`, calibrated on what the radar can `see`, if that is given.

    `signal` is needed only for a product that is neither an infrared image nor a rain rate.
    `near` is the part of the radar that matters. It is `area` itself if no satellite rain will
    show there, and then the distant clouds are not looked at.
    """
    main = images.main
    home = Placement.for_grid(run, main, radar.grid, settings, missing_is_clear)
    seen_cells = home.cells if near in (None, radar.grid.window) else home.cells.part(near or area)
    if near == area != radar.grid.window:
        home = replace(home, cells=seen_cells)
    if main.info.unit in RAIN_UNITS and not see:
        return main
    model = load_model(run, settings.model, images) if main.info.unit in TEMPERATURES else None
    if model:
        check_images(run, images, model, home)

    def guess_at(place: Placement) -> Guess:
        if model:
            return guess_from_images(run, images, model, place)
        if signal and main.info.unit not in RAIN_UNITS:
            return guess_from_signal(run, signal, place.cells)
        return guess_from_rain(run, main, place.cells)

    # The network works beside the radar's cleaning, which saves a tenth of the open map's time.
    with ThreadPoolExecutor(1) as spare:
        is_roomy = run.threads > 1 and radar.grid.window.size <= ROOMY_PX
        is_read = is_roomy and isinstance(model, NetworkModel) and home.infrared_k.size  # read here
        early = spare.submit(guess_at, home) if is_read else None
        seen = see(seen_cells) if see else None

    def estimate(place: Placement) -> Guess:
        guess = Guess(*map(place, early.result() if early and place is home else guess_at(place)))
        if seen is None:
            return guess
        there = Seen(*(seen_cells.moved(plane, place.cells) for plane in seen))
        return calibrate(guess, there, place.cells.km)

    parts = [
        (panel, cells, estimate(replace(home, cells=cells)))
        for panel, cells in _panels(home.cells, area)
        if overlap(cells.grid, main.grid)
    ]
    parts.append((radar.grid.window, home.cells, estimate(home)))
    whole = radar.grid.window.joined(area)

    def read(window: Window) -> np.ndarray:
        window = window._replace(row=window.row + whole.row, col=window.col + whole.col)
        if window.overlap(radar.grid.window) == window:
            return rate_mmh_on(parts[-1][2], home.cells, window)
        rate_mmh = np.full(window.shape, np.nan, np.float32)
        for own, cells, guess in parts:
            if (part := window.overlap(own)).size:
                rate_mmh[part.within(window)] = rate_mmh_on(guess, cells, part)
        return rate_mmh

    return computed_field(main, radar.grid.cut(whole), rain_info(main, bool(see)), read)


def _panels(home: Cells, area: Window) -> Iterator[tuple[Window, Cells]]:
    """Yield the panels that the area needs beyond the radar's grid, with cells and a margin."""
    base, axes = home.base.window, []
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
