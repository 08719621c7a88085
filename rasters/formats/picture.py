"""A coloured picture, decoded by matching each pixel's colour to a legend."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np
from osgeo import gdal

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...core.geometry.window import Window
from .. import pixels
from ..pixels import LIBRARY_LOCK, Pixels
from ..product import Coding, Product
from ..source import DRY, MISSING, Legend, Source
from .edited import remedy, warn_if_classes_mixed
from .plain import band_product

# Distances between colours, whose channels run from 0 to 255.
_SAME = 3
_NEAR = 20
_NEAR_IN_JPEG = 40
_CLEAR_ALPHA = 40
_ROWS = 256
_DRY, _MISSING, _UNMATCHED = range(3)  # the legend's classes follow these codes
_POOR_FIT_SHARE = 0.1
_BACKGROUND_SHARE = 0.25
_DRY_SHARE = 0.05
_MANY_PX = 1000


def read(dataset: gdal.Dataset, source: Source, log: Log) -> Product:
    """Read a picture with the user's legend, which may be the wrong one."""
    packing = dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE") or ""
    is_jpeg = "JPEG" in packing + dataset.GetDriver().ShortName
    if is_jpeg:
        log.warn(
            tr(
                "JPEG blurs colours, so much of the rain may be missing or in another class. Use a "
                "PNG or a GIF if there is one."
            )
        )
    return decode(dataset, source, log, source.legend, is_jpeg)


def decode(
    dataset: gdal.Dataset, source: Source, log: Log, legend: Legend, is_blurred: bool
) -> Product:
    """Return the picture's values. Transparent is dry, and any other colour is missing."""
    if dataset.GetRasterBand(1).DataType != gdal.GDT_Byte and not has_palette(dataset):
        if not source.legend:
            raise InputError(f"{tr('Its colours have been turned into numbers.')} {remedy()}")
        raise InputError(tr("This file holds values, not colours. Leave it empty."), "LEGEND")
    given = np.hstack([source.dry_code or (), source.missing_code or ()])
    if source.gain not in (None, 1) or source.offset or {*given} & {*range(len(legend) + 3)}:
        raise InputError(tr("A picture has colours, not codes. Put each one's value in LEGEND."))
    product = band_product(dataset, replace(source, band=1))
    is_tiff = dataset.GetDriver().ShortName == "GTiff"  # and so may come from a GIS
    values = np.array([0.0] * 3 + [0 if value in (DRY, MISSING) else value for _, value in legend])

    @cache
    def decoded() -> Pixels:
        """Match the whole picture at once, so that its counts are exact."""
        rgba, indexes = _colours(dataset, product.pixels.shape)
        counts = np.zeros(len(rgba), int)
        for rows in np.array_split(indexes, len(indexes) // _ROWS + 1):  # to bound the memory
            counts += np.bincount(rows.ravel(), minlength=len(rgba))
        codes, apart = _match(rgba, legend, is_blurred)
        if source.legend:
            fits = apart <= (_NEAR_IN_JPEG if is_blurred else _SAME)
            _doubt(log, rgba, counts, codes, fits, values)
        is_ink = np.isin(rgba[:, :3].sum(1), (0, 3 * 255))  # of labels, however near a class
        codes[is_ink & (apart > 0) & (codes > _UNMATCHED)] = _UNMATCHED
        is_clear = rgba[:, 3] <= _CLEAR_ALPHA
        if is_tiff and counts[(codes == _DRY) & ~is_clear].sum() > _DRY_SHARE * counts.sum():
            codes[is_clear & (codes == _DRY)] = _UNMATCHED  # dry has a colour, so it was cut away
        if is_tiff and has_palette(dataset):
            ranks = np.where(codes > _UNMATCHED, values.argsort().argsort()[codes], np.nan)
            warn_if_classes_mixed(ranks[indexes[::4]], len(legend), log)
        unmatched = counts[codes == _UNMATCHED].sum()
        (log.warn if unmatched else log.note)(
            tr("{count} pixels match no legend colour and are missing.", count=unmatched)
        )
        return pixels.from_array(codes[indexes])

    def read_codes(window: Window) -> np.ndarray:
        with LIBRARY_LOCK:
            return decoded().read(window)

    return replace(
        product,
        pixels=Pixels(product.pixels.shape, np.dtype(np.uint16), read_codes),
        mask=product.mask if has_palette(dataset) and dataset.RasterCount == 2 else None,  # a GIS's
        coding=Coding(
            missing=(_MISSING, _UNMATCHED),
            dry=(_DRY,),
            finish=lambda codes: values.take(codes.astype(int), mode="clip"),
        ),
    )


def has_palette(dataset: gdal.Dataset) -> bool:
    return dataset.GetRasterBand(1).GetColorTable() is not None


def palette_rgba(dataset: gdal.Dataset) -> np.ndarray:
    table = dataset.GetRasterBand(1).GetColorTable()
    return np.array([table.GetColorEntry(at) for at in range(table.GetCount())], np.uint8)


def _colours(dataset: gdal.Dataset, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Return the picture's distinct colours as rows of RGBA, and which of them each pixel has."""
    count = min(dataset.RasterCount, 4)
    whole = Window(0, 0, *shape)
    bands = [pixels.from_band(dataset, dataset.GetRasterBand(at + 1)) for at in range(count)]
    palette = palette_rgba(dataset) if has_palette(dataset) else None
    packed = np.empty(shape, np.uint32)
    for tile in whole.tiles(512):
        planes = [band.read(tile) for band in bands]
        rgba = np.full((*tile.shape, 4), 255, np.uint8)
        if palette is not None:
            rgba[:] = palette.take(planes[0].astype(int), 0, mode="clip")
        else:
            rgba[..., :3] = np.dstack(planes[: 3 if count > 2 else 1])
        if count in (2, 4):
            rgba[..., 3] = np.minimum(rgba[..., 3], planes[-1])
        elif palette is None and dataset.GetDriver().ShortName == "PNG":  # one colour may be clear
            key = [dataset.GetRasterBand(at + 1).GetNoDataValue() for at in range(count)]
            rgba[(np.dstack(planes) == np.array(key, float)).all(2), 3] = 0
        packed[tile.within(whole)] = rgba.view(np.uint32)[..., 0]
    distinct = np.unique(np.concatenate([np.unique(row) for row in packed]))
    for row in packed:
        row[:] = np.searchsorted(distinct, row)
    return distinct.view(np.uint8).reshape(-1, 4), packed


def _match(rgba: np.ndarray, legend: Legend, is_blurred: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return each colour's code, and its distance from the nearest colour of the legend."""
    codes = np.full(len(rgba), _UNMATCHED, np.uint16)
    least = np.full(len(rgba), np.inf)
    blanks = [bytes.fromhex(colour[1:7]) for colour, value in legend if value in (DRY, MISSING)]
    for code, (colour, value) in enumerate(legend, 3):
        channels = np.frombuffer(bytes.fromhex(colour[1:]), np.uint8).astype(float)
        is_like_blank = any(np.linalg.norm(channels[:3] - list(it)) < _NEAR for it in blanks)
        if is_blurred and is_like_blank and value not in (DRY, MISSING):
            continue  # or the background's noise would be rain
        apart = np.linalg.norm(rgba[:, : len(channels)] - channels, axis=1)
        codes[apart < least] = {DRY: _DRY, MISSING: _MISSING}.get(str(value), code)
        least = np.minimum(least, apart)
    codes[least > (_NEAR_IN_JPEG if is_blurred else _NEAR)] = _UNMATCHED
    # A no-data value shows as transparent, and keeps its colour.
    codes[(rgba[:, 3] <= _CLEAR_ALPHA) & ~((codes == _MISSING) & rgba[:, :3].any(1))] = _DRY
    return codes, least


def _doubt(
    log: Log,
    rgba: np.ndarray,
    counts: np.ndarray,
    codes: np.ndarray,
    fits: np.ndarray,
    values: np.ndarray,
) -> None:
    """Doubt a background that would pass for rain, and a legend that fits poorly."""

    def commonest(among: np.ndarray) -> str:
        return "#" + rgba[np.argmax(np.where(among, counts, 0)), :3].tobytes().hex()

    is_heaviest = codes == values.argmax()
    is_coloured = codes >= _UNMATCHED
    is_rain = values[codes] != 0
    much_px = max(_BACKGROUND_SHARE * counts.sum(), _MANY_PX)
    if values.max() > 0 and counts[is_heaviest].sum() > much_px:
        raise InputError(_background(commonest(is_heaviest)), "LEGEND")
    if counts[is_rain].max(initial=0) > 2 * much_px:
        log.warn(_background(commonest(is_rain)), is_alarm=True)
    if counts[is_coloured & fits].sum() < _POOR_FIT_SHARE * counts[is_coloured].sum():
        text = tr(
            "The legend fits hardly any coloured pixel. Is it this picture's? The commonest colour "
            "that it lacks is {colour}: if that means no rain, add it as dry.",
            colour=commonest(is_coloured & ~fits),
        )
        log.warn(text, is_alarm=True)


def _background(colour: str) -> str:
    return tr(
        "Much of the picture is {colour}, which the legend makes rain. If it is the background, "
        "put it in the legend as dry.",
        colour=colour,
    )
