"""The traces that Clip, Warp and the raster calculator leave in a coded radar file."""

from __future__ import annotations

from itertools import product

import numpy as np
from osgeo import gdal
from scipy import ndimage

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ..calls import checked, damaged
from ..product import Product

_LEAST_SIDE_PX = 10
_SAMPLE_PX = 512
_BEYOND_WEATHER_DBZ = 80.0
_MANY_PX = 20
_MIXED_SHARE = 0.05  # of neighbours
_MOST_ROUNDED = 500  # distinct values


def warn_if_filled(dataset: gdal.Dataset, log: Log) -> None:
    """Warn of zeros in the corners, for a product in which 0 is dry and no radar sees a corner."""
    height = dataset.RasterYSize
    width = dataset.RasterXSize
    with checked(damaged):
        corners = product((0, width - 1), (0, height - 1))
        filled = sum(not dataset.ReadAsArray(col, row, 1, 1).any() for col, row in corners)
    if filled > 1 and min(height, width) >= _LEAST_SIDE_PX:
        text = tr("This file seems to be clipped or warped, so what was cut away is read as dry.")
        log.warn(f"{text} {remedy()}", is_alarm=True)


def warn_if_classes_mixed(ranks: np.ndarray, count: int, log: Log) -> None:
    """Warn if neighbours often differ by a quarter of a legend's classes, as rain seldom does."""
    steps = np.abs(np.diff(ranks))
    if np.sum(steps > max(count / 4, 3)) > max(_MIXED_SHARE * np.sum(steps >= 0), _MANY_PX):
        _warn_of_smoothing(log)


def warn_if_smoothed(dataset: gdal.Dataset, log: Log) -> None:
    """Warn if nearly all values differ, for a product whose values are rounded."""
    wet = (sample := _sample(dataset))[sample > 0]
    if np.unique(wet).size > max(0.5 * wet.size, _MOST_ROUNDED):
        _warn_of_smoothing(log)


def is_decoded(dataset: gdal.Dataset, product: Product) -> bool:
    """Tell values that a GIS has worked out from codes, which are whole and never negative."""
    if product.pixels.dtype.kind == "u":
        return False
    sample = _sample(dataset)
    sample = sample[
        np.isfinite(sample) & ~np.isin(sample, np.array(product.coding.missing, sample.dtype))
    ]
    if (sample % 1).any() and sample.min() >= 0:
        text = tr("The file has been changed, and no longer holds the codes that it describes.")
        raise InputError(f"{text} {remedy()}")
    return bool((sample < 0).any())


def refuse_decoded_no_data(dbz: np.ndarray) -> None:
    """Refuse echoes that no weather gives, if many are alike or stand along the missing pixels."""
    if not np.fmax.reduce(dbz, axis=None) > _BEYOND_WEATHER_DBZ:
        return
    beyond = dbz > _BEYOND_WEATHER_DBZ
    top = np.nanmax(dbz)
    along = beyond & ndimage.binary_dilation(np.isnan(dbz), np.ones((3, 3)))
    if max(np.count_nonzero(dbz == top), np.count_nonzero(along)) >= _MANY_PX:
        text = tr(
            "The raster holds {value:g} dBZ, which no weather gives. The raster calculator or a "
            "smoothing warp has probably made echoes of the code for no data.",
            value=top,
        )
        raise InputError(f"{text} {remedy()}")


def remedy() -> str:
    return tr(
        "Import the published file first, with Import Radar Composite, and then clip or warp that."
    )


def _warn_of_smoothing(log: Log) -> None:
    text = tr("A smoothing warp seems to have mixed this file's codes, so its rain is wrong.")
    log.warn(f"{text} {remedy()}", is_alarm=True)


def _sample(dataset: gdal.Dataset) -> np.ndarray:
    with checked(damaged):
        size = (min(side, _SAMPLE_PX) for side in (dataset.RasterXSize, dataset.RasterYSize))
        return dataset.GetRasterBand(1).ReadAsArray(0, 0, None, None, *size)
