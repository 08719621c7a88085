"""The whole method: from a radar and a satellite product to one map. Start at `_merge`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.echoes import Flag
from ..core.geometry.window import Window
from ..core.proximity import NEAREST_INDEX
from ..core.smoothing import Origin
from ..core.units import dry_value
from ..rasters.field import Field
from ..rasters.source import Source
from .inputs.checks import no_satellite
from .inputs.settle import as_radar
from .plan import CombineSettings, Plan, plan_for, plan_without_satellite
from .reach import reach_of
from .reports.combined import CombineReport
from .run import Results, Run, Tile
from .steps.cleaning import WRITING, Cleaned
from .steps.echoes import echo_tests, warn_of_radar_only
from .steps.estimation import estimate
from .steps.far_echoes import Fate
from .steps.patches import removed_patches
from .steps.proximity import Coverage, Proximity, with_chosen_sites
from .steps.satellite_rain import seen_by_radar
from .steps.smoothing import Smoothing

__all__ = ["CombineSettings", "combine", "radar_only"]

_INDEX_OUTPUTS = ("PROXIMITY", "DISTANCE", "BLOCKAGE")


def combine(
    run: Run,
    radar: Source,
    probability: Source | None = None,
    satellite: Source | None = None,
    settings: CombineSettings = CombineSettings(),
    water_vapour: Source | None = None,
    visible: Source | None = None,
    previous: Source | None = None,
    without_satellite: bool = False,
) -> Results:
    """Write the combined map as OUTPUT, and whichever other outputs the run wants.

    Either of `probability` and `satellite` is enough, and may be an infrared image.
    """
    if not (probability or satellite):
        if not without_satellite:
            raise no_satellite("SATELLITE")
        run.protect(*(source.path for source in (water_vapour, visible) if source))
        warn_of_radar_only(run.log)
        return radar_only(run, radar, settings, previous)
    field = _open_radar(run, radar, settings)
    plan = plan_for(run, field, probability, satellite, water_vapour, visible, settings)
    return _merge(run, field, plan, settings, previous)


def radar_only(
    run: Run, radar: Source, settings: CombineSettings, previous: Source | None = None
) -> Results:
    """Write the outputs of `combine` with no satellite file. The caller says so to the user."""
    field = _open_radar(run, radar, settings)
    settings = replace(settings, proximity=replace(settings.proximity, keep_far=True))
    return _merge(run, field, plan_without_satellite(run, field, settings), settings, previous)


def _open_radar(run: Run, radar: Source, settings: CombineSettings) -> Field:
    run.record("combine", combine=settings)
    return as_radar(run, run.open(radar, "RADAR"), settings.radar_unit, settings.smoothing.levels)


def _merge(
    run: Run, radar: Field, plan: Plan, settings: CombineSettings, previous: Source | None
) -> Results:
    if plan.rule or run.wants(*_INDEX_OUTPUTS):
        needs_sites = plan.far_echoes is Fate.DISCARDED or run.wants("DISTANCE")
        radar = with_chosen_sites(radar, settings.proximity, needs_sites)
    coverage = Coverage(run, radar, settings.proximity)
    shown, near, judged = reach_of(radar, coverage, plan, settings)
    if judged == radar.grid.window:
        radar = run.held(radar)

    # Remove Ground Echoes (the paper's section 2): judge each echo, and dry the false ones.
    tests = echo_tests(run, radar, judged, settings.echoes, plan.rule, plan.signal, previous)
    cleaned = Cleaned(run, radar, tests, judged)

    # Compute Proximity Index (section 3): how far each pixel is from the nearest radar.
    proximity = Proximity(run, radar, coverage, settings.proximity, plan.far_echoes)

    # The paper is given the satellite's rain. Otherwise we estimate it, and calibrate that.
    rain = plan.images.main
    if plan.estimates:
        is_clear = settings.echoes.missing_is_clear
        estimated = estimate(
            run, plan.images, plan.signal, radar, shown, near, settings.estimate, is_clear
        )
        if plan.calibrates:
            seen = seen_by_radar(run, radar, cleaned.read, coverage.trusted, estimated.radar_cells)
            estimated = estimated.calibrated(seen)
        rain = estimated.rain()

    # Edge Smoothing (section 3): blend the two by the index.
    levels = settings.smoothing.levels
    smoothing = Smoothing(run, radar, rain, levels, plan.title, plan.far_echoes, shown)
    return _write(run, shown, cleaned, proximity, smoothing, plan, settings)


def _write(
    run: Run,
    area: Window,
    cleaned: Cleaned,
    proximity: Proximity,
    smoothing: Smoothing,
    plan: Plan,
    settings: CombineSettings,
) -> Results:
    """Take each tile through the three steps, and write what is wanted."""
    radar = cleaned.radar
    is_overlay = plan.rule is None
    shows_index = run.wants(*_INDEX_OUTPUTS, "REPORT")
    report = CombineReport(radar.grid, area, smoothing) if run.wants("REPORT") else None

    def compute(tile: Tile) -> None:
        values = cleaned.apply(tile)
        index = np.full(values.shape, NEAREST_INDEX, np.uint8)  # at which the radar always stands
        # Where there is no radar the index decides nothing, and it costs the most.
        if not is_overlay and (shows_index or not np.isnan(values).all()):
            index = proximity.apply(tile, values)
        elif shows_index:
            proximity.apply(tile, values)
        smoothing.apply(tile, values, index)
        if run.wants("FLAGS", "REPORT"):
            is_echo = values > dry_value(radar.info.unit)
            is_discarded = is_echo & (tile.rasters["SOURCE"] == Origin.SATELLITE)
            tile.rasters["FLAGS"][is_discarded] = Flag.OUT_OF_RANGE
        if report:
            report.add(tile, radar.read(tile.window), values, index)

    outputs = cleaned.outputs | smoothing.outputs | proximity.outputs
    counts = run.write_rasters(radar.grid, outputs, compute, area, WRITING)
    smoothing.conclude(counts)
    results = cleaned.conclude(counts)
    results |= {"FAR_ECHO_PIXELS": 0} if is_overlay else proximity.conclude(counts)
    run.extras["COUNTS"] = results
    if run.wants("REMOVED"):
        run.tables["REMOVED"] = removed_patches(run, cleaned, area)
    if report:
        used = (radar, plan.signal.field, *plan.images) if plan.signal else (radar,)
        fields = {field.parameter: field for field in used if field}
        grading = None if is_overlay else settings.proximity
        run.write_text("REPORT", report.page(plan.title, [*fields.values()], grading, results, run))
    return results
