"""Stored codes, read a window at a time with bounded memory."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from osgeo import gdal, gdal_array

from ..core.geometry.window import Window
from .cache import Cache
from .calls import LIBRARY_LOCK, checked, damaged
from .grid import check_size

_PAGE_PX = 512
_CACHE_BYTES = 28 * 2**20


@dataclass(frozen=True)
class Pixels:
    """Pixels `read` a window inside the raster. Callers must not change what it returns."""

    shape: tuple[int, int]
    dtype: np.dtype
    read: Callable[[Window], np.ndarray]
    forget: Callable[[], None] = lambda: None  # what was kept for the next read

    def transposed(self) -> Pixels:
        def read(window: Window) -> np.ndarray:
            return self.read(Window(window.col, window.row, window.width, window.height)).T

        return replace(self, shape=(self.shape[1], self.shape[0]), read=read)

    def flipped(self, rows: bool = False, cols: bool = False) -> Pixels:
        def read(window: Window) -> np.ndarray:
            row = self.shape[0] - window.row - window.height if rows else window.row
            col = self.shape[1] - window.col - window.width if cols else window.col
            codes = self.read(Window(row, col, *window.shape))
            return codes[:: -1 if rows else 1, :: -1 if cols else 1]

        return replace(self, read=read)


def from_array(codes: np.ndarray) -> Pixels:
    whole = Window(0, 0, *codes.shape)
    return Pixels(whole.shape, codes.dtype, lambda window: codes[window.within(whole)])


def from_band(dataset: gdal.Dataset, band: gdal.Band) -> Pixels:
    def read(window: Window) -> np.ndarray:
        codes = band.ReadAsArray(window.col, window.row, window.width, window.height)
        dataset.FlushCache()  # GDAL's own cache would grow to a twentieth of the machine's memory
        return codes

    dtype = np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(band.DataType))
    has_int8 = hasattr(gdal, "GDT_Int8")  # from GDAL 3.7, which needs no mark on signed bytes
    if not has_int8 and band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
        dtype = np.dtype(np.int8)
    is_independent = dataset.GetDriver().ShortName in ("GTiff", "PNG")
    lock: AbstractContextManager[object] = threading.RLock() if is_independent else LIBRARY_LOCK
    return paged(Pixels((band.YSize, band.XSize), dtype, read), band.GetBlockSize()[::-1], lock)


def paged(stored: Pixels, block_px: list[int], lock: AbstractContextManager[object]) -> Pixels:
    """Read whole blocks of the file and keep the latest, so that each is unpacked about once."""
    check_size(*stored.shape)
    if stored.dtype.kind not in "iuf":
        raise damaged(stored.dtype)
    block_rows, block_cols = block_px
    page_cols = block_cols * math.ceil(_PAGE_PX / block_cols)
    page_rows = block_rows * math.ceil(_PAGE_PX**2 / page_cols / block_rows)
    # However wide the file's strips, keep enough of them for a row of tiles.
    pages = Cache(_CACHE_BYTES, fewest=math.ceil(_PAGE_PX / page_rows) + 1)

    def load(page: Window) -> np.ndarray:
        with checked(damaged):
            return stored.read(page).view(stored.dtype)

    def read(window: Window) -> np.ndarray:
        codes = np.empty(window.shape, stored.dtype)
        for page in Window(0, 0, *stored.shape).tiles(page_rows, page_cols, under=window):
            with lock:
                held = pages.get(page, partial(load, page))
            part = page.overlap(window)
            codes[part.within(window)] = held[part.within(page)]
        return codes

    return Pixels(stored.shape, stored.dtype, read, pages.clear)
