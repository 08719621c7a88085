"""The map of fixed ground echoes."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ..basics.language import tr
from ..pipeline.learning.clutter import DEFAULT_FREQUENCY_PC, build_clutter_map
from .framework import common
from .framework import parameters as declare
from .framework.arguments import Arguments
from .framework.base import About, Algorithm, Job


class BuildClutterMap(Algorithm):
    ID, GROUP = "buildcluttermap", "learn"

    def about(self) -> About:
        return About(
            tr("Build Clutter Map"),
            tr("radar,clutter,fixed echoes,mask"),
            tr(
                "Marks the pixels that keep echoing on clear days, such as mountains and wind "
                "farms. Given to Remove Ground Echoes, they become missing and the satellite fills "
                "them."
            ),
        )

    def declare(self) -> list[Any]:
        return [
            declare.rasters(
                "RADAR",
                tr("Radar scenes"),
                tr("Many composites of one product, from days without rain."),
            ),
            declare.number(
                "THRESHOLD",
                tr("Echo threshold"),
                tr(
                    "Only a value above this, in the radar's units, is an echo. By default, any "
                    "echo."
                ),
            ),
            declare.number(
                "FREQUENCY",
                tr("Frequency (%)"),
                tr(
                    "A pixel is clutter if it echoes in at least this share of the scenes that "
                    "cover it."
                ),
                DEFAULT_FREQUENCY_PC,
                (1, 100),
            ),
            *declare.advanced(common.radar_units()),
            declare.output(
                "OUTPUT",
                tr("Clutter map"),
                tr("1 is clutter and 0 is not, on the first scene's grid."),
            ),
            QgsProcessingOutputNumber("CLUTTER_PIXELS", tr("Fixed clutter")),
        ]

    def job(self, args: Arguments) -> Job:
        return partial(
            build_clutter_map,
            radar=args.rasters("RADAR"),
            threshold=args.optional_number("THRESHOLD"),
            frequency_pc=args.number("FREQUENCY"),
            radar_unit=common.unit(args),
        )
