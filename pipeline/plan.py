"""What `combine` will do with the inputs that it was given: the table atop docs/method.md."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from ..basics.language import tr
from ..basics.log import Log
from ..basics.times import DEFAULT_MAX_GAP_MIN, duration, gap_min
from ..core.signal import SignalRule
from ..core.units import CLOUD_TYPES, RAIN_UNITS, TEMPERATURES, Unit
from ..rasters.field import Field, computed_field
from ..rasters.grid import Extent
from ..rasters.info import Info
from ..rasters.source import Source
from .inputs.checks import check_partner, no_satellite, unknown_satellite
from .inputs.settle import as_any_satellite
from .inputs.signal import SignalInput
from .run import Run
from .run.provenance import ADDED_LATER
from .steps.echo_rules import EchoRule
from .steps.echoes import EchoSettings, signal_of
from .steps.proximity import ProximitySettings
from .steps.satellite_rain import EstimateSettings
from .steps.smoothing import SmoothingSettings, as_satellite_rain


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


class Rain(Enum):
    """What the satellite's rain comes from."""

    RATE = auto()
    INFRARED = auto()
    SIGNAL = auto()  # a probability, a cloud type or a mask
    NOTHING = auto()


@dataclass(frozen=True)
class Plan:
    signal: SignalInput  # judges the echoes
    rule: EchoRule | None  # None keeps every echo, and lays the radar over the satellite
    product: Field  # gives the satellite's rain
    rain: Rain
    calibrates: bool = False
    has_papers_inputs: bool = False  # which alone need sites, and discard echoes out of range
    title: str = ""

    @property
    def in_words(self) -> list[str]:
        rule = {
            EchoRule.PAPER: tr(
                "Echoes are judged by the paper's rule, against {name}.",
                name=self.signal.field.name,
            ),
            EchoRule.GUARDED: tr(
                "Echoes are judged by the guarded rule, against {name}.",
                name=self.signal.field.name,
            ),
            None: tr("Every echo is kept, and the satellite shows only where the radar is blind."),
        }[self.rule]
        if self.rain is Rain.RATE:
            return [rule, tr("The satellite's rain is that of {name}.", name=self.product.name)]
        return [] if self.rain is Rain.NOTHING else [rule]


def plan_for(
    run: Run,
    radar: Field,
    probability: Source | None,
    satellite: Source | None,
    rule: EchoRule | None,
    settings: CombineSettings,
) -> Plan:
    given = {
        name: run.open(replace(source, near_time=radar.info.time), name)
        for name, source in (("PROBABILITY", probability), ("SATELLITE", satellite))
        if source
    }
    if not given:
        raise no_satellite("SATELLITE")
    is_pair = len(given) == 2
    product = given.get("SATELLITE") or given["PROBABILITY"]
    product = as_any_satellite(run, product, settings.smoothing.satellite_unit)
    if product.info.unit not in TEMPERATURES and (is_pair or not _is_signal(product, settings)):
        product = as_satellite_rain(run, product, radar, settings.smoothing)
        if product.info.unit is None:
            raise unknown_satellite(product)
    signal = signal_of(run, given["PROBABILITY"] if is_pair else product, settings.echoes)
    product = product if is_pair else signal.field
    for other in (signal.field, product):
        check_partner(radar, other, settings.max_gap_min)

    kinds = dict.fromkeys(RAIN_UNITS, Rain.RATE) | dict.fromkeys(TEMPERATURES, Rain.INFRARED)
    rain = kinds.get(product.info.unit or Unit.PERCENT, Rain.SIGNAL)
    # The plain overlay has no cleaned radar on which to calibrate.
    calibrates = bool(rule) and (rain is not Rain.RATE or settings.estimate.calibrate)
    title = _aged(tr("Combined rain") if rule else tr("Plain overlay"), radar, product)
    return Plan(signal, rule, product, rain, calibrates, is_pair and rain is Rain.RATE, title)


def rule_for(settings: CombineSettings, has_probability: bool) -> EchoRule | None:
    if settings.plain_overlay:
        return None
    return settings.echoes.rule or (EchoRule.PAPER if has_probability else EchoRule.GUARDED)


def plan_without_satellite(radar: Field, rule: EchoRule | None) -> Plan:
    nothing = computed_field(
        replace(radar, parameter="SATELLITE", log=Log()),
        radar.grid,
        Info(Unit.RATE),
        lambda window: np.full(window.shape, np.nan, np.float32),
    )
    signal = SignalInput(nothing, SignalRule())
    return Plan(signal, rule, nothing, Rain.NOTHING, title=tr("Radar only"))


def _is_signal(product: Field, settings: CombineSettings) -> bool:
    """Whether a product that is given alone says only where rain is possible."""
    if product.info.unit or settings.smoothing.satellite_unit:
        return product.info.unit in (Unit.PERCENT, *CLOUD_TYPES)
    return product.parameter == "PROBABILITY" or bool(settings.echoes.signal)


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
