"""Echoes beyond the range of every known radar: the one place that decides what becomes of them.

The paper's rule replaces them by the satellite's rain, although they may be a real storm that an
unlisted radar sees. So RainSat does that only when it is given the paper's own inputs.
"""

from __future__ import annotations

from collections import Counter
from enum import Enum, auto

import numpy as np

from ...basics.language import tr
from ...core.units import RAIN_UNITS, dry_value
from ...rasters import crs
from ...rasters.field import Field
from ...rasters.info import Info, optional_items, stored_json
from ..inputs.checks import rain_mmh
from ..run import Results, Run, Tile


class Fate(Enum):
    KEPT = auto()
    DISCARDED = auto()
    UNDECIDED = auto()  # until Edge Smoothing is given the satellite's rain


def fate_of(has_probability: bool, has_ready_rate: bool | None) -> Fate:
    """Decide by whether the inputs are the paper's: a probability, and a ready-made rain rate."""
    if not has_probability or has_ready_rate is False:
        return Fate.KEPT
    return Fate.DISCARDED if has_ready_rate else Fate.UNDECIDED


def is_ready_rate(satellite: Info) -> bool:
    return satellite.unit in RAIN_UNITS and not satellite.is_calibrated


def record_inputs(run: Run, has_probability: bool, has_ready_rate: bool | None) -> None:
    """Note in the cleaned radar what the later steps of a chain need in order to decide alike."""
    run.extras.update(HAS_PROBABILITY=has_probability, HAS_READY_RATE=has_ready_rate)


def fate_in_chain(cleaned_path: str, satellite: Info | None = None) -> Fate:
    """Decide for a later step. A radar that was cleaned elsewhere counts as the paper's."""
    items = optional_items(cleaned_path)
    inputs = stored_json(cleaned_path, "INPUTS")  # which is all that 1.3 and earlier noted
    has_probability = "PROBABILITY" in inputs or "SATELLITE" not in inputs
    has_probability &= items.get("HAS_PROBABILITY") != "false"
    if satellite:
        return fate_of(has_probability, is_ready_rate(satellite))
    noted = {"true": True, "false": False}.get(items.get("HAS_READY_RATE", ""))
    return fate_of(has_probability, noted)


class FarEchoes:
    """This counts the far echoes as the tiles pass, and tells the user their fate."""

    def __init__(self, radar: Field, fate: Fate) -> None:
        self._radar = radar
        self._fate = fate
        self._peaks: list[tuple[float, int, int]] = []  # each tile's. Appending is safe in threads.

    def add(self, tile: Tile, values: np.ndarray, index: np.ndarray) -> None:
        far = np.flatnonzero((index == 0) & (values > dry_value(self._radar.info.unit)))
        tile.counts["FAR_ECHO_PIXELS"] = far.size
        if far.size:
            row, col = divmod(int(far[values.take(far).argmax()]), tile.window.width)
            self._peaks.append((values[row, col], tile.window.row + row, tile.window.col + col))

    def conclude(self, counts: Counter[str]) -> Results:
        count = counts["FAR_ECHO_PIXELS"]
        if count and self._fate is Fate.KEPT:
            text = tr(
                "{count} echoes are beyond the range of every known radar, and are kept.",
                count=count,
            )
            self._radar.log.note(text)
        elif count and self._fate is Fate.DISCARDED:
            text = tr(
                "{count} echoes are beyond the range of every known radar, so the paper's "
                "method replaces them by the satellite's rain. The heaviest is {peak}. Switch "
                "on KEEP_FAR to keep them.",
                count=count,
                peak=self._heaviest(),
            )
            self._radar.log.warn(text)
        elif count:
            text = tr(
                "{count} echoes are beyond the range of every known radar. Edge Smoothing discards "
                "them if you give it a rain rate, and keeps them if you give it an infrared image. "
                "The heaviest is {peak}. Switch on KEEP_FAR to keep them in any case.",
                count=count,
                peak=self._heaviest(),
            )
            self._radar.log.warn(text)
        return {"FAR_ECHO_PIXELS": count}

    def _heaviest(self) -> str:
        value, row, col = max(self._peaks)
        lon_deg, lat_deg = self._radar.grid.coordinates(np.array(row), np.array(col), crs.LON_LAT)
        lon_deg = (lon_deg + 180) % 360 - 180
        amount = f"{value:.3g}"
        if self._radar.info.unit in RAIN_UNITS:
            amount = f"{round(float(rain_mmh(self._radar, np.array([value]))[0]), 1):g} mm/h"
        north = "S" if lat_deg < 0 else "N"
        east = "W" if lon_deg < 0 else "E"
        place = f"{abs(lat_deg):.2f}° {north}, {abs(lon_deg):.2f}° {east}"
        return tr("{amount} at {place}", amount=amount, place=place)
