"""A satellite product, from its publisher's format to a GeoTIFF."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from ..basics.language import tr
from ..core.units import Unit
from ..pipeline.data.importing import import_satellite
from . import importradar
from .framework import About, Algorithm, Arguments, Job, declare


class ImportSatellite(Algorithm):
    ID = "importsatellite"
    GROUP = "data"

    def about(self) -> About:
        return About(
            tr("Import Satellite Product"),
            tr("satellite,nwc saf,imerg,goes,h saf,meteosat,netcdf,hdf5"),
            tr(
                "Turns a satellite rain rate, rain probability, cloud type, or infrared or visible "
                "image into a GeoTIFF that declares its units and time.\n"
                "It reads NWC SAF, IMERG, GOES ABI, H SAF H60, CF NetCDF, and any other raster "
                "whose coding you give."
            ),
        )

    def declare(self) -> list[Any]:
        return [
            importradar.input_file(tr("Satellite file")),
            declare.extent(
                tr("Area to keep"),
                tr("Leave 30 km around the radar's area. By default, everything."),
            ),
            *declare.advanced(
                declare.choice(
                    "QUANTITY",
                    tr("What the values are"),
                    tr("For a raster that does not declare it."),
                    _quantities(),
                ),
                *importradar.options(),
            ),
            declare.output("OUTPUT", tr("Satellite product"), tr("On the product's own grid.")),
        ]

    def job(self, args: Arguments) -> Job:
        unit = args.choice("QUANTITY", list(_quantities().values()))
        return partial(
            import_satellite,
            source=replace(importradar.source(args), is_counts=unit is Unit.COUNT),
            unit=Unit.KELVIN if unit is Unit.COUNT else unit,
            extent=args.extent(),
        )


def _quantities() -> dict[str, Unit | None]:
    return {
        tr("Automatic"): None,
        tr("Rain rate (mm/h)"): Unit.RATE,
        tr("Rain probability (%)"): Unit.PERCENT,
        tr("Cloud type, since 2016"): Unit.CLOUD_TYPE,
        tr("Cloud type, before 2016"): Unit.CLOUD_TYPE_PRE_2016,
        tr("Infrared temperature (K or °C)"): Unit.KELVIN,
        tr("Visible reflectance (fraction or %)"): Unit.REFLECTANCE,
        tr("Infrared counts, 8-bit (McIDAS, AWIPS)"): Unit.COUNT,
    }
