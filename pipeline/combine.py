"""The whole method: from a radar and a satellite product to one map."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..basics.language import tr
from ..core.echoes import Flag
from ..core.estimation.calibration import Seen
from ..core.geometry.window import Window
from ..core.proximity import NEAREST_INDEX
from ..core.smoothing import Origin
from ..core.units import dry_value
from ..rasters.cells import Cells
from ..rasters.field import Field
from ..rasters.grid import Grid
from ..rasters.source import Source
from ..rasters.writer import BLOCK_PX
from .inputs.checks import area_of
from .inputs.settle import as_radar
from .plan import CombineSettings, Plan, plan_for, plan_without_satellite
from .reports.combined import CombineReport
from .run import Results, Run, Tile
from .steps.echo_rules import EchoRule
from .steps.echoes import EchoRemoval
from .steps.fill import satellite_rain
from .steps.proximity import Coverage, Proximity, with_chosen_sites
from .steps.satellite_rain import open_images, seen_by_radar
from .steps.smoothing import Smoothing

__all__ = ["CombineSettings", "combine", "radar_only"]

_INDEX_OUTPUTS = ("PROXIMITY", "DISTANCE", "BLOCKAGE")
# How far the calibration's blurs reach, and the guarded rule's joining and fields of specks.
_CALIBRATION_REACH_KM, _RULE_REACH_KM = 650.0, 320.0


def combine(
    run: Run,
    radar: Source,
    probability: Source | None = None,
    satellite: Source | None = None,
    settings: CombineSettings = CombineSettings(),
    water_vapour: Source | None = None,
    visible: Source | None = None,
    previous: Source | None = None,
) -> Results:
    """Write OUTPUT, RATE, SOURCE, CLEANED, FLAGS, PROXIMITY, DISTANCE, BLOCKAGE and REPORT.

    Either of `probability` and `satellite` is enough, and may be an infrared image.
    """
    field = _open_radar(run, radar, settings)
    plan = plan_for(run, field, probability, satellite, settings)
    return _merge(run, field, plan, settings, water_vapour, visible, previous)


def radar_only(run: Run, radar: Source, settings: CombineSettings) -> Results:
    """Write the outputs of `combine` for a cycle with no satellite file. No echo is checked."""
    run.extras["RADAR_ONLY"] = True
    rule = None if settings.plain_overlay else EchoRule.PAPER  # which then can check nothing
    field = _open_radar(run, radar, settings)
    run.log.warn(tr("There is no satellite file, so the map shows the radar only."), is_alarm=True)
    settings = replace(settings, proximity=replace(settings.proximity, keep_far=True))
    return _merge(run, field, plan_without_satellite(field, rule), settings)


def _open_radar(run: Run, radar: Source, settings: CombineSettings) -> Field:
    run.record("combine", combine=settings)
    return as_radar(run, run.open(radar, "RADAR"), settings.radar_unit, settings.smoothing.levels)


def _is_radars_alone(radar: Field, coverage: Coverage, area: Window) -> bool:
    """Tell whether an area is small, and so near the radars that the satellite adds no rain."""
    if area.size > BLOCK_PX**2 or area == radar.grid.window or np.isnan(radar.read(area)).any():
        return False
    return bool(radar.info.sites and (coverage.index(radar.grid, area) == NEAREST_INDEX).all())


def _around(grid: Grid, area: Window, km: float) -> Window:
    if grid.is_global or area.overlap(grid.window) != area:
        return grid.window
    return area.grown(*(math.ceil(km / side) for side in grid.usual_pixel_km)).overlap(grid.window)


def _merge(
    run: Run,
    radar: Field,
    plan: Plan,
    settings: CombineSettings,
    water_vapour: Source | None = None,
    visible: Source | None = None,
    previous: Source | None = None,
) -> Results:
    overlay, area = plan.rule is None, area_of(radar, settings.extent)
    if not overlay or run.wants(*_INDEX_OUTPUTS):
        needs_sites = plan.has_papers_inputs or run.wants("DISTANCE")
        radar = with_chosen_sites(radar, settings.proximity, needs_sites)
    images = open_images(run, plan.product, water_vapour, visible, settings.max_gap_min)
    coverage, near = Coverage(run, radar, settings.proximity), area
    if settings.echoes.clutter_map or not _is_radars_alone(radar, coverage, area):
        near = _around(radar.grid, area, _CALIBRATION_REACH_KM)
    judged = _around(radar.grid, near, _RULE_REACH_KM + settings.echoes.window_km / 2)
    rule = plan.signal, plan.rule, settings.echoes, previous, judged
    removal, rain = cache(partial(EchoRemoval, run, radar, *rule)), plan.product

    def see(cells: Cells) -> Seen:
        return seen_by_radar(run, radar, removal().cleaned, coverage.trusted, cells)

    proximity = Proximity(
        run, radar, coverage, settings.proximity, "PROXIMITY", plan.has_papers_inputs
    )
    if plan.has_satellite:
        options = plan.signal, settings.estimate, settings.echoes.missing_is_clear, near
        rain = satellite_rain(run, images, radar, area, see if plan.calibrates else None, *options)
    echoes = removal()
    smoothing = Smoothing(
        run, radar, rain, settings.smoothing.levels, plan.title, plan.has_papers_inputs, area
    )
    report = CombineReport(radar.grid, area, smoothing) if run.wants("REPORT") else None
    dry = dry_value(radar.info.unit)
    shows_index = run.wants(*_INDEX_OUTPUTS, "REPORT")

    def compute(tile: Tile) -> None:
        values = echoes.radar.read(tile.window)
        before = values.copy() if report else values
        echoes.apply(tile, values)
        index = np.full(values.shape, NEAREST_INDEX, np.uint8)
        # Where there is no radar the index decides nothing, and it costs the most.
        if shows_index or not (overlay or np.isnan(values).all()):
            found = proximity.apply(tile, values)
            index = index if overlay else found
        smoothing.apply(tile, values, index)
        if run.wants("FLAGS", "REPORT"):
            discarded = (tile.rasters["SOURCE"] == Origin.SATELLITE) & (values > dry)
            tile.rasters["FLAGS"][discarded] = Flag.OUT_OF_RANGE
        if report:
            report.add(tile, before, values, index)

    outputs = echoes.outputs | smoothing.outputs | proximity.outputs
    counts = run.write_rasters(radar.grid, outputs, compute, area)
    smoothing.conclude(counts)
    results = echoes.conclude(counts) | {"FAR_ECHO_PIXELS": 0}
    if not overlay:
        results |= proximity.conclude(counts)
    run.extras["COUNTS"] = results
    if report:
        fields = {used.parameter: used for used in (radar, plan.signal.field, *images) if used}
        grading = None if overlay else settings.proximity
        run.write_text("REPORT", report.page(plan.title, [*fields.values()], grading, results, run))
    return results
