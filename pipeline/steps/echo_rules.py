"""What the user can choose in Remove Ground Echoes."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

from ...core.echoes import WINDOW_KM
from ...rasters.shapes import Polygons
from ...rasters.source import Source
from ..inputs.signal import Signal


class EchoRule(Enum):
    PAPER = auto()
    GUARDED = auto()


@dataclass(frozen=True)
class EchoSettings:
    signal: Signal | None = None
    threshold: float | None = None
    window_km: float = WINDOW_KM
    missing_is_clear: bool = False
    clutter_map: Source | None = None
    rule: EchoRule | None = None  # by default the paper's, if the user gives the signal
    keep_areas: Polygons | None = None
    remove_areas: Polygons | None = None

    def rule_for(self, has_probability: bool) -> EchoRule:
        return self.rule or (EchoRule.PAPER if has_probability else EchoRule.GUARDED)
