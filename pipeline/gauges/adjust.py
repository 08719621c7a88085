"""Adjust to Gauges, from files to files."""

from __future__ import annotations

from dataclasses import replace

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


def adjust(run: Run, total: RainSum, readings: Readings, gauge_mm: np.ndarray) -> Results:
    run.record("adjusttogauges")
    field, rows = total.field, _paired(run, total, readings, gauge_mm)
    pairs, place = rows.pairs.only(rows.faults == gauges.Fault.NONE).by_place()
    before_mm = gauges.rmse_mm(pairs.radar_mm, pairs.gauge_mm) if pairs.gauge_mm.size else None
    adjustment, errors_mm = None, [before_mm, before_mm]
    if not pairs.are_enough:
        run.log.warn(
            tr(
                "The rain is left as it is: {count} gauges can be used, where it takes {fewest}, "
                "of which {wet} have rain that the radar sees too.",
                count=len(pairs.gauge_mm),
                fewest=gauges.FEWEST_GAUGES,
                wet=gauges.FEWEST_WET,
            )
        )
    else:
        left_out_mm = gauges.left_out_mm(pairs)
        adjustment, errors_mm = _if_better(run, pairs, left_out_mm)
        rows.left_out_mm[rows.faults == gauges.Fault.NONE] = left_out_mm[place]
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


def _if_better(
    run: Run, pairs: gauges.Pairs, left_out_mm: np.ndarray
) -> tuple[gauges.Adjustment | None, list[float | None]]:
    """Return the adjustment, and the errors before and after it."""
    before, after = (gauges.rmse_mm(mm, pairs.gauge_mm) for mm in (pairs.radar_mm, left_out_mm))
    if not after < before:
        text = tr(
            "The rain is left as it is: at gauges left out, adjusting it would take the error from "
            "{before:.2f} to {after:.2f} mm.",
            before=before,
            after=after,
        )
        run.log.warn(text)
        return None, [before, before]
    adjustment = gauges.Adjustment(pairs)
    run.log.note(
        tr(
            "The raster has {share:.0f} % of the rain of {count} gauges. At gauges left out, the "
            "error falls from {before:.2f} to {after:.2f} mm.",
            share=100 / adjustment.bias,
            count=len(pairs.gauge_mm),
            before=before,
            after=after,
        )
    )
    return adjustment, [before, after]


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
