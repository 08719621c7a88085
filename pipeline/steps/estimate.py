"""Estimate Rain from Satellite, from files to files."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...basics.language import tr
from ...basics.times import DEFAULT_MAX_GAP_MIN
from ...core.estimation.calibration import RAIN_CHANCE, Guess, calibrate
from ...core.estimation.rainmodel import RainModel
from ...core.signal import SIGNAL_SHARE_OF_EQ_PC
from ...core.units import Unit
from ...rasters.grid import Grid
from ...rasters.info import Info
from ...rasters.source import Source
from ..inputs.checks import check_partner
from ..inputs.imagery import Imagery
from ..inputs.settle import as_infrared, as_radar
from ..run import Output, Results, Run, Tile
from .proximity import Coverage, ProximitySettings, with_chosen_sites
from .satellite_rain import (
    EstimateSettings,
    Placement,
    check_images,
    guess_from_images,
    load_model,
    open_images,
    rain_info,
    rate_mmh_on,
    seen_by_radar,
)


def estimate_rain(
    run: Run,
    infrared: Source,
    water_vapour: Source | None = None,
    visible: Source | None = None,
    radar: Source | None = None,
    settings: EstimateSettings = EstimateSettings(),
    proximity: ProximitySettings = ProximitySettings(),
    radar_unit: Unit | None = None,
    missing_is_clear: bool = False,
    max_gap_min: float = DEFAULT_MAX_GAP_MIN,
) -> Results:
    """Write PROBABILITY and RATE, on the radar's grid or else on the infrared image's.

    The radar, which must be clean, calibrates RATE alone: PROBABILITY may judge its echoes.
    """
    run.record(
        "estimaterain",
        estimate=settings,
        proximity=radar and proximity,
        missing_is_clear=missing_is_clear,
        max_gap_min=max_gap_min,
    )
    teacher = as_radar(run, run.open(radar, "RADAR"), radar_unit) if radar else None
    infrared = replace(infrared, near_time=teacher.info.time if teacher else None)
    field = as_infrared(run, run.open(infrared, "INFRARED"))
    images = open_images(run, field, water_vapour, visible, max_gap_min)
    model = load_model(run, settings.model, images)
    if teacher:
        teacher = with_chosen_sites(teacher, proximity, required=False)
        check_partner(teacher, field, max_gap_min)
    grid = (teacher or field).grid
    place = Placement.for_grid(run, field, grid, settings, missing_is_clear)
    cells = place.cells
    info = rain_info(field, bool(teacher), bool(place.correction))
    if isinstance(model, RainModel) and not (teacher or place.correction):
        imagery = Imagery(field, images.visible, grid, missing_is_clear)
        _write_by_table(run, model, imagery, grid, replace(info, time=imagery.time))
        return {}

    check_images(run, images, model, place)
    guess = guess_from_images(run, images, model, place)
    chance_pc = 100 * guess.chance
    eq_pc = 100 * RAIN_CHANCE
    if isinstance(model, RainModel):  # whose own probability the guess does not keep
        imagery = Imagery(field, images.visible, cells.grid, missing_is_clear)
        chance_pc, _, used = model.estimate(imagery.read(cells.grid.window))
        eq_pc = min(used, default=model.infrared.eq_pc)
    guess = Guess(*map(place, guess))
    chance_pc = place(chance_pc)
    if teacher:
        coverage = Coverage(run, teacher, proximity)
        seen = seen_by_radar(run, teacher, teacher.read, coverage.trusted, cells)
        guess = calibrate(guess, seen, cells.km)

    def compute(tile: Tile) -> None:
        tile.rasters.update(
            PROBABILITY=cells.stretch(chance_pc, tile.window),
            RATE=rate_mmh_on(guess, cells, tile.window),
        )

    run.write_rasters(grid, _outputs(info, eq_pc), compute)
    return {}


def _write_by_table(run: Run, model: RainModel, imagery: Imagery, grid: Grid, info: Info) -> None:
    eq_pcs: set[float] = set()

    def compute(tile: Tile) -> None:
        probability_pc, rate_mmh, used = model.estimate(imagery.read(tile.window))
        tile.rasters.update(PROBABILITY=probability_pc, RATE=rate_mmh)
        eq_pcs.update(used)

    run.write_rasters(grid, _outputs(info, model.infrared.eq_pc), compute)
    eq_pc = min(eq_pcs, default=model.infrared.eq_pc)  # the lower removes fewer echoes
    run.infos["PROBABILITY"] = _outputs(info, eq_pc)["PROBABILITY"].info


def _outputs(rate: Info, eq_pc: float) -> dict[str, Output]:
    probability = replace(
        rate,
        unit=Unit.PERCENT,
        threshold_pc=round(SIGNAL_SHARE_OF_EQ_PC * eq_pc, 6),
        title=tr("Rain probability"),
        is_calibrated=False,
    )
    return {"PROBABILITY": Output(probability, np.float32), "RATE": Output(rate, np.float32)}
