"""Any raster that GDAL opens, RainSat's own outputs among them."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from osgeo import gdal

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import Stamp, gap_min
from ...core.units import Unit, unknown_unit
from .. import crs, pixels
from ..calls import checked, damaged, quiet
from ..info import Info, from_items, import_settings, own_items
from ..product import Coding, Product
from ..source import Source
from .cf import is_radiance, unit_of
from .cf_grid import metres_in
from .cf_time import stated_time, to_times
from .refusals import choose, not_read, picture, refuse_liquid_phase, rendered_layer
from .viewpoint import with_viewpoint
from .wavelength import wavelength_um, with_channel

_UNPLACED_FORMATS = {"PNM": "PGM", "GIF": "GIF (MeteoSwiss)"}


def open_dataset(name: str, source: Source) -> gdal.Dataset:
    with quiet():
        driver = gdal.IdentifyDriver(name)
    if driver and driver.ShortName in ("WMS", "WMTS"):
        raise rendered_layer()
    with checked(damaged):
        flags = gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR
        dataset = gdal.OpenEx(name, flags, open_options=list(source.open_options))
        dataset.GetMetadata(), dataset.GetSpatialRef()  # tags are read late, and may be cut off
        parts = {part.rpartition(":")[2]: part for part, _ in dataset.GetSubDatasets()}
    if dataset.GetDriver().ShortName == "ENVI" and os.path.isfile(name):
        # GDAL reads the lost end of this one format as zeros, which would mean dry.
        bits = gdal.GetDataTypeSize(dataset.GetRasterBand(1).DataType) * dataset.RasterCount
        if 8 * os.path.getsize(name) < bits * dataset.RasterXSize * dataset.RasterYSize:
            raise damaged("ENVI")
    if not dataset.RasterCount:
        return open_dataset(parts[choose(source.variable, list(parts), parts)], source)
    return dataset


def read(dataset: gdal.Dataset, source: Source, log: Log) -> Product:
    unplaced = _UNPLACED_FORMATS.get(dataset.GetDriver().ShortName)
    if unplaced and not dataset.GetGeoTransform(can_return_null=True):
        raise not_read(unplaced)
    if source.band is None and dataset.RasterCount > 1:
        if dataset.GetRasterBand(1).GetColorInterpretation() == gdal.GCI_RedBand:
            raise picture()
        if dataset.GetRasterBand(2).GetColorInterpretation() != gdal.GCI_AlphaBand:
            log.warn(
                tr(
                    "{name} has {count} bands and none was chosen. Band 1 is read.",
                    name=Path(source.path).name,
                    count=dataset.RasterCount,
                )
            )
    product = band_product(dataset, source)
    band = dataset.GetRasterBand(source.band or 1)
    refuse_liquid_phase(
        " ".join([*band.GetMetadata(), band.GetMetadataItem("NETCDF_VARNAME") or ""])
    )
    metadata = dataset.GetMetadata()
    own = own_items(metadata)
    info = from_items(own)
    items = {key.lower(): text for key, text in (metadata | band.GetMetadata()).items()}
    factor = 1.0
    if info.unit is None:
        texts = [band.GetUnitType(), *map(items.get, ("units", "unit", "grib_unit"))]
        stated = items | {"units": next(filter(None, texts), "")}
        unit, factor = unit_of(stated)
        info = replace(info, unit=unit or _height_unit(dataset), is_radiance=is_radiance(stated))
        info = replace(info, unknown_unit="" if unit else unknown_unit(stated["units"]))
    name = items.get("netcdf_varname") or band.GetDescription()
    info = with_channel(info, info.wavelength_um or wavelength_um(name, _own(items, name)))
    if info.time is None:
        time, period = stated_time(items, info.unit is Unit.SUM)
        units, calendar = (items.get(f"time#{key}", "") for key in ("units", "calendar"))
        if "netcdf_dim_time" in items and units and not period:  # a band that GDAL took from NetCDF
            time = next(iter(to_times([items["netcdf_dim_time"]], units, calendar, log)), time)
        imported = import_settings(source.path) if source.time else {}
        if source.time and imported.get("sum_min"):  # whose time was unknown at the import
            period = Stamp(imported.get("stamp", "end")).period(source.time, imported["sum_min"])
        info = replace(info, time=time, period=period)
    return replace(
        product,
        info=with_viewpoint(info, items),
        unit_factor=factor,
        sum_min=info.period and gap_min(*info.period),
        keep_precision=True,
        is_paletted=band.GetColorTable() is not None,
        may_be_edited=not own,
        own_items=own,
    )


def _own(items: dict[str, str], name: str) -> dict[str, str]:
    """Return the items, less what GDAL copied from a NetCDF file's other variables."""
    owners = ("", "nc_global", name.lower())
    return {key: text for key, text in items.items() if key.rpartition("#")[0] in owners}


def _height_unit(dataset: gdal.Dataset) -> Unit | None:
    """Return a vertical CRS's unit, which only the GeoTIFF driver passes on to the band."""
    reference = dataset.GetSpatialRef()
    if reference and reference.IsCompound():
        return Unit.FEET if round(reference.GetTargetLinearUnits("VERT_CS"), 3) == 0.305 else None
    return None


def _zarr_axis_m(name: str) -> float:
    """Return the metres in a unit of the x axis, which GDAL ignores, or 0 if it states none."""
    folder = name.split('"')[1] if name.startswith('ZARR:"') else name
    with checked(damaged):
        root = gdal.OpenEx(folder, gdal.OF_MULTIDIM_RASTER).GetRootGroup()
        arrays = [root.OpenMDArray(name) for name in root.GetMDArrayNames() or ()]
        lasts = {it.GetDimensions()[-1].GetName() for it in arrays if it.GetDimensionCount() > 1}
        return max([0, *(metres_in(it.GetUnit() or "") for it in arrays if it.GetName() in lasts)])


def band_product(dataset: gdal.Dataset, source: Source) -> Product:
    """Return a band with what GDAL itself knows of its place and coding."""
    if not 1 <= (source.band or 1) <= dataset.RasterCount:
        raise InputError(
            tr(
                "There is no band {band}. Choose one from 1 to {count}.",
                band=source.band,
                count=dataset.RasterCount,
            )
        )
    band = dataset.GetRasterBand(source.band or 1)
    nodata = band.GetNoDataValue() if source.use_own_nodata else None
    scale = (band.GetScale() or 1.0, band.GetOffset() or 0.0)
    mask = band.GetMaskBand() if band.GetMaskFlags() & gdal.GMF_PER_DATASET else None
    if dataset.RasterCount == 2 and source.band != 2:  # GDAL heeds no alpha band of floats
        second = dataset.GetRasterBand(2)
        mask = second if second.GetColorInterpretation() == gdal.GCI_AlphaBand else mask
    reference = dataset.GetSpatialRef()
    geotransform = dataset.GetGeoTransform(can_return_null=True)
    if not geotransform and dataset.GetGCPCount():
        raise InputError(
            tr("Only control points place this raster. Warp it to a grid, by nearest neighbour.")
        )
    if geotransform and reference and dataset.GetDriver().ShortName == "Zarr":
        factor = _zarr_axis_m(source.path) / reference.GetLinearUnits() or 1
        geotransform = tuple(term * factor for term in geotransform)
    return Product(
        pixels.from_band(dataset, band),
        geotransform,
        crs.to_wkt(reference) if reference else "",
        Info(),
        Coding(*scale, missing=() if nodata is None else (nodata,)),
        mask=pixels.from_band(dataset, mask) if mask else None,
        shown_scale=scale,
        self_placed=False,
        files=tuple(dataset.GetFileList() or ()),
    )
