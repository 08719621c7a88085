"""The parts of a GRIB message that GDAL does not pass on, or unpacks slowly."""

from __future__ import annotations

import os
import struct
import zlib
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import BinaryIO, NamedTuple

import numpy as np
from osgeo import gdal

from .. import pixels
from ..calls import checked, damaged
from ..pixels import Pixels
from ..stack import MOST_STEPS, Stack, check_steps

_PNG_PACKING = 41
_NO_BITMAP = b"\xff"
_SCAN_MODE_AT = 71
_PNG_MARK_BYTES = 8


class Sections(NamedTuple):
    """Sections describe one band of a GRIB file."""

    heads: dict[int, bytes]  # the start of each, by its number
    values_at: int = 0  # where the packed values lie in the file
    values_bytes: int = 0
    message: tuple[int, int] = (0, 0)  # where it starts and ends in the file

    @property
    def quantity(self) -> bytes:
        """Return the codes of what is measured, and at which level."""
        if self.heads[0][7] == 1:
            return self.heads[1][3:4] + self.heads[1][8:12]
        definition = self.heads.get(4, b"")
        return self.heads[0][6:7] + definition[9:11] + definition[22:34]

    @property
    def packing(self) -> int:
        return int.from_bytes(self.heads.get(5, b"")[9:11], "big")

    @property
    def lon_lat_grid(self) -> bytes:
        """Return section 3, if it is a grid of longitudes and latitudes."""
        grid = self.heads.get(3, b"")
        return grid if len(grid) >= 72 and grid[12:14] == b"\0\0" else b""


class GribIndex:
    """An index lists the bands of a GRIB file, which may be many messages joined end to end."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._messages: list[tuple[int, int]] = []
        self._quantities: list[bytes] = []
        self._bands_of: dict[bytes, list[int]] = {}
        with open(path, "rb") as file:
            for band, field in enumerate(islice(_fields(file), MOST_STEPS + 1), 1):
                self._messages.append(field.message)
                self._quantities.append(field.quantity)
                self._bands_of.setdefault(field.quantity, []).append(band)
        check_steps(len(self))

    def __len__(self) -> int:
        return len(self._messages)

    def message(self, band: int) -> tuple[bytes, int]:
        """Return the message that holds a band, and the band's number within that message."""
        start, end = self._messages[band - 1]
        bands_before = bisect_left(self._messages, (start, end))
        with open(self._path, "rb") as file:
            file.seek(start)
            return file.read(min(end, os.path.getsize(self._path)) - start), band - bands_before

    def stack(self, band: int) -> Stack:
        """Return the bands that hold the same quantity as this one."""
        bands = self._bands_of[self._quantities[band - 1]]
        return Stack(bands, has_other_fields=len(bands) < len(self))


def png_pixels(path: str, band: int, shape: tuple[int, int]) -> Pixels | None:
    """Return the values, if they are packed as a plain picture with north up.

    GDAL's PNG driver then takes a fifth of the time of its GRIB driver, and reads in strips.
    """
    found = sections_of(path, band)
    is_north_up = found.lon_lat_grid[_SCAN_MODE_AT:][:1] == b"\0"
    is_whole = found.heads.get(6, b"")[5:6] == _NO_BITMAP
    if not (found.packing == _PNG_PACKING and is_north_up and is_whole):
        return None
    reference, *powers, bits = struct.unpack(">f2HB", found.heads[5][11:20])
    if bits not in (8, 16) or not gdal.GetDriverByName("PNG"):
        return None
    _check_png(path, found)
    with checked(damaged):
        name = f"/vsisubfile/{found.values_at}_{found.values_bytes},{path}"
        picture = gdal.OpenEx(name, gdal.OF_VERBOSE_ERROR, allowed_drivers=["PNG"])
        stored = pixels.from_band(picture, picture.GetRasterBand(1))
    if (picture.RasterCount, stored.shape, 8 * stored.dtype.itemsize) != (1, shape, bits):
        return None
    # The sign is the first bit. The sums are in 32 bits, so that they round as GDAL's do.
    binary, decimal = (power if power < 2**15 else 2**15 - power for power in powers)
    unit = np.float32(10.0**-decimal)
    gain = np.float32(2.0**binary) * unit
    offset = np.float32(reference) * unit
    return replace(stored, dtype=unit.dtype, read=lambda part: stored.read(part) * gain + offset)


def _check_png(path: str, found: Sections) -> None:
    """Check the chunks now, which the PNG library does only after it has handed out their rows."""
    with open(path, "rb") as file:
        file.seek(found.values_at)
        png = file.read(min(found.values_bytes, os.path.getsize(path)))
        at = _PNG_MARK_BYTES
    while png[at + 4 : at + 8] != b"IEND":  # a chunk is its length, name, content and checksum
        end = at + 8 + int.from_bytes(png[at : at + 4], "big")
        if zlib.crc32(png[at + 4 : end]).to_bytes(4, "big") != png[end : end + 4]:
            raise damaged("PNG")
        at = end + 4


def sections_of(path: str, band: int) -> Sections:
    """Return a band's sections, which are empty if there is no such band."""
    if os.path.isfile(path):
        with open(path, "rb") as file:
            return next(islice(_fields(file), band - 1, None), Sections({}))
    return Sections({})


def _fields(file: BinaryIO) -> Iterator[Sections]:
    def peek(at: int, size: int = 128) -> bytes:
        file.seek(at)
        return file.read(size)

    start = 0
    while (skip := peek(start, 512).find(b"GRIB")) >= 0:  # a bulletin's heading may come first
        start += skip
        found = {0: peek(start, 16).ljust(16)}
        edition = found[0][7]
        end = start + int.from_bytes(found[0][4:7] if edition == 1 else found[0][8:], "big")
        if edition == 1:
            yield Sections(found | {1: peek(start + 8)}, message=(start, end))
        at = start + 16
        while edition == 2 and at < end - 4:
            section = peek(at)
            if len(section) <= 4:  # the file is cut off
                break
            found[section[4]] = section
            size = max(int.from_bytes(section[:4], "big"), 5)
            if section[4] == 7:  # the values; a message can hold several fields
                yield Sections(dict(found), at + 5, size - 5, (start, end))
            at += size
        if not start + 4 < end < 2**62:
            return
        start = end
