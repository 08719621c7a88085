"""The whole method: from a radar and a satellite product to one map."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..basics.language import tr
from ..basics.log import Log
from ..basics.times import DEFAULT_MAX_GAP_MIN, duration, gap_min
from ..core.echoes import Flag
from ..core.estimation.calibration import Guess
from ..core.geometry.window import Window
from ..core.proximity import NEAREST_INDEX
from ..core.signal import SignalRule
from ..core.smoothing import Origin
from ..core.units import CLOUD_TYPES, RAIN_UNITS, TEMPERATURES, Unit, dry_value
from ..rasters.field import Field, computed_field
from ..rasters.grid import Extent
from ..rasters.info import Info
from ..rasters.source import Source
from .inputs.checks import area_of, check_partner, known_unit, no_satellite
from .inputs.settle import as_any_satellite, as_radar
from .inputs.signal import SignalInput
from .reports.combined import CombineReport
from .run import Results, Run, Tile
from .run.provenance import ADDED_LATER
from .steps.echo_rules import EchoRule
from .steps.echoes import EchoRemoval, EchoSettings, signal_of
from .steps.proximity import Coverage, Proximity, ProximitySettings, with_chosen_sites
from .steps.satellite_rain import (
    EstimateSettings,
    Images,
    Placement,
    calibrated,
    guess_from_images,
    guess_from_rain,
    guess_from_signal,
    load_model,
    open_images,
    rain_field,
)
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
    estimate: EstimateSettings = field(default=EstimateSettings(), metadata=ADDED_LATER)


def combine(
    run: Run,
    radar: Source,
    probability: Source | None = None,
    satellite: Source | None = None,
    settings: CombineSettings = CombineSettings(),
    water_vapour: Source | None = None,
    visible: Source | None = None,
) -> Results:
    """Writes OUTPUT, RATE, SOURCE, CLEANED, FLAGS, PROXIMITY, DISTANCE, BLOCKAGE and REPORT.

    Either of `probability` and `satellite` is enough, and may be an infrared image.
    """
    run.record("combine", combine=settings)
    composite = as_radar(
        run, run.open(radar, "RADAR"), settings.radar_unit, settings.smoothing.levels
    )
    signal, product = _open_satellite(run, composite, probability, satellite, settings)
    images = open_images(run, product, water_vapour, visible, settings.max_gap_min)
    if not (probability or settings.echoes.rule):
        settings = replace(settings, echoes=replace(settings.echoes, rule=EchoRule.GUARDED))
    if not settings.plain_overlay or run.wants("PROXIMITY", "DISTANCE", "BLOCKAGE"):
        is_papers = bool(probability and satellite) and product.info.unit in RAIN_UNITS
        required = is_papers or run.wants("DISTANCE")
        composite = with_chosen_sites(composite, settings.proximity, required)
    title = tr("Plain overlay") if settings.plain_overlay else tr("Combined rain")
    return _merge(run, composite, signal, images, settings, _aged(title, composite, product))


def radar_only(run: Run, radar: Source, settings: CombineSettings) -> Results:
    """The outputs of `combine` for a cycle that has no satellite file. Every echo is unchecked."""
    run.record("combine", combine=settings)
    run.extras["RADAR_ONLY"] = True
    run.log.warn(tr("There is no satellite file, so the map shows the radar only."), is_alarm=True)
    composite = as_radar(
        run, run.open(radar, "RADAR"), settings.radar_unit, settings.smoothing.levels
    )
    composite = with_chosen_sites(composite, settings.proximity, required=False)
    nothing = computed_field(
        replace(composite, parameter="SATELLITE", log=Log()),
        composite.grid,
        Info(Unit.RATE),
        lambda window: np.full(window.shape, np.nan, np.float32),
    )
    settings = replace(
        settings,
        echoes=replace(settings.echoes, rule=EchoRule.PAPER),
        proximity=replace(settings.proximity, keep_far=True),
        estimate=EstimateSettings(),
    )
    signal = SignalInput(nothing, SignalRule())
    return _merge(run, composite, signal, Images(nothing), settings, tr("Radar only"))


def _aged(title: str, radar: Field, image: Field) -> str:
    """The title, with the image's age if it is from a late feed or is unusually old."""
    if not (radar.info.time and image.info.time):
        return title
    apart_min = round(gap_min(radar.info.time, image.info.time))
    if apart_min <= DEFAULT_MAX_GAP_MIN and not image.source.serves_min:
        return title
    if image.info.time > radar.info.time and apart_min:
        return tr("{title} (image {age} newer)", title=title, age=duration(apart_min))
    return tr("{title} (image {age} old)", title=title, age=duration(apart_min))


def _open_satellite(
    run: Run,
    radar: Field,
    probability: Source | None,
    satellite: Source | None,
    settings: CombineSettings,
) -> tuple[SignalInput, Field]:
    """What judges the echoes, and what the satellite's rain comes from. They may be one file."""
    given = {
        name: run.open(source, name)
        for name, source in (("PROBABILITY", probability), ("SATELLITE", satellite))
        if source
    }
    if not given:
        raise no_satellite("SATELLITE")
    product = given.get("SATELLITE") or given["PROBABILITY"]
    product = as_any_satellite(run, product, settings.smoothing.satellite_unit)
    is_alone, unit = len(given) == 1, product.info.unit
    is_signal_only = unit in (Unit.PERCENT, *CLOUD_TYPES) or (
        unit is None
        and not settings.smoothing.satellite_unit
        and (probability or settings.echoes.signal)
    )
    if unit not in TEMPERATURES and not (is_alone and is_signal_only):
        product = as_satellite_rain(run, product, radar, settings.smoothing)
        known_unit(product, "SATELLITE_UNITS")
    signal = signal_of(run, product if is_alone else given["PROBABILITY"], settings.echoes)
    product = signal.field if is_alone else product
    for other in (signal.field, product):
        check_partner(radar, other, settings.max_gap_min)
    return signal, product


def _satellite_rain(
    run: Run,
    radar: Field,
    area: Window,
    signal: SignalInput,
    images: Images,
    echoes: EchoRemoval,
    coverage: Coverage,
    settings: CombineSettings,
) -> Field:
    product = images.main
    # The plain overlay has no cleaned radar on which to calibrate.
    calibrates = not settings.plain_overlay
    is_clear = settings.echoes.missing_is_clear
    place = Placement(run, product, radar.grid, area, settings.estimate, is_clear)
    cells = place.cells
    if product.info.unit in RAIN_UNITS and not (calibrates and settings.estimate.calibrate):
        return product
    if product.info.unit in RAIN_UNITS:
        guess = guess_from_rain(run, product, cells)
    elif product.info.unit in TEMPERATURES:
        model = load_model(run, settings.estimate.model, images)
        guess = guess_from_images(run, images, model, place)
    else:
        guess = guess_from_signal(run, signal, cells)
    guess = Guess(*map(place, guess))
    if calibrates:
        guess = calibrated(run, guess, cells, radar, echoes.cleaned, coverage)
    return rain_field(guess, cells, product, calibrates)


def _merge(
    run: Run,
    radar: Field,
    signal: SignalInput,
    images: Images,
    settings: CombineSettings,
    title: str,
) -> Results:
    overlay, area = settings.plain_overlay, area_of(radar, settings.extent)
    if not overlay:
        run.log.note(tr("The radar's echoes were checked against {name}.", name=signal.field.name))
    echoes = EchoRemoval(run, radar, signal, settings.echoes, "CLEANED", keep_all=overlay)
    proximity = Proximity(run, radar, settings.proximity, "PROXIMITY")
    rain = _satellite_rain(run, radar, area, signal, images, echoes, proximity.coverage, settings)
    smoothing = Smoothing(run, radar, rain, settings.smoothing.levels, title)
    report = CombineReport(area, smoothing) if run.wants("REPORT") else None
    dry = dry_value(radar.info.unit)
    shows_index = run.wants("PROXIMITY", "DISTANCE", "BLOCKAGE", "REPORT")

    def compute(tile: Tile) -> None:
        values = radar.read(tile.window)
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
        fields = {used.parameter: used for used in (radar, signal.field, *images) if used}
        grading = None if overlay else settings.proximity
        run.write_text("REPORT", report.page(title, [*fields.values()], grading, results, run))
    return results
