"""Verify Rain Field: scores against a reference raster or rain gauges."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import DEFAULT_MAX_GAP_MIN, gap_min
from ...core.geometry.window import Window
from ...core.proximity import NEAREST_INDEX
from ...core.scores import DEFAULT_THRESHOLD_MMH, Contingency
from ...core.units import Unit
from ...rasters import crs
from ...rasters.align import Aligned
from ...rasters.field import Field
from ...rasters.sampling import squares_at
from ...rasters.source import Source
from ..gauges.layout import Gauges
from ..gauges.readings import Readings
from ..inputs.checks import check_times, known_unit, rain_mmh
from ..inputs.settle import as_rain
from ..reports.verification import verification_page
from ..run import Results, Run
from ..steps.proximity import open_index

Pairs = tuple[np.ndarray, np.ndarray, np.ndarray]  # estimate and reference in mm/h, and the index


def verify(
    run: Run,
    estimate: Source,
    reference: Source | Gauges,
    proximity: Source | None = None,
    threshold_mmh: float = DEFAULT_THRESHOLD_MMH,
    estimate_unit: Unit | None = None,
    reference_unit: Unit | None = None,
    max_gap_min: float = DEFAULT_MAX_GAP_MIN,
) -> Results:
    """Write REPORT, and return PAIRS, each score, and the likes of CSI_INDEX_3."""
    field = _open_rain(run, estimate, "ESTIMATE", estimate_unit)
    indexes = open_index(run, proximity, field.grid) if proximity else None
    if isinstance(reference, Gauges):
        parameter = against = "GAUGES"
        batches: Iterable[Pairs] = [_gauge_pairs(run, field, reference, indexes)]
    else:
        truth = _open_rain(run, reference, "REFERENCE", reference_unit)
        check_times(field, truth, max_gap_min)
        parameter, against = "REFERENCE", truth.name
        aligned = Aligned(truth, field.grid)

        def pairs(window: Window) -> Pairs:
            seen_mmh = rain_mmh(truth, aligned.read(window))
            return rain_mmh(field, field.read(window)), seen_mmh, _index(indexes, window)

        batches = run.map_tiles(field.grid.window, pairs, (0, 1))

    overall = Contingency()
    by_index = dict.fromkeys(range(NEAREST_INDEX, -1, -1) if indexes else (), Contingency())
    for said_mmh, seen_mmh, index in batches:
        overall += Contingency.of(said_mmh, seen_mmh, threshold_mmh)
        for value in by_index:
            here = index == value
            by_index[value] += Contingency.of(said_mmh[here], seen_mmh[here], threshold_mmh)
    if not overall.pairs:
        raise InputError(
            tr("It has no value where the estimate has one. Check its area and its CRS."), parameter
        )

    if run.wants("REPORT"):
        text = verification_page(field.name, against, threshold_mmh, overall, by_index, run)
        run.write_text("REPORT", text)
    results: Results = {"PAIRS": overall.pairs, **overall.scores()}
    for value in range(NEAREST_INDEX + 1):
        scores = by_index.get(value, Contingency()).scores()
        results |= {f"{name}_INDEX_{value}": score for name, score in scores.items()}
    return results


def _open_rain(run: Run, source: Source, parameter: str, unit: Unit | None) -> Field:
    field = as_rain(run, run.open(source, parameter), unit)
    if known_unit(field, f"{parameter}_UNITS") is Unit.LEVELS:
        field.warn(tr("each level is scored as its middle rate. A raster in mm/h is more exact."))
    return field


def _index(indexes: Aligned | None, window: Window) -> np.ndarray:
    return indexes.read(window) if indexes else np.full(window.shape, np.nan)


def _gauge_pairs(run: Run, field: Field, gauges: Gauges, indexes: Aligned | None) -> Pairs:
    """Pair each gauge with the pixel in which it stands."""
    readings = Readings(run, gauges)
    seen_mmh = _rates_mmh(field, readings)
    rows, cols = np.floor(field.grid.locate(readings.lon_deg, readings.lat_deg, crs.LON_LAT))
    if outside := np.count_nonzero(~field.grid.window.holds(rows, cols)):
        run.log.warn(tr("{count} gauges are outside the estimate and are left out.", count=outside))

    said, index = (
        squares_at(field.grid.window, read, rows, cols, run.tick)[4]
        for read in (field.read, partial(_index, indexes))
    )
    return rain_mmh(field, said.astype(field.dtype)), seen_mmh, index


def _rates_mmh(field: Field, readings: Readings) -> np.ndarray:
    """Return the gauges' mean rates, over the same period as a total's."""
    if period := field.info.period:
        rates_mmh = readings.sums_mm(period) * 60 / gap_min(*period)
    else:
        rates_mmh = readings.rates_mmh(field.info.time)
    readings.tell_lacking(rates_mmh, period)
    if field.info.is_adjusted:
        field.warn(
            tr("it is adjusted to gauges. If these are the same ones, they flatter it."),
            is_alarm=True,
        )
    return rates_mmh
