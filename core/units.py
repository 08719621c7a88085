"""What a raster's numbers mean. In arrays, NaN is missing and `dry_value` is dry."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from enum import Enum
from fractions import Fraction

import numpy as np

DRY_DBZ = -32.0
ZERO_CELSIUS_K = 273.15
WARMEST_CELSIUS = 100.0  # and no cloud is this cold in kelvin
MISSING_CLASS = 255  # missing, in the byte arrays that hold levels, flags and other classes

_ZR_A = 200.0  # Z = a R^b
_ZR_B = 1.6
ZR = _ZR_A, _ZR_B
HAIL_DBZ = 55.0  # a stronger echo is mostly hail, which gives far less water than Z = a R^b says


class Unit(Enum):
    """A unit says what values mean. Its text is written into rasters, so it never changes."""

    LEVELS = "levels"
    RATE = "mm/h"
    DBZ = "dBZ"
    SUM = "mm"
    PERCENT = "%"
    KELVIN = "K"
    CELSIUS = "degC"
    REFLECTANCE = "reflectance"
    REFLECTANCE_PC = "reflectance in %"
    REFLECTANCE_FACTOR = "reflectance factor"  # not yet divided by the cosine of the sun's zenith
    CLOUD_TYPE = "cloud type"
    CLOUD_TYPE_PRE_2016 = "cloud type (before 2016)"
    INDEX = "proximity index"
    FLAGS = "echo flags"
    SOURCE = "source"
    CLUTTER = "clutter"
    SUSPECT = "% of scenes"  # in which a pixel echoed without rain
    KM = "km"
    COUNT = "count"
    BLOCKAGE = "% of the beam"
    FEET = "ft"


TEMPERATURES = (Unit.KELVIN, Unit.CELSIUS)
CLOUD_TYPES = (Unit.CLOUD_TYPE, Unit.CLOUD_TYPE_PRE_2016)
RAIN_UNITS = (Unit.LEVELS, Unit.RATE, Unit.DBZ)

_DEPTHS_MM = {
    r"mm|mill?imet(?:er|re|ro)s?|(?:kg|l) ?(?:/ ?m[2²]|m-2)": 1.0,
    r"cm|centimet(?:er|re|ro)s?": 10.0,
    r"inch(?:es)?|in|pulgadas": 25.4,
}
_PER_HOUR = {"s|sec": 3600.0, "min": 60.0, "h|hr|hour": 1.0, "d|day": 1 / 24}
_TIMES = "|".join(_PER_HOUR)
_TENTH = "(?:tenth|d[eé]cim[aoi]|dixi[eè]me|zehntel|tiende)s?"
# An amount of rain or a rate, like "mm", "0.1 mm", "1/100 in" or "kg m-2 s-1".
RAIN_UNIT = re.compile(
    rf"(?:(?P<size>0?[.,]\d+|1/10+|{_TENTH}|hundredths?) ?(?:(?:of|de|di) ?(?:an? ?)?)?)?"
    rf"(?P<depth>{'|'.join(_DEPTHS_MM)})(?:(?: ?/ ?| ?per ?| ?)(?P<per>{_TIMES})(?:-1)?)?"
    r"(?![a-z])"
)
_NO_UNIT = "|[-1?]|none|n/?a|unknown|(unit|dimension)less|class(es)?|categor(y|ies)|index|code"
_SPELLINGS = (
    (r"m/s|ms-1", Unit.RATE, 3.6e6),
    (r"percent(age)?", Unit.PERCENT, 1.0),
    (r"kelvin|degk", Unit.KELVIN, 1.0),
    (r"°?c|(degrees?_?)?celsius|degrees?_?c", Unit.CELSIUS, 1.0),
    (r"(ussurvey)?(foot|feet)|ftus|us-ft", Unit.FEET, 1.0),
    (r"level", Unit.LEVELS, 1.0),
)


def parse_unit(text: str) -> tuple[Unit | None, float]:
    """Return the unit that a file's text names, and the factor that brings values to it."""
    squeezed = _squeeze(text)
    for unit in Unit:
        if squeezed == _squeeze(unit.value):
            return unit, 1.0
    for pattern, unit, factor in _SPELLINGS:
        if re.fullmatch(pattern, squeezed):
            return unit, factor
    match = RAIN_UNIT.fullmatch(re.sub(r"[\s\[\]()^*]|\.(?!\d)", "", text.lower()))
    return rain_unit(match) if match else (None, 1.0)


def unknown_unit(text: str) -> str:
    """Return the text if it names a unit that we do not know, and nothing if it names none."""
    return "" if parse_unit(text)[0] or re.fullmatch(_NO_UNIT, _squeeze(text)) else text.strip()


def rain_unit(match: re.Match[str]) -> tuple[Unit, float]:
    """Return SUM or RATE for a match of RAIN_UNIT, and the factor that gives mm or mm/h."""
    size = re.sub(_TENTH, "0.1", match["size"] or "1").replace(",", ".")
    factor = float(Fraction(re.sub("hundredths?", "0.01", size)))
    for table, word in ((_DEPTHS_MM, match["depth"]), (_PER_HOUR, match["per"] or "h")):
        factor *= next(value for words, value in table.items() if re.fullmatch(words, word))
    return Unit.RATE if match["per"] else Unit.SUM, factor


def _squeeze(text: str) -> str:
    return re.sub(r"[\s\[\]()^*.]", "", text.lower())


def dry_value(unit: Unit | None) -> float:
    """Return the value that stands for no echo. Anything above it is an echo."""
    return DRY_DBZ if unit is Unit.DBZ else 0.0


def mmh_to_dbz(rate_mmh: np.ndarray) -> np.ndarray:
    """Return the reflectivity of a rain rate, by Z = 200 R^1.6."""
    with np.errstate(divide="ignore"):
        return np.maximum(10 * math.log10(_ZR_A) + 10 * _ZR_B * np.log10(rate_mmh), DRY_DBZ)


def dbz_to_mmh(dbz: np.ndarray, zr: Sequence[float] = ZR) -> np.ndarray:
    """Return the rain rate in mm/h by Z = a R^b. Dry stays dry and missing stays missing."""
    rate_mmh = (10.0 ** (dbz.astype(np.float64) / 10) / zr[0]) ** (1 / zr[1])
    return np.where(dbz <= DRY_DBZ, 0.0, rate_mmh)


def rate_factor(gain_db: np.ndarray | float) -> np.ndarray:
    """Return by how much the rain rate grows with this much more reflectivity."""
    return 10 ** (np.asarray(gain_db) / 10 / _ZR_B)


def rough_mmh(echo_dbz: np.ndarray) -> np.ndarray:
    """Convert as `dbz_to_mmh` does, ten times as fast but to six digits: never for levels."""
    return np.exp((echo_dbz * (math.log(10) / 10) - math.log(_ZR_A)) / _ZR_B)
