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
        "INPUT", label, tr("The file as it is published, gzipped or not. Its name does not matter.")
    )


def variable(name: str, label: str) -> Parameter:
    return declare.text(
        name,
        label,
        tr("Needed only when a file holds several usable fields; the error lists them."),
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
        declare.number("NODATA", tr("Code for missing"), tr("A stored code that means no data.")),
        declare.number(
            "UNDETECT", tr("Code for dry"), tr("A stored code that means no rain was detected.")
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
        missing_code=args.optional_number("NODATA"),
        dry_code=args.optional_number("UNDETECT"),
        sum_min=args.optional_number("SUM_MINUTES"),
        time=args.time("TIME"),
    )
