"""Train Rain Model, from files to a file."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import DEFAULT_MAX_GAP_MIN, nearest
from ...core.estimation.rainmodel import Channels, RainModel
from ...core.estimation.training import FEWEST_PIXELS, INFRARED_K, REFLECTANCE, Tally
from ...core.geometry.window import Window
from ...core.scores import DEFAULT_THRESHOLD_MMH
from ...core.units import Unit
from ...rasters.field import Field
from ...rasters.source import Source
from ..inputs.checks import check_times, known_unit, rain_mmh
from ..inputs.imagery import Imagery
from ..inputs.settle import as_infrared, as_radar, as_visible
from ..run import Results, Run
from ..steps.proximity import Coverage, ProximitySettings, with_chosen_sites


@dataclass(frozen=True)
class TrainingSettings:
    rain_threshold_mmh: float = DEFAULT_THRESHOLD_MMH
    missing_is_clear: bool = False
    radar_unit: Unit | None = None
    proximity: ProximitySettings = ProximitySettings()  # whose inner ring is trusted
    max_gap_min: float = DEFAULT_MAX_GAP_MIN


def train_rain_model(
    run: Run,
    radar: Sequence[Source],
    infrared: Sequence[Source],
    visible: Sequence[Source] = (),
    settings: TrainingSettings = TrainingSettings(),
) -> Results:
    """Write OUTPUT, the model."""
    any_time = Tally((INFRARED_K,), settings.rain_threshold_mmh)
    by_day = Tally((INFRARED_K, REFLECTANCE), settings.rain_threshold_mmh)
    radar_times = _times(run, radar, "RADAR")
    scenes = zip(
        radar,
        _partners(run, radar_times, infrared, "INFRARED", settings.max_gap_min),
        _partners(run, radar_times, visible, "VISIBLE", settings.max_gap_min),
    )
    for number, (radar_source, infrared_source, visible_source) in enumerate(scenes):
        if infrared_source is None:
            raise InputError(
                tr(
                    "No infrared image is within MAX_TIME_GAP of {name}. Add one, or leave that "
                    "scene out.",
                    name=radar_source.path,
                ),
                "INFRARED",
            )
        span = (number / len(radar), (number + 1) / len(radar))
        visible_opened = run.opened(visible_source, "VISIBLE") if visible_source else nullcontext()
        with (
            run.opened(radar_source, "RADAR") as scene,
            run.opened(infrared_source, "INFRARED") as ir,
            visible_opened as vis,
        ):
            _tally_scene(run, scene, ir, vis, settings, (any_time, by_day), span)

    if not any_time.is_enough:
        raise InputError(
            tr(
                "Too little to learn from: {rainy} rainy pixels among {pixels}, where {fewest} "
                "rainy and as many dry ones are needed. Add scenes with rain near the radars.",
                rainy=any_time.rainy_pixels,
                pixels=any_time.pixels,
                fewest=FEWEST_PIXELS,
            ),
            "RADAR",
        )
    if visible and not by_day.is_enough:
        run.log.warn(tr("Too little rain fell in daylight, so the model uses infrared alone."))
    day = by_day.table() if by_day.is_enough else None
    model = RainModel(any_time.table(), day, settings.rain_threshold_mmh)
    run.write_text("OUTPUT", model.to_json())
    run.log.note(
        tr(
            "Learnt from {pixels} pixels, {rainy} of them rainy.",
            pixels=any_time.pixels,
            rainy=any_time.rainy_pixels,
        )
    )
    return {"EQ_PC": (day or model.infrared).eq_pc}


def _times(run: Run, sources: Sequence[Source], parameter: str) -> list[datetime | None]:
    times = []
    for source in sources:
        run.tick()
        with run.opened(source, parameter) as field:
            times.append(field.info.time)
    return times


def _partners(
    run: Run,
    radar_times: Sequence[datetime | None],
    images: Sequence[Source],
    parameter: str,
    max_gap_min: float,
) -> Sequence[Source | None]:
    """Return each radar scene's image: by time where all are known, else by place in the list."""
    if not images:
        return [None] * len(radar_times)
    times = _times(run, images, parameter)
    if None in times or None in radar_times:
        if len(images) != len(radar_times):
            raise InputError(
                tr(
                    "There are {images} images for {scenes} radar scenes, and not all declare a "
                    "time. Give one for each, in the same order.",
                    images=len(images),
                    scenes=len(radar_times),
                ),
                parameter,
            )
        return images
    by_time = {time: image for time, image in zip(times, images) if time}
    in_order = sorted(by_time)
    found = [nearest(time, in_order, max_gap_min) for time in radar_times if time]
    return [None if at is None else by_time[in_order[at]] for at in found]


def _tally_scene(
    run: Run,
    radar: Field,
    infrared: Field,
    visible: Field | None,
    settings: TrainingSettings,
    tallies: tuple[Tally, Tally],
    span: tuple[float, float],
) -> None:
    radar = as_radar(run, radar, settings.radar_unit)
    known_unit(radar, "RADAR_UNITS")
    infrared = as_infrared(run, infrared)
    visible = visible and as_visible(run, visible)
    for image in filter(None, (infrared, visible)):
        check_times(radar, image, settings.max_gap_min)
    imagery = Imagery(infrared, visible, radar.grid, settings.missing_is_clear)
    radar = with_chosen_sites(radar, settings.proximity, required=False)
    coverage = Coverage(run, radar, settings.proximity)

    def usable(window: Window) -> tuple[np.ndarray, Channels]:
        radar_mmh = rain_mmh(radar, radar.read(window))
        channels = imagery.read(window)
        keep = ~np.isnan(radar_mmh) & (channels.clear | ~np.isnan(channels.infrared_k))
        keep &= coverage.trusted(radar.grid, window)
        return radar_mmh[keep], Channels(*(channel[keep] for channel in channels))

    any_time, by_day = tallies
    for radar_mmh, channels in run.map_tiles(radar.grid.window, usable, span):
        any_time.add(radar_mmh, channels.infrared_k)
        lit = channels.daylight == 1
        by_day.add(radar_mmh[lit], channels.infrared_k[lit], channels.reflectance[lit])
