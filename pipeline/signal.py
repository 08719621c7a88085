"""Working out which kind of satellite signal a raster holds."""

from __future__ import annotations

from enum import Enum, auto

from ..core.errors import InputError
from ..core.language import tr
from ..core.signal import (
    DEFAULT_INFRARED_K,
    DEFAULT_PERCENT,
    LAST_CLOUD_CLASS_SINCE_2016,
    SignalRule,
)
from ..core.units import ZERO_CELSIUS_K, Unit
from ..rasters.field import Field
from ..rasters.info import Sensor
from .imagery import WARMEST_CELSIUS, settle_temperature
from .inputs import extremes, require_sensor, require_unit, settle_percent
from .run import Run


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


def signal_rule(
    run: Run, field: Field, kind: Signal | None, threshold: float | None, missing_is_clear: bool
) -> SignalRule:
    """The rule for the kind that the user chose, or else for the one that the file declares."""
    require_sensor(field, Sensor.SATELLITE)
    if field.info.unit is not Unit.SUM:
        require_unit(field, *filter(None, _KINDS))
    declared = Signal.RAIN_RATE if field.info.unit is Unit.SUM else _KINDS.get(field.info.unit)
    kind = kind or declared or Signal.ABOVE_ZERO

    if Signal.RAIN_RATE in (kind, declared):
        field.warn(
            tr(
                "a rain rate is the signal. Zero satellite rain does not prove dry weather, so "
                "real echoes may be removed; a rain probability or a cloud type is safer."
            )
        )
    if kind is Signal.CLOUD_TYPE and threshold is not None:
        field.warn(tr("THRESHOLD does not apply to a cloud type, and is ignored."))
    if kind is Signal.PERCENT:
        threshold = _percent_threshold(run, field, threshold)
    elif kind is Signal.INFRARED:
        threshold = _infrared_threshold(run, field, threshold)
    elif kind is Signal.CLOUD_TYPE and declared is not kind:
        field.assume(_cloud_numbering(run, field))
    elif kind is Signal.RAIN_RATE and declared is not kind:
        field.assume(Unit.RATE)
    elif kind is Signal.ABOVE_ZERO and declared is None:
        _check_undeclared(run, field, threshold)

    if kind in (Signal.ABOVE_ZERO, Signal.RAIN_RATE):
        return SignalRule(None, threshold or None, missing_is_clear)
    unit = Unit.PERCENT if kind is Signal.PERCENT else field.info.unit
    return SignalRule(unit, threshold, missing_is_clear)


def _check_undeclared(run: Run, field: Field, threshold: float | None) -> None:
    field.is_mask = True
    low, high = extremes(run, field)
    field.is_mask = not high > 255
    if low < 0:
        raise InputError(
            tr(
                "It holds {value:g} and declares no kind of signal. Set SIGNAL; if that value "
                "means no data, declare it as no-data.",
                value=low,
            ),
            field.parameter,
        )
    field.note(tr("no kind of signal is declared, so any value above zero is signal."))
    if high == 255:
        field.warn(tr("255 counts as signal. If it means no data, declare it as no-data."))
    if low > 0 and not threshold:
        field.warn(
            tr("every value is above zero. If it is a cloud type or a temperature, set SIGNAL.")
        )


def _percent_threshold(run: Run, field: Field, threshold: float | None) -> float:
    if threshold is None:
        threshold = field.info.threshold_pc or DEFAULT_PERCENT
    if not 0 <= threshold <= 100:
        raise InputError(tr("A probability's threshold runs from 0 to 100 %."), "THRESHOLD")
    if threshold > 1:  # a lower one is meant for fractions
        settle_percent(run, field)
    field.note(tr("signal is a probability of {threshold:g} % or more.", threshold=threshold))
    return threshold


def _infrared_threshold(run: Run, field: Field, threshold: float | None) -> float:
    """In the raster's own unit; the user's may be in either."""
    settle_temperature(run, field)
    threshold_k = DEFAULT_INFRARED_K if threshold is None else threshold
    if threshold_k < WARMEST_CELSIUS:
        threshold_k += ZERO_CELSIUS_K
    field.note(tr("signal is a temperature of {threshold:g} K or less.", threshold=threshold_k))
    return threshold_k - (ZERO_CELSIUS_K if field.info.unit is Unit.CELSIUS else 0)


def _cloud_numbering(run: Run, field: Field) -> Unit:
    is_old = field.info.time is not None and field.info.time.year < 2016
    if is_old or extremes(run, field).high > LAST_CLOUD_CLASS_SINCE_2016:
        field.note(tr("the cloud classes are read as numbered before 2016."))
        return Unit.CLOUD_TYPE_PRE_2016
    field.warn(
        tr(
            "the cloud classes are read as numbered since 2016. If they are older, say so in "
            "Import Satellite Product."
        )
    )
    return Unit.CLOUD_TYPE
