"""Remove Ground Echoes, from files to files."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import DEFAULT_MAX_GAP_MIN
from ...core.echoes import Flag, is_removed
from ...core.geometry.window import Window
from ...core.units import CLOUD_TYPES, MISSING_CLASS, TEMPERATURES, Unit, dry_value
from ...rasters.cells import Cells
from ...rasters.field import Field
from ...rasters.info import Sensor
from ...rasters.source import Source
from ..inputs.checks import (
    check_partner,
    check_some_dry,
    known_unit,
    no_satellite,
    unknown_satellite,
)
from ..inputs.settle import as_any_satellite, as_radar
from ..inputs.signal import Signal, SignalInput, as_signal
from ..run import Output, Results, Run, Tile
from .clutter import SuspectGround, open_clutter_map
from .echo_rules import EchoRule, PapersRule
from .guarded_rule import guarded_flags
from .loss import Loss
from .movement import open_previous
from .smoothing import SmoothingSettings, as_satellite_rain

COUNTS = ("ECHO_PIXELS", "REMOVED_PIXELS", "UNCHECKED_PIXELS", "CLUTTER_PIXELS")


@dataclass(frozen=True)
class EchoSettings:
    signal: Signal | None = None
    threshold: float | None = None
    window_km: float = 60.0
    missing_is_clear: bool = False
    clutter_map: Source | None = None
    rule: EchoRule | None = None  # by default the paper's, if the user gives the signal

    def rule_for(self, has_probability: bool) -> EchoRule:
        return self.rule or (EchoRule.PAPER if has_probability else EchoRule.GUARDED)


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
) -> Results:
    """Write OUTPUT and FLAGS. As in `combine`, `satellite` judges unless there is `probability`."""
    run.record(
        "removegroundechoes", echoes=settings, radar_unit=radar_unit, max_gap_min=max_gap_min
    )
    field = as_radar(run, run.open(radar, "RADAR"), radar_unit)
    if not (judge := probability or satellite):
        raise no_satellite("SATELLITE")
    run.protect(*(source.path for source in (satellite, water_vapour) if source))
    name = "PROBABILITY" if probability else "SATELLITE"
    product = run.open(replace(judge, near_time=field.info.time), name)
    if not probability:
        product = as_product(run, product, field, SmoothingSettings(), settings)
    signal, rule = signal_of(run, product, settings), settings.rule_for(bool(probability))
    check_partner(field, signal.field, max_gap_min)
    tell_rule(rule, signal)
    step = EchoRemoval(run, field, signal, rule, settings, previous, field.grid.window)

    def compute(tile: Tile) -> None:
        step.apply(tile, step.radar.read(tile.window))
        tile.rasters["OUTPUT"] = tile.rasters["CLEANED"]

    outputs = {"OUTPUT": step.outputs["CLEANED"], "FLAGS": step.outputs["FLAGS"]}
    return step.conclude(run.write_rasters(field.grid, outputs, compute))


def as_product(
    run: Run, field: Field, radar: Field, smoothing: SmoothingSettings, echoes: EchoSettings | None
) -> Field:
    """Settle a satellite product. With `echoes` it judges them too, so it may be a mere signal."""
    field = as_any_satellite(run, field, smoothing.satellite_unit)
    if field.info.unit or smoothing.satellite_unit:
        is_signal = echoes and field.info.unit in (Unit.PERCENT, *CLOUD_TYPES)
    else:
        is_signal = echoes and (field.parameter == "PROBABILITY" or bool(echoes.signal))
    if is_signal or field.info.unit in TEMPERATURES:
        return field
    field = as_satellite_rain(run, field, radar, smoothing)
    if field.info.unit is None:
        raise unknown_satellite(field)
    return field


def tell_rule(rule: EchoRule | None, signal: SignalInput) -> None:
    name = signal.field.name
    texts = {
        EchoRule.PAPER: tr("Echoes are judged by the paper's rule, against {name}.", name=name),
        EchoRule.GUARDED: tr("Echoes are judged by the guarded rule, against {name}.", name=name),
        None: tr("Every echo is kept, and the satellite shows only where the radar is blind."),
    }
    signal.field.log.note(texts[rule])


def signal_of(run: Run, field: Field, settings: EchoSettings) -> SignalInput:
    return as_signal(run, field, settings.signal, settings.threshold, settings.missing_is_clear)


class EchoRemoval:
    """This step removes the ground echoes, alone or in `combine`."""

    def __init__(
        self,
        run: Run,
        radar: Field,
        signal: SignalInput,
        rule: EchoRule | None,
        settings: EchoSettings,
        previous: Source | None,
        area: Window,
    ) -> None:
        """Prepare to judge the echoes in `area`. With no `rule`, every echo is kept."""
        clutter = settings.clutter_map and open_clutter_map(run, settings.clutter_map, radar)
        self._run, self._loss, self.radar = run, Loss(radar), radar
        self._clutter = clutter if rule else None
        self._ground: SuspectGround | None = None
        if self._clutter and self._clutter.field.info.unit is Unit.SUSPECT:
            self._ground, self._clutter = SuspectGround(run, radar, self._clutter, area), None
        self._rule: Callable[[Window, np.ndarray], np.ndarray] | None
        if rule is EchoRule.GUARDED:
            known_unit(radar, "RADAR_UNITS")
            earlier = open_previous(run, previous, radar) if previous else None
            self.radar = run.held(radar) if area == radar.grid.window else radar
            cells, read = Cells(radar.grid).part(area), self._without_clutter
            flags = guarded_flags(run, self.radar, read, earlier, cells, signal, settings.window_km)
            self._rule = partial(cells.take, flags)
        else:
            papers = PapersRule(radar.grid, signal, settings.window_km)  # which checks the inputs
            self._rule = papers.judge if rule else None
            if previous:
                run.protect(previous.path)
                run.log.warn(tr("PREVIOUS is not used: only the guarded ECHO_RULE needs it."))
        run.extras["SIGNAL"] = {
            "unit": signal.rule.unit and signal.rule.unit.value,
            "threshold": signal.rule.threshold,
        }
        self.outputs = {
            "CLEANED": Output(
                replace(radar.info, sensor=Sensor.RADAR, title=tr("Radar without ground echoes")),
                radar.lossless_dtype,
            ),
            "FLAGS": Output(replace(radar.info, unit=Unit.FLAGS, title=tr("Echo flags"))),
        }

    def apply(self, tile: Tile, radar: np.ndarray) -> None:
        """Clean `radar` in place."""
        if self.radar.info.unit is None and np.fmin.reduce(radar, axis=None) < 0:
            raise InputError(
                tr(
                    "The raster has negative values and declares no units, so dry cannot be told "
                    "from an echo. Set RADAR_UNITS."
                ),
                "RADAR",
            )
        dry = dry_value(self.radar.info.unit)
        echoes = np.flatnonzero(radar > dry)
        tile.counts["ECHO_PIXELS"] = echoes.size
        flags = np.where(np.isnan(radar), np.uint8(MISSING_CLASS), np.uint8(Flag.NO_ECHO))
        tile.counts["dry pixels"] = radar.size - echoes.size - np.count_nonzero(flags)
        if self._clutter:
            blind = self._clutter.read(tile.window) > 0
            radar[blind], flags[blind] = np.nan, Flag.CLUTTER
            echoes = echoes[~blind.take(echoes)]
            tile.counts["CLUTTER_PIXELS"] = np.count_nonzero(blind)
        if echoes.size:
            verdicts = self._judge(tile.window, echoes)
            removed = is_removed(verdicts)
            self._loss.add(tile, echoes, radar.take(echoes), verdicts)
            flags.put(echoes, verdicts)
            radar.put(echoes.compress(removed), dry)
            tile.counts["REMOVED_PIXELS"] = np.count_nonzero(removed)
            tile.counts["UNCHECKED_PIXELS"] = np.count_nonzero(verdicts == Flag.UNCHECKED)
        tile.rasters.update(CLEANED=radar, FLAGS=flags)

    def cleaned(self, window: Window) -> np.ndarray:
        """Return the radar as `apply` leaves it, for a step that must see all of it first."""
        radar, dry = self._without_clutter(window), dry_value(self.radar.info.unit)
        echoes = np.flatnonzero(radar > dry)
        if echoes.size:
            radar.put(echoes[is_removed(self._judge(window, echoes))], dry)
        return radar

    def conclude(self, counts: Counter[str]) -> Results:
        self._loss.warn_if_much(counts)
        self._run.extras["WATER"] = [round(counts[it], 1) for it in ("kept water", "hail water")]
        echoes, removed, unchecked, _ = (counts[name] for name in COUNTS)
        check_some_dry(self.radar, echoes, counts["dry pixels"])
        self._run.log.note(
            tr("{removed} of {echoes} echoes removed.", removed=removed, echoes=echoes)
        )
        if unchecked:
            self._run.log.warn(
                tr(
                    "{count} echoes are kept unchecked, for want of satellite data.",
                    count=unchecked,
                )
            )
        return {name: counts[name] for name in COUNTS}

    def _without_clutter(self, window: Window) -> np.ndarray:
        radar = self.radar.read(window)
        if self._clutter:
            radar[self._clutter.read(window) > 0] = np.nan
        return radar

    def _judge(self, window: Window, echoes: np.ndarray) -> np.ndarray:
        if not self._rule:
            return np.full(echoes.shape, Flag.KEPT, np.uint8)
        flags = self._rule(window, echoes)
        if self._ground:
            flags[self._ground.is_ground(window, echoes) & ~is_removed(flags)] = Flag.SUSPECT
        return flags
