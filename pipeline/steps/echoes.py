"""Remove Ground Echoes, from files to files."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import DEFAULT_MAX_GAP_MIN
from ...core.geometry.window import Window
from ...core.units import Unit
from ...rasters.align import Aligned
from ...rasters.field import Field, open_field
from ...rasters.source import Source
from ..inputs.checks import check_partner, no_satellite
from ..inputs.settle import as_only, as_radar
from ..inputs.signal import SignalInput
from ..run import Results, Run, Tile
from .cleaning import WRITING, Cleaned
from .echo_rules import EchoRule, EchoSettings
from .echo_tests import Case, EchoTest, prepare_tests
from .far_echoes import is_ready_rate, record_inputs
from .patches import removed_patches
from .product import as_product, signal_of

__all__ = ["EchoSettings", "echo_tests", "remove_ground_echoes", "warn_of_radar_only"]


def remove_ground_echoes(
    run: Run,
    radar: Source,
    probability: Source | None = None,
    settings: EchoSettings = EchoSettings(),
    radar_unit: Unit | None = None,
    max_gap_min: float = DEFAULT_MAX_GAP_MIN,
    previous: Source | None = None,
    satellite: Source | None = None,
    water_vapour: Source | None = None,
    without_satellite: bool = False,
) -> Results:
    """Write OUTPUT, FLAGS and REMOVED. `satellite` judges, unless there is a `probability`."""
    run.record(
        "removegroundechoes", echoes=settings, radar_unit=radar_unit, max_gap_min=max_gap_min
    )
    field = as_radar(run, run.open(radar, "RADAR"), radar_unit)
    run.protect(*(source.path for source in (satellite, water_vapour) if source))
    signal = _open_signal(run, field, probability, satellite, settings)
    if signal:
        check_partner(field, signal.field, max_gap_min)
    elif without_satellite:
        warn_of_radar_only(run.log)
    else:
        raise no_satellite("SATELLITE")
    record_inputs(run, bool(probability), _is_ready_rate(run, satellite, field))

    field = run.held(field)
    area = field.grid.window
    rule = settings.rule_for(has_probability=bool(probability))
    tests = echo_tests(run, field, area, settings, rule, signal, previous)
    cleaned = Cleaned(run, field, tests, area)

    def compute(tile: Tile) -> None:
        tile.rasters["OUTPUT"] = cleaned.apply(tile)

    outputs = {"OUTPUT": cleaned.outputs["CLEANED"], "FLAGS": cleaned.outputs["FLAGS"]}
    counts = run.write_rasters(field.grid, outputs, compute, span=WRITING)
    if run.wants("REMOVED"):
        run.tables["REMOVED"] = removed_patches(run, cleaned, area)
    return cleaned.conclude(counts)


def echo_tests(
    run: Run,
    radar: Field,
    area: Window,
    settings: EchoSettings,
    rule: EchoRule | None,
    signal: SignalInput | None,
    previous: Source | None,
) -> list[EchoTest]:
    """Prepare the tests that these inputs call for. With no `rule` there are none."""
    clutter_map = None
    if settings.clutter_map:
        clutter_map = _open_clutter_map(run, settings.clutter_map, radar)
    _record_signal(run, signal)
    if previous and not (signal and rule is EchoRule.GUARDED):
        run.protect(previous.path)
        run.log.warn(tr("PREVIOUS is not used: only the guarded ECHO_RULE needs it."))
    if rule is None:
        tell = run.log.warn if settings.remove_areas else run.log.note
        tell(tr("Every echo is kept, and the satellite shows only where the radar is blind."))
        return []
    if signal:
        _tell_rule(rule, signal.field)
    return prepare_tests(Case(run, radar, area, settings, rule, signal, previous, clutter_map))


def warn_of_radar_only(log: Log) -> None:
    log.warn(tr("There is no satellite file, so the map shows the radar only."), is_alarm=True)


def _open_signal(
    run: Run,
    radar: Field,
    probability: Source | None,
    satellite: Source | None,
    settings: EchoSettings,
) -> SignalInput | None:
    if probability:
        field = run.open(replace(probability, near_time=radar.info.time), "PROBABILITY")
    elif satellite:
        field = run.open(replace(satellite, near_time=radar.info.time), "SATELLITE")
        field = as_product(run, field, radar, echoes=settings)
    else:
        return None
    return signal_of(run, field, settings)


def _is_ready_rate(run: Run, satellite: Source | None, radar: Field) -> bool | None:
    """Look ahead for step 2, at a product that this step may have no use for. None is unknown."""
    if satellite and "SATELLITE" not in run.extras["INPUTS"]:
        source = replace(satellite, near_time=radar.info.time)
        with suppress(InputError), open_field(source, "SATELLITE", Log()) as field:
            return is_ready_rate(as_product(run, field, radar).info)
    return None


def _open_clutter_map(run: Run, source: Source, radar: Field) -> Aligned:
    """Open either kind of map, on the radar's grid."""
    field = run.open(source, "CLUTTER_MAP")
    if field.info.unit is not Unit.SUSPECT:
        field = as_only(field, Unit.CLUTTER)
    return Aligned(field, radar.grid)


def _record_signal(run: Run, signal: SignalInput | None) -> None:
    unit = signal.rule.unit if signal else None
    threshold = signal.rule.threshold if signal else None
    run.extras["SIGNAL"] = {"unit": unit and unit.value, "threshold": threshold}
    if not signal:
        run.extras["RADAR_ONLY"] = True


def _tell_rule(rule: EchoRule, judge: Field) -> None:
    if rule is EchoRule.PAPER:
        text = tr("Echoes are judged by the paper's rule, against {name}.", name=judge.name)
    else:
        text = tr("Echoes are judged by the guarded rule, against {name}.", name=judge.name)
    judge.log.note(text)
