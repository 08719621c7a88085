"""How much fell on each catchment."""

from __future__ import annotations

from datetime import timedelta
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFeatureSource,
)

from ..basics.errors import InputError
from ..basics.language import tr
from ..pipeline.catchments.areas import COLUMNS, rain_over_areas
from ..pipeline.catchments.series import Choice
from ..pipeline.run import Results, Rows, Run
from ..rasters.source import Source
from .framework import About, Algorithm, Arguments, Job, declare, sinks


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
        totals = declare.sink(
            "TOTALS",
            tr("Total by area"),
            tr("The areas on the map, coloured by their total."),
            kinds.TypeVectorPolygon,
            optional=True,
        )
        totals.setCreateByDefault(True)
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
            *declare.advanced(
                declare.text("START", tr("From (UTC)"), tr("Like 2024-10-29 06:00.")),
                declare.text("END", tr("Until (UTC)"), tr("By default, all that is stored.")),
                declare.number(
                    "STEP_MINUTES",
                    tr("Length of a row (min)"),
                    tr("Such as 180 or 1440. By default, that of the stored totals."),
                    within=(1, 1e7),
                ),
            ),
            declare.sink(
                "OUTPUT",
                tr("Rain by area"),
                tr("A row for each area and period. Times are in UTC."),
                kinds.TypeVector,
            ),
            totals,
            declare.sink(
                "MAXIMA",
                tr("Wettest hours"),
                tr("Each area's wettest 1, 3, 6, 12 and 24 hours."),
                kinds.TypeVector,
                optional=True,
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
        areas, step_min = args.areas("AREAS", "NAME_FIELD"), args.optional_number("STEP_MINUTES")
        step = timedelta(minutes=step_min) if step_min else None
        choice = Choice(args.time("START"), args.time("END"), step)
        threshold_mm, wanted = args.optional_number("THRESHOLD_MM"), list(filter(args.has, COLUMNS))

        def into_tables(run: Run) -> Results:
            tables, exceeded = rain_over_areas(run, rain, areas, threshold_mm, choice)
            results: Results = {"EXCEEDED": exceeded}
            for name in wanted:
                crs_wkt = areas.crs_wkt if name == "TOTALS" else ""
                results |= sinks.write(args, run, name, Rows(COLUMNS[name], tables[name], crs_wkt))
            return results

        return into_tables
