"""Build Clutter Map, from files to a file."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...core.geometry.window import Window
from ...core.units import Unit, dry_value
from ...rasters.align import Aligned
from ...rasters.info import Info, Sensor
from ...rasters.source import Source
from ..inputs.settle import as_radar
from ..run import Output, Results, Run, Tile

DEFAULT_FREQUENCY_PC = 50.0
_FEW_SCENES = 5
_SUSPECT_SHARE = 0.1


def build_clutter_map(
    run: Run,
    radar: Sequence[Source],
    threshold: float | None = None,
    frequency_pc: float = DEFAULT_FREQUENCY_PC,
    radar_unit: Unit | None = None,
) -> Results:
    """Writes OUTPUT: 1 where at least `frequency_pc` of the scenes with data pass `threshold`."""
    run.record(
        "buildcluttermap", threshold=threshold, frequency_pc=frequency_pc, radar_unit=radar_unit
    )
    first = as_radar(run, run.open(radar[0], "RADAR"), radar_unit)
    grid, unit = first.grid, first.info.unit
    limit = dry_value(unit) if threshold is None else threshold
    seen, echoing = (run.scratch(grid, np.uint32) for _ in range(2))

    def count(scene: Aligned, window: Window) -> None:
        values, at = scene.read(window), window.within(grid.window)
        seen[at] += ~np.isnan(values)
        echoing[at] += values > values.dtype.type(limit)

    steps = len(radar) + 1
    for number, source in enumerate(radar):
        with run.opened(source, "RADAR") as opened:
            field = as_radar(run, opened, radar_unit)
            if field.info.unit is not unit:
                raise InputError(
                    tr(
                        "{name} and {first} differ in units. Use scenes of one product, or set "
                        "RADAR_UNITS.",
                        name=field.name,
                        first=first.name,
                    ),
                    "RADAR",
                )
            span = (number / steps, (number + 1) / steps)
            list(run.map_tiles(grid.window, partial(count, Aligned(field, grid)), span))

    def compute(tile: Tile) -> None:
        at = tile.window.within(grid.window)
        covered = seen[at] > 0
        clutter = covered & (100.0 * echoing[at] >= frequency_pc * seen[at].astype(float))
        tile.rasters["OUTPUT"] = np.where(covered, clutter, np.nan)
        tile.counts.update(covered=np.count_nonzero(covered), clutter=np.count_nonzero(clutter))

    info = Info(Unit.CLUTTER, Sensor.RADAR, radars=first.info.radars, title=tr("Clutter map"))
    counts = run.write_rasters(grid, {"OUTPUT": Output(info)}, compute, span=(1 - 1 / steps, 1))
    if len(radar) < _FEW_SCENES or counts["clutter"] > _SUSPECT_SHARE * counts["covered"]:
        run.log.warn(
            tr(
                "{count} pixels are marked, from {scenes} scenes. With few scenes or rainy ones, "
                "real rain is marked too: use many scenes of clear days.",
                count=counts["clutter"],
                scenes=len(radar),
            )
        )
    return {"CLUTTER_PIXELS": counts["clutter"]}
