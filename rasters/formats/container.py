"""HDF5 and NetCDF files: named arrays with attributes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ...basics.errors import InputError
from ...basics.language import tr
from ...core.geometry.window import Window
from .. import crs, pixels
from ..calls import LIBRARY_LOCK, Stated, checked, damaged
from ..grid import LONGEST_SIDE_PX
from ..pixels import Pixels
from ..stack import MOST_STEPS

_ALL = ["SHOW_ALL=YES"]
_DEEPEST_GROUP = 8


class Container:
    """A container's arrays and groups go by their path, with no leading slash. The root is ""."""

    def __init__(self, path: str, driver: str) -> None:
        self._path = path
        self._driver = driver
        self._attributes: dict[str, dict[str, Any]] = {}  # each step of a stack asks again
        self._values: dict[str, np.ndarray] = {}
        if driver == "netCDF":
            _check_complete(path)
        self._open()
        self.arrays = list(self._arrays)
        self.groups = list(self._groups)
        self.images = [name for name in self.arrays if len(self.dimensions(name)) >= 2]

    def _open(self) -> None:
        path = self._path
        driver = self._driver
        self._groups: dict[str, gdal.Group] = {}
        self._arrays: dict[str, gdal.MDArray] = Stated()
        self._dataset: gdal.Dataset = None  # any earlier handle goes first, or GDAL would share it
        with checked(lambda _: damaged(driver)):  # GDAL's own reason is "no such file"
            # With the prefix, GDAL does not choose the driver by the file's ending.
            name = f"HDF5:{path}" if driver == "HDF5" else f'NETCDF:"{path}"'
            self._dataset = gdal.OpenEx(name, gdal.OF_MULTIDIM_RASTER | gdal.OF_VERBOSE_ERROR)
            self._walk("", self._dataset.GetRootGroup())

    def attributes(self, name: str = "", *overriding: str) -> dict[str, Any]:
        """Return the attributes of those arrays or groups that exist. The last one's count."""
        found = Stated()
        for holder in (name, *overriding):
            if holder not in self._attributes:
                self._attributes[holder] = self._read_attributes(holder)
            found |= self._attributes[holder]
        return found

    def _read_attributes(self, name: str) -> dict[str, Any]:
        holder = self._arrays.get(name) or self._groups.get(name)
        if not holder:
            return {}
        with checked(damaged):
            return {
                attribute.GetName(): attribute.Read()
                for attribute in holder.GetAttributes(_ALL) or []
                if attribute.GetDataType().GetClass() != gdal.GEDTC_COMPOUND
            }

    def dimensions(self, name: str) -> list[str]:
        return [dimension.GetName() for dimension in self._arrays[name].GetDimensions()]

    def shape(self, name: str) -> list[int]:
        return [dimension.GetSize() for dimension in self._arrays[name].GetDimensions()]

    def values(self, name: str) -> np.ndarray:
        """Return all of a small array, such as an axis, flattened and scaled. Do not change it."""
        if name not in self._values:
            self._values[name] = self._read_values(name)
        return self._values[name]

    def _read_values(self, name: str) -> np.ndarray:
        if np.prod(self.shape(name), dtype=float) > 2 * max(LONGEST_SIDE_PX, MOST_STEPS):
            raise damaged(f"{name}: {self.shape(name)}")
        with checked(damaged):
            values = _read(self._arrays[name])
        attributes = self.attributes(name)
        if "scale_factor" in attributes or "add_offset" in attributes:
            scaled = values.astype(float) * attributes.get("scale_factor", 1)
            return scaled + attributes.get("add_offset", 0)
        return values

    def parts(self, **windows: Window) -> list[np.ndarray]:
        """Read a window of each named image. The file is then opened anew, to free its memory."""
        with checked(damaged):
            values = [
                _read(self._arrays[name], window[:2], window.shape).reshape(window.shape)
                for name, window in windows.items()
            ]
        self._open()  # nothing else makes the library drop what it unpacked
        return [part.astype(float) for part in values]

    def crs(self, name: str) -> Any:
        """Return the CRS that GDAL makes of a CF grid mapping, or None."""
        with checked(damaged):
            found = self._arrays[name].GetSpatialRef()
        return found and crs.reference(crs.to_wkt(found))

    def pixels(self, name: str, band: int | None = None) -> Pixels:
        """Return an image as stored, from its last two dimensions. `band` counts the others."""
        *leading, height, width = self.shape(name)
        count = int(np.prod(leading, dtype=float))
        if not 1 <= (band or 1) <= count or (band is None and count > 1):
            raise InputError(
                tr(
                    "'{name}' has {count} steps. Choose one as BAND.",
                    name=name,
                    count=count,
                )
            )
        if self._driver == "HDF5":  # only the classic driver tells how the image is chunked
            with checked(damaged):
                dataset = gdal.Open(f'HDF5:"{self._path}"://{name}')
                return pixels.from_band(dataset, dataset.GetRasterBand(band or 1))

        array = self._arrays[name]
        dataset = self._dataset
        first = [int(at) for at in np.unravel_index((band or 1) - 1, leading)] if leading else []

        def read(window: Window, _kept_open: gdal.Dataset = dataset) -> np.ndarray:
            start = [*first, window.row, window.col]
            count = [*[1] * len(first), *window.shape]
            return _read(array, start, count).reshape(window.shape)

        dtype = _dtype(array)
        if str(self.attributes(name).get("_Unsigned")).lower() == "true" and dtype.kind == "i":
            dtype = np.dtype(f"u{dtype.itemsize}")
        block_px = [side or whole for side, whole in zip(array.GetBlockSize()[-2:], (1, width))]
        return pixels.paged(Pixels((height, width), dtype, read), block_px, LIBRARY_LOCK)

    def _walk(self, path: str, group: gdal.Group) -> None:
        self._groups[path.rstrip("/")] = group
        for name in group.GetMDArrayNames(_ALL) or []:
            if array := group.OpenMDArray(name):
                self._arrays[path + name] = array
        if path.count("/") < _DEEPEST_GROUP:
            for name in group.GetGroupNames() or []:
                self._walk(f"{path}{name}/", group.OpenGroup(name))


def _dtype(array: gdal.MDArray) -> np.dtype:
    code = array.GetDataType().GetNumericDataType()
    return np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(code))


def _read(array: gdal.MDArray, start: Sequence[int] = (), count: Sequence[int] = ()) -> np.ndarray:
    """Read flat values. ReadAsArray would hand back unset memory for a damaged chunk."""
    content = array.Read(list(start) or None, list(count) or None)
    if not isinstance(content, (bytes, bytearray)):  # nor can text be read as numbers
        raise damaged(array.GetName())
    return np.frombuffer(content, _dtype(array))


def _check_complete(path: str) -> None:
    """Refuse a cut-off classic file, whose lost end the library would read as zeros: as dry."""
    with open(path, "rb") as file:
        if file.read(4) in (b"CDF\x01", b"CDF\x02"):
            from scipy.io import netcdf_file  # slow to import, and seldom needed

            file.seek(0)
            try:
                netcdf_file(file, mmap=True).close()
            except (LookupError, TypeError, ValueError) as error:  # a variable passes the end
                raise damaged("netCDF") from error
