"""Remove Ground Echoes, from files to files."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import DEFAULT_MAX_GAP_MIN
from ...core.echoes import Flag, judge_echoes, reach_px
from ...core.geometry import lattice
from ...core.geometry.window import Window
from ...core.signal import Sky
from ...core.units import MISSING_CLASS, Unit, dry_value
from ...rasters.align import Aligned
from ...rasters.cache import GEOMETRY
from ...rasters.field import Field
from ...rasters.grid import Grid
from ...rasters.info import Sensor
from ...rasters.source import Source
from ..inputs.checks import check_times
from ..inputs.settle import as_only, as_radar
from ..inputs.signal import Signal, SignalInput, as_signal
from ..run import Output, Results, Run, Tile

COUNTS = ("ECHO_PIXELS", "REMOVED_PIXELS", "UNCHECKED_PIXELS", "CLUTTER_PIXELS")
_LONGEST_REACH_PX = 2000


@dataclass(frozen=True)
class EchoSettings:
    signal: Signal | None = None
    threshold: float | None = None
    window_km: float = 60.0
    missing_is_clear: bool = False
    clutter_map: Source | None = None


def remove_ground_echoes(
    run: Run,
    radar: Source,
    probability: Source,
    settings: EchoSettings = EchoSettings(),
    radar_unit: Unit | None = None,
    max_gap_min: float = DEFAULT_MAX_GAP_MIN,
) -> Results:
    """Writes OUTPUT and FLAGS."""
    run.record(
        "removegroundechoes", echoes=settings, radar_unit=radar_unit, max_gap_min=max_gap_min
    )
    field = as_radar(run, run.open(radar, "RADAR"), radar_unit)
    signal = open_signal(run, probability, settings)
    check_times(field, signal.field, max_gap_min)
    step = EchoRemoval(run, field, signal, settings, cleaned_name="OUTPUT")

    def compute(tile: Tile) -> None:
        step.apply(tile, field.read(tile.window))

    return step.conclude(run.write_rasters(field.grid, step.outputs, compute))


def open_signal(run: Run, source: Source, settings: EchoSettings) -> SignalInput:
    field = run.open(source, "PROBABILITY")
    return as_signal(run, field, settings.signal, settings.threshold, settings.missing_is_clear)


class EchoRemoval:
    """The step itself, which `combine` shares."""

    def __init__(
        self,
        run: Run,
        radar: Field,
        signal: SignalInput,
        settings: EchoSettings,
        cleaned_name: str,
        keep_all: bool = False,
    ) -> None:
        self._run, self._radar, self._cleaned_name = run, radar, cleaned_name
        self._window_km, self._keep_all = settings.window_km, keep_all
        self._rule = signal.rule
        run.extras["SIGNAL"] = {
            "unit": self._rule.unit and self._rule.unit.value,
            "threshold": self._rule.threshold,
        }
        self._sky = Aligned(signal.field, radar.grid)
        self._clutter = settings.clutter_map and Aligned(
            as_only(run.open(settings.clutter_map, "CLUTTER_MAP"), Unit.CLUTTER), radar.grid
        )
        _check_window(radar.grid, settings.window_km)

        self.outputs = {
            cleaned_name: Output(
                replace(radar.info, sensor=Sensor.RADAR, title=tr("Radar without ground echoes")),
                radar.lossless_dtype,
            ),
            "FLAGS": Output(replace(radar.info, unit=Unit.FLAGS, title=tr("Echo flags"))),
        }

    def apply(self, tile: Tile, radar: np.ndarray) -> None:
        """Clean `radar` in place."""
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
        if self._clutter and not self._keep_all:
            blind = self._clutter.read(tile.window) > 0
            radar[blind], flags[blind] = np.nan, Flag.CLUTTER
            echoes = echoes[~blind.take(echoes)]
            tile.counts["CLUTTER_PIXELS"] = np.count_nonzero(blind)
        if self._keep_all:
            flags.put(echoes, Flag.KEPT)
        elif echoes.size:
            verdicts = self._judge(tile.window, echoes)
            flags.put(echoes, verdicts)
            radar.put(echoes[verdicts == Flag.REMOVED], dry)
            tile.counts["REMOVED_PIXELS"] = np.count_nonzero(verdicts == Flag.REMOVED)
            tile.counts["UNCHECKED_PIXELS"] = np.count_nonzero(verdicts == Flag.UNCHECKED)
        tile.rasters.update({self._cleaned_name: radar, "FLAGS": flags})

    def conclude(self, counts: Counter[str]) -> Results:
        echoes, removed, unchecked, _ = (counts[name] for name in COUNTS)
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

    def _judge(self, window: Window, echoes: np.ndarray) -> np.ndarray:
        grid = self._radar.grid
        key = ("reach", grid, self._window_km, window)
        reach = GEOMETRY.get(key, lambda: _reach(grid, self._window_km, window))
        halo_rows, halo_cols = (int(most) + 1 for most in reach.max(axis=(1, 2)))
        sky = self._sky.read_highest(
            window.grown(halo_rows, halo_cols), self._rule.sky, Sky.OUTSIDE, above=Sky.CLEAR
        )
        rows = echoes // window.width
        cols = echoes - rows * window.width
        reach_rows, reach_cols = reach.reshape(2, -1).take(echoes, axis=1)
        return judge_echoes(sky, rows + halo_rows, cols + halo_cols, reach_rows, reach_cols)


def _reach(grid: Grid, window_km: float, window: Window) -> np.ndarray:
    """How many rows and columns the window reaches from each pixel."""

    def exact(rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):  # at a pole, columns are no distance apart
            return np.minimum(reach_px(window_km, grid.pixel_km(rows, cols)), _LONGEST_REACH_PX)

    reach = lattice.evaluate(exact, window, grid.lattice_step_px, 0.01)
    if np.isnan(most := reach.max()):  # off the Earth
        most = np.nan_to_num(reach, copy=False).max()
    return reach.astype(np.uint8 if most < 256 else np.uint16)


def _check_window(grid: Grid, window_km: float) -> None:
    pixel_km = grid.pixel_km(np.array([grid.height // 2]), np.array([grid.width // 2]))
    if not window_km > 0 or (reach_px(window_km, pixel_km) > _LONGEST_REACH_PX).all():
        raise InputError(
            tr(
                "The window must be above 0 km and at most 4,000 radar pixels wide. Change it, or "
                "check the radar's CRS."
            ),
            "WINDOW_KM",
        )
