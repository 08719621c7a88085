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
from ...core.suspect import SUSPECT_PC
from ...core.units import DRY_DBZ, Unit
from ..steps.patches import reasons

Colour = tuple[int, int, int, int]
Ramp = Sequence[tuple[int, int, int]]

STYLE_MARK = "<!-- Written by RainSat, which replaces it along with the raster. -->"

CLEAR: Colour = (255, 255, 255, 0)
# A veil of black: QGIS draws any other see-through no-data colour wrongly.
MISSING: Colour = (0, 0, 0, 55)
MISSING_ON_WHITE: Colour = (200, 200, 200, 255)  # for legends, which print no transparency

LEAST_DRAWN = 0.1  # mm/h or mm
# The lightness of every ramp falls steadily, so each reads with any colour vision. Rain starts
# violet, because a basemap's sea is pale blue.
_RAIN = {  # by the mm/h at which each starts
    LEAST_DRAWN: (186, 176, 255),
    0.5: (132, 156, 252),
    1: (60, 130, 240),
    2: (92, 80, 212),
    5: (148, 36, 164),
    10: (174, 0, 80),
    20: (144, 8, 8),
    50: (96, 0, 36),
    100: (30, 0, 20),
}
KEY_RAIN: Colour = (*_RAIN[1], 255)
_GREENS = ((229, 245, 224), (116, 196, 118), (0, 90, 50))
_BROWNS = ((255, 243, 205), (236, 160, 60), (110, 50, 10))
_PALE = ((250, 250, 220), (176, 216, 160))  # under the rain, which must stay readable
_GREYS = ((245, 245, 245), (150, 150, 150), (20, 20, 20))
# From Okabe and Ito's colour-blind-safe set.
BLUE: Colour = (0, 114, 178, 255)
ORANGE: Colour = (230, 159, 0, 255)
GREEN: Colour = (0, 158, 115, 255)
_RED: Colour = (213, 94, 0, 255)
OVER: Colour = (230, 0, 40, 255)  # a threshold is passed
_BLACK: Colour = (0, 0, 0, 255)
EDGE: Colour = (0, 110, 70, 255)  # of the radars' coverage
_FAINT: Colour = (222, 216, 250, 170)
_BLACK_MMH = 400  # where the last colour of rain is taken to end
_HAIL_DBZ = 60  # from here on, Z = 200 R^1.6 gives rates that no rain has


class Entry(NamedTuple):
    """An entry is one class: its value, or in a legend of ranges the value at which it starts."""

    value: float
    colour: Colour
    label: str


def class_legend(unit: Unit | None, table: LevelTable) -> list[Entry]:
    """Return the legend of a raster of whole classes; empty for any other unit."""
    if unit is Unit.LEVELS:
        edges_mmh = _rounded(table.edges_mmh)
        rates = _range_labels(edges_mmh, "mm/h")
        echoes = _range_labels(table.edges_dbz, "dBZ")
        labels = [
            f"{level}: " + (rate if dbz < _HAIL_DBZ else tr("{echo}, likely hail", echo=echo))
            for level, (dbz, rate, echo) in enumerate(zip(table.edges_dbz, rates, echoes), 1)
        ]
        dry = tr("0: dry, or below {rate} mm/h", rate=_number(edges_mmh[0]))
        return [Entry(0, CLEAR, dry), *_rain(range(1, table.top + 1), labels, table)]
    if unit is Unit.INDEX:
        labels = [
            tr("1: farthest ring, or blocked"),
            tr("2: third ring"),
            tr("3: second ring"),
            tr("4: first ring"),
            tr("5: near a radar"),
        ]
        return [Entry(0, CLEAR, tr("0: out of range")), *_ramp(range(1, 6), labels, _PALE)]
    if unit is Unit.FLAGS:
        removed = reasons()
        return [
            Entry(Flag.NO_ECHO, CLEAR, tr("No echo")),
            Entry(Flag.KEPT, (190, 215, 230, 255), tr("Echo kept")),
            Entry(Flag.REMOVED, _RED, removed[Flag.REMOVED]),
            Entry(Flag.UNCHECKED, (240, 228, 66, 255), tr("Echo kept unchecked")),
            Entry(Flag.CLUTTER, _BLACK, tr("Fixed clutter")),
            Entry(Flag.JOINED, BLUE, tr("Kept: joined to rain")),
            Entry(
                Flag.LIGHT, (86, 180, 233, 255), tr("Kept: light rain that the satellite can miss")
            ),
            Entry(Flag.ROUGH, ORANGE, removed[Flag.ROUGH]),
            Entry(Flag.OUT_OF_RANGE, (120, 72, 20, 255), tr("Discarded: out of the radar's range")),
            Entry(Flag.STANDING, (204, 121, 167, 255), removed[Flag.STANDING]),
            Entry(Flag.MOVING, (0, 55, 110, 255), tr("Kept: it moves like rain")),
            Entry(Flag.SUSPECT, (150, 0, 60, 255), removed[Flag.SUSPECT]),
            Entry(Flag.KEPT_BY_USER, GREEN, tr("Kept: in an area that you chose")),
            Entry(Flag.REMOVED_BY_USER, (90, 90, 90, 255), removed[Flag.REMOVED_BY_USER]),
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


def range_legend(unit: Unit | None, table: LevelTable = LevelTable()) -> list[Entry]:
    """Return the legend of a raster of measurements; empty if the unit is unknown."""
    if unit is Unit.DBZ:
        edges = table.edges_dbz
        return [
            Entry(-math.inf, CLEAR, tr("Dry")),
            Entry(DRY_DBZ + 1e-3, _FAINT, f"< {_number(edges[0])} dBZ"),
            *_rain(edges, _range_labels(edges, "dBZ"), table),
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
        Unit.RATE: (list(_RAIN), "mm/h"),
        Unit.SUM: ((LEAST_DRAWN, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000), "mm"),
        Unit.PERCENT: ((5, 14, 25, 35, 50, 65, 80), "%"),
        Unit.KELVIN: ((210, 220, 235, 250, 260, 273, 285), "K"),
        Unit.REFLECTANCE: ((0.15, 0.3, 0.45, 0.6, 0.75, 0.9), ""),
        Unit.REFLECTANCE_FACTOR: ((0.15, 0.3, 0.45, 0.6, 0.75, 0.9), ""),
        Unit.BLOCKAGE: ((5, 20, 35, 50, 65, 90), "%"),
        Unit.SUSPECT: ((SUSPECT_PC, 1, 2, 5, 10, 20, 50), "%"),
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
    rain = list(_RAIN.values())
    ramps: dict[Unit | None, Ramp] = {Unit.RATE: rain, Unit.SUM: rain, Unit.PERCENT: _GREENS}
    return [
        Entry(-math.inf, CLEAR, labels[0]),
        *_ramp(starts, labels[1:], ramps.get(unit, _BROWNS)),
    ]


def hex_colour(colour: Colour) -> str:
    return "#{:02x}{:02x}{:02x}".format(*colour[:3])


def _rain(values: Sequence[float], labels: Sequence[str], table: LevelTable) -> list[Entry]:
    """Give each level the colour that its rate has on a map in mm/h. Hail darkens to black."""
    log_starts = np.log([*_RAIN, _BLACK_MMH])
    log_classes = (log_starts[:-1] + log_starts[1:]) / 2  # the middle of each colour's rates
    log_edges = np.log(table.edges_mmh)
    log_levels = log_edges + np.diff(log_edges, append=log_edges[-1] + 1) / 2
    along = np.interp(log_levels, [*log_classes, log_starts[-1] + 2], range(len(_RAIN) + 1))
    return _entries(values, labels, [*_RAIN.values(), _BLACK[:3]], along)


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


def _rounded(rates_mmh: np.ndarray) -> np.ndarray:
    """Round to one figure, or to fives from 10 up, unless two levels would then read alike."""
    rounded = [5 * round(mmh / 5) if mmh > 10 else float(f"{mmh:.1g}") for mmh in rates_mmh]
    return np.array(rounded) if len(set(rounded)) == len(rounded) else rates_mmh


def _range_labels(starts: Sequence[float] | np.ndarray, symbol: str) -> list[str]:
    texts = [_number(start) for start in starts]
    ranges = [f"{low}–{high}" for low, high in zip(texts, texts[1:])]
    return [f"{text} {symbol}".strip() for text in (*ranges, f"≥ {texts[-1]}")]


def _number(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 10 else f"{value:.2g}"
