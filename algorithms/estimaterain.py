"""The paper's two RAINSAT images, from plain satellite channels."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from ..basics.language import tr
from ..pipeline.steps.estimate import estimate_rain
from .framework import coding, common
from .framework import parameters as declare
from .framework.arguments import Arguments
from .framework.base import About, Algorithm, Job


class EstimateRain(Algorithm):
    ID, GROUP = "estimaterain", "learn"

    def about(self) -> About:
        return About(
            tr("Estimate Rain from Satellite"),
            tr("satellite,infrared,visible,probability,rain"),
            tr(
                "Applies a trained rain model, to give the rain probability and the rain rate that "
                "Combine Radar and Satellite needs. Where the time is known, the sun's angle "
                "decides for each pixel whether the visible image is used."
            ),
        )

    def declare(self) -> list[Any]:
        images = [
            declare.raster(
                "INFRARED",
                tr("Infrared image"),
                tr("Brightness temperature near 11 µm, in K or °C."),
            ),
            declare.raster(
                "VISIBLE",
                tr("Visible image"),
                tr("Reflectance, as a fraction or in percent."),
                optional=True,
            ),
        ]
        return [
            declare.file("MODEL", tr("Rain model"), tr("A file made by Train Rain Model.")),
            *images,
            *declare.advanced(
                common.missing(), coding.time(), common.max_time_gap(), *map(declare.band, images)
            ),
            declare.output(
                "PROBABILITY",
                tr("Rain probability"),
                tr(
                    "In percent. It records 0.4 × EQ_PC, which Remove Ground Echoes takes as its "
                    "threshold."
                ),
            ),
            declare.extra_output(
                "RATE",
                tr("Satellite rain rate"),
                tr("In mm/h: zero below EQ_PC, and distributed like the radar's above."),
                by_default=True,
            ),
        ]

    def job(self, args: Arguments) -> Job:
        return partial(
            estimate_rain,
            model_path=args.text("MODEL"),
            infrared=replace(args.raster("INFRARED"), time=args.time("TIME")),
            visible=args.optional_raster("VISIBLE"),
            missing_is_clear=common.missing_is_clear(args),
            max_gap_min=args.number("MAX_TIME_GAP"),
        )
