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
from ...core.units import MISSING_CLASS, Unit, dry_value
from ...rasters.align import Aligned
from ...rasters.field import Field
from ...rasters.info import Sensor
from ...rasters.source import Source
from ..inputs.checks import check_partner, check_some_dry, known_unit
from ..inputs.settle import as_only, as_radar
from ..inputs.signal import Signal, SignalInput, as_signal
from ..run import Output, Results, Run, Tile
from .echo_rules import EchoRule, GuardedRule, PapersRule
from .loss import Loss
from .movement import open_previous
from .survey import Findings, survey

COUNTS = ("ECHO_PIXELS", "REMOVED_PIXELS", "UNCHECKED_PIXELS", "CLUTTER_PIXELS")


@dataclass(frozen=True)
class EchoSettings:
    signal: Signal | None = None
    threshold: float | None = None
    window_km: float = 60.0
    missing_is_clear: bool = False
    clutter_map: Source | None = None
    rule: EchoRule | None = None  # by default the paper's, if the user gives the signal


def remove_ground_echoes(
    run: Run,
    radar: Source,
    probability: Source,
    settings: EchoSettings = EchoSettings(),
    radar_unit: Unit | None = None,
    max_gap_min: float = DEFAULT_MAX_GAP_MIN,
    previous: Source | None = None,
) -> Results:
    """Writes OUTPUT and FLAGS."""
    run.record(
        "removegroundechoes", echoes=settings, radar_unit=radar_unit, max_gap_min=max_gap_min
    )
    field = as_radar(run, run.open(radar, "RADAR"), radar_unit)
    probability = replace(probability, near_time=field.info.time)
    signal = signal_of(run, run.open(probability, "PROBABILITY"), settings)
    check_partner(field, signal.field, max_gap_min)
    suspect = Suspect(run, field, settings.rule or EchoRule.PAPER, settings, previous)
    step = EchoRemoval(run, suspect, signal, "OUTPUT")

    def compute(tile: Tile) -> None:
        step.apply(tile, suspect.radar.read(tile.window))

    return step.conclude(run.write_rasters(field.grid, step.outputs, compute))


def signal_of(run: Run, field: Field, settings: EchoSettings) -> SignalInput:
    return as_signal(run, field, settings.signal, settings.threshold, settings.missing_is_clear)


class Suspect:
    """The radar that is to be judged, and what can be learnt of it without the satellite."""

    def __init__(
        self,
        run: Run,
        radar: Field,
        rule: EchoRule | None,
        settings: EchoSettings,
        previous: Source | None,
    ) -> None:
        """With no rule, every echo is kept."""
        clutter = settings.clutter_map and Aligned(
            as_only(run.open(settings.clutter_map, "CLUTTER_MAP"), Unit.CLUTTER), radar.grid
        )
        self._run, self._window_km = run, settings.window_km
        self.radar, self.rule, self.clutter = radar, rule, clutter if rule else None
        self._findings: Callable[[], Findings] | None = None
        if rule is EchoRule.GUARDED:
            known_unit(radar, "RADAR_UNITS")
            earlier = open_previous(run, previous, radar) if previous else None
            self.radar = run.held(radar)
            self._findings = run.beside(partial(survey, run, self.radar, self.read, earlier))
        elif previous:
            run.protect(previous.path)
            run.log.warn(tr("PREVIOUS is not used: only the guarded ECHO_RULE needs it."))

    def read(self, window: Window) -> np.ndarray:
        """Missing where the clutter map says so."""
        radar = self.radar.read(window)
        if self.clutter:
            radar[self.clutter.read(window) > 0] = np.nan
        return radar

    def rule_against(self, signal: SignalInput) -> PapersRule | GuardedRule:
        """Only once, since the findings are large and are then let go of."""
        if self._findings:
            found, self._findings = self._findings(), None
            return GuardedRule(self._run, found, signal, self._window_km)
        return PapersRule(self.radar.grid, signal, self._window_km)


class EchoRemoval:
    """The step itself, which `combine` shares."""

    def __init__(self, run: Run, suspect: Suspect, signal: SignalInput, cleaned_name: str) -> None:
        radar = suspect.radar
        self._run, self._radar, self._cleaned_name = run, radar, cleaned_name
        run.extras["SIGNAL"] = {
            "unit": signal.rule.unit and signal.rule.unit.value,
            "threshold": signal.rule.threshold,
        }
        self._suspect, self._loss = suspect, Loss(radar)
        self._rule = run.beside(partial(suspect.rule_against, signal))
        self.outputs = {
            cleaned_name: Output(
                replace(radar.info, sensor=Sensor.RADAR, title=tr("Radar without ground echoes")),
                radar.lossless_dtype,
            ),
            "FLAGS": Output(replace(radar.info, unit=Unit.FLAGS, title=tr("Echo flags"))),
        }

    def apply(self, tile: Tile, radar: np.ndarray) -> None:
        """Clean `radar` in place."""
        rule = self._rule()  # even with no echo to judge, or its refusal would be lost
        if self._radar.info.unit is None and np.fmin.reduce(radar, axis=None) < 0:
            raise InputError(
                tr(
                    "The raster has negative values and declares no units, so dry cannot be told "
                    "from an echo. Set RADAR_UNITS."
                ),
                "RADAR",
            )
        dry = dry_value(self._radar.info.unit)
        echoes = np.flatnonzero(radar > dry)
        tile.counts["ECHO_PIXELS"] = echoes.size
        flags = np.isnan(radar).view(np.uint8) * np.uint8(MISSING_CLASS)
        tile.counts["dry pixels"] = radar.size - echoes.size - np.count_nonzero(flags)
        if self._suspect.clutter:
            blind = self._suspect.clutter.read(tile.window) > 0
            radar[blind], flags[blind] = np.nan, Flag.CLUTTER
            echoes = echoes[~blind.take(echoes)]
            tile.counts["CLUTTER_PIXELS"] = np.count_nonzero(blind)
        if not self._suspect.rule:
            flags.put(echoes, Flag.KEPT)
        elif echoes.size:
            verdicts = rule.judge(tile.window, echoes)
            removed = is_removed(verdicts)
            self._loss.add(tile.window, echoes, radar.take(echoes), verdicts)
            flags.put(echoes, verdicts)
            radar.put(echoes.compress(removed), dry)
            tile.counts["REMOVED_PIXELS"] = np.count_nonzero(removed)
            tile.counts["UNCHECKED_PIXELS"] = np.count_nonzero(verdicts == Flag.UNCHECKED)
        tile.rasters.update({self._cleaned_name: radar, "FLAGS": flags})

    def cleaned(self, window: Window) -> np.ndarray:
        """The radar as `apply` leaves it, for a step that must see all of it first."""
        radar, dry = self._suspect.read(window), dry_value(self._radar.info.unit)
        echoes = np.flatnonzero(radar > dry)
        if echoes.size and self._suspect.rule:
            radar.put(echoes[is_removed(self._rule().judge(window, echoes))], dry)
        return radar

    def conclude(self, counts: Counter[str]) -> Results:
        self._loss.warn_if_much()
        echoes, removed, unchecked, _ = (counts[name] for name in COUNTS)
        check_some_dry(self._radar, echoes, counts["dry pixels"])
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
