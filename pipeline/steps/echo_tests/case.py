"""What every echo test is given: the whole case once, and then the echoes tile by tile."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....core.geometry.window import Window
from ....core.units import Unit
from ....rasters.align import Aligned
from ....rasters.field import Field
from ....rasters.source import Source
from ...inputs.signal import SignalInput
from ...run import Run
from ..echo_rules import EchoRule, EchoSettings


@dataclass(frozen=True)
class Case:
    run: Run
    radar: Field
    area: Window  # in which echoes will be judged
    settings: EchoSettings
    rule: EchoRule
    signal: SignalInput | None  # None with the radar alone
    previous: Source | None
    clutter_map: Aligned | None

    def clutter_of(self, unit: Unit) -> Aligned | None:
        """Return the clutter map, if it is of this kind."""
        is_of_kind = self.clutter_map and self.clutter_map.field.info.unit is unit
        return self.clutter_map if is_of_kind else None


class Echoes(NamedTuple):
    """The echoes of one tile."""

    window: Window
    at: np.ndarray  # their flat positions in the window
    flags: np.ndarray  # each pixel's Flag so far, in the window's shape. A test changes it.


EchoTest = Callable[[Echoes], None]
