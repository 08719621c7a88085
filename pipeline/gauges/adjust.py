"""Adjust to Gauges, from files to files."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import some
from ...basics.times import HOUR
from ...core import gauges
from ...core.geometry.geodesy import to_xyz_km
from ...core.units import Unit
from ...rasters import crs
from ...rasters.guess_map import GuessMap
from ...rasters.info import Info
from ...rasters.sampling import squares_at
from ...rasters.source import Source
from ..inputs.settle import RainSum, open_sum
from ..reports.adjustment import AdjustmentReport, GaugeRows, fault_name
from ..run import Output, Results, Run, Tile
from .layout import Gauges
from .readings import Readings

_CHUNK_PX = 2**15
_MOST_NAMED = 20
_SHIFTS_H, _FEWEST_FOR_SHIFT, _SURE_SIGMAS = (-2, -1, 1, 2), 10, 3.0
_DOUBTFUL_RATIO = 8.0  # a wrong unit gives 10 or 25


class _Fit(NamedTuple):
    adjustment: gauges.Adjustment | None  # None if the gauges are too few, or do not help
    left_out_mm: np.ndarray
    errors_mm: tuple[float | None, float | None]  # before and after
    summary: str


def adjust_to_gauges(run: Run, rain: Source, table: Gauges) -> Results:
    """Write OUTPUT and REPORT."""
    readings, total = Readings(run, table), open_sum(run, rain, "RAIN")
    if total.field.info.is_adjusted:
        total.field.warn(tr("it is already adjusted, so the same gauges flatter these errors."))
    gauge_mm = readings.sums_mm(total.field.info.period)
    readings.tell_lacking(gauge_mm, total.field.info.period)
    if not total.field.grid.window.holds(*_pixels(total, readings)).any():
        raise InputError(
            tr("No gauge is on the raster. Check their positions and its CRS."), "GAUGES"
        )
    return adjust(run, total, readings, gauge_mm)


def adjust(
    run: Run,
    total: RainSum,
    readings: Readings,
    gauge_mm: np.ndarray,
    longer: gauges.Pairs | None = None,
) -> Results:
    """Adjust a total to its gauges. Failing that, scale it by the pairs of a `longer` period."""
    run.record("adjusttogauges")
    field, rows = total.field, _paired(run, total, readings, gauge_mm)
    pairs, place = rows.pairs.only(rows.faults == gauges.Fault.NONE).by_place()
    fit = _fit(pairs)
    rows.left_out_mm[rows.faults == gauges.Fault.NONE] = fit.left_out_mm[place]
    if longer and not fit.adjustment:
        is_sound = gauges.faults(longer, longer.radar_mm, longer.radar_mm) == gauges.Fault.NONE
        fit = _fit(longer.only(is_sound).by_place()[0], only_scales=True)
    adjustment, errors_mm = fit.adjustment, fit.errors_mm
    (run.log.note if adjustment else run.log.warn)(fit.summary)
    report = AdjustmentReport(field.grid) if run.wants("REPORT") else None

    def compute(tile: Tile) -> None:
        before_mm = total.read(tile.window)
        mm, wet = before_mm.copy(), np.flatnonzero(before_mm > 0)
        if adjustment and wet.size:
            xyz_km = field.grid.xyz_km(tile.window, np.float32).reshape(3, -1)
            wet = wet[np.isfinite(xyz_km[0, wet])]
            for start in range(0, wet.size, _CHUNK_PX):
                at = wet[start : start + _CHUNK_PX]
                mm.put(at, adjustment(xyz_km[:, at].T, mm.take(at)))
        tile.rasters["OUTPUT"] = mm
        if report:
            report.add(tile.window, before_mm, mm)

    info = replace(field.info, unit=Unit.SUM, title=field.info.title or tr("Rain total"))
    info = as_adjusted(info) if adjustment else info
    run.write_rasters(field.grid, {"OUTPUT": Output(info, np.float32)}, compute)
    guess_map = GuessMap.of_file(field.source.path)
    run.extras.update(total.counted, COVER=guess_map and str(guess_map))
    if report:
        run.write_text("REPORT", report.page(run, info, rows, errors_mm))
    return dict(zip(("RMSE_BEFORE", "RMSE_AFTER"), errors_mm))


def as_adjusted(info: Info) -> Info:
    title = tr("Adjusted to gauges: {title}", title=info.title)
    return replace(info, is_adjusted=True, title=title)


def rain_around(run: Run, total: RainSum, readings: Readings) -> np.ndarray:
    """Return the nine pixels around each gauge, stacked."""
    rows, cols = _pixels(total, readings)
    return squares_at(total.field.grid.window, total.read, rows, cols, run.tick)


def _pixels(total: RainSum, readings: Readings) -> np.ndarray:
    return np.floor(total.field.grid.locate(readings.lon_deg, readings.lat_deg, crs.LON_LAT))


def _paired(run: Run, total: RainSum, readings: Readings, gauge_mm: np.ndarray) -> GaugeRows:
    """Return the gauges that have a reading and a radar value, and which of them have failed."""
    around_mm = rain_around(run, total, readings)
    radar_mm = around_mm[len(around_mm) // 2]
    if outside := np.count_nonzero(np.isnan(radar_mm) & ~np.isnan(gauge_mm)):
        run.log.warn(
            tr(
                "{count} gauges stand where the raster has no value, and are left out.",
                count=outside,
            )
        )
    _warn_of_shift(run, total, readings, gauge_mm, radar_mm)
    at = np.flatnonzero(~np.isnan(gauge_mm + radar_mm))
    lon_lat = np.array([readings.lon_deg[at], readings.lat_deg[at]])
    pairs = gauges.Pairs(to_xyz_km(*lon_lat).T, gauge_mm[at], radar_mm[at])
    _warn_of_unit(run, pairs)
    faults = gauges.faults(pairs, np.fmin.reduce(around_mm)[at], np.fmax.reduce(around_mm)[at])
    names = [readings.names[station] for station in at]
    named = [
        f"{names[i]} ({pairs.gauge_mm[i]:g} mm, {fault_name(faults[i])})"
        for i in np.flatnonzero(faults)
    ]
    if named:
        listed = some(named, _MOST_NAMED)
        run.log.warn(
            tr("These gauges seem to have failed, and are left out: {gauges}.", gauges=listed)
        )
    return GaugeRows(names, lon_lat, pairs, faults, np.full(at.size, np.nan))


def _fit(pairs: gauges.Pairs, only_scales: bool = False) -> _Fit:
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
        return _Fit(None, np.full(count, np.nan), (before, before), text)
    left_out_mm = gauges.left_out_mm(pairs, only_scales)
    after = gauges.rmse_mm(left_out_mm, pairs.gauge_mm)
    if not after < (before or 0):
        text = tr(
            "The rain is left as it is: at gauges left out, adjusting it would take the error from "
            "{before:.2f} to {after:.2f} mm.",
            before=before,
            after=after,
        )
        return _Fit(None, left_out_mm, (before, before), text)
    adjustment = gauges.Adjustment(pairs, only_scales)
    text = tr(
        "The raster has {share:.0f} % of the rain of {count} gauges. At gauges left out, the "
        "error falls from {before:.2f} to {after:.2f} mm.",
        share=100 / adjustment.bias,
        count=count,
        before=before,
        after=after,
    )
    return _Fit(adjustment, left_out_mm, (before, after), text)


def _warn_of_unit(run: Run, pairs: gauges.Pairs) -> None:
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
        run.log.warn(text, is_alarm=True)


def _warn_of_shift(
    run: Run, total: RainSum, readings: Readings, gauge_mm: np.ndarray, radar_mm: np.ndarray
) -> None:
    """Warn if the gauges fit better some hours away, as a wrong zone or stamp makes them.

    Among few gauges that happens by chance, so the gain must be clear by Fisher's z test.
    """

    def fit(mm: np.ndarray) -> tuple[float, int]:
        both = np.sqrt([mm, radar_mm])[:, ~np.isnan(mm + radar_mm)]
        is_telling = both.shape[1] >= _FEWEST_FOR_SHIFT and both.std(1).all()
        return (float(np.corrcoef(both)[0, 1]) if is_telling else 0.0), both.shape[1]

    if readings.has_lengths and (period := total.field.info.period):
        shifted = {h: (period[0] + h * HOUR, period[1] + h * HOUR) for h in _SHIFTS_H}
        fits = {hours: fit(readings.sums_mm(it, is_quiet=True)) for hours, it in shifted.items()}
        hours = max(fits, key=fits.__getitem__)
        (best, count), (own, _) = fits[hours], fit(gauge_mm)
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
            run.log.warn(text, is_alarm=True)
