"""Rain at many times, as one CF NetCDF file that GDAL writes."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from osgeo import gdal

from ..basics.errors import InputError
from ..basics.language import tr
from ..basics.times import Period
from ..basics.version import VERSION
from ..core.geometry.window import Window
from . import crs
from .calls import LIBRARY_LOCK, checked, require_driver, unwritable
from .grid import Grid
from .info import Info
from .writer import BLOCK_PX

_MOST_VALUES = (
    20_000_000_000  # a year of five-minute steps of a region, or a month of hours of Europe
)
_FILL = -9999.0
_FORMAT_VERSION = "1"
_TIME = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "standard"}
_RAIN = {
    "standard_name": "precipitation_amount",
    "long_name": "Rain in each step",
    "units": "kg m-2",
    "cell_methods": "time: sum",
}
_COVERED = {"long_name": "Share of each step that the archive has cycles for", "units": "percent"}


class CubeWriter:
    """A step that is never written is missing. Each step's time is its end."""

    def __init__(self, path: Path, grid: Grid, steps: Sequence[Period], info: Info) -> None:
        _check(path, grid, len(steps))
        self._covered_pc = np.zeros(len(steps))
        with LIBRARY_LOCK, checked(unwritable):
            self._file = gdal.GetDriverByName("netCDF").CreateMultiDimensional(
                str(path), options=["FORMAT=NC4", "CONVENTIONS=CF-1.7"]
            )
            root = self._file.GetRootGroup()
            about = {"title": info.caption, "source": f"RainSat {VERSION}", "comment": info.credit}
            _describe(root, about | {"rainsat_cube_format": _FORMAT_VERSION})
            time = _time_axis(root, steps)
            self._covered = _array(root, "covered_pc", [time], _COVERED)
            self._rain = _rain_array(root, [time, *_map_axes(root, grid)], grid)

    def __enter__(self) -> CubeWriter:
        return self

    def __exit__(self, *_: object) -> None:
        with LIBRARY_LOCK, checked(unwritable):
            self._covered.WriteArray(self._covered_pc)
            del self._rain, self._covered, self._file  # GDAL closes a file when these go

    def write(self, step: int, window: Window, mm: np.ndarray) -> None:
        values = np.where(np.isnan(mm), _FILL, mm).astype(np.float32)
        with LIBRARY_LOCK, checked(unwritable):
            self._rain.WriteArray(values[None], [step, window.row, window.col])

    def write_covered(self, step: int, covered_pc: float) -> None:
        self._covered_pc[step] = covered_pc


def _check(path: Path, grid: Grid, steps: int) -> None:
    require_driver("netCDF")
    if path.suffix.lower() != ".nc":
        raise InputError(tr("The cube is a NetCDF file. Give it the ending .nc."))
    if grid.geotransform[2] or grid.geotransform[4]:
        raise InputError(tr("NetCDF cannot hold a rotated grid. Warp the radar files first."))
    if steps * grid.window.size > _MOST_VALUES:
        text = tr("The cube would hold over 20,000 million values. Choose a longer step.")
        raise InputError(text)


def _time_axis(root: gdal.Group, steps: Sequence[Period]) -> gdal.Dimension:
    bounds_s = np.array([[start.timestamp(), end.timestamp()] for start, end in steps])
    time = root.CreateDimension("time", "TEMPORAL", "", len(steps))
    ends = root.CreateDimension("nv", "", "", 2)
    about = _TIME | {"standard_name": "time", "axis": "T", "bounds": "time_bnds"}
    _array(root, "time", [time], about).WriteArray(bounds_s[:, 1].copy())
    _array(root, "time_bnds", [time, ends], {}).WriteArray(bounds_s)
    return time


def _map_axes(root: gdal.Group, grid: Grid) -> list[gdal.Dimension]:
    west, x_step, _, north, _, y_step = grid.geotransform
    centres = {
        "y": north + y_step * (np.arange(grid.height) + 0.5),
        "x": west + x_step * (np.arange(grid.width) + 0.5),
    }
    if crs.is_geographic(grid.crs_wkt):
        meanings = {"y": ("latitude", "degrees_north"), "x": ("longitude", "degrees_east")}
    else:
        metres = crs.reference(grid.crs_wkt).GetLinearUnits()
        unit = {1: "m", 1000: "km", 0.3048: "ft"}.get(metres, "US_survey_foot")
        meanings = {axis: (f"projection_{axis}_coordinate", unit) for axis in centres}
    dimensions = []
    for axis, (meaning, unit) in meanings.items():
        dimension = root.CreateDimension(axis, "", "", centres[axis].size)
        about = {"standard_name": meaning, "units": unit, "axis": axis.upper()}
        _array(root, axis, [dimension], about).WriteArray(centres[axis])
        dimensions.append(dimension)
    return dimensions


def _rain_array(root: gdal.Group, axes: list[gdal.Dimension], grid: Grid) -> gdal.MDArray:
    block = f"BLOCKSIZE=1,{min(grid.height, BLOCK_PX)},{min(grid.width, BLOCK_PX)}"
    kind = gdal.ExtendedDataType.Create(gdal.GDT_Float32)
    rain = root.CreateMDArray("precipitation_amount", axes, kind, [block, "COMPRESS=DEFLATE"])
    rain.SetNoDataValueDouble(_FILL)
    rain.SetSpatialRef(crs.reference(grid.crs_wkt))
    _describe(rain, _RAIN)
    return rain


def _array(
    root: gdal.Group, name: str, axes: list[gdal.Dimension], about: dict[str, str]
) -> gdal.MDArray:
    array = root.CreateMDArray(name, axes, gdal.ExtendedDataType.Create(gdal.GDT_Float64))
    _describe(array, about)
    return array


def _describe(holder: gdal.Group | gdal.MDArray, about: dict[str, str]) -> None:
    for name, text in about.items():
        if text:
            holder.CreateAttribute(name, [], gdal.ExtendedDataType.CreateString()).Write(text)
