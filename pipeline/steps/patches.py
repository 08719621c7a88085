"""REMOVED: the removed echoes as outlined patches, which a user can look at and select."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...basics.language import tr
from ...core.echoes import REMOVED_FLAGS, Flag
from ...core.geometry.window import Window
from ...rasters.shapes import traced
from ..inputs.checks import rain_mmh
from ..run import Rows, Run
from .cleaning import Cleaned

COLUMNS = {"flag": "integer", "reason": "string", "area_km2": "double", "peak_mmh": "double"}
_MOST_PATCHES = 100_000


def reasons() -> dict[Flag, str]:
    return {
        Flag.REMOVED: tr("Removed: the satellite sees no sign of rain"),
        Flag.ROUGH: tr("Removed: too rough for rain"),
        Flag.STANDING: tr("Removed: specks that do not move"),
        Flag.SUSPECT: tr("Removed: alone on suspect ground"),
        Flag.REMOVED_BY_USER: tr("Removed: in an area that you chose"),
    }


def removed_patches(run: Run, cleaned: Cleaned, area: Window) -> Rows:
    """Return a row for each patch, the largest first. A patch's pixels touch and share a flag."""
    numbers, flags = _numbered(cleaned.flags(area))
    area_km2, peak_mmh = _measured(run, cleaned, area, numbers, len(flags))
    ranked = np.argsort(-area_km2[1:], kind="stable") + 1
    if ranked.size > _MOST_PATCHES:
        text = tr(
            "Of {count} removed patches, only the {most} largest are outlined. The echo flags "
            "show them all.",
            count=ranked.size,
            most=_MOST_PATCHES,
        )
        run.log.warn(text)
        ranked = ranked[:_MOST_PATCHES]
        numbers[~np.isin(numbers, ranked)] = 0
    shapes_wkb = traced(numbers, cleaned.radar.grid.cut(area))
    reason_of = reasons()
    rows = [
        [
            flags[number].value,
            reason_of[flags[number]],
            round(float(area_km2[number]), 3),
            round(float(peak_mmh[number]), 2) if cleaned.radar.info.unit else None,
            shapes_wkb[number],
        ]
        for number in ranked.tolist()
    ]
    return Rows(COLUMNS, rows, cleaned.radar.grid.crs_wkt)


def _numbered(pixel_flags: np.ndarray) -> tuple[np.ndarray, list[Flag]]:
    """Return each pixel's patch, counted from 1, and the flag of each number."""
    numbers = np.zeros(pixel_flags.shape, np.int32)
    flags = [Flag.NO_ECHO]
    for flag in REMOVED_FLAGS:
        has_flag = pixel_flags == flag
        if has_flag.any():
            labels, count = ndimage.label(has_flag, np.ones((3, 3)))
            numbers[has_flag] = labels[has_flag] + len(flags) - 1
            flags += [flag] * count
    return numbers, flags


def _measured(
    run: Run, cleaned: Cleaned, area: Window, numbers: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ground and the heaviest rate of each number's pixels."""
    radar = cleaned.radar
    area_km2 = np.zeros(count)
    peak_mmh = np.zeros(count)
    for tile in area.tiles(512):
        run.tick()
        patches = numbers[tile.within(area)]
        is_removed = patches > 0
        if is_removed.any():
            patches = patches[is_removed]
            np.add.at(area_km2, patches, np.nan_to_num(radar.grid.pixel_km2(tile)[is_removed]))
            np.maximum.at(peak_mmh, patches, rain_mmh(radar, radar.read(tile)[is_removed]))
    return area_km2, peak_mmh
