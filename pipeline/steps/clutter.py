"""CLUTTER_MAP: blind spots where the ground always echoes, or ground that echoes now and then."""

from __future__ import annotations

import math

import numpy as np

from ...basics.language import tr
from ...core import suspect
from ...core.geometry.window import Window
from ...core.units import Unit
from ...rasters.align import Aligned
from ...rasters.cells import Cells, CellSums
from ...rasters.field import Field
from ...rasters.source import Source
from ..inputs.checks import known_unit, rain_dbz
from ..inputs.settle import as_only
from ..run import Run


def open_clutter_map(run: Run, source: Source, radar: Field) -> Aligned:
    """Open either kind of map, on the radar's grid."""
    field = run.open(source, "CLUTTER_MAP")
    if field.info.unit is not Unit.SUSPECT:
        field = as_only(field, Unit.CLUTTER)
    return Aligned(field, radar.grid)


class SuspectGround:
    """Suspect ground finds the echoes on it that no rain around them supports."""

    def __init__(self, run: Run, radar: Field, suspect_pc: Aligned, area: Window) -> None:
        known_unit(radar, "RADAR_UNITS")
        self._suspect_pc, self._cells = suspect_pc, Cells(radar.grid).part(area)
        sums, pixel_km = CellSums(self._cells), self._cells.pixel_km

        def add(window: Window) -> None:
            wider = window.grown(*suspect.core_px(pixel_km))
            dbz = rain_dbz(radar, radar.read(wider))
            kinds = suspect.kinds_of(dbz, self._is_suspect(wider), pixel_km)
            for name, where in kinds._asdict().items():
                sums.add(window, np.flatnonzero(where[window.within(wider)]), **{name: None})

        run.visit(self._cells.area.overlap(radar.grid.window), add)
        km2 = (sums.pop(name) * math.prod(pixel_km) for name in suspect.Kinds._fields)
        self._lacks_support = suspect.lacks_support(suspect.Kinds(*km2), self._cells.km)
        suspect_pc.field.note(
            tr("an echo on its suspect ground is removed if the pixels around it are dry.")
        )

    def is_ground(self, window: Window, echoes: np.ndarray) -> np.ndarray:
        """Tell which of the echoes at these flat positions in the window are false."""
        is_alone = self._cells.take(self._lacks_support, window, echoes)
        return is_alone & self._is_suspect(window).take(echoes)

    def _is_suspect(self, window: Window) -> np.ndarray:
        return self._suspect_pc.read(window) >= suspect.SUSPECT_PC
