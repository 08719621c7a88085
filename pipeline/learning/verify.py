"""Verify Rain Field: scores against a reference raster or rain gauges."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import DEFAULT_MAX_GAP_MIN, gap_min
from ...core.gaps import LITTLE_SEEN
from ...core.geometry.window import Window
from ...core.proximity import NEAREST_INDEX
from ...core.scores import DEFAULT_THRESHOLD_MMH, Agreement, Contingency
from ...core.units import Unit
from ...rasters import crs
from ...rasters.align import Aligned
from ...rasters.field import Field
from ...rasters.sampling import squares_at
from ...rasters.source import Source
from ..archive.adjusting import radar_sums
from ..archive.stored_rain import StoredRain, is_archive
from ..gauges.layout import Gauges
from ..gauges.pairing import Pairing
from ..gauges.readings import Readings
from ..inputs.checks import check_times, known_unit, rain_mmh
from ..inputs.settle import as_rain
from ..reports.verification import Amounts, verification_page
from ..run import Results, Run
from ..steps.proximity import open_index

_MOST_PLOTTED = 20_000


class Pairs(NamedTuple):
    said_mmh: np.ndarray
    seen_mmh: np.ndarray
    proximity: np.ndarray  # the index
    hours: float | None  # over which the rates are means, if they come from sums


def verify(
    run: Run,
    estimate: Source,
    reference: Source | Gauges,
    proximity: Source | None = None,
    threshold_mmh: float = DEFAULT_THRESHOLD_MMH,
    estimate_unit: Unit | None = None,
    reference_unit: Unit | None = None,
    max_gap_min: float = DEFAULT_MAX_GAP_MIN,
    adjusted: bool = True,
) -> Results:
    """Write REPORT, and return PAIRS, each score, and the likes of CSI_INDEX_3.

    `estimate` may be an archive's folder. Its `adjusted` rain is scored, where it has any.
    """
    batches: Iterable[Pairs]
    against = tr("the gauges")
    if is_archive(estimate.path):
        name = Path(estimate.path).name
        batches = _archive_pairs(run, Path(estimate.path), reference, proximity, adjusted)
    else:
        field = _open_rain(run, estimate, "ESTIMATE", estimate_unit)
        name = field.name
        indexes = open_index(run, proximity, field.grid) if proximity else None
        if isinstance(reference, Gauges):
            batches = [_gauge_pairs(run, field, reference, indexes)]
        else:
            truth = _open_rain(run, reference, "REFERENCE", reference_unit)
            check_times(field, truth, max_gap_min)
            against = truth.name
            batches = _raster_pairs(run, field, truth, indexes)

    scores = _Scores(threshold_mmh, has_indexes=bool(proximity))
    for pairs in batches:
        scores.add(pairs)
    if not scores.overall.pairs:
        raise InputError(
            tr("It has no value where the estimate has one. Check its area and its CRS."),
            "GAUGES" if isinstance(reference, Gauges) else "REFERENCE",
        )
    amounts = scores.amounts()
    run.log.note(amounts.summary)
    if run.wants("REPORT"):
        page = verification_page(
            name, against, threshold_mmh, amounts, scores.overall, scores.by_index, run
        )
        run.write_text("REPORT", page)
    return scores.results()


class _Scores:
    def __init__(self, threshold_mmh: float, has_indexes: bool) -> None:
        self._threshold_mmh = threshold_mmh
        self.overall = Contingency()
        indexes = range(NEAREST_INDEX, -1, -1) if has_indexes else ()
        self.by_index = dict.fromkeys(indexes, Contingency())
        self._agreement = Agreement()
        self._unit = "mm/h"
        self._sample = np.empty((2, 0))

    def add(self, pairs: Pairs) -> None:
        said_mmh, seen_mmh, index, hours = pairs
        self.overall += Contingency.of(said_mmh, seen_mmh, self._threshold_mmh)
        for value in self.by_index:
            here = index == value
            self.by_index[value] += Contingency.of(
                said_mmh[here], seen_mmh[here], self._threshold_mmh
            )
        amounts = np.array([said_mmh.ravel(), seen_mmh.ravel()]) * (hours or 1)
        self._unit = "mm" if hours else "mm/h"
        self._agreement += Agreement.of(*amounts)
        self._sample = _thinned(np.hstack([self._sample, _thinned(amounts)]))

    def amounts(self) -> Amounts:
        return Amounts(self._agreement, self._unit, self._sample)

    def results(self) -> Results:
        results: Results = {"PAIRS": self.overall.pairs}
        results |= self.overall.scores() | self._agreement.scores()
        for value in range(NEAREST_INDEX + 1):
            scores = self.by_index.get(value, Contingency()).scores()
            results |= {f"{name}_INDEX_{value}": score for name, score in scores.items()}
        return results


def _thinned(amounts: np.ndarray) -> np.ndarray:
    """Return few enough of the wet pairs to plot."""
    wet = amounts[:, amounts.sum(0) > 0]
    return wet[:, :: wet.shape[1] // _MOST_PLOTTED + 1]


def _hours(field: Field) -> float | None:
    return gap_min(*field.info.period) / 60 if field.info.period else None


def _raster_pairs(run: Run, field: Field, truth: Field, indexes: Aligned | None) -> Iterator[Pairs]:
    aligned = Aligned(truth, field.grid)

    def pairs(window: Window) -> Pairs:
        said_mmh = rain_mmh(field, field.read(window))
        seen_mmh = rain_mmh(truth, aligned.read(window))
        return Pairs(said_mmh, seen_mmh, _index(indexes, window), _hours(field))

    return run.map_tiles(field.grid.window, pairs, (0, 1))


def _archive_pairs(
    run: Run, folder: Path, gauges: Source | Gauges, proximity: Source | None, adjusted: bool
) -> Iterator[Pairs]:
    """Pair each reading with the archive's rain of its own period. Short ones make up hours."""
    if not isinstance(gauges, Gauges) or proximity:
        text = tr(
            "An archive is scored against gauges alone. For anything else, make a raster with "
            "Total for a Period."
        )
        raise InputError(text, "ESTIMATE")
    totals = [block.total for block in StoredRain(run, folder, "ESTIMATE", adjusted).blocks]
    if any(total.raster.info.is_adjusted for total in totals):
        text = tr(
            "The archive is adjusted to gauges. If these are the same ones, they flatter it: "
            "switch ADJUSTED off to score the radar's own rain."
        )
        run.log.warn(text, is_alarm=True)
    pairing = Pairing(Readings(run, gauges), radar_sums(totals))
    little_seen = 0
    for period, stations in pairing.own_periods():
        run.tick()
        if pairing.seen_share(period) < LITTLE_SEEN:
            little_seen += 1
            continue
        paired = pairing.paired(period)
        hours = gap_min(*period) / 60
        said_mm = paired.radar_mm[stations]
        seen_mm = paired.gauge_mm[stations]
        yield Pairs(said_mm / hours, seen_mm / hours, np.full(stations.size, np.nan), hours)
    if little_seen:
        text = tr(
            "{count} periods are not scored, because the radar saw under {least:.0f} % of them.",
            count=little_seen,
            least=100 * LITTLE_SEEN,
        )
        run.log.warn(text)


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
    return Pairs(rain_mmh(field, said.astype(field.dtype)), seen_mmh, index, _hours(field))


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
