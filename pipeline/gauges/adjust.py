"""Adjust to Gauges, from files to files."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log, some
from ...basics.times import HOUR, Period
from ...core import gauges
from ...core.geometry.geodesy import to_xyz_km
from ...core.geometry.window import Window
from ...core.units import Unit
from ...rasters import crs
from ...rasters.grid import Grid
from ...rasters.info import Info
from ...rasters.sampling import squares_at
from ...rasters.share_maps import AdjustedMap, GuessMap
from ...rasters.source import Source
from ..inputs.settle import RainSum, open_sum
from ..reports.adjustment import AdjustmentReport, GaugeRows, fault_name
from ..run import Output, Results, Run, Tile
from .layout import Gauges
from .readings import Readings

_CHUNK_PX = 2**15
_MOST_NAMED = 20
_SHIFTS_H = (-2, -1, 1, 2)
_FEWEST_FOR_SHIFT = 10
_SURE_SIGMAS = 3.0
_DOUBTFUL_RATIO = 8.0  # a wrong unit gives 10 or 25
_WHOLLY_PC = 99.5


@dataclass(frozen=True)
class Fit:
    """A fit is what the gauges of one period teach."""

    adjustment: gauges.Adjustment | None  # None if the gauges are too few, or do not help
    pairs: gauges.Pairs  # that it was learnt from
    left_out_mm: np.ndarray
    errors_mm: tuple[float | None, float | None]  # before and after
    summary: str
    trust: float = 1.0  # how far it is applied

    def adjusted_mm(self, grid: Grid, window: Window, radar_mm: np.ndarray) -> np.ndarray:
        mm = radar_mm.copy()
        wet = np.flatnonzero(radar_mm > 0)
        if self.adjustment and wet.size:
            xyz_km = grid.xyz_km(window, np.float32).reshape(3, -1)
            wet = wet[np.isfinite(xyz_km[0, wet])]
            for start in range(0, wet.size, _CHUNK_PX):
                at = wet[start : start + _CHUNK_PX]
                mm.put(at, self.adjustment(xyz_km[:, at].T, mm.take(at)))
        return mm if self.trust == 1 else radar_mm + self.trust * (mm - radar_mm)

    def share_map(self, grid: Grid) -> AdjustedMap:
        """Return how far the rain is adjusted, which fades away from the gauges."""
        found = AdjustedMap.blank(grid.window.shape, 0)
        if self.adjustment:
            rows, cols = np.meshgrid(*found.middles(grid.window.shape), indexing="ij")
            xyz_km = to_xyz_km(*grid.coordinates(rows, cols, crs.LON_LAT))
            on_earth = np.isfinite(xyz_km[0])
            shares = self.trust * self.adjustment.share(xyz_km[:, on_earth].T)
            found.pc[on_earth] = np.round(100 * shares)
        return found


def adjust_to_gauges(run: Run, rain: Source, table: Gauges) -> Results:
    """Write OUTPUT and REPORT."""
    readings = Readings(run, table)
    total = open_sum(run, rain, "RAIN")
    field = total.field
    _warn_of_total(total)
    gauge_mm = readings.sums_mm(field.info.period)
    readings.tell_lacking(gauge_mm, field.info.period)
    if not field.grid.window.holds(*_pixels(total, readings)).any():
        raise InputError(
            tr("No gauge is on the raster. Check their positions and its CRS."), "GAUGES"
        )
    around_mm = rain_around(run, total, readings)
    rows = checked_rows(run.log, readings, field.info.period, gauge_mm, around_mm)
    fit = fit_to(run.log, rows)
    report = AdjustmentReport(field.grid) if run.wants("REPORT") else None

    def adjusted_mm(window: Window) -> np.ndarray:
        before_mm = total.read(window)
        after_mm = fit.adjusted_mm(field.grid, window, before_mm)
        if report:
            report.add(window, before_mm, after_mm)
        return after_mm

    write_adjusted(run, total, adjusted_mm, fit.share_map(field.grid))
    if report:
        run.write_text(
            "REPORT", report.page(run, run.infos.get("OUTPUT", field.info), rows, fit.errors_mm)
        )
    return dict(zip(("RMSE_BEFORE", "RMSE_AFTER"), fit.errors_mm))


def write_adjusted(
    run: Run, plain: RainSum, adjusted_mm: Callable[[Window], np.ndarray], shares: AdjustedMap
) -> None:
    """Write OUTPUT, which says how much of its rain is adjusted."""
    run.record("adjusttogauges")
    field = plain.field

    def compute(tile: Tile) -> None:
        mm = tile.rasters["OUTPUT"] = adjusted_mm(tile.window)
        weights_mm = np.fmax(mm, 0) + 1e-9  # so that with no rain it is the share of the area
        water_mm, adjusted_water_mm = shares.water_mm(tile.window, weights_mm)
        tile.counts.update({"water": water_mm, "adjusted": adjusted_water_mm})

    info = replace(field.info, unit=Unit.SUM, title=field.info.title or tr("Rain total"))
    counts = run.write_rasters(field.grid, {"OUTPUT": Output(info, np.float32)}, compute)
    run.extras.update(plain.counted, COVER=field.own_items.get(GuessMap.ITEM))
    if shares.pc.any():
        share_pc = round(100 * counts["adjusted"] / counts["water"], 2)
        run.extras.update({"ADJUSTED_PC": share_pc, AdjustedMap.ITEM: str(shares)})
        run.infos["OUTPUT"] = as_adjusted(info, share_pc)


def as_adjusted(info: Info, share_pc: float) -> Info:
    """Return a total's info, with a title that says how much of its rain is adjusted."""
    title = tr("Adjusted to gauges: {title}", title=info.title)
    if is_partly(share_pc):
        title = tr("{share} % adjusted to gauges: {title}", share=round(share_pc), title=info.title)
    return replace(info, is_adjusted=True, title=title)


def is_partly(share_pc: float | np.ndarray) -> bool | np.ndarray:
    return share_pc < _WHOLLY_PC


def _warn_of_total(total: RainSum) -> None:
    if total.field.info.is_adjusted:
        total.field.warn(tr("it is already adjusted, so the same gauges flatter these errors."))
    if total.counted_share < 0.99:
        total.field.warn(
            tr(
                "it has gaps, and is brought up to the gauges' whole readings, so the result "
                "includes the gaps' rain."
            )
        )


def rain_around(run: Run, total: RainSum, readings: Readings) -> np.ndarray:
    """Return the nine pixels around each gauge, stacked."""
    rows, cols = _pixels(total, readings)
    return squares_at(total.field.grid.window, total.read, rows, cols, run.tick)


def _pixels(total: RainSum, readings: Readings) -> np.ndarray:
    return np.floor(total.field.grid.locate(readings.lon_deg, readings.lat_deg, crs.LON_LAT))


def faults_of(readings: Readings, gauge_mm: np.ndarray, around_mm: np.ndarray) -> np.ndarray:
    """Return each station's Fault. One with no reading, or no radar, has none."""
    pairs, at = _pairs(readings, gauge_mm, around_mm)
    found = np.zeros(gauge_mm.size, np.uint8)
    found[at] = gauges.faults(pairs, np.fmin.reduce(around_mm)[at], np.fmax.reduce(around_mm)[at])
    return found


def checked_rows(
    log: Log,
    readings: Readings,
    period: Period | None,
    gauge_mm: np.ndarray,
    around_mm: np.ndarray,
    faults: np.ndarray | None = None,
) -> GaugeRows:
    """Return the gauges that have a reading and a radar value, and warn of what is amiss."""
    radar_mm = around_mm[len(around_mm) // 2]
    if outside := np.count_nonzero(np.isnan(radar_mm) & ~np.isnan(gauge_mm)):
        log.warn(
            tr(
                "{count} gauges stand where the raster has no value, and are left out.",
                count=outside,
            )
        )
    _warn_of_shift(log, period, readings, gauge_mm, radar_mm)
    pairs, at = _pairs(readings, gauge_mm, around_mm)
    _warn_of_unit(log, pairs)
    if faults is None:
        faults = faults_of(readings, gauge_mm, around_mm)
    named = [
        f"{readings.names[station]} ({gauge_mm[station]:g} mm, {fault_name(faults[station])})"
        for station in at[faults[at] > 0]
    ]
    if named:
        listed = some(named, _MOST_NAMED)
        log.warn(tr("These gauges seem to have failed, and are left out: {gauges}.", gauges=listed))
    names = [readings.names[station] for station in at]
    lon_lat_deg = np.array([readings.lon_deg[at], readings.lat_deg[at]])
    return GaugeRows(names, lon_lat_deg, pairs, faults[at], np.full(at.size, np.nan))


def _pairs(
    readings: Readings, gauge_mm: np.ndarray, around_mm: np.ndarray
) -> tuple[gauges.Pairs, np.ndarray]:
    """Return the pairs that have both values, and their stations."""
    radar_mm = around_mm[len(around_mm) // 2]
    at = np.flatnonzero(~np.isnan(gauge_mm + radar_mm))
    xyz_km = to_xyz_km(readings.lon_deg[at], readings.lat_deg[at]).T
    return gauges.Pairs(xyz_km, gauge_mm[at], radar_mm[at]), at


def fit_to(log: Log, rows: GaugeRows) -> Fit:
    """Fit the sound gauges, and fill in the rows' `left_out_mm`."""
    is_sound = rows.faults == gauges.Fault.NONE
    pairs, place = rows.pairs.only(is_sound).by_place()
    fit = _fit(pairs)
    rows.left_out_mm[is_sound] = fit.left_out_mm[place]
    (log.note if fit.adjustment else log.warn)(fit.summary)
    return fit


def _fit(pairs: gauges.Pairs) -> Fit:
    count = len(pairs.gauge_mm)
    before = gauges.rmse_mm(pairs.radar_mm, pairs.gauge_mm) if count else None
    if not pairs.are_enough:
        text = tr(
            "The rain is left as it is: {count} gauges can be used. It takes at least {fewest}, "
            "and at least {wet} with rain that the radar sees too.",
            count=count,
            fewest=gauges.FEWEST_GAUGES,
            wet=gauges.FEWEST_WET,
        )
        return Fit(None, pairs, np.full(count, np.nan), (before, before), text)
    left_out_mm = gauges.left_out_mm(pairs)
    after = gauges.rmse_mm(left_out_mm, pairs.gauge_mm)
    if not after < (before or 0):
        text = tr(
            "The rain is left as it is: at gauges left out, adjusting it would take the error from "
            "{before:.2f} to {after:.2f} mm.",
            before=before,
            after=after,
        )
        return Fit(None, pairs, left_out_mm, (before, before), text)
    adjustment = gauges.Adjustment(pairs)
    text = tr(
        "The raster has {share:.0f} % of the rain of {count} gauges. At gauges left out, the "
        "error falls from {before:.2f} to {after:.2f} mm.",
        share=100 / adjustment.bias,
        count=count,
        before=before,
        after=after,
    )
    return Fit(adjustment, pairs, left_out_mm, (before, after), text)


def _warn_of_unit(log: Log, pairs: gauges.Pairs) -> None:
    wet = pairs.only((pairs.gauge_mm > 0) & (pairs.radar_mm > 0))
    if not pairs.are_enough or max(wet.gauge_mm.mean(), wet.radar_mm.mean()) < 0.5:
        return  # drizzle tells nothing
    ratios = pairs.gauge_mm.sum() / pairs.radar_mm.sum(), np.median(wet.gauge_mm / wet.radar_mm)
    if min(ratios) > _DOUBTFUL_RATIO or max(ratios) < 1 / _DOUBTFUL_RATIO:
        text = tr(
            "The gauges have {ratio:.2g} times the raster's rain. Check the unit of both: mm, "
            "tenths of a mm or inches?",
            ratio=ratios[0],
        )
        log.warn(text, is_alarm=True)


def _warn_of_shift(
    log: Log, period: Period | None, readings: Readings, gauge_mm: np.ndarray, radar_mm: np.ndarray
) -> None:
    """Warn if the gauges fit better some hours away, as a wrong zone or stamp makes them.

    Among few gauges that happens by chance, so the gain must be clear by Fisher's z test.
    """

    def fit(mm: np.ndarray) -> tuple[float, int]:
        both = np.sqrt([mm, radar_mm])[:, ~np.isnan(mm + radar_mm)]
        is_telling = both.shape[1] >= _FEWEST_FOR_SHIFT and both.std(1).all()
        return (float(np.corrcoef(both)[0, 1]) if is_telling else 0.0), both.shape[1]

    if readings.has_lengths and period:
        shifted = {h: (period[0] + h * HOUR, period[1] + h * HOUR) for h in _SHIFTS_H}
        fits = {hours: fit(readings.sums_mm(it, is_quiet=True)) for hours, it in shifted.items()}
        hours = max(fits, key=fits.__getitem__)
        best, count = fits[hours]
        own, _ = fit(gauge_mm)
        gain = np.diff(np.arctanh(np.clip([max(own, 0), best], -0.95, 0.95)))[0]
        if best > max(own + 0.15, 0.5) and gain > _SURE_SIGMAS * np.sqrt(2 / (count - 3)):
            text = tr(
                "The gauges fit much better {hours:+d} h away: their correlation with the raster "
                "is {best:.2f}, against {own:.2f}. Check the table's zone, and whether its times "
                "are starts or ends.",
                hours=hours,
                best=best,
                own=own,
            )
            log.warn(text, is_alarm=True)
