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
from ...core.units import DRY_DBZ, MISSING_CLASS, Unit

Colour = tuple[int, int, int, int]
Ramp = Sequence[tuple[int, int, int]]

STYLE_MARK = "<!-- Written by RainSat, which replaces it along with the raster. -->"

CLEAR: Colour = (255, 255, 255, 0)
# A veil of black: QGIS draws any other see-through no-data colour wrongly.
MISSING: Colour = (0, 0, 0, 55)
MISSING_IN_A_STACK: Colour = (205, 205, 205, 255)  # many veils would add up to black

# The lightness of every ramp falls steadily, so each reads with any colour vision.
_RAIN = {  # by dBZ: pale for drizzle, and most vivid where warnings are issued
    12: (214, 234, 245),
    18: (168, 208, 234),
    24: (118, 178, 220),
    30: (88, 148, 212),
    36: (128, 108, 214),
    42: (206, 32, 164),
    48: (194, 0, 60),
    54: (144, 0, 24),
    72: (52, 0, 20),
}
_GREENS = ((229, 245, 224), (116, 196, 118), (0, 90, 50))
_BROWNS = ((255, 243, 205), (236, 160, 60), (110, 50, 10))
_GREYS = ((245, 245, 245), (150, 150, 150), (20, 20, 20))
# From Okabe and Ito's colour-blind-safe set.
BLUE: Colour = (0, 114, 178, 255)
ORANGE: Colour = (230, 159, 0, 255)
GREEN: Colour = (0, 158, 115, 255)
_RED: Colour = (213, 94, 0, 255)
_BLACK: Colour = (0, 0, 0, 255)
EDGE: Colour = (0, 110, 70, 255)  # of the radars' coverage
_FAINT: Colour = (226, 238, 244, 150)
_HAIL_DBZ = 60  # from here on, Z = 200 R^1.6 gives rates that no rain has


class Entry(NamedTuple):
    """One class: its value, or in a legend of ranges the value at which it starts."""

    value: float
    colour: Colour
    label: str


def class_legend(unit: Unit | None, table: LevelTable) -> list[Entry]:
    """The legend of a raster of whole classes; empty for any other unit."""
    if unit is Unit.LEVELS:
        rates, echoes = (
            _range_labels(table.edges_mmh, "mm/h"),
            _range_labels(table.edges_dbz, "dBZ"),
        )
        labels = [
            f"{level}: " + (rate if dbz < _HAIL_DBZ else tr("{echo}, likely hail", echo=echo))
            for level, (dbz, rate, echo) in enumerate(zip(table.edges_dbz, rates, echoes), 1)
        ]
        dry = tr("0: dry, or below {rate} mm/h", rate=_number(table.edges_mmh[0]))
        return [Entry(0, CLEAR, dry), *_rain(range(1, table.top + 1), labels, table)]
    if unit is Unit.INDEX:
        labels = [
            tr("1: farthest ring, or blocked"),
            tr("2: third ring"),
            tr("3: second ring"),
            tr("4: first ring"),
            tr("5: near a radar"),
        ]
        return [Entry(0, CLEAR, tr("0: out of range")), *_ramp(range(1, 6), labels, _BROWNS)]
    if unit is Unit.FLAGS:
        return [
            Entry(Flag.NO_ECHO, CLEAR, tr("No echo")),
            Entry(Flag.KEPT, (190, 215, 230, 255), tr("Echo kept")),
            Entry(Flag.REMOVED, _RED, tr("Echo removed")),
            Entry(Flag.UNCHECKED, (240, 228, 66, 255), tr("Echo kept unchecked")),
            Entry(Flag.CLUTTER, _BLACK, tr("Fixed clutter")),
            Entry(Flag.JOINED, BLUE, tr("Kept: joined to rain")),
            Entry(
                Flag.LIGHT, (86, 180, 233, 255), tr("Kept: light rain that the satellite can miss")
            ),
            Entry(Flag.ROUGH, ORANGE, tr("Removed: too rough for rain")),
            Entry(Flag.OUT_OF_RANGE, (120, 72, 20, 255), tr("Discarded: out of the radar's range")),
            Entry(Flag.STANDING, (204, 121, 167, 255), tr("Removed: specks that do not move")),
            Entry(Flag.MOVING, (0, 55, 110, 255), tr("Kept: it moves like rain")),
        ]
    if unit is Unit.SOURCE:
        return [
            Entry(Origin.RADAR, (222, 238, 205, 255), tr("Radar")),
            Entry(Origin.SATELLITE, (178, 160, 205, 255), tr("Satellite")),
            Entry(Origin.RAISED, (0, 95, 60, 255), tr("Radar raised by the satellite")),
        ]
    if unit is Unit.CLUTTER:
        return [Entry(0, CLEAR, tr("No clutter")), Entry(1, _BLACK, tr("Fixed clutter"))]
    return []


def guess_labels() -> tuple[str, str]:
    return tr("Striped: the satellite's guess"), tr("Edge of the radars' coverage")


def removed_legend() -> list[Entry]:
    """The flags of the echoes that are not on the map."""
    earthy = {  # pale, and no colour of the rain
        Flag.REMOVED: (226, 214, 176, 255),
        Flag.ROUGH: (232, 224, 150, 255),
        Flag.STANDING: (208, 222, 170, 255),
        Flag.OUT_OF_RANGE: (240, 205, 170, 255),
    }
    entries = class_legend(Unit.FLAGS, LevelTable())
    return [
        entry._replace(colour=earthy[Flag(int(entry.value))])
        for entry in entries
        if entry.value in earthy
    ]


def range_legend(unit: Unit | None, table: LevelTable) -> list[Entry]:
    """The legend of a raster of measurements; empty if the unit is unknown."""
    if unit in (Unit.RATE, Unit.DBZ):
        edges = table.edges_mmh if unit is Unit.RATE else np.array(table.edges_dbz)
        if unit is Unit.RATE:
            edges = edges[: np.searchsorted(table.edges_dbz, _HAIL_DBZ, "right") or 1]
        above_dry = 1e-6 if unit is Unit.RATE else DRY_DBZ + 1e-3
        return [
            Entry(-math.inf, CLEAR, tr("Dry")),
            Entry(above_dry, _FAINT, f"< {_number(edges[0])} {unit.value}"),
            *_rain(edges.tolist(), _range_labels(edges, unit.value), table),
        ]
    if unit in (Unit.CLOUD_TYPE, Unit.CLOUD_TYPE_PRE_2016):
        labels = [tr("Low cloud"), tr("Medium cloud"), tr("High opaque cloud")]
        *opaque, thin = (5, 7, 8, 10) if unit is Unit.CLOUD_TYPE else (5, 9, 11, 15)
        return [
            Entry(-math.inf, CLEAR, tr("No cloud")),
            *_ramp(opaque, labels, _BROWNS),
            Entry(thin, _FAINT, tr("Thin or broken cloud")),
        ]
    steps: dict[Unit | None, tuple[Sequence[float], str]] = {
        Unit.SUM: ((0.1, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000), "mm"),
        Unit.PERCENT: ((5, 14, 25, 35, 50, 65, 80), "%"),
        Unit.KELVIN: ((210, 220, 235, 250, 260, 273, 285), "K"),
        Unit.REFLECTANCE: ((0.15, 0.3, 0.45, 0.6, 0.75, 0.9), ""),
        Unit.REFLECTANCE_FACTOR: ((0.15, 0.3, 0.45, 0.6, 0.75, 0.9), ""),
        Unit.BLOCKAGE: ((5, 20, 35, 50, 65, 90), "%"),
        Unit.KM: ((50, 100, 140, 190, 240, 500), "km"),
        Unit.COUNT: ((1, 2, 3, 5, 10, 30, 100, 300, 1000, 10000), ""),
    }
    if unit not in steps:
        return []
    starts, symbol = steps[unit]
    labels = [f"< {_number(starts[0])} {symbol}".strip(), *_range_labels(starts, symbol)]
    if unit in (Unit.KELVIN, Unit.KM):  # the lowest values matter most: dark, not transparent
        ramp = _GREYS if unit is Unit.KELVIN else _BROWNS
        return _ramp([-math.inf, *starts][::-1], labels[::-1], ramp)[::-1]
    ramps: dict[Unit | None, Ramp] = {Unit.SUM: list(_RAIN.values()), Unit.PERCENT: _GREENS}
    return [
        Entry(-math.inf, CLEAR, labels[0]),
        *_ramp(starts, labels[1:], ramps.get(unit, _BROWNS)),
    ]


def range_classes(unit: Unit) -> list[Entry]:
    """The legend of a measurement, for the classes that `as_classes` gives."""
    return [
        entry._replace(value=number)
        for number, entry in enumerate(range_legend(unit, LevelTable()))
    ]


def as_classes(values: np.ndarray, unit: Unit) -> np.ndarray:
    starts = [entry.value for entry in range_legend(unit, LevelTable())[1:]]
    return np.where(np.isnan(values), MISSING_CLASS, np.digitize(values, starts)).astype(np.uint8)


def hex_colour(colour: Colour) -> str:
    return "#{:02x}{:02x}{:02x}".format(*colour[:3])


def _rain(values: Sequence[float], labels: Sequence[str], table: LevelTable) -> list[Entry]:
    along = np.interp(table.edges_dbz, list(_RAIN), range(len(_RAIN)))
    return _entries(values, labels, list(_RAIN.values()), along)


def _ramp(values: Sequence[float], labels: Sequence[str], ramp: Ramp) -> list[Entry]:
    return _entries(values, labels, ramp, np.linspace(0, len(ramp) - 1, len(values)))


def _entries(
    values: Sequence[float], labels: Sequence[str], ramp: Ramp, along: np.ndarray
) -> list[Entry]:
    rgb = np.array([np.interp(along, range(len(ramp)), channel) for channel in zip(*ramp)]).T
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
