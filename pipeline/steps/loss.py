"""Warnings for a run that removes much of the rain, or keeps much of it on weak evidence."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np
from scipy import ndimage

from ...basics.language import tr
from ...core.echoes import Flag, is_removed
from ...core.levels import LevelTable
from ...core.units import HAIL_DBZ, ZR, Unit, dbz_to_mmh, rough_mmh
from ...rasters.cells import Cells, CellSums
from ...rasters.field import Field
from ...rasters.info import import_settings
from ..run import Tile

_LARGE_KM2 = 1000.0
_MUCH = 0.1  # of the echoes' area or water


class Loss:
    def __init__(self, radar: Field) -> None:
        self._radar = radar
        self._cells = Cells(radar.grid)
        self._removed = CellSums(self._cells)
        given = import_settings(radar.source.path) | radar.source.decoding
        self._hail_mmh = math.inf
        is_echo = radar.info.unit in (Unit.DBZ, Unit.LEVELS) or given.keys() & {"zr", "hail_dbz"}
        if is_echo and given.get("hail_dbz", math.inf) > HAIL_DBZ:
            self._hail_mmh = 1.001 * float(dbz_to_mmh(np.array(HAIL_DBZ), given.get("zr", ZR)))

    def add(self, tile: Tile, echoes: np.ndarray, values: np.ndarray, flags: np.ndarray) -> None:
        """Add echoes by their flat positions, values and verdicts. Water is the sum of rates."""
        water = values
        if self._radar.info.unit is Unit.DBZ:
            water = rough_mmh(values)
        elif self._radar.info.unit is Unit.LEVELS:
            table = self._radar.info.levels or LevelTable()
            water = table.to_mmh(np.minimum(values, table.top), Unit.LEVELS)
        removed = is_removed(flags)
        kept = water.compress(~removed)
        parts = {"all": water, "joined": water.compress(flags == Flag.JOINED), "kept": kept}
        parts["hail"] = kept[kept > self._hail_mmh]
        tile.counts.update({f"{name} water": it.sum(dtype=float) for name, it in parts.items()})
        # Suspect ground and the user's areas are large and connected by nature.
        at = np.flatnonzero(removed & (flags != Flag.SUSPECT) & (flags != Flag.REMOVED_BY_USER))
        self._removed.add(tile.window, echoes.take(at), pixels=None, water=water.take(at))

    def tell_if_much(self, counts: Counter[str]) -> None:
        water = counts["all water"]
        joined = counts["joined water"]
        is_warned = self._warn_of_large_areas(np.array([counts["ECHO_PIXELS"], water]))
        if water - counts["kept water"] > _MUCH * water and not is_warned:
            text = tr(
                "{water:.0f} % of the radar's water was removed as false echoes.",
                water=100 * (1 - counts["kept water"] / water),
            )
            self._radar.log.announce(text)
        if joined > _MUCH * water:
            self._radar.log.warn(
                tr(
                    "{water:.0f} % of the radar's water is kept only because it touches rain. "
                    "False echoes can do so too, above all in large "
                    "pixels: look at the echo flags, and compare with the paper's rule.",
                    water=100 * joined / water,
                )
            )

    def _warn_of_large_areas(self, totals: np.ndarray) -> bool:
        """Warn if they hold much of the echoes' area or water, and return whether they do."""
        pixels, water = map(self._removed.pop, ("pixels", "water"))
        if not pixels.any():
            return False
        # Clutter leaves most of a cell dry, and rain fills it.
        areas, _ = ndimage.label(2 * pixels >= np.prod(self._cells.block_px), np.ones((3, 3)))
        at = np.flatnonzero(areas)
        sums = np.array([np.bincount(areas.take(at), part.take(at)) for part in (pixels, water)])
        large = sums[0] * np.prod(self._cells.pixel_km) >= _LARGE_KM2
        is_much = bool((sums[:, large].sum(1) >= _MUCH * totals).any())
        if is_much:
            area_pc, water_pc = 100 * np.array([pixels.sum(), water.sum()]) / totals
            self._radar.log.warn(
                tr(
                    "{area:.0f} % of the radar's echo area and {water:.0f} % of its water were "
                    "removed, much of it in large connected areas. That may be real rain: look at "
                    "what was removed, and check the satellite's time and kind.",
                    area=area_pc,
                    water=water_pc,
                ),
                is_alarm=True,
            )
        return is_much
