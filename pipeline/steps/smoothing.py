"""Edge Smoothing, from files to files."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...basics.language import tr
from ...basics.times import DEFAULT_MAX_GAP_MIN, duration, gap_min
from ...core.geometry.window import Window
from ...core.levels import LevelTable, to_classes
from ...core.proximity import NEAREST_INDEX
from ...core.smoothing import Origin, blend_calibrated, combine_levels, combine_rates
from ...core.units import MISSING_CLASS, TEMPERATURES, Unit, dry_value
from ...rasters.align import Aligned
from ...rasters.field import Field
from ...rasters.info import Sensor, optional_items, stored_json
from ...rasters.share_maps import MOSTLY, WHOLE, GuessMap
from ...rasters.source import Source
from ..inputs.checks import check_levels, check_partner, known_unit
from ..inputs.settle import as_any_satellite, as_radar, with_sites
from ..inputs.signal import SignalInput
from ..run import Output, Results, Run, Tile
from .echo_rules import EchoSettings
from .estimation import estimate
from .far_echoes import FarEchoes, Fate, fate_in_chain
from .product import SIGNAL_UNITS, as_satellite_rain, shared_table, signal_of
from .proximity import open_index, trusted_in
from .satellite_rain import open_images, seen_by_radar


@dataclass(frozen=True)
class SmoothingSettings:
    satellite_unit: Unit | None = None
    levels: LevelTable = LevelTable()


def smooth_edges(
    run: Run,
    radar: Source,
    satellite: Source,
    proximity: Source,
    settings: SmoothingSettings = SmoothingSettings(),
    radar_unit: Unit | None = None,
    max_gap_min: float = DEFAULT_MAX_GAP_MIN,
    water_vapour: Source | None = None,
) -> Results:
    """Write OUTPUT, RATE and SOURCE. An infrared image's rain is estimated as `combine` does."""
    run.record("edgesmoothing", smoothing=settings, radar_unit=radar_unit, max_gap_min=max_gap_min)
    field = as_radar(run, run.open(radar, "RADAR"), radar_unit, settings.levels)
    indexes = open_index(run, proximity, field.grid)
    if (used := indexes.field.info).sites:
        field = with_sites(field, used.sites)
    if used.time and field.info.time and used.time != field.info.time:
        indexes.field.warn(
            tr("it was made for another cycle, in which other radars may have worked.")
        )
    area = field.grid.window
    step_1 = _settings_of_step_1(radar.path)
    rain, signal = _open_satellite(run, satellite, field, settings, step_1)
    check_partner(field, rain, max_gap_min)
    title = with_age(tr("Combined rain"), field, rain)
    images = open_images(run, rain, water_vapour, None, max_gap_min)
    if signal or rain.info.unit in TEMPERATURES:
        is_clear = step_1.missing_is_clear
        estimated = estimate(run, images, signal, field, area, area, missing_is_clear=is_clear)
        trusted = partial(trusted_in, indexes.field)
        seen = seen_by_radar(run, field, field.read, trusted, estimated.radar_cells)
        rain = estimated.calibrated(seen).rain()
    fate = fate_in_chain(radar.path, rain.info)
    far_echoes = FarEchoes(field, fate)
    step = Smoothing(run, field, rain, settings.levels, title, fate, area)

    def compute(tile: Tile) -> None:
        values = field.read(tile.window)
        index = indexes.read(tile.window, to_classes, MISSING_CLASS)
        tile.counts["no index"] = np.count_nonzero((index == MISSING_CLASS) & ~np.isnan(values))
        far_echoes.add(tile, values, index)
        step.apply(tile, values, np.minimum(index, NEAREST_INDEX))

    counts = run.write_rasters(field.grid, step.outputs, compute)
    step.conclude(counts)
    far_echoes.conclude(counts)
    if count := counts["no index"]:
        indexes.field.warn(
            tr("it has no value at {count} radar pixels, which keep the radar's rain.", count=count)
        )
    return {}


def _settings_of_step_1(cleaned_path: str) -> EchoSettings:
    """Return how Remove Ground Echoes read the satellite, so that this step reads it alike."""
    noted = stored_json(cleaned_path, "SETTINGS").get("echoes", {})
    return EchoSettings(missing_is_clear=noted.get("missing_is_clear", False))


def _open_satellite(
    run: Run, source: Source, radar: Field, settings: SmoothingSettings, step_1: EchoSettings
) -> tuple[Field, SignalInput | None]:
    """Return the product, and the same as a signal if it only says where it may rain.

    Such a product serves only after step 1. Elsewhere it is more likely a slip.
    """
    field = run.open(replace(source, near_time=radar.info.time), "SATELLITE")
    if field.info.unit or not settings.satellite_unit:
        field = as_any_satellite(run, field, settings.satellite_unit)
    if field.info.unit in SIGNAL_UNITS and "SIGNAL" in optional_items(radar.source.path):
        signal = signal_of(run, field, step_1)
        return signal.field, signal
    if field.info.unit not in TEMPERATURES:
        field = as_satellite_rain(run, field, radar, settings.satellite_unit, settings.levels)
    return field, None


class Smoothing:
    """This step smooths the edge, alone or in `combine`."""

    def __init__(
        self,
        run: Run,
        radar: Field,
        satellite: Field,
        levels: LevelTable,
        title: str,
        fate: Fate,
        area: Window,
    ) -> None:
        self._run = run
        self._fate = fate
        self._area = area
        self.guess_map = GuessMap.blank(area.shape)
        self._radar = radar
        self._radar_unit = known_unit(radar, "RADAR_UNITS")
        self._satellite = satellite
        self._satellite_unit = known_unit(satellite, "SATELLITE_UNITS")
        self.table = shared_table(levels, radar, satellite)
        self._aligned = Aligned(satellite, radar.grid)
        self._makes_rate = run.wants("RATE", "REPORT")

        info = replace(radar.info, sensor=Sensor.COMBINED, levels=self.table)
        self.outputs = {
            "OUTPUT": Output(replace(info, unit=Unit.LEVELS, title=title)),
            "RATE": Output(replace(info, unit=Unit.RATE, title=f"{title} (mm/h)"), np.float32),
            "SOURCE": Output(replace(info, unit=Unit.SOURCE, title=tr("Source of each pixel"))),
        }

    def radar_levels(self, radar: np.ndarray) -> np.ndarray:
        return self.table.classify(check_levels(self._radar, radar, self.table), self._radar_unit)

    def radar_mmh(self, radar: np.ndarray) -> np.ndarray:
        return self.table.to_mmh(radar, self._radar_unit)

    def apply(self, tile: Tile, radar: np.ndarray, index: np.ndarray) -> None:
        radar_levels = self.radar_levels(radar)
        tile.counts["radar has data"] = int(radar_levels.min() != MISSING_CLASS)
        blend = self._our_blend if self._satellite.info.is_calibrated else self._papers_blend
        tile.counts["satellite has data"] = int(blend(tile, radar, radar_levels, index))
        rows, cols = tile.window.within(self._area)
        place = Window(rows.start, cols.start, *tile.window.shape)
        self.guess_map.note(place, self._area.shape, partial(self._guess_pc, tile, radar))

    def conclude(self, counts: Counter[str]) -> None:
        self._run.extras["COVER"] = str(self.guess_map)
        for name, field in (("radar", self._radar), ("satellite", self._satellite)):
            if not counts[f"{name} has data"]:
                field.warn(tr("every pixel is missing."))

    def _guess_pc(self, tile: Tile, radar: np.ndarray, at: np.ndarray) -> np.ndarray:
        source = tile.rasters["SOURCE"].take(at)
        is_raised = source == Origin.RAISED.value
        is_mostly = is_raised.copy()  # the paper's rule raises by a whole level at least
        if self._satellite.info.is_calibrated:
            raised = at[is_raised]
            radar_mmh = self.radar_mmh(radar.take(raised))
            is_mostly[is_raised] = tile.rasters["RATE"].take(raised) > 2 * radar_mmh
        is_blind = (source == Origin.SATELLITE.value) | (source == MISSING_CLASS)
        return is_blind * np.uint8(WHOLE) + is_mostly * np.uint8(MOSTLY)

    def _papers_blend(
        self, tile: Tile, radar: np.ndarray, radar_levels: np.ndarray, index: np.ndarray
    ) -> bool:
        """Fill the tile's rasters, and say whether the satellite has any data in it."""
        satellite = self._aligned.read(tile.window, self._satellite_levels, MISSING_CLASS)
        if self._fate is Fate.KEPT:
            is_echo = radar > dry_value(self._radar_unit)
            would_lower = (index == 0) & is_echo & (radar_levels >= satellite)
            index = np.where(would_lower, np.uint8(1), index)
        combined, origin = combine_levels(radar_levels, satellite, index)
        tile.rasters.update(OUTPUT=combined, SOURCE=origin)
        if self._makes_rate:
            satellite_mmh = self._aligned.read(tile.window, self._satellite_mmh)
            tile.rasters["RATE"] = combine_rates(
                self.radar_mmh(radar), satellite_mmh, satellite, combined, origin, self.table
            )
        return satellite.min() != MISSING_CLASS

    def _our_blend(
        self, tile: Tile, radar: np.ndarray, radar_levels: np.ndarray, index: np.ndarray
    ) -> bool:
        """Blend a tile by our rule, and answer as `_papers_blend` does."""
        satellite_mmh = self._aligned.read(tile.window, self._satellite_mmh)
        rate_mmh, origin = blend_calibrated(self.radar_mmh(radar), satellite_mmh, index)
        levels = self.table.classify(rate_mmh, Unit.RATE)
        combined = np.where(origin == Origin.RADAR, radar_levels, levels)
        tile.rasters.update(OUTPUT=combined, SOURCE=origin)
        tile.rasters["RATE"] = (
            self.table.confine(rate_mmh, combined) if self._makes_rate else rate_mmh
        )
        return not np.isnan(satellite_mmh).all()

    def _satellite_levels(self, values: np.ndarray) -> np.ndarray:
        checked = check_levels(self._satellite, values, self.table)
        return self.table.classify(checked, self._satellite_unit)

    def _satellite_mmh(self, values: np.ndarray) -> np.ndarray:
        checked = check_levels(self._satellite, values, self.table)
        return self.table.to_mmh(checked, self._satellite_unit)


def with_age(title: str, radar: Field, image: Field) -> str:
    """Return the title, with the image's age if it is from a late feed or is unusually old."""
    if not (radar.info.time and image.info.time):
        return title
    apart_min = round(gap_min(radar.info.time, image.info.time))
    if apart_min <= DEFAULT_MAX_GAP_MIN and not image.source.serves_min:
        return title
    if image.info.time > radar.info.time and apart_min:
        return tr("{title} (image {age} newer)", title=title, age=duration(apart_min))
    return tr("{title} (image {age} old)", title=title, age=duration(apart_min))
