"""Learning rain from infrared and visible images."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from qgis.core import QgsProcessingOutputNumber, QgsProcessingParameterFileDestination

from ..basics.language import tr
from ..core.proximity import Rings
from ..pipeline.learning.train import TrainingSettings, train_rain_model
from .framework import About, Algorithm, Arguments, Job, common, declare


class TrainRainModel(Algorithm):
    ID = "trainrainmodel"
    GROUP = "learn"

    def about(self) -> About:
        return About(
            tr("Train Rain Model"),
            tr("satellite,infrared,visible,calibration,probability"),
            tr(
                "Learns how often the radar saw rain under each pair of visible and infrared "
                "values, and under infrared alone for the night. Estimate Rain from Satellite "
                "applies the result.\n"
                "Scenes are paired by time if all declare one, or else by their order in the "
                "lists. Use many, of the region and season for which you want the model."
            ),
        )

    def declare(self) -> list[Any]:
        return [
            declare.rasters(
                "RADAR", tr("Radar scenes"), tr("Composites with rain and few false echoes.")
            ),
            declare.rasters(
                "INFRARED",
                tr("Infrared images"),
                tr("Brightness temperature near 11 µm, in K or °C."),
            ),
            declare.rasters(
                "VISIBLE",
                tr("Visible images"),
                tr("Reflectance, as a fraction or in percent."),
                optional=True,
            ),
            common.sites(),
            *declare.advanced(
                common.missing(),
                common.rain_threshold(),
                declare.number(
                    "TRUSTED_KM",
                    tr("Trust radar within (km)"),
                    tr("Where the sites are known, pixels farther from a radar are left out."),
                    Rings.inner_km,
                    (1, 999),
                ),
                *common.site_options(),
                common.dem(),
                common.radar_units(),
                common.max_time_gap(),
            ),
            declare.with_help(
                QgsProcessingParameterFileDestination("OUTPUT", tr("Rain model"), "JSON (*.json)"),
                tr("A small JSON file."),
            ),
            QgsProcessingOutputNumber(
                "EQ_PC", tr("Probability that gives the radar's rain area (%)")
            ),
        ]

    def job(self, args: Arguments) -> Job:
        trusted_km = args.number("TRUSTED_KM")
        return partial(
            train_rain_model,
            radar=args.rasters("RADAR"),
            infrared=args.rasters("INFRARED"),
            visible=args.rasters("VISIBLE"),
            settings=TrainingSettings(
                args.number("THRESHOLD"),
                common.missing_is_clear(args),
                common.unit(args),
                replace(common.given_radars(args), rings=Rings(trusted_km, trusted_km + 1)),
                args.number("MAX_TIME_GAP"),
            ),
        )
