"""Step 3. `combine` and `processarchive` reuse its options."""

from __future__ import annotations

from functools import partial
from typing import Any

from ..basics.errors import blame
from ..basics.language import tr
from ..core.levels import LevelTable
from ..pipeline.steps.smoothing import SmoothingSettings, smooth_edges
from . import estimaterain, proximityindex
from .framework import About, Algorithm, Arguments, Job, Parameter, common, declare


class EdgeSmoothing(Algorithm):
    ID = "edgesmoothing"
    GROUP = ""
    BRINGS_OUTLINES = True

    def about(self) -> About:
        return About(
            "3. " + tr("Edge Smoothing"),
            tr("radar,satellite,merge,blend,range,rain"),
            tr(
                "Lets the satellite make up for the rain that a radar misses at long range. With "
                "index I, radar level R and satellite level S, the result is S for I = 0, R for I "
                "= 5, and between them S − I + 1 if S − R ≥ I, or else R. Where one is missing, "
                "the other stands.\n"
                "From an infrared image it estimates the rain and calibrates it on the radar. Such "
                "rain is blended by a rule of ours: it strengthens the radar's echoes, and adds "
                "rain over a dry radar only where I is 1 or 0."
            ),
        )

    def declare(self) -> list[Any]:
        inputs = [
            common.radar(),
            common.satellite(optional=False),
            declare.raster("PROXIMITY", *proximityindex.index()),
            estimaterain.water_vapour(),
        ]
        return [
            *inputs,
            *declare.advanced(
                common.radar_units(), *options(), common.max_time_gap(), *map(declare.band, inputs)
            ),
            *outputs(),
        ]

    def job(self, args: Arguments) -> Job:
        return partial(
            smooth_edges,
            radar=args.raster("RADAR"),
            satellite=args.raster("SATELLITE"),
            proximity=args.raster("PROXIMITY"),
            settings=settings(args),
            radar_unit=common.unit(args),
            max_gap_min=args.number("MAX_TIME_GAP"),
            water_vapour=args.optional_raster("WATER_VAPOUR"),
        )


def options() -> list[Parameter]:
    return [
        common.units("SATELLITE_UNITS", tr("Satellite units")),
        declare.text(
            "LEVELS",
            tr("Level table (dBZ)"),
            tr(
                "The dBZ at which each level starts, from level 1 up. Rates convert by Z = 200 "
                "R^1.6."
            ),
            str(LevelTable()),
        ),
    ]


def settings(args: Arguments) -> SmoothingSettings:
    with blame("LEVELS"):
        table = LevelTable.parse(args.text("LEVELS") or str(LevelTable()))
    return SmoothingSettings(common.unit(args, "SATELLITE_UNITS"), table)


def outputs() -> list[Parameter]:
    return [
        declare.output("OUTPUT", tr("Combined rain"), tr("In levels; 0 is dry.")),
        declare.extra_output(
            "RATE",
            tr("Combined rain (mm/h)"),
            tr(
                "The radar's rate where the radar stands; else the satellite's, lowered to the "
                "combined level."
            ),
            by_default=True,
        ),
        declare.extra_output(
            "SOURCE",
            tr("Source of each pixel"),
            tr("1 radar, 2 satellite, 3 radar raised by the satellite."),
        ),
    ]
