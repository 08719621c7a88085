"""What the two import algorithms ask about a file."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterCrs

from ...basics.language import tr
from ...rasters.source import Source
from . import parameters as declare
from .arguments import Arguments
from .parameters import Parameter


def input_file(label: str) -> Parameter:
    return declare.file(
        "INPUT", label, tr("The file as it is published, packed or not. Its name does not matter.")
    )


def variable(name: str, label: str) -> Parameter:
    return declare.text(
        name,
        label,
        tr(
            "Needed only when a file holds several usable fields, or a zip or tar several files; "
            "the error lists them."
        ),
    )


def options() -> list[Parameter]:
    return [
        variable("VARIABLE", tr("Variable")),
        declare.number(
            "BAND",
            tr("Band or time step"),
            tr("For a file that holds several, from 1."),
            within=(1, 1e6),
            whole=True,
        ),
        declare.number(
            "GAIN", tr("Gain"), tr("Value = gain × code + offset. By default, the file's.")
        ),
        declare.number(
            "OFFSET", tr("Offset"), tr("Value = gain × code + offset. By default, the file's.")
        ),
        declare.text(
            "NODATA",
            tr("Codes for missing"),
            tr("Stored codes that mean no data, like -4, -8, 29999."),
        ),
        declare.text(
            "UNDETECT", tr("Codes for dry"), tr("Stored codes that mean no rain. NaN may be one.")
        ),
        declare.number(
            "SUM_MINUTES",
            tr("Period of a sum (min)"),
            tr("If the values are mm over a period that the file does not give. They become mm/h."),
            within=(0.01, 1e7),
        ),
        time(),
        declare.with_help(
            QgsProcessingParameterCrs("CRS", tr("CRS"), optional=True),
            tr("For a plain raster that has none, or a wrong one."),
        ),
    ]


def time() -> Parameter:
    return declare.text(
        "TIME", tr("Time (UTC)"), tr("For a file that declares none, like 2024-10-15 12:00.")
    )


def source(args: Arguments) -> Source:
    return Source(
        args.text("INPUT"),
        band=int(args.number("BAND")) or None,
        variable=args.text("VARIABLE"),
        crs_wkt=args.crs_wkt("CRS"),
        gain=args.optional_number("GAIN"),
        offset=args.optional_number("OFFSET"),
        missing_code=args.numbers("NODATA"),
        dry_code=args.numbers("UNDETECT"),
        sum_min=args.optional_number("SUM_MINUTES"),
        time=args.time("TIME"),
    )
