"""Which reader a file needs, told by its content and never by its name."""

from __future__ import annotations

import bz2
import gzip
import os
import tempfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from osgeo import gdal

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ..calls import damaged, require_driver
from ..product import Product
from ..source import Source
from . import (
    aemet,
    cf,
    fmi,
    goes,
    hsaf,
    imerg,
    knmi,
    mrms,
    nwcsaf,
    nwcsaf_hdf5,
    odim,
    plain,
    radolan,
)
from .container import Container
from .refusals import polar_volume

_HDF5_READERS = (odim, knmi, nwcsaf_hdf5, imerg)
_NETCDF_READERS = (imerg, goes, hsaf, nwcsaf)
_RASTER_READERS = (mrms, fmi, aemet)

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_POLAR_MARKS = (b"AR2V", b"ARCHIVE2", b"<volume")  # NEXRAD Level II and Rainbow
_UNPACKERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open}
_MOST_UNPACKED_BYTES = 4 * 2**30


def read_product(source: Source, log: Log, cleanup: ExitStack) -> Product:
    """Any unpacked copy lasts until `cleanup` ends."""
    try:
        return _read(source, log, cleanup)
    except (KeyError, IndexError, TypeError, ValueError, ArithmeticError) as error:
        # Readers take a format's required attributes for granted, and this answers for them all.
        raise damaged(f"{type(error).__name__}: {error}") from error
    except (OSError, EOFError, zlib.error, RuntimeError) as error:  # the last is GDAL's
        raise damaged(error) from error


def _read(source: Source, log: Log, cleanup: ExitStack) -> Product:
    path, name, head = source.path, source.uri, b""
    if os.path.isfile(path):
        head = _head(path)
        if head[:3] in _UNPACKERS:
            name = path = _unpack(path, _UNPACKERS[head[:3]], cleanup)
            head = _head(path)
    elif name != path or not (os.path.isdir(path) or name.startswith("/vsi") or ":" in name[2:]):
        raise InputError(tr("{path} does not exist. Check the path.", path=path))

    if head.startswith(b"PK\x03\x04") or head.startswith(b"ustar", 257):
        raise InputError(tr("This is a zip or tar archive. Unpack it, and choose a file from it."))
    if head.startswith(_POLAR_MARKS):
        raise polar_volume()
    if radolan.recognises(head):
        return radolan.read(path, log)
    if head.startswith(_NETCDF_MARKS):
        return _read_netcdf(path, source, log)
    if any(head.startswith(_HDF5_MARK, start) for start in (0, 512, 1024, 2048)):
        return _read_hdf5(path, source, log)
    if b"GRIB" in head[:100]:
        require_driver("GRIB")
    dataset = plain.open_dataset(name, source)
    reader = next((reader for reader in _RASTER_READERS if reader.recognises(dataset)), plain)
    return reader.read(dataset, source, log)


def _read_hdf5(path: str, source: Source, log: Log) -> Product:
    if gdal.GetDriverByName("HDF5") is None:
        if b"_NCProperties" not in _head(path, 2**16):  # NetCDF-4 can do without that driver
            require_driver("HDF5")
    else:
        container = Container(path, "HDF5")
        for reader in _HDF5_READERS:
            if reader.recognises(container):
                return reader.read(container, source, log)
    return _read_netcdf(path, source, log)


def _read_netcdf(path: str, source: Source, log: Log) -> Product:
    require_driver("netCDF")
    container = Container(path, "netCDF")
    reader = next((reader for reader in _NETCDF_READERS if reader.recognises(container)), cf)
    return reader.read(container, source, log)


def _head(path: str, size: int = 4096) -> bytes:
    with open(path, "rb") as file:
        return file.read(size)


def _unpack(path: str, opener: Callable[..., Any], cleanup: ExitStack) -> str:
    copy = Path(cleanup.enter_context(tempfile.TemporaryDirectory()), Path(path).stem)
    with opener(path) as packed, copy.open("wb") as unpacked:
        while chunk := packed.read(2**20):
            unpacked.write(chunk)
            if unpacked.tell() > _MOST_UNPACKED_BYTES:
                raise InputError(tr("The file unpacks to over 4 GB. Unpack it yourself."))
    return str(copy)
