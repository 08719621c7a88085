"""The three steps in one pass over the radar."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.language import tr
from ..core.proximity import NEAREST_INDEX
from ..core.times import DEFAULT_MAX_GAP_MIN
from ..core.units import Unit
from ..rasters.grid import Extent
from ..rasters.source import Source
from .combine_report import CombineReport
from .echoes import EchoRemoval, EchoSettings
from .inputs import area_of, settle_radar
from .proximity import Proximity, ProximitySettings
from .run import Results, Run, Tile
from .smoothing import Smoothing, SmoothingSettings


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
    field = settle_radar(
        run, run.open(radar, "RADAR"), settings.radar_unit, settings.smoothing.levels
    )
    area = area_of(field, settings.extent)
    shows_index = run.wants("PROXIMITY", "DISTANCE")
    proximity = None
    if shows_index or not overlay:
        proximity = Proximity(run, field, settings.proximity, index_name="PROXIMITY")
    echoes = EchoRemoval(
        run, field, probability, settings.echoes, settings.max_gap_min, "CLEANED", keep_all=overlay
    )
    title = tr("Plain overlay") if overlay else tr("Combined rain")
    smoothing = Smoothing(run, field, satellite, settings.smoothing, settings.max_gap_min, title)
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
        inputs = (field, echoes.signal, smoothing.satellite)
        rings = None if overlay else settings.proximity.rings
        run.write_text("REPORT", report.page(title, inputs, rings, results, run.log.warnings))
    return results
