"""How much fell on each catchment."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
)

from ..basics.errors import InputError
from ..basics.language import tr
from ..pipeline.amounts.areas import COLUMNS, rain_over_areas
from ..pipeline.run import Results, Run
from ..rasters.source import Source
from .framework import parameters as declare
from .framework.arguments import Arguments
from .framework.base import About, Algorithm, Job
from .framework.sinks import Sink


class RainOverAreas(Algorithm):
    ID, GROUP = "rainoverareas", "amounts"

    def about(self) -> About:
        return About(
            tr("Rain over Areas"),
            tr("catchment,basin,zonal,series,warning,hydrology"),
            tr(
                "Gives the mean and the highest rain over each catchment: from one total, or hour "
                "by hour from an archive, whose adjusted totals come first.\n"
                "A pixel counts by the ground that it shares with the area. Missing is not dry: "
                "covered_pc says how much of the area and the time has data."
            ),
        )

    def declare(self) -> list[Any]:
        kinds = QgsProcessing.SourceType
        return [
            declare.raster(
                "RAIN",
                tr("Rain total"),
                tr("A sum in mm. A script may give an archive's folder here."),
                True,
            ),
            declare.folder(
                "ARCHIVE", tr("Or an archive's folder"), tr("The output of Process Archive.")
            ),
            declare.with_help(
                QgsProcessingParameterFeatureSource(
                    "AREAS", tr("Areas"), [kinds.TypeVectorPolygon]
                ),
                tr("Polygons in any CRS. They may overlap, and have holes."),
            ),
            declare.column(
                "NAME_FIELD",
                tr("Field with their names"),
                tr("By default, a field named name or nombre."),
                "AREAS",
            ),
            declare.number(
                "THRESHOLD_MM",
                tr("Warn above (mm)"),
                tr("Marks and counts the rows whose mean is above this."),
                within=(0, 1e5),
            ),
            declare.with_help(
                QgsProcessingParameterFeatureSink("OUTPUT", tr("Rain by area"), kinds.TypeVector),
                tr("A row for each area and period. Times are in UTC."),
            ),
            declare.report(tr("One page with each area's rain and running total."), True),
            QgsProcessingOutputNumber("EXCEEDED", tr("Rows above the threshold")),
        ]

    def job(self, args: Arguments) -> Job:
        if args.has("RAIN") == args.has("ARCHIVE"):
            raise InputError(
                tr("Give one of the two: a rain total, or an archive's folder."), "RAIN"
            )
        rain = args.raster("RAIN") if args.has("RAIN") else Source(args.text("ARCHIVE"))
        areas, threshold_mm = (
            args.areas("AREAS", "NAME_FIELD"),
            args.optional_number("THRESHOLD_MM"),
        )

        def into_table(run: Run) -> Results:
            table = Sink(args, run, "OUTPUT", COLUMNS)
            try:
                results = rain_over_areas(run, rain, areas, threshold_mm, table.write)
            finally:
                named = table.close()
            return results | named

        return into_table
