"""What a satellite input is good for: judging echoes, giving rain, or both."""

from __future__ import annotations

from ...basics.errors import InputError
from ...basics.language import tr
from ...core.levels import LevelTable
from ...core.units import CLOUD_TYPES, TEMPERATURES, Unit
from ...rasters.field import Field
from ...rasters.info import Sensor
from ..inputs.checks import require_sensor, unknown_satellite
from ..inputs.settle import as_any_satellite, as_rain
from ..inputs.signal import SignalInput, as_signal
from ..run import Run
from .echo_rules import EchoSettings

SIGNAL_UNITS = (Unit.PERCENT, *CLOUD_TYPES)  # which say where it may rain, but not how hard


def as_product(
    run: Run,
    field: Field,
    radar: Field,
    unit: Unit | None = None,
    levels: LevelTable = LevelTable(),
    echoes: EchoSettings | None = None,
) -> Field:
    """Settle a satellite product. With `echoes` it judges them too, so it may be a mere signal."""
    field = as_any_satellite(run, field, unit)
    if field.info.unit or unit:
        is_signal = echoes and field.info.unit in SIGNAL_UNITS
    else:
        is_signal = echoes and (field.parameter == "PROBABILITY" or bool(echoes.signal))
    if is_signal or field.info.unit in TEMPERATURES:
        return field
    field = as_satellite_rain(run, field, radar, unit, levels)
    if field.info.unit is None:
        raise unknown_satellite(field)
    return field


def as_satellite_rain(
    run: Run, field: Field, radar: Field, unit: Unit | None, levels: LevelTable
) -> Field:
    require_sensor(field, Sensor.SATELLITE)
    return as_rain(run, field, unit, shared_table(levels, radar, field))


def signal_of(run: Run, field: Field, settings: EchoSettings) -> SignalInput:
    return as_signal(run, field, settings.signal, settings.threshold, settings.missing_is_clear)


def shared_table(chosen: LevelTable, *fields: Field) -> LevelTable:
    """Return the level table. Levels mean nothing without theirs, so an input's comes first."""
    tables = {field.info.levels for field in fields if field.info.unit is Unit.LEVELS}
    wanted = [table for table in tables | ({chosen} - {LevelTable()}) if table]
    if len(wanted) > 1:
        raise InputError(
            tr(
                "These level tables differ: {tables}. Use the one that the input records, or give "
                "the input in mm/h.",
                tables=" / ".join(sorted(map(str, wanted))),
            ),
            "LEVELS",
        )
    return wanted[0] if wanted else chosen
