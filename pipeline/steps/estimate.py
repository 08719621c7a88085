"""Estimate Rain from Satellite, from files to files."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...basics.errors import blame
from ...basics.language import tr
from ...basics.times import DEFAULT_MAX_GAP_MIN
from ...core.rainmodel import RainModel
from ...core.signal import SIGNAL_SHARE_OF_EQ_PC
from ...core.units import Unit
from ...rasters.calls import damaged
from ...rasters.info import Info, Sensor
from ...rasters.source import Source
from ..inputs.checks import check_times
from ..inputs.imagery import Imagery
from ..inputs.settle import as_infrared, as_visible
from ..run import Output, Results, Run, Tile
from ..run.provenance import describe

_MOST_MODEL_BYTES = 10 * 2**20


def estimate_rain(
    run: Run,
    model_path: str,
    infrared: Source,
    visible: Source | None = None,
    missing_is_clear: bool = False,
    max_gap_min: float = DEFAULT_MAX_GAP_MIN,
) -> Results:
    """Writes PROBABILITY and RATE, on the infrared image's grid."""
    run.record("estimaterain", missing_is_clear=missing_is_clear, max_gap_min=max_gap_min)
    model = _load(run, model_path)
    field = as_infrared(run, run.open(infrared, "INFRARED"))
    seen = as_visible(run, run.open(visible, "VISIBLE")) if visible else None
    if seen:
        check_times(field, seen, max_gap_min)
        if not model.day:
            seen.warn(tr("the model was trained on infrared alone, so this image is not used."))
    imagery = Imagery(field, seen, field.grid, missing_is_clear)
    eq_pcs: set[float] = set()

    def compute(tile: Tile) -> None:
        probability_pc, rate_mmh, used = model.estimate(imagery.read(tile.window))
        tile.rasters.update(PROBABILITY=probability_pc, RATE=rate_mmh)
        eq_pcs.update(used)

    info = Info(Unit.PERCENT, Sensor.SATELLITE, imagery.time, title=tr("Rain probability"))
    outputs = {
        "PROBABILITY": Output(info, np.float32),
        "RATE": Output(replace(info, unit=Unit.RATE, title=tr("Satellite rain rate")), np.float32),
    }
    run.write_rasters(field.grid, outputs, compute)
    # Of two tables' thresholds, the lower removes fewer echoes.
    threshold_pc = round(SIGNAL_SHARE_OF_EQ_PC * min(eq_pcs, default=model.infrared.eq_pc), 6)
    run.infos["PROBABILITY"] = replace(info, threshold_pc=threshold_pc)
    return {}


def _load(run: Run, path: str) -> RainModel:
    run.protect(path)
    run.extras["INPUTS"]["MODEL"] = [describe(Source(path))]
    with blame("MODEL"):
        try:
            with open(path, "rb") as file:
                return RainModel.from_json(file.read(_MOST_MODEL_BYTES))
        except OSError as error:
            raise damaged(error.strerror) from None
