"""A trained rain model: tables that turn infrared and visible values into probability and rate."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from . import builtin
from .builtin import NetworkModel

_FORMAT = "rainsat rain model"
_FORMAT_VERSION = 1


class Axis(NamedTuple):
    start: float
    step: float
    cells: int

    def cell(self, values: np.ndarray) -> np.ndarray:
        """Return each value's cell. Values beyond either end fall in the last on that side."""
        return np.clip((values - self.start) / self.step, 0, self.cells - 1).astype(np.intp)


class Channels(NamedTuple):
    """Channels hold one satellite scene, pixel by pixel."""

    infrared_k: np.ndarray
    reflectance: np.ndarray  # a fraction
    daylight: np.ndarray  # the weight of `reflectance`: 0 at night and for cloud without one
    clear: np.ndarray  # no value, which the user says means clear sky


@dataclass(frozen=True)
class RainTable:
    """A table gives the rain by infrared, or by infrared and visible."""

    axes: tuple[Axis, ...]
    probability_pc: np.ndarray
    rate_mmh: np.ndarray
    eq_pc: float
    pixels: int
    rainy_pixels: int

    def look_up(self, *channels: np.ndarray) -> np.ndarray:
        """Return the probability in percent, the rate in mm/h and EQ_PC, stacked."""
        cells = tuple(axis.cell(values) for axis, values in zip(self.axes, channels))
        eq_pc = np.full(channels[0].shape, self.eq_pc)
        return np.stack([self.probability_pc[cells], self.rate_mmh[cells], eq_pc])


@dataclass(frozen=True)
class RainModel:
    infrared: RainTable
    day: RainTable | None
    rain_threshold_mmh: float

    def estimate(self, channels: Channels) -> tuple[np.ndarray, np.ndarray, set[float]]:
        """Return the probability in percent, the rate in mm/h, and each used table's EQ_PC."""
        seen = ~np.isnan(channels.infrared_k)
        infrared_k = channels.infrared_k[seen]
        reflectance = channels.reflectance[seen]
        weight = channels.daylight[seen] if self.day else np.zeros(infrared_k.shape)
        blend = self.infrared.look_up(infrared_k) * (1 - weight)
        used = {self.infrared.eq_pc} if (weight < 1).any() else set()
        lit = weight > 0
        if self.day and lit.any():
            blend[:, lit] += self.day.look_up(infrared_k[lit], reflectance[lit]) * weight[lit]
            used.add(self.day.eq_pc)

        probability_pc = np.where(channels.clear, 0.0, np.nan)
        rate_mmh = probability_pc.copy()
        probability_pc[seen] = blend[0]
        rate_mmh[seen] = np.where(blend[0] >= blend[2], blend[1], 0.0)
        return probability_pc, rate_mmh, used

    def to_json(self) -> str:
        document = {
            "format": _FORMAT,
            "version": _FORMAT_VERSION,
            "rain_threshold_mmh": self.rain_threshold_mmh,
            "infrared": _table_to_json(self.infrared),
            "day": self.day and _table_to_json(self.day),
        }
        return json.dumps(document, separators=(",", ":")) + "\n"


def read_model(content: bytes) -> RainModel | NetworkModel:
    try:
        document = json.loads(content)
        latest = {_FORMAT: _FORMAT_VERSION, builtin.FORMAT: builtin.FORMAT_VERSION}
        if document["version"] > latest[document["format"]]:
            raise InputError(tr("A later RainSat wrote this file. Update the plugin."))
        if document["format"] == builtin.FORMAT:
            return NetworkModel.from_document(document)
        day = _table_from_json(document["day"], 2) if document["day"] else None
        infrared = _table_from_json(document["infrared"], 1)
        return RainModel(infrared, day, float(document["rain_threshold_mmh"]))
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise InputError(
            tr("This is not a whole rain model. Choose a file made by Train Rain Model.")
        ) from None


def _table_to_json(table: RainTable) -> dict[str, object]:
    return {
        "eq_pc": table.eq_pc,
        "pixels": table.pixels,
        "rainy_pixels": table.rainy_pixels,
        "axes": [axis._asdict() for axis in table.axes],
        "probability_pc": table.probability_pc.tolist(),
        "rate_mmh": table.rate_mmh.tolist(),
    }


def _table_from_json(entry: dict[str, Any], dimensions: int) -> RainTable:
    axes = tuple(Axis(float(a["start"]), float(a["step"]), int(a["cells"])) for a in entry["axes"])
    probability_pc = np.array(entry["probability_pc"], float)
    rate_mmh = np.array(entry["rate_mmh"], float)
    eq_pc = float(entry["eq_pc"])
    if not (
        len(axes) == dimensions
        and all(np.isfinite(axis).all() and axis.step > 0 and axis.cells for axis in axes)
        and probability_pc.shape == rate_mmh.shape == tuple(axis.cells for axis in axes)
        and np.all((probability_pc >= 0) & (probability_pc <= 100))
        and np.all(np.isfinite(rate_mmh) & (rate_mmh >= 0))
        and 0 < eq_pc <= 100
    ):
        raise ValueError("the table is inconsistent")
    return RainTable(
        axes, probability_pc, rate_mmh, eq_pc, int(entry["pixels"]), int(entry["rainy_pixels"])
    )
