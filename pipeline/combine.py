"""The three steps in one pass over the radar."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.language import tr
from ..basics.times import DEFAULT_MAX_GAP_MIN
from ..core.proximity import NEAREST_INDEX
from ..core.units import Unit
from ..rasters.grid import Extent
from ..rasters.source import Source
from .inputs.checks import area_of, check_times
from .inputs.settle import as_radar
from .reports.combined import CombineReport
from .run import Results, Run, Tile
from .steps.echoes import EchoRemoval, EchoSettings, open_signal
from .steps.proximity import Proximity, ProximitySettings, with_chosen_sites
from .steps.smoothing import Smoothing, SmoothingSettings, as_satellite_rain


@dataclass(frozen=True)
class CombineSettings:
    echoes: EchoSettings = EchoSettings()
    proximity: ProximitySettings = ProximitySettings()
    smoothing: SmoothingSettings = SmoothingSettings()
    radar_unit: Unit | None = None
    max_gap_min: float = DEFAULT_MAX_GAP_MIN
    plain_overlay: bool = False  # the radar as it is, wherever it has data
    extent: Extent | None = None


def combine(
    run: Run,
    radar: Source,
    probability: Source,
    satellite: Source,
    settings: CombineSettings = CombineSettings(),
) -> Results:
    """Writes OUTPUT, RATE, SOURCE, CLEANED, FLAGS, PROXIMITY, DISTANCE and REPORT."""
    run.record("combine", combine=settings)
    overlay = settings.plain_overlay
    field = as_radar(run, run.open(radar, "RADAR"), settings.radar_unit, settings.smoothing.levels)
    area = area_of(field, settings.extent)
    shows_index = run.wants("PROXIMITY", "DISTANCE")
    has_index = shows_index or not overlay
    if has_index:
        field = with_chosen_sites(field, settings.proximity)
    signal = open_signal(run, probability, settings.echoes)
    rain = as_satellite_rain(run, run.open(satellite, "SATELLITE"), field, settings.smoothing)
    for other in (signal.field, rain):
        check_times(field, other, settings.max_gap_min)

    title = tr("Plain overlay") if overlay else tr("Combined rain")
    echoes = EchoRemoval(run, field, signal, settings.echoes, "CLEANED", keep_all=overlay)
    proximity = Proximity(run, field, settings.proximity, "PROXIMITY") if has_index else None
    smoothing = Smoothing(run, field, rain, settings.smoothing.levels, title)
    report = CombineReport(area, smoothing) if run.wants("REPORT") else None

    def compute(tile: Tile) -> None:
        values = field.read(tile.window)
        before = values.copy() if report else values
        echoes.apply(tile, values)
        index = np.full(values.shape, NEAREST_INDEX, np.uint8)
        # Where there is no radar the index decides nothing, and it costs the most.
        if proximity and (shows_index or report or not np.isnan(values).all()):
            found = proximity.apply(tile, values)
            index = index if overlay else found
        smoothing.apply(tile, values, index)
        if report:
            report.add(tile, before, values, index)

    outputs = echoes.outputs | smoothing.outputs | (proximity.outputs if proximity else {})
    counts = run.write_rasters(field.grid, outputs, compute, area)
    smoothing.conclude(counts)
    results = echoes.conclude(counts) | {"FAR_ECHO_PIXELS": 0}
    if proximity and not overlay:
        results |= proximity.conclude(counts)
    run.extras["COUNTS"] = results
    if report:
        inputs = (field, signal.field, rain)
        rings = None if overlay else settings.proximity.rings
        run.write_text("REPORT", report.page(title, inputs, rings, results, run.log.warnings))
    return results
