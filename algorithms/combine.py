"""The three steps in one. `processarchive` reuses its options."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from ..basics.language import tr
from ..pipeline.combine import CombineSettings, combine
from . import edgesmoothing, estimaterain, proximityindex, removegroundechoes
from .framework import About, Algorithm, Arguments, Job, Parameter, common, declare


class Combine(Algorithm):
    ID = "combine"
    GROUP = ""
    BRINGS_OUTLINES = True

    def about(self) -> About:
        return About(
            tr("Combine Radar and Satellite"),
            tr("radar,satellite,rain,precipitation,merge,composite"),
            tr(
                "Makes one rain map from a radar composite and one satellite product, such as an "
                "infrared image. It removes ground echoes, estimates the satellite's rain and "
                "calibrates it on the radar, and lets it fill in at long range and where there is "
                "no radar.\n"
                "Given a rain probability and a rain rate, it is the three steps of J. M. "
                "Gutiérrez Núñez, of Spain's weather service, and nothing else. The settings call "
                "that publication the paper."
            ),
        )

    def declare(self) -> list[Any]:
        inputs = [
            common.radar(),
            common.satellite(),
            estimaterain.water_vapour(),
            removegroundechoes.probability(),
        ]
        visible = estimaterain.visible()
        return [
            *inputs,
            removegroundechoes.previous(),
            common.network(),
            *declare.advanced(
                common.sites(),
                *(item for item in options() if item.name() != "NETWORK"),
                visible,
                *map(declare.band, (*inputs, visible)),
            ),
            *outputs(proximityindex.blockage()),
        ]

    def job(self, args: Arguments) -> Job:
        return partial(
            combine,
            radar=args.raster("RADAR"),
            probability=args.optional_raster("PROBABILITY"),
            satellite=args.optional_raster("SATELLITE"),
            settings=settings(args),
            water_vapour=args.optional_raster("WATER_VAPOUR"),
            visible=args.optional_raster("VISIBLE"),
            previous=args.optional_raster("PREVIOUS"),
            without_satellite=args.switch("WITHOUT_SATELLITE"),
        )


def outputs(*more_rasters: Parameter) -> list[Any]:
    return [
        *edgesmoothing.outputs(),
        declare.report(
            tr("One page with the maps, the counts, the radars and every warning."), False
        ),
        removegroundechoes.flags(),
        removegroundechoes.removed(),
        declare.extra_output("CLEANED", *removegroundechoes.cleaned()),
        declare.extra_output("PROXIMITY", *proximityindex.index()),
        proximityindex.distance(),
        *more_rasters,
        *removegroundechoes.counts(),
        proximityindex.far_echoes(),
    ]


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
        *removegroundechoes.own_areas(),
        removegroundechoes.without_satellite(),
        *proximityindex.options(),
        common.dem(),
        *edgesmoothing.options(),
        estimaterain.model(),
        *estimaterain.parallax_options(),
        declare.added_later(
            declare.switch(
                "CALIBRATE",
                tr("Calibrate a ready-made rain rate"),
                tr(
                    "On the radar of the same time. "
                    "Rain estimated from an infrared image always is."
                ),
            )
        ),
    ]


def settings(args: Arguments) -> CombineSettings:
    return CombineSettings(
        echoes=removegroundechoes.settings(args),
        proximity=proximityindex.settings(args),
        smoothing=edgesmoothing.settings(args),
        radar_unit=common.unit(args),
        max_gap_min=args.number("MAX_TIME_GAP"),
        plain_overlay=args.choice("METHOD", (False, True)),
        extent=args.extent(),
        estimate=replace(estimaterain.settings(args), calibrate=args.switch("CALIBRATE")),
    )
