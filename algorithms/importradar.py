"""A radar composite, from its publisher's format to a GeoTIFF."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingParameterFeatureSink,
    QgsVectorLayer,
)

from ..basics.errors import blame
from ..basics.language import tr
from ..core.sites import Site
from ..pipeline.data.importing import import_radar
from ..pipeline.reports.spreadsheet import as_text
from ..pipeline.run import Results, Run
from ..rasters.calls import unwritable
from .framework import coding, common
from .framework import parameters as declare
from .framework.arguments import Arguments
from .framework.base import About, Algorithm, Job


class ImportRadar(Algorithm):
    ID, GROUP = "importradar", "data"

    def about(self) -> About:
        return About(
            tr("Import Radar Composite"),
            tr("radar,odim,opera,hdf5,radolan,knmi,mrms,fmi,aemet,netcdf"),
            tr(
                "Turns a radar composite into a GeoTIFF in dBZ or mm/h that declares its units, "
                "time and radars, with dry and missing kept apart. A sum becomes its mean rate.\n"
                "It reads ODIM HDF5, KNMI HDF5, DWD RADOLAN, MRMS GRIB2, FMI GeoTIFF, AEMET "
                "GeoTIFF, CF NetCDF, and any other raster whose coding you give."
            ),
        )

    def declare(self) -> list[Any]:
        points = QgsProcessing.SourceType.TypeVectorPoint
        return [
            coding.input_file(tr("Radar file")),
            *declare.advanced(common.network(), common.radar_units(), *coding.options()),
            declare.output(
                "OUTPUT", tr("Radar composite"), tr("In dBZ or mm/h, as the product is.")
            ),
            declare.with_help(
                QgsProcessingParameterFeatureSink(
                    "SITES", tr("Radar sites"), points, None, True, False
                ),
                tr("The radars that took part, which you can edit and give to later steps."),
            ),
        ]

    def job(self, args: Arguments) -> Job:
        source, unit, network = coding.source(args), common.unit(args), common.network_name(args)

        def import_with_sites(run: Run) -> Results:
            sites = import_radar(run, source, unit, network)
            with blame("SITES"):
                return _write_sites(args, run, sites) if args.has("SITES") else {}

        return import_with_sites


def _write_sites(args: Arguments, run: Run, sites: Sequence[Site]) -> Results:
    # By way of a layer, because the way to name a field's type differs between QGIS 3 and 4.
    numbers = "".join(f"&field={name}:double" for name in ("longitude", "latitude", "range_km"))
    template = QgsVectorLayer(
        f"Point?crs=EPSG:4326&field=code:string&field=name:string{numbers}", "", "memory"
    )
    is_file = run.wants("SITES")
    parameters = {"SITES": str(run.path("SITES"))} if is_file else args.parameters
    try:
        sink, name = args.algorithm.parameterAsSink(
            parameters, "SITES", args.context, template.fields(), template.wkbType(), template.crs()
        )
    except QgsProcessingException as error:
        raise unwritable(error) from None
    for site in sites:
        feature = QgsFeature(template.fields())
        range_km = site.range_km if math.isfinite(site.range_km) else None
        feature.setAttributes(
            [as_text(site.code), as_text(site.name), site.lon_deg, site.lat_deg, range_km]
        )
        feature.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(site.lon_deg, site.lat_deg)))
        if not sink.addFeature(feature):
            raise unwritable(sink.lastError())
    return {} if is_file else {"SITES": name}
