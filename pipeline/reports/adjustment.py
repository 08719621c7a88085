"""The report of Adjust to Gauges."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...basics.language import tr
from ...core.gauges import Fault, Pairs
from ...core.geometry.window import Window
from ...core.units import Unit
from ...rasters.grid import Grid
from ...rasters.info import Info
from ..run import Run
from . import page
from .landmarks import landmarks
from .legend import BLUE, ORANGE, range_legend
from .scatter import scatter
from .thumbnail import Thumbnail


class GaugeRows(NamedTuple):
    names: Sequence[str]
    lon_lat_deg: np.ndarray
    pairs: Pairs
    faults: np.ndarray
    left_out_mm: np.ndarray  # NaN for a gauge that was not used


def fault_name(fault: int) -> str:
    return tr("dry under a storm") if fault == Fault.STUCK else tr("far above all around it")


class AdjustmentReport:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._maps = [Thumbnail(grid, grid.window, range_legend(Unit.SUM)) for _ in range(2)]

    def add(self, window: Window, *before_and_after_mm: np.ndarray) -> None:
        for picture, mm in zip(self._maps, before_and_after_mm):
            picture.add(window, mm)

    def page(self, run: Run, info: Info, rows: GaugeRows, errors_mm: Sequence[float | None]) -> str:
        failed = rows.faults > 0
        _, gauge_mm, radar_mm = rows.pairs
        gauges = rows.lon_lat_deg[:, ~failed].T, rows.lon_lat_deg[:, failed].T
        failures = [
            [
                rows.names[at],
                f"{gauge_mm[at]:g}",
                f"{radar_mm[at]:.1f}",
                fault_name(rows.faults[at]),
            ]
            for at in np.flatnonzero(failed)
        ]
        return page.document(
            info.caption,
            run,
            page.paragraph(" ".join(map(run.monitor.reword, run.log.notes))),
            landmarks(self._grid, (), run.outlines, gauges),
            *map(page.figure, (tr("Before"), tr("After")), self._maps),
            page.paragraph(
                tr("Circles are the gauges that were used, and crosses those that failed.")
            ),
            page.heading(tr("Error at gauges left out")),
            page.table([tr("Before"), tr("After")], [[mm and f"{mm:.2f} mm" for mm in errors_mm]]),
            scatter(
                gauge_mm[~failed],
                {ORANGE: radar_mm[~failed], BLUE: rows.left_out_mm[~failed]},
                labels=(tr("Gauge"), tr("Raster")),
            ),
            f"<p>{page.key([(ORANGE, tr('Before')), (BLUE, tr('After'))])}</p>",
            page.heading(tr("Gauges that failed: {count}", count=np.count_nonzero(failed))),
            page.table([tr("Gauge"), "mm", tr("Raster, mm"), ""], failures) if failures else "",
            page.paragraph(info.credit),
        )
