"""A radar composite, from its publisher's format to a GeoTIFF. Other imports reuse its options."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessing, QgsProcessingParameterCrs

from ..basics.errors import InputError, blame
from ..basics.language import tr
from ..basics.times import Stamp
from ..core.sites import Site
from ..pipeline.data.importing import import_radar
from ..pipeline.run import Results, Rows, Run
from ..pipeline.tables.legends import read_legend
from ..rasters.source import Source
from .framework import About, Algorithm, Arguments, Job, Parameter, common, declare, sinks


class ImportRadar(Algorithm):
    ID = "importradar"
    GROUP = "data"

    def about(self) -> About:
        return About(
            tr("Import Radar Composite"),
            tr("radar,odim,opera,hdf5,radolan,knmi,mrms,fmi,aemet,netcdf"),
            tr(
                "Turns a radar composite into a GeoTIFF in dBZ or mm/h that declares its units, "
                "time and radars, with dry and missing kept apart. A sum becomes its mean rate.\n"
                "It reads ODIM HDF5, KNMI HDF5, DWD RADOLAN, MRMS GRIB2, FMI GeoTIFF, AEMET "
                "GeoTIFF, CF NetCDF, a coloured picture with its legend, and any other raster "
                "whose coding you give."
            ),
        )

    def declare(self) -> list[Any]:
        points = QgsProcessing.SourceType.TypeVectorPoint
        return [
            input_file(tr("Radar file")),
            declare.file(
                "LEGEND",
                tr("Legend, for a coloured picture"),
                tr(
                    "A QGIS colour map export, or a table of colour (#rrggbb) with from and to, or "
                    "value. A value may be dry or missing. Set the radar units too."
                ),
                optional=True,
            ),
            *declare.advanced(
                common.network(),
                common.radar_units(),
                *options(),
                declare.text(
                    "ZR",
                    tr("Z–R relation"),
                    tr("The a,b of Z = a R^b, like 300,1.4. Reflectivity then becomes mm/h."),
                ),
                declare.number(
                    "HAIL_DBZ",
                    tr("Hail cap (dBZ)"),
                    tr("A stronger echo counts as this, like 55. Reflectivity then becomes mm/h."),
                    within=(20, 100),
                ),
            ),
            declare.output(
                "OUTPUT", tr("Radar composite"), tr("In dBZ or mm/h, as the product is.")
            ),
            declare.sink(
                "SITES",
                tr("Radar sites"),
                tr("The radars that took part, which you can edit and give to later steps."),
                points,
                optional=True,
            ),
        ]

    def job(self, args: Arguments) -> Job:
        unit = common.unit(args)
        network = common.network_name(args)
        legend = args.text("LEGEND")
        radar = replace(source(args), zr=_zr(args), hail_dbz=args.optional_number("HAIL_DBZ"))
        with blame("LEGEND"):
            radar = replace(radar, legend=read_legend(legend) if legend else ())

        def import_with_sites(run: Run) -> Results:
            run.protect(legend)
            sites = import_radar(run, radar, unit, network)
            return _write_sites(args, run, sites) if args.has("SITES") else {}

        return import_with_sites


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
        declare.added_later(
            declare.choice(
                "STAMP",
                tr("A sum's time is its"),
                tr(
                    "For a sum whose file gives one time, and no bounds. Automatic takes the end, "
                    "and warns. A day's sum with only a date in its name is that day's."
                ),
                [tr("Automatic"), tr("End"), tr("Start")],
            )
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
        stamp=args.choice("STAMP", [None, *Stamp]),
    )


def _zr(args: Arguments) -> tuple[float, ...] | None:
    zr = args.numbers("ZR")
    if zr and not (len(zr) == 2 and 10 <= zr[0] <= 5000 and 1 <= zr[1] <= 4):
        raise InputError(tr("Give a from 10 to 5000 and b from 1 to 4, like 300,1.4."), "ZR")
    return zr


def _write_sites(args: Arguments, run: Run, sites: Sequence[Site]) -> Results:
    numbers = dict.fromkeys(("longitude", "latitude", "range_km"), "double")
    rows = (
        [it.code, it.name, it.lon_deg, it.lat_deg, it.range_km if it.range_km < math.inf else None]
        for it in sites
    )
    return sinks.write(
        args, run, "SITES", Rows({"code": "string", "name": "string", **numbers}, rows)
    )
