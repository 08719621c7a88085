"""Which reader a file needs, told by its content and never by its name.

A reader is a module of this folder with two functions:

    recognises(file) -> bool
    read(file, source, log) -> Product

The list that it is in decides how `file` was opened. The first that recognises a file reads it.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import PurePosixPath
from typing import NamedTuple

from osgeo import gdal

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log, some
from ..calls import ReaderError, damaged, release_files, require_driver
from ..product import Product
from ..source import Source
from . import (
    aemet,
    cf,
    fmi,
    fmi_pgm,
    gmgsi,
    goes,
    grib,
    hsaf,
    imerg,
    knmi,
    mrms,
    nwcsaf,
    nwcsaf_hdf5,
    odim,
    opera_tiff,
    picture,
    plain,
    rack,
    radolan,
    rrqpe,
)
from .container import Container
from .grib_sections import GribIndex
from .open_files import SHELF, OpenFile
from .packing import UNPACKING_ERRORS, Unpacker
from .raw import RawFile
from .refusals import NoSingleFieldError, refuse_other_formats

_RAW_READERS = (radolan, fmi_pgm)  # get a RawFile, for a format that GDAL does not know
_HDF5_READERS = (odim, knmi, nwcsaf_hdf5, imerg)  # get a Container
_NETCDF_READERS = (imerg, goes, gmgsi, hsaf, nwcsaf, rrqpe)  # get a Container; `cf` reads the rest
_RASTER_READERS = (mrms, grib, fmi, aemet, opera_tiff, rack)  # a gdal.Dataset; `plain` has the rest

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_MOST_LISTED = 60
_DEEPEST_PACKING = 3  # a gzipped file in a gzipped tar


def read_product(source: Source, log: Log, cleanup: ExitStack) -> Product:
    """Read a file in any format. An unpacked copy lasts until `cleanup` ends."""
    file = SHELF.file(source.path) if source.band else OpenFile()
    cleanup.enter_context(file)
    return _read_file(source, log, _Reading(file, cleanup), _DEEPEST_PACKING)


class _Reading(NamedTuple):
    file: OpenFile  # which all of its steps may share
    cleanup: ExitStack  # of this step alone


def _read_file(source: Source, log: Log, reading: _Reading, depth: int) -> Product:
    try:
        return _read_packed(source, log, reading, depth)
    except (OSError, RuntimeError, *UNPACKING_ERRORS) as error:  # a library's own check failed
        raise damaged(error) from error
    except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError) as error:
        raise ReaderError(error) from error  # so that one odd file does not end an archive's run


def _read_packed(source: Source, log: Log, reading: _Reading, depth: int) -> Product:
    path = source.path
    name = source.uri
    if not os.path.isfile(path):
        if name != path or not (os.path.isdir(path) or name.startswith("/vsi") or ":" in name[2:]):
            raise InputError(tr("{path} does not exist. Check the path.", path=path))
        return _read(source, log, reading, b"")
    head = _head(path)
    members = reading.file.once(reading.file.unpacker.members, path, head) if depth else None
    if members is None:
        return _read(source, log, reading, head)

    def read_member(member: str, variable: str, log: Log) -> Product:
        inner = replace(source, uri=members[member], variable=variable)
        return replace(_read_file(inner, log, reading, depth - 1), files=())

    return read_member(
        *_choose_member(list(members), source.wanted_variable, read_member, log), log
    )


def _choose_member(
    names: list[str], wanted: str, read: Callable[[str, str, Log], Product], log: Log
) -> tuple[str, str]:
    """Return the member that `wanted` names, or else the one observation; and its variable."""
    called = {PurePosixPath(name).name: name for name in names[::-1]} | dict(zip(names, names))
    for member in sorted(called, key=len, reverse=True):  # a name may hold a colon too
        if f"{wanted}:".startswith(f"{member}:"):
            return called[member], wanted[len(member) + 1 :]
    if len(names) == 1:
        return names[0], wanted
    usable = []
    observed = []
    for name in names:
        try:
            info = read(name, wanted, Log()).info
        except InputError as error:
            release_files(error)
            continue
        usable.append(name)
        observed += [] if info.is_forecast else [name]
    if len(observed) == 1:
        log.note(tr("{name} is the one observation in the archive, and is read.", name=observed[0]))
        return observed[0], wanted
    listed = observed or usable or names
    raise NoSingleFieldError(
        tr(
            "This zip or tar holds no single observation. Name one of its files as VARIABLE: "
            "{names}. For Process Archive, unpack it first.",
            names=some(listed, _MOST_LISTED, ", "),
        )
    )


def _read(source: Source, log: Log, reading: _Reading, head: bytes) -> Product:
    path = source.path
    refuse_other_formats(head)
    raw = RawFile(path, head)
    for reader in _RAW_READERS:
        if reader.recognises(raw):
            return reader.read(raw, source, log)
    if head.startswith(_NETCDF_MARKS):
        return _read_netcdf(source, log, reading.file)
    if any(head.startswith(_HDF5_MARK, start) for start in (0, 512, 1024, 2048)):
        return _read_hdf5(source, log, reading.file)
    if b"GRIB" in head[:100]:
        return _read_grib(source, log, reading)
    return _read_raster(source, log)


def _read_raster(source: Source, log: Log) -> Product:
    dataset = plain.open_dataset(source.uri, source)
    reader = next((reader for reader in _RASTER_READERS if reader.recognises(dataset)), plain)
    return (picture if source.legend else reader).read(dataset, source, log)


def _read_grib(source: Source, log: Log, reading: _Reading) -> Product:
    require_driver("GRIB")
    grib.refuse_jma(source.path)
    index = reading.file.once(GribIndex, source.path)
    band = source.band or 1
    if not 1 <= band <= len(index) or len(index) == 1:
        return _read_raster(source, log)
    if source.band:  # GDAL would list all of the messages again, for each of them
        message, band_in_message = index.message(band)
        path = Unpacker(reading.cleanup).copy_of("message.grib", message)
        product = _read_raster(replace(source, uri=path, band=band_in_message), log)
        product = replace(product, files=())
    else:
        product = _read_raster(source, log)
    return replace(product, stack=index.stack(band))


def _read_hdf5(source: Source, log: Log, file: OpenFile) -> Product:
    if gdal.GetDriverByName("HDF5") is None:
        if b"_NCProperties" not in _head(source.path, 2**16):  # NetCDF-4 needs no such driver
            require_driver("HDF5")
    else:
        container = file.once(Container, source.path, "HDF5")
        for reader in _HDF5_READERS:
            if reader.recognises(container):
                return reader.read(container, source, log)
    return _read_netcdf(source, log, file)


def _read_netcdf(source: Source, log: Log, file: OpenFile) -> Product:
    require_driver("netCDF")
    container = file.once(Container, source.path, "netCDF")
    reader = next((reader for reader in _NETCDF_READERS if reader.recognises(container)), cf)
    return reader.read(container, source, log)


def _head(path: str, size: int = 4096) -> bytes:
    with open(path, "rb") as file:
        return file.read(size)
