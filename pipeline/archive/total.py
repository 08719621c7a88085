"""The rain total of an archive's period."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from statistics import median_low

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import gap_min
from ...core.geometry.window import Window
from ...core.units import Unit
from ...rasters.align import Aligned
from ...rasters.field import open_field
from ...rasters.info import Info, Sensor
from ...rasters.source import Source
from ..run import Output, Run, Tile
from ..run.provenance import describe
from .cycles import Cycle
from .inventory import Entry

_NEIGHBOURS = 2  # steps on each side, so that a change of cadence is not taken for gaps


def cycle_minutes(radars: Sequence[Entry], cycle_min: float | None) -> dict[datetime, float]:
    """How long each cycle stands for: the usual step around it, but never into the next cycle."""
    periods = {entry.time: entry.period for entry in radars if entry.time and not entry.problem}
    times = sorted(periods)
    steps_min = [gap_min(*pair) for pair in zip(times, times[1:])]
    minutes = {}
    for at, time in enumerate(times):
        around_min = steps_min[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS + 1]
        limits_min = steps_min[at : at + 1]
        if cycle_min or around_min:
            limits_min.append(cycle_min or median_low(around_min))
        if period := periods[time]:  # a sum says nothing of the time outside it
            limits_min.append(gap_min(*period))
        minutes[time] = min(limits_min, default=0)
    return minutes


def write_total(parent: Run, folder: Path, cycles: Sequence[tuple[Cycle, float]]) -> dict[str, str]:
    """Each cycle's rate times its minutes. A gap adds nothing, and shows in the count."""
    (first_cycle, _), (last_cycle, last_min) = cycles[0], cycles[-1]
    if not last_min:
        raise InputError(
            tr("One cycle does not show how long a cycle lasts. Give its length."), "CYCLE_MINUTES"
        )
    paths = {
        "TOTAL_RASTER": str(folder / "total.tif"),
        "COUNT_RASTER": str(folder / "total_count.tif"),
    }
    with Run(paths, parent.monitor) as run:
        run.record(
            "processarchive", combine=last_cycle.settings, cycles=len(cycles), cycle_min=last_min
        )
        run.extras["INPUTS"] = {
            "RATE": [describe(Source(c.outputs["RATE"])) for c in (first_cycle, last_cycle)]
        }
        with open_field(Source(first_cycle.outputs["RATE"]), "TOTAL", run.log) as first:
            grid = first.grid
        total_mm, count = run.scratch(grid, np.float64), run.scratch(grid, np.int32)

        def add(rate: Aligned, minutes: float, window: Window) -> None:
            rate_mmh, at = rate.read(window).astype(float), window.within(grid.window)
            total_mm[at] += np.nan_to_num(rate_mmh) * minutes / 60
            count[at] += ~np.isnan(rate_mmh)

        for number, (cycle, minutes) in enumerate(cycles):
            with open_field(Source(cycle.outputs["RATE"]), "TOTAL", run.log) as field:
                span = (number / len(cycles), (number + 1) / len(cycles))
                list(run.map_tiles(grid.window, partial(add, Aligned(field, grid), minutes), span))

        def compute(tile: Tile) -> None:
            at = tile.window.within(grid.window)
            tile.rasters["TOTAL_RASTER"] = np.where(count[at] > 0, total_mm[at], np.nan)
            tile.rasters["COUNT_RASTER"] = np.array(count[at])

        start, end = first_cycle.time, last_cycle.time + timedelta(minutes=last_min)
        if first.info.period:  # a sum is stamped with its end
            start, end = first_cycle.time - timedelta(minutes=cycles[0][1]), last_cycle.time
        counted_min, span_min = sum(minutes for _, minutes in cycles), gap_min(start, end)
        (parent.log.warn if counted_min < span_min - 0.5 else parent.log.note)(
            tr(
                "The total counts {counted:g} of the period's {span:g} min.",
                counted=counted_min,
                span=span_min,
            )
        )
        info = Info(Unit.SUM, Sensor.COMBINED, end, (start, end), title=tr("Rain total"))
        outputs = {
            "TOTAL_RASTER": Output(info, np.float32),
            "COUNT_RASTER": Output(
                replace(info, unit=Unit.COUNT, title=tr("Cycles in the total")), np.int32
            ),
        }
        run.write_rasters(grid, outputs, compute, span=(1, 1))
    # After the last cycle of an animation, so that it does not cover them all.
    after = last_cycle.time + timedelta(minutes=last_min + 1)
    parent.pictures += [picture._replace(shown=(after, after)) for picture in run.pictures]
    return paths
