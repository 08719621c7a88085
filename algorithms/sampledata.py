"""Something to run at once."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingParameterFolderDestination

from ..basics.errors import blame
from ..basics.language import tr
from ..pipeline.data.sample import create_sample_data
from ..pipeline.data.series import create_series
from ..pipeline.run import Results, Run
from .framework import About, Algorithm, Arguments, Job, declare


class CreateSampleData(Algorithm):
    ID = "sampledata"
    GROUP = "data"
    BRINGS_OUTLINES = True

    def about(self) -> About:
        return About(
            tr("Create Sample Data"),
            tr("sample,demo,example,synthetic,tutorial"),
            tr(
                "Makes a synthetic scene over AEMET's real radar network, at 4 km, with false "
                "echoes and rain that fades with range. Give its two layers to Combine Radar and "
                "Satellite. The weather is invented."
            ),
        )

    def declare(self) -> list[Any]:
        return [
            declare.output("RADAR", tr("Radar composite"), tr("In mm/h; it lists its radars.")),
            declare.extra_output("PROBABILITY", tr("Rain probability"), tr("In percent.")),
            declare.extra_output("SATELLITE", tr("Satellite rain rate"), tr("In mm/h.")),
            declare.extra_output(
                "INFRARED", tr("Infrared image"), tr("In kelvin."), by_default=True
            ),
            declare.extra_output("VISIBLE", tr("Visible image"), tr("For Train Rain Model.")),
            declare.extra_output(
                "TRUTH", tr("True rain"), tr("What the scene was made from, for Verify Rain Field.")
            ),
            declare.with_help(
                QgsProcessingParameterFolderDestination(
                    "SERIES", tr("Three hours, with gauges and catchments"), None, True, False
                ),
                tr("A folder for Process Archive, Adjust to Gauges and Rain over Areas."),
            ),
        ]

    def job(self, args: Arguments) -> Job:
        if not args.has("SERIES"):
            return create_sample_data
        folder = self.parameterAsFileOutput(args.parameters, "SERIES", args.context)

        def with_series(run: Run) -> Results:
            with blame("SERIES"):
                create_series(run, Path(folder))
            return create_sample_data(run) | {"SERIES": folder}

        return with_series
