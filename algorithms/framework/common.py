"""Parameters that several algorithms share, each beside the way to read it."""

from __future__ import annotations

from qgis.core import QgsProcessing, QgsProcessingOutputNumber, QgsProcessingParameterFeatureSource

from ...basics.errors import InputError, blame
from ...basics.language import tr
from ...basics.times import DEFAULT_MAX_GAP_MIN
from ...core.scores import DEFAULT_THRESHOLD_MMH
from ...core.sites import NETWORKS
from ...core.units import Unit
from ...pipeline.archive.periods import Choice
from ...pipeline.gauges.layout import Gauges
from ...pipeline.inputs.sites import read_sites
from ...pipeline.steps.proximity import ProximitySettings
from ...rasters.source import Source
from . import declare
from .arguments import Arguments
from .declare import Parameter


def radar() -> Parameter:
    return declare.raster(
        "RADAR",
        tr("Radar composite"),
        tr("Radar rain in levels, mm/h or dBZ. Outputs are on its grid."),
    )


def satellite(optional: bool = True) -> Parameter:
    return declare.raster(
        "SATELLITE",
        tr("Satellite image or rain rate"),
        tr("An infrared image, or rain in levels, mm/h or dBZ, on any grid."),
        optional,
    )


def units(name: str, label: str) -> Parameter:
    return declare.choice(
        name,
        label,
        tr(
            "Automatic reads what the file declares. Undeclared whole numbers within the level "
            "table are levels."
        ),
        [tr("Automatic"), tr("Levels"), "mm/h", "dBZ"],
    )


def radar_units() -> Parameter:
    return units("RADAR_UNITS", tr("Radar units"))


def unit(args: Arguments, name: str = "RADAR_UNITS") -> Unit | None:
    return args.choice(name, (None, Unit.LEVELS, Unit.RATE, Unit.DBZ))


def max_time_gap() -> Parameter:
    return declare.number(
        "MAX_TIME_GAP",
        tr("Largest time gap (min)"),
        tr("The run stops if inputs are known to be further apart. 0 switches the check off."),
        DEFAULT_MAX_GAP_MIN,
        (0, 1e9),
    )


def keep_days(help: str) -> Parameter:
    return declare.number(
        "KEEP_DAYS",
        tr("Days to keep"),
        f"{help} {tr('By default, nothing is deleted.')}",
        within=(0.01, 1e5),
    )


def rain_threshold() -> Parameter:
    return declare.number(
        "THRESHOLD",
        tr("Rain threshold (mm/h)"),
        tr("This rate or more counts as rain."),
        DEFAULT_THRESHOLD_MMH,
        (0.001, 1000),
    )


def missing() -> Parameter:
    return declare.choice(
        "MISSING",
        tr("Satellite no-data"),
        tr("Choose clear sky only for a product that leaves cloud-free pixels without a value."),
        [tr("Is unknown"), tr("Means clear sky")],
    )


def missing_is_clear(args: Arguments) -> bool:
    return args.choice("MISSING", (False, True))


def network() -> Parameter:
    return declare.choice(
        "NETWORK",
        tr("Radar network"),
        tr("For a composite that lists no radars: take every radar of this network as working."),
        [tr("The radars that the composite lists"), *NETWORKS],
    )


def network_name(args: Arguments) -> str | None:
    return args.choice("NETWORK", (None, *NETWORKS))


def sites() -> Parameter:
    return declare.places(
        "SITES",
        tr("Radar sites"),
        tr(
            "Points in any CRS, or a CSV or spreadsheet with latitude and longitude. By default, "
            "the radars that the composite lists."
        ),
    )


def site_options() -> list[Parameter]:
    return [
        network(),
        declare.column(
            "ACTIVE_FIELD",
            tr("Field that says whether a radar is active"),
            tr("Yes or no, sí or no, 1 or 0. By default, a field named active or activo."),
            "SITES",
        ),
        declare.column(
            "RANGE_FIELD",
            tr("Field with each radar's range (km)"),
            tr("A radar counts only within its range. By default, a field named range or alcance."),
            "SITES",
        ),
    ]


def gauges(optional: bool = True) -> list[Parameter]:
    return [
        declare.places(
            "GAUGES",
            tr("Rain gauges"),
            tr(
                "Points, or a table with latitude and longitude: a row a station, or rows with "
                "times."
            ),
            optional,
        ),
        declare.column(
            "GAUGE_FIELD",
            tr("Field with the gauges' rain"),
            tr("By default, one named like mm, rain, inches or lluvia. Its header gives the unit."),
            "GAUGES",
        ),
    ]


def gauge_errors() -> list[QgsProcessingOutputNumber]:
    return [
        QgsProcessingOutputNumber("RMSE_BEFORE", tr("Error before (mm)")),
        QgsProcessingOutputNumber("RMSE_AFTER", tr("Error after, at gauges left out (mm)")),
    ]


def period() -> list[Parameter]:
    return [
        declare.text(
            "START",
            tr("From (UTC)"),
            tr("Like 2024-10-29 06:15. For a local time, add its offset: 2024-10-29 07:15+01:00."),
        ),
        declare.text("END", tr("Until (UTC)"), tr("By default, the end of the stored rain.")),
    ]


def given_period(args: Arguments) -> Choice:
    return Choice(args.time("START"), args.time("END"), args.optional_minutes("STEP_MINUTES"))


def thresholds() -> Parameter:
    return declare.text(
        "THRESHOLDS",
        tr("Warning thresholds (mm/minutes)"),
        tr("Like 30/60, 60/180: over 30 mm in any 60 minutes, or over 60 mm in any 180."),
    )


def areas(optional: bool = False) -> Parameter:
    kinds = [QgsProcessing.SourceType.TypeVectorPolygon, QgsProcessing.SourceType.TypeVectorPoint]
    return declare.with_help(
        QgsProcessingParameterFeatureSource("AREAS", tr("Areas"), kinds, optional=optional),
        tr("Polygons or points, in any CRS. Polygons may overlap, and have holes."),
    )


def name_field() -> Parameter:
    return declare.column(
        "NAME_FIELD",
        tr("Field with their names"),
        tr("By default, a field named name or nombre."),
        "AREAS",
    )


def archive_instead() -> Parameter:
    return declare.folder(
        "ARCHIVE", tr("Or an archive's folder"), tr("The output of Process Archive.")
    )


def raster_or_archive(args: Arguments, name: str) -> Source:
    if args.has(name) == args.has("ARCHIVE"):
        raise InputError(tr("Give one of the two: a raster, or an archive's folder."), name)
    return args.raster(name) if args.has(name) else Source(args.text("ARCHIVE"))


def adjusted() -> Parameter:
    return declare.added_later(
        declare.switch(
            "ADJUSTED",
            tr("Use an archive's adjusted rain"),
            tr("Where it has been adjusted to gauges. Switch this off for the radar's own."),
            True,
        )
    )


def given_gauges(args: Arguments) -> Gauges:
    return Gauges(args.table("GAUGES"), args.text("GAUGE_FIELD"))


def dem() -> Parameter:
    return declare.raster(
        "DEM",
        tr("Terrain model"),
        tr(
            "Heights in metres, on any grid. A radar is not trusted where the ground blocks its "
            "beam."
        ),
        optional=True,
    )


def given_radars(args: Arguments) -> ProximitySettings:
    """Read SITES, NETWORK and any DEM."""
    active_field = args.text("ACTIVE_FIELD")
    range_field = args.text("RANGE_FIELD")
    with blame("SITES"):
        table = args.table("SITES")(()) if args.has("SITES") else None
        found = (
            read_sites(table, args.log, active_field, range_field, args.has("DEM")) if table else ()
        )
    return ProximitySettings(found, network_name(args), dem=args.optional_raster("DEM"))
