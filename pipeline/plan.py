"""What `combine` will do with the inputs that it was given: the table atop docs/method.md."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..basics.language import tr
from ..basics.log import Log
from ..basics.times import DEFAULT_MAX_GAP_MIN
from ..core.units import RAIN_UNITS, Unit
from ..rasters.field import Field, computed_field
from ..rasters.grid import Extent
from ..rasters.info import Info
from ..rasters.source import Source
from .inputs.checks import check_partner
from .inputs.signal import SignalInput
from .run import Run
from .run.provenance import ADDED_LATER
from .steps import parallax
from .steps.echo_rules import EchoRule, EchoSettings
from .steps.far_echoes import Fate, fate_of, is_ready_rate, record_inputs
from .steps.product import as_product, signal_of
from .steps.proximity import ProximitySettings
from .steps.satellite_rain import EstimateSettings, Images, open_images
from .steps.smoothing import SmoothingSettings, with_age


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

    def rule_for(self, has_probability: bool) -> EchoRule | None:
        return None if self.plain_overlay else self.echoes.rule_for(has_probability)


@dataclass(frozen=True)
class Plan:
    rule: EchoRule | None  # None keeps every echo, and lays the radar over the satellite
    signal: SignalInput | None  # judges the echoes; None with the radar alone
    images: Images  # give the satellite's rain
    title: str
    estimates: bool = False  # or else the main image is the rain, as it stands
    calibrates: bool = False
    far_echoes: Fate = Fate.KEPT


def plan_for(
    run: Run,
    radar: Field,
    probability: Source | None,
    satellite: Source | None,
    water_vapour: Source | None,
    visible: Source | None,
    settings: CombineSettings,
) -> Plan:
    signal, product = _open_products(run, radar, probability, satellite, settings)
    for other in (signal.field, product):
        check_partner(radar, other, settings.max_gap_min)
    is_rate = product.info.unit in RAIN_UNITS
    if is_rate:
        run.log.note(tr("The satellite's rain is that of {name}.", name=product.name))

    rule = settings.rule_for(has_probability=bool(probability))
    # The plain overlay has no cleaned radar on which to calibrate.
    calibrates = bool(rule) and (not is_rate or settings.estimate.calibrate)
    if settings.estimate.parallax and is_rate and not calibrates:
        parallax.tell_if_unmovable(product)
    has_ready_rate = bool(satellite) and is_ready_rate(product.info) and not calibrates
    record_inputs(run, bool(probability), has_ready_rate)
    return Plan(
        rule,
        signal,
        open_images(run, product, water_vapour, visible, settings.max_gap_min),
        title=with_age(tr("Combined rain") if rule else tr("Plain overlay"), radar, product),
        estimates=calibrates or not is_rate,
        calibrates=calibrates,
        far_echoes=fate_of(bool(probability), has_ready_rate),
    )


def plan_without_satellite(run: Run, radar: Field, settings: CombineSettings) -> Plan:
    nothing = computed_field(
        replace(radar, parameter="SATELLITE", log=Log()),
        radar.grid,
        Info(Unit.RATE),
        lambda window: np.full(window.shape, np.nan, np.float32),
    )
    record_inputs(run, has_probability=False, has_ready_rate=False)
    return Plan(settings.rule_for(has_probability=False), None, Images(nothing), tr("Radar only"))


def _open_products(
    run: Run,
    radar: Field,
    probability: Source | None,
    satellite: Source | None,
    settings: CombineSettings,
) -> tuple[SignalInput, Field]:
    """Return what judges the echoes, and what gives the rain. A lone product does both."""
    given = [
        run.open(replace(source, near_time=radar.info.time), name)
        for name, source in (("PROBABILITY", probability), ("SATELLITE", satellite))
        if source
    ]
    unit = settings.smoothing.satellite_unit
    levels = settings.smoothing.levels
    if len(given) == 2:
        product = as_product(run, given[1], radar, unit, levels)
        return signal_of(run, given[0], settings.echoes), product
    product = as_product(run, given[0], radar, unit, levels, settings.echoes)
    signal = signal_of(run, product, settings.echoes)
    return signal, signal.field
