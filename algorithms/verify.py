"""Scores of a rain field."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ..basics.errors import InputError
from ..basics.language import tr
from ..core.proximity import NEAREST_INDEX
from ..pipeline.learning.verify import verify
from ..pipeline.reports.verification import amount_names, score_names
from .framework import About, Algorithm, Arguments, Job, common, declare


class Verify(Algorithm):
    ID = "verify"
    GROUP = "learn"

    def about(self) -> About:
        return About(
            tr("Verify Rain Field"),
            tr("verification,validation,scores,gauges,pod,far,csi"),
            tr(
                "Scores a rain field, a total or an archive against a reference raster or rain "
                "gauges. RMSE, volume ratio and correlation say whether the amounts are right, in "
                "mm for a total. POD, FAR and CSI say whether it rains in the right places.\n"
                "Missing pixels are left out, and a score with nothing to count is empty."
            ),
        )

    def declare(self) -> list[Any]:
        estimate = declare.raster(
            "ESTIMATE",
            tr("Field to score"),
            tr("Rain in mm/h, dBZ or levels, or a total. A script may give an archive's folder."),
            optional=True,
        )
        reference = declare.raster(
            "REFERENCE", tr("Reference raster"), tr("Give this or gauges."), optional=True
        )
        proximity = declare.raster(
            "PROXIMITY", tr("Proximity index"), tr("To score each ring apart."), optional=True
        )
        return [
            estimate,
            common.archive_instead(),
            reference,
            *common.gauges(),
            *declare.advanced(proximity),
            common.rain_threshold(),
            *declare.advanced(
                common.units("ESTIMATE_UNITS", tr("Units of the field")),
                common.units("REFERENCE_UNITS", tr("Units of the reference")),
                common.max_time_gap(),
                common.adjusted(),
                *map(declare.band, (estimate, reference)),
            ),
            declare.report(tr("One page with the scores and a plot."), True),
            QgsProcessingOutputNumber("PAIRS", tr("Pairs compared")),
            *(QgsProcessingOutputNumber(*score) for score in score_names().items()),
            *(QgsProcessingOutputNumber(*score) for score in amount_names().items()),
            *(
                QgsProcessingOutputNumber(
                    f"{name}_INDEX_{index}", f"{label}, {tr('Index').lower()} {index}"
                )
                for index in range(NEAREST_INDEX + 1)
                for name, label in score_names().items()
            ),
        ]

    def job(self, args: Arguments) -> Job:
        if args.has("REFERENCE") == args.has("GAUGES"):
            raise InputError(
                tr("Give one of the two: a reference raster, or rain gauges."), "REFERENCE"
            )
        return partial(
            verify,
            estimate=common.raster_or_archive(args, "ESTIMATE"),
            reference=args.optional_raster("REFERENCE") or common.given_gauges(args),
            proximity=args.optional_raster("PROXIMITY"),
            threshold_mmh=args.number("THRESHOLD"),
            estimate_unit=common.unit(args, "ESTIMATE_UNITS"),
            reference_unit=common.unit(args, "REFERENCE_UNITS"),
            max_gap_min=args.number("MAX_TIME_GAP"),
            adjusted=args.switch("ADJUSTED"),
        )
