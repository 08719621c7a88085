"""A map of now that keeps itself current."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingOutputNumber,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterFolderDestination,
)

from ..basics.errors import InputError
from ..basics.language import tr
from ..pipeline.catchments.running import parse_thresholds
from ..pipeline.live import HOURS, KEEP_DAYS, LiveSettings, refresh
from ..pipeline.opendata.feeds import REGIONS
from ..pipeline.run import Results, Run
from ..rasters.source import Source
from . import openrainmap
from .framework import About, Algorithm, Arguments, Job, common, declare, layers
from .framework.arguments import Watch


class LiveRain(Algorithm):
    ID = "liverain"
    GROUP = ""
    BRINGS_OUTLINES = True

    def about(self) -> About:
        return About(
            tr("Live Rain Map"),
            tr("live,now,nowcast,warning,threshold,forecaster,refresh,cron"),
            tr(
                "Shows the newest rain, the totals of the last 1, 3, 6 and 24 hours, and the areas "
                "that are over their thresholds. It refreshes itself until you remove its group or "
                "close the project. The Temporal Controller plays the last two hours.\n"
                "In its folder it deletes the maps, hourly totals and downloads that are over "
                "{days} days old. Daily totals stay, and your own input files are never touched.",
                days=KEEP_DAYS,
            )
            + "\n"
            + openrainmap.untried(),
        )

    def declare(self) -> list[Any]:
        own = tr("A folder or a pattern that your feed fills, in place of the region's open data.")
        return [
            openrainmap.region(),
            declare.extent(
                tr("Area to watch"), tr("A smaller one is much quicker. By default, the radar's.")
            ),
            common.areas(optional=True),
            common.thresholds(),
            declare.number(
                "REFRESH_MINUTES",
                tr("Refresh every (min)"),
                tr("With 0, or outside QGIS's window, it runs once."),
                default=5,
                within=(0, 1440),
            ),
            *declare.advanced(
                declare.folder("RADAR_FILES", tr("Your own radar files"), own),
                declare.folder("SATELLITE_FILES", tr("Your own satellite files"), own),
                common.sites(),
                *common.site_options(),
                common.name_field(),
                openrainmap.endpoint(),
            ),
            declare.with_help(
                QgsProcessingParameterFolderDestination(
                    "OUTPUT", tr("Folder (pruned to the last {days} days)", days=KEEP_DAYS)
                ),
                tr("An ordinary archive. Choose a lasting folder, to go on with it tomorrow."),
            ),
            QgsProcessingOutputRasterLayer("RATE", tr("The latest map, in mm/h")),
            *(
                QgsProcessingOutputRasterLayer(f"LAST_{hours}H", tr("Last {hours} h", hours=hours))
                for hours in HOURS
            ),
            QgsProcessingOutputVectorLayer("TOTALS", tr("Total by area")),
            QgsProcessingOutputNumber("EXCEEDED", tr("Thresholds passed")),
            QgsProcessingOutputNumber("AGE_MINUTES", tr("The age of the map (min)")),
        ]

    def job(self, args: Arguments) -> Job:
        settings = self._settings(args)
        refresh_min = args.number("REFRESH_MINUTES")
        is_watched = layers.is_in_window(args.context)
        in_use = layers.files_in_use(args.context.project())

        def refresh_once(run: Run) -> Results:
            live = refresh(run, settings, args.fetch, in_use)
            if is_watched:  # the map then shows any fault, and tries again
                args.watch = Watch(settings, live, refresh_min)
                for fault in live.faults:
                    run.log.warn(str(fault))
            else:
                run.failures += live.faults
            run.pictures += live.pictures
            return live.results() | {"OUTPUT": settings.folder}

        return refresh_once

    def _settings(self, args: Arguments) -> LiveSettings:
        if args.has("SATELLITE_FILES") and not args.has("RADAR_FILES"):
            raise InputError(
                tr("Your own satellite files need your own radar files."), "RADAR_FILES"
            )
        if args.has("THRESHOLDS") and not args.has("AREAS"):
            raise InputError(tr("Thresholds need areas to check."), "AREAS")
        names = [name for name in ("RADAR", "SATELLITE") if args.has(f"{name}_FILES")]
        return LiveSettings(
            folder=self.parameterAsFileOutput(args.parameters, "OUTPUT", args.context),
            region=args.choice("REGION", REGIONS),
            endpoint=args.text("ENDPOINT"),
            files={name: Source(args.text(f"{name}_FILES")) for name in names},
            extent=args.extent(),
            areas=args.areas("AREAS", "NAME_FIELD")[0] if args.has("AREAS") else None,
            thresholds=parse_thresholds(args.text("THRESHOLDS")),
            radars=common.given_radars(args),
        )
