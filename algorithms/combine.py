"""The three steps in one. `processarchive` reuses its options."""

from __future__ import annotations

from functools import partial
from typing import Any

from ..basics.language import tr
from ..pipeline.combine import CombineSettings, combine
from . import edgesmoothing, proximityindex, removegroundechoes
from .framework import common
from .framework import parameters as declare
from .framework.arguments import Arguments
from .framework.base import About, Algorithm, Job
from .framework.parameters import Parameter


class Combine(Algorithm):
    ID, GROUP = "combine", "combine"

    def about(self) -> About:
        return About(
            tr("Combine Radar and Satellite"),
            tr("radar,satellite,rain,precipitation,merge,composite"),
            tr(
                "Makes one rain map from a radar composite and two satellite products. It removes "
                "ground echoes, grades each pixel by its distance from a radar, and lets the "
                "satellite fill in at long range and where there is no radar.\n"
                "The pixels are those of the three steps run in turn. The method is J. M. "
                "Gutiérrez Núñez's, of Spain's weather service."
            ),
        )

    def declare(self) -> list[Any]:
        inputs = [common.radar(), removegroundechoes.probability(), edgesmoothing.satellite()]
        return [
            *inputs,
            common.sites(),
            *declare.advanced(*options(), *map(declare.band, inputs)),
            *edgesmoothing.outputs(),
            declare.extra_output("CLEANED", *removegroundechoes.cleaned()),
            removegroundechoes.flags(),
            declare.extra_output("PROXIMITY", *proximityindex.index()),
            proximityindex.distance(),
            declare.report(
                tr("One page with the maps, the counts, the radars and every warning."), False
            ),
            *removegroundechoes.counts(),
            proximityindex.far_echoes(),
        ]

    def job(self, args: Arguments) -> Job:
        return partial(
            combine,
            radar=args.raster("RADAR"),
            probability=args.raster("PROBABILITY"),
            satellite=args.raster("SATELLITE"),
            settings=settings(args),
        )


def options() -> list[Parameter]:
    return [
        declare.choice(
            "METHOD",
            tr("Method"),
            tr(
                "The plain overlay, for comparison, keeps every echo and uses the satellite only "
                "where radar is missing."
            ),
            [tr("The paper's three steps"), tr("Plain overlay of radar on satellite")],
        ),
        declare.extent(
            tr("Output extent"),
            tr("It may be wider than the radar's, whose pixels it keeps. By default, the radar's."),
        ),
        common.max_time_gap(),
        common.radar_units(),
        *removegroundechoes.options(),
        *proximityindex.options(),
        *edgesmoothing.options(),
    ]


def settings(args: Arguments) -> CombineSettings:
    return CombineSettings(
        removegroundechoes.settings(args),
        proximityindex.settings(args),
        edgesmoothing.settings(args),
        common.unit(args),
        args.number("MAX_TIME_GAP"),
        args.choice("METHOD", (False, True)),
        args.extent(),
    )
