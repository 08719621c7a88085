"""From a region to the rain map of now."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString, QgsProcessingUtils

from ..basics.language import tr
from ..pipeline.combine import CombineSettings
from ..pipeline.opendata.feeds import REGIONS
from ..pipeline.opendata.rainmap import map_own_radar, open_rain_map
from . import combine
from .framework import About, Algorithm, Arguments, Job, Parameter, common, declare


class OpenRainMap(Algorithm):
    ID = "openrainmap"
    GROUP = ""
    BRINGS_OUTLINES = True

    def about(self) -> About:
        return About(
            tr("Rain Map from Open Data"),
            tr("radar,satellite,rain,now,live,opera,mrms,goes,gmgsi,open data"),
            tr(
                "Downloads a region's newest radar composite and satellite images, or those of a "
                "time that you give, and combines them. Europe is OPERA with GMGSI; the United "
                "States is MRMS with GOES. No key is needed.\n"
                "Given a radar file of your own, from anywhere, it fetches only the satellite "
                "images for its time and place."
            )
            + "\n"
            + untried(),
        )

    def declare(self) -> list[Any]:
        return [
            region(),
            declare.text(
                "TIME",
                tr("Time (UTC)"),
                tr("Like 2024-10-29 18:00. By default the newest, or that of your own radar."),
            ),
            declare.raster(
                "RADAR",
                tr("Your own radar, in place of the region's"),
                tr("A composite as its service publishes it."),
                optional=True,
            ),
            *declare.advanced(
                common.sites(),
                *map(declare.added_later, (*common.site_options(), common.radar_units())),
                declare.folder(
                    "FOLDER",
                    tr("Keep the downloads in"),
                    tr("By default, a folder that goes when QGIS closes."),
                ),
                endpoint(),
            ),
            *combine.outputs(),
            QgsProcessingOutputString("CYCLE_TIME", tr("The time of the map")),
            QgsProcessingOutputNumber("AGE_MINUTES", tr("The age of the map (min)")),
        ]

    def job(self, args: Arguments) -> Job:
        job = (
            partial(map_own_radar, radar=args.raster("RADAR"))
            if args.has("RADAR")
            else partial(open_rain_map, region=args.choice("REGION", REGIONS))
        )
        sites = common.given_radars(args)
        return partial(
            job,
            fetch=args.fetch,
            time=args.time("TIME"),
            folder=args.text("FOLDER") or QgsProcessingUtils.tempFolder(),
            endpoint=args.text("ENDPOINT"),
            settings=CombineSettings(proximity=sites, radar_unit=common.unit(args)),
        )


def region() -> Parameter:
    return declare.choice(
        "REGION",
        tr("Region"),
        tr("Whose radar composite to use."),
        [tr("Europe"), tr("United States")],
    )


def endpoint() -> Parameter:
    return declare.text(
        "ENDPOINT",
        tr("Mirror"),
        tr("An S3 address that replaces every host. The bucket is the first part of the path."),
    )


def untried() -> str:
    return tr(
        "It was tested against copies of the feeds, not the live services. Download Open Data can "
        "check them."
    )
