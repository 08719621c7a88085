"""The rule by which a satellite raster gives a sign of rain."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

from ...basics.errors import InputError
from ...basics.language import tr
from ...core.levels import LevelTable
from ...core.signal import DEFAULT_INFRARED_K, DEFAULT_PERCENT, SignalRule
from ...core.units import WARMEST_CELSIUS, ZERO_CELSIUS_K, Unit
from ...rasters.field import Field, as_unit
from ...rasters.info import Sensor
from ..run import Run
from .checks import refuse_water_vapour, require_sensor, require_unit
from .settle import as_cloud_type, as_infrared, as_mask, as_percent, as_temperature


class Signal(Enum):
    ABOVE_ZERO = auto()
    PERCENT = auto()
    RAIN_RATE = auto()
    CLOUD_TYPE = auto()
    INFRARED = auto()


_KINDS: dict[Unit | None, Signal] = {
    Unit.PERCENT: Signal.PERCENT,
    Unit.RATE: Signal.RAIN_RATE,
    Unit.LEVELS: Signal.RAIN_RATE,
    Unit.CLOUD_TYPE: Signal.CLOUD_TYPE,
    Unit.CLOUD_TYPE_PRE_2016: Signal.CLOUD_TYPE,
    Unit.KELVIN: Signal.INFRARED,
    Unit.CELSIUS: Signal.INFRARED,
}


class SignalInput(NamedTuple):
    field: Field
    rule: SignalRule


def as_signal(
    run: Run, field: Field, kind: Signal | None, threshold: float | None, missing_is_clear: bool
) -> SignalInput:
    """Return the rule for the kind of signal that the user chose, or else the file declares."""
    require_sensor(field, Sensor.SATELLITE)
    refuse_water_vapour(field)
    if field.info.is_calibrated:
        raise InputError(
            tr(
                "{name} was calibrated on a radar, so it would vouch for that radar's own echoes. "
                "Give the infrared image as the signal.",
                name=field.name,
            ),
            field.parameter,
        )
    # Given as PROBABILITY, dBZ is most likely the radar.
    rates = (Unit.SUM, Unit.DBZ) if field.parameter == "SATELLITE" else (Unit.SUM,)
    if field.info.unit not in rates:
        require_unit(field, *filter(None, _KINDS))
    declared = Signal.RAIN_RATE if field.info.unit in rates else _KINDS.get(field.info.unit)
    kind = kind or declared or Signal.ABOVE_ZERO

    if Signal.RAIN_RATE in (kind, declared):
        field.warn(
            tr(
                "a rain rate is the signal. Zero satellite rain does not prove dry weather, so "
                "real echoes may be removed; an infrared image is safer."
            )
        )
    if kind is Signal.CLOUD_TYPE and threshold is not None:
        field.warn(tr("THRESHOLD does not apply to a cloud type, and is ignored."))
    if kind is Signal.PERCENT:
        threshold = _percent_threshold(field, threshold)
        field = as_percent(run, field) if threshold > 1 else field  # a lower one is for fractions
    elif kind is Signal.INFRARED:
        field = as_infrared(run, field if declared in (None, kind) else as_temperature(run, field))
        threshold = _infrared_threshold(field, threshold)
    elif kind is Signal.CLOUD_TYPE and declared is not kind:
        field = as_cloud_type(run, field)
    elif kind is Signal.RAIN_RATE and declared is not kind:
        field = as_unit(field, Unit.RATE)
    elif kind is Signal.ABOVE_ZERO and declared is None:
        field = as_mask(run, field, threshold)

    if kind in (Signal.ABOVE_ZERO, Signal.RAIN_RATE):
        if field.info.unit is Unit.DBZ and threshold is None:
            threshold = LevelTable().edges_dbz[0]
        return SignalInput(field, SignalRule(None, threshold or None, missing_is_clear))
    unit = Unit.PERCENT if kind is Signal.PERCENT else field.info.unit
    return SignalInput(field, SignalRule(unit, threshold, missing_is_clear))


def _percent_threshold(field: Field, threshold: float | None) -> float:
    if threshold is None:
        threshold = field.info.threshold_pc or DEFAULT_PERCENT
    if not 0 <= threshold <= 100:
        raise InputError(tr("A probability's threshold runs from 0 to 100 %."), "THRESHOLD")
    field.note(tr("signal is a probability of {threshold:g} % or more.", threshold=threshold))
    return threshold


def _infrared_threshold(field: Field, threshold: float | None) -> float:
    """Return the threshold in the raster's own unit. The user's may be in either."""
    threshold_k = DEFAULT_INFRARED_K if threshold is None else threshold
    if threshold_k < WARMEST_CELSIUS:
        threshold_k += ZERO_CELSIUS_K
    field.note(tr("signal is a temperature of {threshold:g} K or less.", threshold=threshold_k))
    return threshold_k - (ZERO_CELSIUS_K if field.info.unit is Unit.CELSIUS else 0)
