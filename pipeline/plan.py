"""What `combine` will do with the inputs that it was given: the table atop docs/method.md."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..basics.language import tr
from ..basics.log import Log
from ..basics.times import DEFAULT_MAX_GAP_MIN
from ..core.signal import SignalRule
from ..core.units import RAIN_UNITS, Unit
from ..rasters.field import Field, computed_field
from ..rasters.grid import Extent
from ..rasters.info import Info
from ..rasters.source import Source
from .inputs.checks import check_partner, no_satellite
from .inputs.signal import SignalInput
from .run import Run
from .run.provenance import ADDED_LATER
from .steps.echo_rules import EchoRule
from .steps.echoes import EchoSettings, as_product, signal_of, tell_rule
from .steps.proximity import ProximitySettings
from .steps.satellite_rain import EstimateSettings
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
    signal: SignalInput  # judges the echoes
    rule: EchoRule | None  # None keeps every echo, and lays the radar over the satellite
    product: Field  # gives the satellite's rain
    has_satellite: bool = True
    calibrates: bool = False
    has_papers_inputs: bool = False  # which alone need sites, and discard echoes out of range
    title: str = ""


def plan_for(
    run: Run,
    radar: Field,
    probability: Source | None,
    satellite: Source | None,
    settings: CombineSettings,
) -> Plan:
    rule = settings.rule_for(has_probability=bool(probability))
    given = {
        name: run.open(replace(source, near_time=radar.info.time), name)
        for name, source in (("PROBABILITY", probability), ("SATELLITE", satellite))
        if source
    }
    if not given:
        raise no_satellite("SATELLITE")
    is_pair = len(given) == 2
    product = given.get("SATELLITE") or given["PROBABILITY"]
    product = as_product(
        run, product, radar, settings.smoothing, None if is_pair else settings.echoes
    )
    signal = signal_of(run, given["PROBABILITY"] if is_pair else product, settings.echoes)
    product = product if is_pair else signal.field
    for other in (signal.field, product):
        check_partner(radar, other, settings.max_gap_min)

    tell_rule(rule, signal)
    is_rate = product.info.unit in RAIN_UNITS
    if is_rate:
        run.log.note(tr("The satellite's rain is that of {name}.", name=product.name))
    # The plain overlay has no cleaned radar on which to calibrate.
    calibrates = bool(rule) and (not is_rate or settings.estimate.calibrate)
    title = with_age(tr("Combined rain") if rule else tr("Plain overlay"), radar, product)
    return Plan(signal, rule, product, True, calibrates, is_pair and is_rate, title)


def plan_without_satellite(radar: Field, rule: EchoRule | None) -> Plan:
    nothing = computed_field(
        replace(radar, parameter="SATELLITE", log=Log()),
        radar.grid,
        Info(Unit.RATE),
        lambda window: np.full(window.shape, np.nan, np.float32),
    )
    signal = SignalInput(nothing, SignalRule())
    return Plan(signal, rule, nothing, has_satellite=False, title=tr("Radar only"))
