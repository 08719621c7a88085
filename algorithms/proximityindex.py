"""Step 2. `combine` and `processarchive` reuse its options."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ..basics.language import tr
from ..core.proximity import Rings
from ..core.sites import LONGEST_RANGE_KM
from ..pipeline.steps.proximity import ProximitySettings, compute_proximity_index
from .framework import About, Algorithm, Arguments, Job, Parameter, common, declare


class ComputeProximityIndex(Algorithm):
    ID = "proximityindex"
    GROUP = ""

    def about(self) -> About:
        return About(
            "2. " + tr("Compute Proximity Index"),
            tr("radar,distance,range,coverage,sites"),
            tr(
                "Grades each pixel by its distance from the nearest working radar: 5 within "
                "140 km, 4 to 1 in equal rings out to 240 km, and 0 beyond. Radars outside the "
                "raster count too.\n"
                "Given a terrain model, it takes the radar that sees the pixel best, and falls to "
                "1 behind a ridge that stops the beam."
            ),
        )

    def declare(self) -> list[Any]:
        radar = common.radar()
        return [
            radar,
            common.network(),
            common.sites(),
            common.dem(),
            *declare.advanced(
                *(item for item in options() if item.name() != "NETWORK"), declare.band(radar)
            ),
            declare.output("OUTPUT", *index()),
            distance(),
            blockage(),
            far_echoes(),
        ]

    def job(self, args: Arguments) -> Job:
        return partial(compute_proximity_index, radar=args.raster("RADAR"), settings=settings(args))


def options() -> list[Parameter]:
    return [
        *common.site_options(),
        declare.number(
            "INNER_KM",
            tr("Inner radius (km)"),
            tr("Nearer than this, the radar always stands."),
            Rings.inner_km,
            (0, LONGEST_RANGE_KM),
        ),
        declare.number(
            "OUTER_KM",
            tr("Outer radius (km)"),
            tr("Beyond this, the satellite replaces the radar."),
            Rings.outer_km,
            (0, LONGEST_RANGE_KM),
        ),
        declare.switch(
            "KEEP_FAR",
            tr("Keep radar data that is out of range"),
            tr(
                "Counts all that the composite covers as being in range, so that no echo is "
                "replaced by the satellite's rain for being too far from a radar."
            ),
        ),
    ]


def settings(args: Arguments) -> ProximitySettings:
    rings = Rings(args.number("INNER_KM"), args.number("OUTER_KM"))
    return replace(common.given_radars(args), rings=rings, keep_far=args.switch("KEEP_FAR"))


def index() -> tuple[str, str]:
    return tr("Proximity index"), tr("From 5, near a radar, to 0, out of range.")


def distance() -> Parameter:
    return declare.extra_output(
        "DISTANCE",
        tr("Distance to the nearest radar"),
        tr("Geodesic, in km, whatever the radar's range."),
    )


def blockage() -> Parameter:
    return declare.extra_output(
        "BLOCKAGE",
        tr("Beam blockage"),
        tr("In percent, for the radar that sees the pixel best. It needs a terrain model."),
    )


def far_echoes() -> QgsProcessingOutputNumber:
    return QgsProcessingOutputNumber("FAR_ECHO_PIXELS", tr("Out of range"))
