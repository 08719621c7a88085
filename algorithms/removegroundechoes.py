"""Step 1. `combine` and `processarchive` reuse its options."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ..basics.language import tr
from ..pipeline.inputs.signal import Signal
from ..pipeline.steps.echo_rules import EchoRule, EchoSettings
from ..pipeline.steps.echoes import remove_ground_echoes
from .framework import About, Algorithm, Arguments, Job, Parameter, common, declare


class RemoveGroundEchoes(Algorithm):
    ID = "removegroundechoes"
    GROUP = ""

    def about(self) -> About:
        return About(
            "1. " + tr("Remove Ground Echoes"),
            tr("radar,clutter,anomalous propagation,anaprop,false echoes"),
            tr(
                "Removes a radar echo when the satellite shows no sign of rain anywhere in the 60 "
                "km square around it. A removed echo becomes dry; every other value stays as it "
                "was. Missing satellite data never removes an echo.\n"
                "That is the paper's rule, as J. M. Gutiérrez Núñez of Spain's weather service "
                "published it. It can lose much drizzle and many young showers. So unless you give "
                "a rain probability, RainSat uses its own guarded rule: the same, but it spares "
                "light rain, and echoes that are joined to rain.\n"
                "To undo a removal, select its patch in the layer of removed patches, give that "
                "layer's selected features as the areas to keep, and run again."
            ),
        )

    def declare(self) -> list[Any]:
        inputs = [common.radar(), common.satellite(), probability()]
        vapour = declare.raster(
            "WATER_VAPOUR",
            tr("Water vapour image"),
            tr("No rule for echoes uses it. It lets a script give each step the same images."),
            optional=True,
        )
        return [
            *inputs,
            previous(),
            *own_areas(),
            *declare.advanced(
                without_satellite(),
                common.radar_units(),
                *options(),
                common.max_time_gap(),
                vapour,
                *map(declare.band, inputs),
            ),
            declare.output("OUTPUT", *cleaned()),
            flags(by_default=True),
            removed(by_default=True),
            *counts(),
        ]

    def job(self, args: Arguments) -> Job:
        return partial(
            remove_ground_echoes,
            radar=args.raster("RADAR"),
            probability=args.optional_raster("PROBABILITY"),
            settings=settings(args),
            radar_unit=common.unit(args),
            max_gap_min=args.number("MAX_TIME_GAP"),
            previous=args.optional_raster("PREVIOUS"),
            satellite=args.optional_raster("SATELLITE"),
            water_vapour=args.optional_raster("WATER_VAPOUR"),
            without_satellite=args.switch("WITHOUT_SATELLITE"),
        )


def probability() -> Parameter:
    return declare.raster(
        "PROBABILITY",
        tr("Satellite rain probability"),
        tr("Where rain is possible. A cloud type, an infrared image or a rain rate also serves."),
        optional=True,
    )


def previous() -> Parameter:
    return declare.raster(
        "PREVIOUS",
        tr("The radar 5 to 20 minutes earlier"),
        tr("To remove specks that stand still, and keep rain that moves."),
        optional=True,
    )


def own_areas() -> list[Parameter]:
    return [
        declare.polygons(
            "KEEP_AREAS",
            tr("Keep the echoes in"),
            tr("Polygons that you drew, or removed patches that you selected. Keeping wins."),
        ),
        declare.polygons(
            "REMOVE_AREAS",
            tr("Remove the echoes in"),
            tr("Polygons in which you know every echo to be false."),
        ),
    ]


def without_satellite() -> Parameter:
    return declare.added_later(
        declare.switch(
            "WITHOUT_SATELLITE",
            tr("Use the radar alone if there is no satellite file"),
            tr(
                "Only a clutter map and your own areas then remove echoes. An archive makes the "
                "map again when the file comes."
            ),
        )
    )


def options() -> list[Parameter]:
    return [
        declare.added_later(
            declare.choice(
                "ECHO_RULE",
                tr("Rule for echoes"),
                tr(
                    "The paper's rule, as published, removes every echo with no sign of rain "
                    "around it. The guarded rule also spares drizzle and rain that moves, and "
                    "finds speckled clutter under cloud. Automatic is the paper's if you give a "
                    "rain probability, or else guarded."
                ),
                [tr("Automatic"), tr("The paper's"), tr("Guarded")],
            )
        ),
        declare.choice(
            "SIGNAL",
            tr("Kind of satellite signal"),
            tr("Automatic reads what the file declares, or else takes any value above zero."),
            [
                tr("Automatic"),
                tr("Any value above zero"),
                tr("Percent"),
                tr("Rain rate"),
                tr("NWC SAF cloud type (medium and high opaque cloud)"),
                tr("Infrared temperature"),
            ],
        ),
        declare.number(
            "THRESHOLD",
            tr("Signal threshold"),
            tr(
                "The least value that is signal, or the warmest temperature (K or °C). By default "
                "14 % or the raster's own, any rain, or 273 K."
            ),
        ),
        declare.number(
            "WINDOW_KM",
            tr("Window side (km)"),
            tr("The side, on the ground, of the square searched for a sign of rain."),
            EchoSettings.window_km,
            (0.001, 1000),
        ),
        common.missing(),
        declare.raster(
            "CLUTTER_MAP",
            tr("Clutter map"),
            tr(
                "From Build Clutter Map. Fixed clutter becomes missing, so that the satellite "
                "fills it. On suspect ground, an echo is removed if the pixels around it are dry."
            ),
            optional=True,
        ),
    ]


def settings(args: Arguments) -> EchoSettings:
    return EchoSettings(
        args.choice("SIGNAL", (None, *Signal)),
        args.optional_number("THRESHOLD"),
        args.number("WINDOW_KM"),
        common.missing_is_clear(args),
        args.optional_raster("CLUTTER_MAP"),
        args.choice("ECHO_RULE", (None, *EchoRule)),
        args.optional_polygons("KEEP_AREAS"),
        args.optional_polygons("REMOVE_AREAS"),
    )


def cleaned() -> tuple[str, str]:
    return tr("Radar without ground echoes"), tr("In the radar's own units.")


def flags(by_default: bool = False) -> Parameter:
    return declare.extra_output(
        "FLAGS",
        tr("Echo flags"),
        tr(
            "0 no echo, 1 kept, 2 removed, 3 kept unchecked, 4 fixed clutter. Guarded rule: kept "
            "as 5 joined to rain, 6 light rain or 11 moving; removed as 8 too rough or 10 standing "
            "specks. 9 discarded as out of range, 12 removed on suspect ground, 13 kept and 14 "
            "removed in your own areas."
        ),
        by_default,
    )


def removed(by_default: bool = False) -> Parameter:
    return declare.extra_polygons(
        "REMOVED",
        tr("Removed patches"),
        tr("Each patch of removed echoes, with its flag, reason, area_km2 and peak_mmh."),
        by_default,
    )


def counts() -> list[QgsProcessingOutputNumber]:
    return [
        QgsProcessingOutputNumber("ECHO_PIXELS", tr("Echo pixels")),
        QgsProcessingOutputNumber("REMOVED_PIXELS", tr("Removed")),
        QgsProcessingOutputNumber("UNCHECKED_PIXELS", tr("Kept unchecked")),
        QgsProcessingOutputNumber("CLUTTER_PIXELS", tr("Fixed clutter")),
    ]
