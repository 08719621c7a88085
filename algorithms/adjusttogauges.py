"""A sum that agrees with the rain gauges."""

from __future__ import annotations

from functools import partial
from typing import Any

from ..basics.language import tr
from ..pipeline.gauges.adjust import adjust_to_gauges
from .framework import About, Algorithm, Arguments, Job, common, declare


class AdjustToGauges(Algorithm):
    ID = "adjusttogauges"
    GROUP = "amounts"

    def about(self) -> About:
        return About(
            tr("Adjust to Gauges"),
            tr("gauges,bias,merge,total,hydrology"),
            tr(
                "Corrects a rain total with rain gauges: first its overall bias, then its local "
                "errors. Dry ground stays dry, and far from any gauge the total stays as it was.\n"
                "Gauges that have failed are left out. If the gauges are too few, or do not help, "
                "nothing is changed and the log says why."
            ),
        )

    def declare(self) -> list[Any]:
        return [
            declare.raster("RAIN", tr("Rain total"), tr("A sum in mm, such as an archive's.")),
            *common.gauges(optional=False),
            declare.output("OUTPUT", tr("Adjusted total"), tr("In mm.")),
            declare.report(tr("One page with the gauges, both maps and the errors."), True),
            *common.gauge_errors(),
        ]

    def job(self, args: Arguments) -> Job:
        return partial(adjust_to_gauges, rain=args.raster("RAIN"), table=common.given_gauges(args))
