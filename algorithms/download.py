"""A period of open data, for Process Archive."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import QgsProcessingOutputNumber, QgsProcessingParameterFolderDestination

from ..basics.language import tr
from ..pipeline.opendata.download import check_feeds, download
from ..pipeline.opendata.feeds import REGIONS
from . import openrainmap
from .framework import About, Algorithm, Arguments, Job, common, declare


class Download(Algorithm):
    ID = "download"
    GROUP = "data"

    def about(self) -> About:
        return About(
            tr("Download Open Data"),
            tr("radar,satellite,archive,opera,mrms,goes,gmgsi,open data"),
            tr(
                "Fetches a region's radar composites and satellite images for a period of up to 7 "
                "days. Give the folder to Process Archive as its radar files. Running it again "
                "fetches only what is new."
            )
            + "\n"
            + openrainmap.untried(),
        )

    def declare(self) -> list[Any]:
        return [
            openrainmap.region(),
            declare.text(
                "TIME",
                tr("From (UTC)"),
                tr("Like 2024-10-29 06:00. By default 3 hours ago, or where the last run stopped."),
            ),
            declare.text(
                "UNTIL",
                tr("Until (UTC)"),
                tr("By default now, or a day after a start that is over 7 days ago."),
            ),
            *declare.advanced(
                common.keep_days(
                    tr("Deletes what it fetched, once that is so much older than the newest file.")
                ),
                openrainmap.endpoint(),
                declare.switch(
                    "CHECK",
                    tr("Only check the feeds"),
                    tr("Reads the newest file of every feed of both regions, and keeps nothing."),
                ),
            ),
            declare.with_help(
                QgsProcessingParameterFolderDestination(
                    "OUTPUT", tr("Output folder"), optional=True
                ),
                tr("One folder holds one region."),
            ),
            QgsProcessingOutputNumber("NEW_FILES", tr("Files fetched in this run")),
        ]

    def job(self, args: Arguments) -> Job:
        if args.switch("CHECK"):
            return partial(check_feeds, fetch=args.fetch, endpoint=args.text("ENDPOINT"))
        parameters = args.parameters if args.has("OUTPUT") else {"OUTPUT": "TEMPORARY_OUTPUT"}
        return partial(
            download,
            fetch=args.fetch,
            region=args.choice("REGION", REGIONS),
            start=args.time("TIME"),
            end=args.time("UNTIL"),
            folder=self.parameterAsFileOutput(parameters, "OUTPUT", args.context),
            endpoint=args.text("ENDPOINT"),
            keep_days=args.optional_number("KEEP_DAYS"),
        )
