"""The map of fixed ground echoes."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ..basics.language import tr
from ..pipeline.learning.clutter import DEFAULT_FREQUENCY_PC, build_clutter_map
from .framework import About, Algorithm, Arguments, Job, common, declare


class BuildClutterMap(Algorithm):
    ID = "buildcluttermap"
    GROUP = "learn"

    def about(self) -> About:
        return About(
            tr("Build Clutter Map"),
            tr("radar,clutter,fixed echoes,mask,anomalous propagation"),
            tr(
                "Marks the pixels that keep echoing on clear days, such as mountains and wind "
                "farms. Given to Remove Ground Echoes, they become missing and the satellite fills "
                "them.\n"
                "Against anomalous propagation, give a season's folder and use Suspect ground "
                "instead: an echo there is removed when the pixels around it are dry."
            ),
        )

    def declare(self) -> list[Any]:
        return [
            declare.rasters(
                "RADAR",
                tr("Radar scenes"),
                tr("Many composites of one product, from days without rain."),
                optional=True,
            ),
            declare.folder(
                "RADAR_FILES",
                tr("Radar files"),
                tr("The same as a folder, or as a pattern such as radar/*.h5."),
            ),
            declare.folder(
                "SATELLITE_FILES",
                tr("Satellite images"),
                tr("With these, a pixel counts only under a clear sky, so any days will do."),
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
            declare.extra_output(
                "SUSPECT",
                tr("Suspect ground"),
                tr("Of the scenes that cover a pixel, the percentage in which it echoed."),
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
            radar_files=args.text("RADAR_FILES"),
            satellite_files=args.text("SATELLITE_FILES"),
        )
