"""Adjusting an archive over one period of the readings, and sharing the result among its hours."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import Period, overlap
from ...core import gaps
from ...core.gauges import FEWEST_GAUGES
from ...core.geometry.window import Window
from ...rasters.align import Aligned
from ...rasters.field import Field, computed_field
from ...rasters.info import Info
from ...rasters.source import Source
from ..gauges.adjust import Fit, checked_rows, faults_of, fit_to, write_adjusted
from ..gauges.errors import Errors
from ..gauges.pairing import Paired, Pairing
from ..inputs.settle import RainSum, as_sum, open_sum
from ..run import Run, scratch
from .accumulator import Accumulator
from .frames import opened


class GaugePeriod:
    """A gauge period is adjusted as Adjust to Gauges would adjust its total."""

    def __init__(self, run: Run, pairing: Pairing, period: Period) -> None:
        self._run = run
        self._pairing = pairing
        self._period = period
        self._parts = pairing.parts(period)
        self.log = Log()

        paired = pairing.paired(period)
        self.is_wet = bool((paired.gauge_mm > 0).any())
        faults = self._faults(paired)
        rows = checked_rows(
            self.log, pairing.readings, period, paired.gauge_mm, paired.around_mm, faults
        )
        self._fit = replace(fit_to(self.log, rows), trust=self._trust())
        self._hourly_fits = {at: self._own_fit(at) for at in self._parts if len(self._parts) > 1}
        self._factor = self._factors() if self._fit.adjustment and self._hourly_fits else None

    @property
    def errors(self) -> Errors | None:
        before_mm, after_mm = self._fit.errors_mm
        if before_mm is None or after_mm is None or not self._fit.trust:
            return None
        _, gauge_mm, radar_mm = self._fit.pairs
        return Errors(
            period=self._period,
            gauges=gauge_mm.size,
            gauge_mm=float(gauge_mm.mean()),
            radar_mm=float(radar_mm.mean()),
            before_mm=before_mm,
            after_mm=after_mm,
        )

    def write(self, run: Run, at: int) -> None:
        """Write one of the period's sums, adjusted, as the run's OUTPUT."""
        plain = open_sum(run, Source(self._pairing.sums[at].path), "OUTPUT")
        grid = plain.field.grid
        fit = self._fit if self._fit.adjustment else self._hourly_fits.get(at) or self._fit
        if self._factor:
            read = partial(self._shared_mm, plain, at, Aligned(self._factor, grid))
        else:
            read = partial(_adjusted_mm, plain, fit)
        write_adjusted(run, plain, read, fit.share_map(grid))

    def _shared_mm(self, plain: RainSum, at: int, factor: Aligned, window: Window) -> np.ndarray:
        return self._weights_mm(plain, at, window) * np.nan_to_num(factor.read(window), nan=1)

    def _weights_mm(self, plain: RainSum, at: int, window: Window) -> np.ndarray:
        """Return the rain by which an hour gets its share: the radar's, or what hourly gauges say.

        A little of the radar's own stays in it, so that the hours of a wet pixel are never all dry.
        """
        radar_mm = plain.read(window)
        if fit := self._hourly_fits[at]:
            return fit.adjusted_mm(plain.field.grid, window, radar_mm) + 1e-4 * radar_mm
        return radar_mm

    def _factors(self) -> Field:
        """Return the period's adjusted rain, over the sum of its hours' weights."""
        radar = Accumulator(self._run, Log())
        weights = Accumulator(self._run, Log()) if any(self._hourly_fits.values()) else radar
        for at, share in self._parts.items():
            with opened(Path(self._pairing.sums[at].path)) as field:
                plain = as_sum(field)
                radar.add(field, share * plain.hours, minutes=1)
                if weights is not radar:
                    read = partial(self._weights_mm, plain, at)
                    weights.add(computed_field(field, field.grid, field.info, read), share, 1)
        factors = scratch.zeros(radar.grid.window.shape, np.float32)

        def fill(window: Window) -> None:
            radar_mm, _ = radar.read(window)
            weights_mm, _ = weights.read(window)
            adjusted_mm = self._fit.adjusted_mm(radar.grid, window, radar_mm)
            unchanged = np.ones(window.shape)
            place = window.within(radar.grid.window)
            factors[place] = np.divide(adjusted_mm, weights_mm, unchanged, where=weights_mm > 0)

        self._run.visit(radar.grid.window, fill)
        whole = radar.grid.window
        return computed_field(field, radar.grid, Info(), lambda part: factors[part.within(whole)])

    def _own_fit(self, at: int) -> Fit | None:
        """Return what an hour's own readings teach, in a network that has some."""
        pairing = self._pairing
        hour = pairing.sums[at].period
        are_rough = pairing.readings.are_rough(pairing.rows(hour), hour)
        if np.count_nonzero(~are_rough[np.unique(pairing.rows(hour).station)]) < FEWEST_GAUGES:
            return None
        paired = pairing.paired(hour)
        gauge_mm = np.where(paired.are_rough, np.nan, paired.gauge_mm)
        fit = fit_to(Log(), checked_rows(Log(), pairing.readings, None, gauge_mm, paired.around_mm))
        return fit if fit.adjustment else None

    def _faults(self, paired: Paired) -> np.ndarray:
        """Judge each gauge on its own readings, and never on a share of one."""
        pairing = self._pairing
        faults = faults_of(pairing.readings, paired.gauge_mm, paired.around_mm)
        faults[paired.are_rough] = 0
        for period, stations in pairing.long_periods.items() if paired.are_rough.any() else ():
            rough = stations[paired.are_rough[stations]]
            if rough.size and overlap(period, self._period):
                own = pairing.paired(period)
                verdicts = faults_of(pairing.readings, own.gauge_mm, own.around_mm)
                faults[rough] = np.maximum(faults[rough], verdicts[rough])
        return faults

    def _trust(self) -> float:
        seen_share = self._pairing.seen_share(self._period)
        trust = gaps.trust(seen_share)
        if seen_share < gaps.LITTLE_SEEN:
            text = tr(
                "The radar saw only {seen:.0f} % of this time, so the gauges' rain in its gaps is "
                "a guess. The adjustment is applied by {trust:.0f} %.",
                seen=100 * seen_share,
                trust=100 * trust,
            )
            self.log.warn(text)
        return trust


def _adjusted_mm(plain: RainSum, fit: Fit, window: Window) -> np.ndarray:
    return fit.adjusted_mm(plain.field.grid, window, plain.read(window))
