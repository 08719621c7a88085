"""The paper's two RAINSAT images, from plain satellite channels."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from ..basics.language import tr
from ..pipeline.steps.estimate import estimate_rain
from ..pipeline.steps.satellite_rain import EstimateSettings
from ..rasters.source import Source
from . import importradar
from .framework import About, Algorithm, Arguments, Job, Parameter, common, declare


class EstimateRain(Algorithm):
    ID = "estimaterain"
    GROUP = "learn"

    def about(self) -> About:
        return About(
            tr("Estimate Rain from Satellite"),
            tr("satellite,infrared,visible,probability,rain"),
            tr(
                "Turns an infrared image into a rain probability and a rain rate, by the built-in "
                "model or one that you trained. Combine Radar and Satellite does this by itself.\n"
                "Given the radar of the same time, cleaned by Remove Ground Echoes, it calibrates "
                "the rate on that radar and writes on its grid."
            ),
        )

    def declare(self) -> list[Any]:
        infrared = declare.raster(
            "INFRARED", tr("Infrared image"), tr("Brightness temperature near 11 µm, in K or °C.")
        )
        radar = declare.raster(
            "RADAR",
            tr("Radar without ground echoes"),
            tr("To calibrate the rate on. It never changes the probability."),
            optional=True,
        )
        images = [infrared, water_vapour(), visible()]
        return [
            model(),
            *images,
            radar,
            common.sites(),
            *declare.advanced(
                common.missing(),
                importradar.time(),
                common.max_time_gap(),
                *map(declare.added_later, (common.radar_units(), *common.site_options())),
                common.dem(),
                *parallax_options(),
                *map(declare.band, (*images, radar)),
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
                tr("In mm/h; zero below EQ_PC."),
                by_default=True,
            ),
        ]

    def job(self, args: Arguments) -> Job:
        return partial(
            estimate_rain,
            infrared=replace(args.raster("INFRARED"), time=args.time("TIME")),
            water_vapour=args.optional_raster("WATER_VAPOUR"),
            visible=args.optional_raster("VISIBLE"),
            radar=args.optional_raster("RADAR"),
            settings=settings(args),
            proximity=common.given_radars(args),
            radar_unit=common.unit(args),
            missing_is_clear=common.missing_is_clear(args),
            max_gap_min=args.number("MAX_TIME_GAP"),
        )


def water_vapour() -> Parameter:
    return declare.raster(
        "WATER_VAPOUR",
        tr("Water vapour image"),
        tr("Brightness temperature at 6 to 7 µm. It makes the built-in model much better."),
        optional=True,
    )


def visible() -> Parameter:
    return declare.raster(
        "VISIBLE",
        tr("Visible image"),
        tr("Reflectance, as a fraction or in percent. Only a trained model uses it."),
        optional=True,
    )


def model() -> Parameter:
    return declare.file(
        "MODEL",
        tr("Rain model"),
        tr("A file made by Train Rain Model. By default, the built-in model."),
        optional=True,
    )


def parallax_options() -> list[Parameter]:
    return [
        declare.added_later(
            declare.switch(
                "PARALLAX",
                tr("Correct parallax"),
                tr("Moves the rain that is estimated from infrared to the ground below the cloud."),
            )
        ),
        declare.number(
            "SATELLITE_LON",
            tr("Satellite's longitude (°)"),
            tr("For parallax, if the image does not say. West is negative."),
            within=(-180, 360),
        ),
    ]


def settings(args: Arguments) -> EstimateSettings:
    return EstimateSettings(
        Source(args.text("MODEL")) if args.has("MODEL") else None,
        parallax=args.switch("PARALLAX"),
        satellite_lon_deg=args.optional_number("SATELLITE_LON"),
    )
