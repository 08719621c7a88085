"""How much fell on each catchment."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingOutputNumber,
)

from ..basics.language import tr
from ..pipeline.catchments.areas import COLUMNS, AreaSettings, rain_over_areas
from ..pipeline.catchments.running import parse_thresholds
from ..pipeline.run import Results, Run
from .framework import About, Algorithm, Arguments, Job, common, declare, sinks


class RainOverAreas(Algorithm):
    ID = "rainoverareas"
    GROUP = "amounts"

    def about(self) -> About:
        return About(
            tr("Rain over Areas"),
            tr("catchment,basin,zonal,series,warning,hydrology"),
            tr(
                "Gives the mean and the highest rain over each catchment, or at each point: from "
                "one total, or from an archive in steps of any minutes. It names the areas that "
                "passed your thresholds, and writes rain files for models.\n"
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
            kinds.TypeVectorAnyGeometry,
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
            common.archive_instead(),
            common.areas(),
            common.name_field(),
            declare.number(
                "STEP_MINUTES",
                tr("Length of a row (min)"),
                tr("Such as 5, 15 or 1440. By default, that of the stored totals: an hour."),
                within=(1, 1e7),
            ),
            common.thresholds(),
            *declare.advanced(
                *common.period(),
                common.adjusted(),
                declare.number(
                    "THRESHOLD_MM",
                    tr("Warn above (mm)"),
                    tr("Marks and counts the rows whose mean is above this."),
                    within=(0, 1e5),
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
                tr("Each area's wettest 5, 10, 15 and 30 minutes, and 1, 3, 6, 12 and 24 hours."),
                kinds.TypeVector,
                optional=True,
            ),
            declare.sink(
                "EXCEEDANCES",
                tr("Thresholds passed"),
                tr("A row for each area and threshold that it passed, at its wettest."),
                kinds.TypeVector,
                optional=True,
            ),
            declare.report(tr("One page with each area's rain and running total."), True),
            *declare.advanced(
                declare.extra_file(
                    "WIDE",
                    tr("Table with a column for each area"),
                    tr("A CSV of mm, with a row for each step."),
                    "CSV (*.csv)",
                ),
                declare.extra_file(
                    "SWMM",
                    tr("Rain file for SWMM"),
                    tr("In its user-prepared format, with a station for each area."),
                    "SWMM (*.dat)",
                ),
            ),
            QgsProcessingOutputNumber("EXCEEDED", tr("Thresholds passed, and rows above theirs")),
        ]

    def job(self, args: Arguments) -> Job:
        rain = common.raster_or_archive(args, "RAIN")
        areas, attributes = args.areas("AREAS", "NAME_FIELD")
        settings = AreaSettings(
            choice=common.given_period(args),
            threshold_mm=args.optional_number("THRESHOLD_MM"),
            thresholds=parse_thresholds(args.text("THRESHOLDS")),
            adjusted=args.switch("ADJUSTED"),
        )
        wanted = list(filter(args.has, COLUMNS))

        def into_tables(run: Run) -> Results:
            found = rain_over_areas(run, rain, areas, settings)
            results: Results = {"EXCEEDED": found.exceeded}
            for name in wanted:
                own = attributes if name == "TOTALS" else None
                results |= sinks.write(args, run, name, found.table(name), own)
            return results

        return into_tables
