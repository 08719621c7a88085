"""An archive's rain between any two times."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ..basics.language import tr
from ..pipeline.archive.period_total import period_total
from .framework import About, Algorithm, Arguments, Job, common, declare


class PeriodTotal(Algorithm):
    ID = "periodtotal"
    GROUP = "amounts"
    BRINGS_OUTLINES = True

    def about(self) -> About:
        return About(
            tr("Total for a Period"),
            tr("total,accumulation,storm,event,netcdf,cube,hydrology"),
            tr(
                "Adds up an archive's rain between any two times: a storm, a local day, or the "
                "last so many minutes. The title says if some of that time is missing.\n"
                "It can also write the period step by step, as one NetCDF file for a model."
            ),
        )

    def declare(self) -> list[Any]:
        return [
            declare.folder(
                "ARCHIVE",
                tr("Archive's folder"),
                tr("The output of Process Archive, run with its totals."),
                optional=False,
            ),
            *common.period(),
            declare.number(
                "LAST_MINUTES",
                tr("Or the last so many minutes"),
                tr("Counted back from the end."),
                within=(1, 1e7),
                whole=True,
            ),
            *declare.advanced(
                common.adjusted(),
                declare.number(
                    "STEP_MINUTES",
                    tr("Step of the cube (min)"),
                    tr("By default, an hour."),
                    within=(1, 1e7),
                    whole=True,
                ),
            ),
            declare.output("OUTPUT", tr("Rain total"), tr("In mm.")),
            declare.extra_file(
                "CUBE",
                tr("Cube of the period"),
                tr("The rain of each step in mm, as CF NetCDF."),
                "NetCDF (*.nc)",
            ),
            QgsProcessingOutputNumber("COVERED_PC", tr("Share of the period that is stored (%)")),
        ]

    def job(self, args: Arguments) -> Job:
        return partial(
            period_total,
            folder=args.text("ARCHIVE"),
            choice=common.given_period(args),
            last=args.optional_minutes("LAST_MINUTES"),
            adjusted=args.switch("ADJUSTED"),
        )
