"""Classes, labels and colours, shared by the map styles and the reports."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...basics.language import tr
from ...core.echoes import Flag
from ...core.levels import LevelTable
from ...core.smoothing import Origin
from ...core.units import DRY_DBZ, Unit

Colour = tuple[int, int, int, int]

CLEAR: Colour = (255, 255, 255, 0)
# A veil of black: QGIS draws any other see-through no-data colour wrongly.
MISSING: Colour = (0, 0, 0, 55)

# Viridis, light to dark: its lightness falls steadily, so it reads with any colour vision.
_RAMP = np.array([(253, 231, 37), (94, 201, 98), (33, 145, 140), (59, 82, 139), (68, 1, 84)])
# From Okabe and Ito's colour-blind-safe set.
BLUE: Colour = (0, 114, 178, 255)
ORANGE: Colour = (230, 159, 0, 255)
RED: Colour = (213, 94, 0, 255)
GREEN: Colour = (0, 158, 115, 255)
_SKY: Colour = (86, 180, 233, 255)
_BLACK: Colour = (0, 0, 0, 255)
_FAINT: Colour = (253, 245, 190, 150)


class Entry(NamedTuple):
    """One class: its value, or in a legend of ranges the value at which it starts."""

    value: float
    colour: Colour
    label: str


def class_legend(unit: Unit | None, table: LevelTable) -> list[Entry]:
    """The legend of a raster of whole classes; empty for any other unit."""
    if unit is Unit.LEVELS:
        rates = _range_labels(table.edges_mmh, "mm/h")
        labels = [f"{level}: {text}" for level, text in enumerate(rates, 1)]
        dry = tr("0: dry, or below {rate} mm/h", rate=_number(table.edges_mmh[0]))
        return [Entry(0, CLEAR, dry), *_ramp(range(1, table.top + 1), labels)]
    if unit is Unit.INDEX:
        labels = [
            tr("1: farthest ring"),
            tr("2: third ring"),
            tr("3: second ring"),
            tr("4: first ring"),
            tr("5: near a radar"),
        ]
        return [Entry(0, CLEAR, tr("0: out of range")), *_ramp(range(1, 6), labels)]
    if unit is Unit.FLAGS:
        return [
            Entry(Flag.NO_ECHO, CLEAR, tr("No echo")),
            Entry(Flag.KEPT, _SKY, tr("Echo kept")),
            Entry(Flag.REMOVED, RED, tr("Echo removed")),
            Entry(Flag.UNCHECKED, BLUE, tr("Echo kept unchecked")),
            Entry(Flag.CLUTTER, _BLACK, tr("Fixed clutter")),
            Entry(Flag.JOINED, GREEN, tr("Kept: joined to rain under cloud")),
            Entry(Flag.LIGHT, GREEN, tr("Kept: light rain that the satellite can miss")),
            Entry(Flag.SHOWER, GREEN, tr("Kept: under a young shower cloud")),
            Entry(Flag.ROUGH, ORANGE, tr("Removed: too rough for rain")),
        ]
    if unit is Unit.SOURCE:
        return [
            Entry(Origin.RADAR, _SKY, tr("Radar")),
            Entry(Origin.SATELLITE, ORANGE, tr("Satellite")),
            Entry(Origin.RAISED, _BLACK, tr("Radar raised by the satellite")),
        ]
    if unit is Unit.CLUTTER:
        return [Entry(0, CLEAR, tr("No clutter")), Entry(1, _BLACK, tr("Fixed clutter"))]
    return []


def range_legend(unit: Unit | None, table: LevelTable) -> list[Entry]:
    """The legend of a raster of measurements; empty if the unit is unknown."""
    if unit in (Unit.RATE, Unit.DBZ):
        edges = table.edges_mmh if unit is Unit.RATE else np.array(table.edges_dbz)
        above_dry = 1e-6 if unit is Unit.RATE else DRY_DBZ + 1e-3
        return [
            Entry(-math.inf, CLEAR, tr("Dry")),
            Entry(above_dry, _FAINT, f"< {_number(edges[0])} {unit.value}"),
            *_ramp(edges.tolist(), _range_labels(edges, unit.value)),
        ]
    if unit in (Unit.CLOUD_TYPE, Unit.CLOUD_TYPE_PRE_2016):
        labels = [tr("Low cloud"), tr("Medium cloud"), tr("High opaque cloud")]
        *opaque, thin = (5, 7, 8, 10) if unit is Unit.CLOUD_TYPE else (5, 9, 11, 15)
        return [
            Entry(-math.inf, CLEAR, tr("No cloud")),
            *_ramp(opaque, labels),
            Entry(thin, _FAINT, tr("Thin or broken cloud")),
        ]
    steps: dict[Unit | None, tuple[Sequence[float], str]] = {
        Unit.SUM: ((0.1, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000), "mm"),
        Unit.PERCENT: ((5, 14, 25, 35, 50, 65, 80), "%"),
        Unit.KELVIN: ((210, 220, 235, 250, 260, 273, 285), "K"),
        Unit.REFLECTANCE: ((0.15, 0.3, 0.45, 0.6, 0.75, 0.9), ""),
        Unit.REFLECTANCE_FACTOR: ((0.15, 0.3, 0.45, 0.6, 0.75, 0.9), ""),
        Unit.KM: ((50, 100, 140, 190, 240, 500), "km"),
        Unit.COUNT: ((1, 2, 3, 5, 10, 30, 100, 300, 1000, 10000), ""),
    }
    if unit not in steps:
        return []
    starts, symbol = steps[unit]
    labels = [f"< {_number(starts[0])} {symbol}".strip(), *_range_labels(starts, symbol)]
    if unit in (Unit.KELVIN, Unit.KM):  # the lowest values matter most: dark, not transparent
        return _ramp([-math.inf, *starts][::-1], labels[::-1])[::-1]
    return [Entry(-math.inf, CLEAR, labels[0]), *_ramp(starts, labels[1:])]


def hex_colour(colour: Colour) -> str:
    return "#{:02x}{:02x}{:02x}".format(*colour[:3])


def _ramp(values: Sequence[float], labels: Sequence[str]) -> list[Entry]:
    # Wider steps at the light end, where the classes of everyday rain are.
    along = (len(_RAMP) - 1) * (1 - np.linspace(1, 0, len(values)) ** 1.4)
    rgb = np.array([np.interp(along, range(len(_RAMP)), channel) for channel in _RAMP.T]).T
    return [
        Entry(value, (round(red), round(green), round(blue), 255), label)
        for value, (red, green, blue), label in zip(values, rgb.tolist(), labels)
    ]


def _range_labels(starts: Sequence[float] | np.ndarray, symbol: str) -> list[str]:
    texts = [_number(start) for start in starts]
    ranges = [f"{low}–{high}" for low, high in zip(texts, texts[1:])]
    return [f"{text} {symbol}".strip() for text in (*ranges, f"≥ {texts[-1]}")]


def _number(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 10 else f"{value:.2g}"
