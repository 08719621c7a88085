"""Arrays for a whole map, which go to disk if they are large."""

from __future__ import annotations

import math
import mmap
import tempfile
from typing import cast

import numpy as np
from numpy.typing import DTypeLike

_MOST_HELD_BYTES = 40_000_000


def zeros(shape: tuple[int, int], dtype: DTypeLike) -> np.ndarray:
    if math.prod(shape) * np.dtype(dtype).itemsize <= _MOST_HELD_BYTES:
        return np.zeros(shape, dtype)
    with tempfile.TemporaryFile() as file:  # the mapping keeps it alive
        return np.memmap(file, dtype, "w+", shape=shape)


def page_out(values: np.ndarray) -> None:
    """Let go of the memory that an array on disk has touched. Its file keeps the values."""
    if isinstance(values, np.memmap) and hasattr(mmap, "MADV_DONTNEED"):
        cast(mmap.mmap, values.base).madvise(mmap.MADV_DONTNEED)
