"""A rain rate from whichever satellite product there is, calibrated on the cycle's radar."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...basics.errors import blame
from ...basics.language import tr
from ...core.channels import VAPOUR_UM, VISIBLE_UM
from ...core.estimation import calibration
from ...core.estimation.builtin import NetworkModel, builtin_model
from ...core.estimation.calibration import Guess
from ...core.estimation.rainmodel import RainModel, read_model
from ...core.geometry.neighbourhood import CellKm
from ...core.geometry.parallax import Correction
from ...core.geometry.window import Window
from ...core.signal import DEFAULT_PERCENT, SIGNAL_SHARE_OF_EQ_PC, Sky
from ...core.units import TEMPERATURES, Unit, dry_value
from ...rasters.align import Aligned, no_overlap, overlap
from ...rasters.cache import Cache
from ...rasters.calls import damaged
from ...rasters.cells import Cells, CellSums
from ...rasters.field import Field
from ...rasters.grid import Grid
from ...rasters.info import Info, Sensor
from ...rasters.source import Source
from ..inputs.checks import check_times, check_water_vapour, known_unit, rain_mmh
from ..inputs.imagery import Imagery, kelvin_on
from ..inputs.settle import as_thermal, as_visible
from ..inputs.signal import SignalInput
from ..run import Run
from ..run.provenance import describe
from . import parallax

_MOST_MODEL_BYTES = 10 * 2**20
_CLEAR_K = 290.0  # stands for no-data that means clear sky
_COARSEST_CELL_KM = 12.0
_CLOUD_CHANCE = 0.35
_GUESSES = Cache(12 * 2**20)


@dataclass(frozen=True)
class EstimateSettings:
    model: Source | None = None  # by default, the built-in one
    calibrate: bool = False  # a ready-made rain rate too
    parallax: bool = False
    satellite_lon_deg: float | None = None  # for an image that does not say


class Images(NamedTuple):
    """Images hold the channels of one time, whose units are known."""

    main: Field  # an infrared image, or any other product
    water_vapour: Field | None = None
    visible: Field | None = None


def open_images(
    run: Run, main: Field, water_vapour: Source | None, visible: Source | None, max_gap_min: float
) -> Images:
    """Open the other channels. A file of several brings its water vapour, unless one is named."""
    if main.offers_vapour and main.info.unit in TEMPERATURES:
        water_vapour = water_vapour or main.source

    def opened(source: Source, name: str, channel_um: float) -> Field:
        return run.open(replace(source, channel_um=channel_um, near_time=main.info.time), name)

    images = Images(
        main,
        as_thermal(run, opened(water_vapour, "WATER_VAPOUR", VAPOUR_UM)) if water_vapour else None,
        as_visible(run, opened(visible, "VISIBLE", VISIBLE_UM)) if visible else None,
    )
    for other in filter(None, images[1:]):
        check_times(main, other, max_gap_min)
        if main.info.unit not in TEMPERATURES:
            other.warn(tr("it is used only beside an infrared image."))
    return images


def load_model(run: Run, source: Source | None, images: Images) -> RainModel | NetworkModel:
    """Load the model, and warn of any image that it has no use for."""
    model = _read_model(run, source) if source else builtin_model()
    is_trained = isinstance(model, RainModel)
    if images.visible and not (isinstance(model, RainModel) and model.day):
        images.visible.warn(tr("the model was not trained on visible images, so it is not used."))
    if images.water_vapour and is_trained:
        images.water_vapour.warn(tr("only the built-in model uses water vapour."))
    return model


def _read_model(run: Run, source: Source) -> RainModel | NetworkModel:
    run.protect(source.path)
    run.extras["INPUTS"]["MODEL"] = [describe(source)]
    with blame("MODEL"):
        try:
            with open(source.path, "rb") as file:
                return read_model(file.read(_MOST_MODEL_BYTES))
        except OSError as error:
            raise damaged(error.strerror) from None


@dataclass(frozen=True)
class Placement:
    """A placement holds the cells on which to estimate. Calling it puts an estimate on the map."""

    run: Run
    product: Field
    cells: Cells
    missing_is_clear: bool
    satellites_deg: tuple[float, ...]  # none, unless parallax is to be corrected
    _others_k: dict[str, np.ndarray] = field(default_factory=dict, init=False)

    @classmethod
    def for_grid(
        cls,
        run: Run,
        product: Field,
        grid: Grid,
        settings: EstimateSettings,
        missing_is_clear: bool,
    ) -> Placement:
        area = grid.window
        given_deg = settings.satellite_lon_deg
        is_moved = settings.parallax or product.source.needs_parallax
        lons_deg = parallax.satellites_deg(product, given_deg) if is_moved else ()
        if lons_deg:
            area = area.grown(*(math.ceil(parallax.MARGIN_KM / km) for km in grid.usual_pixel_km))
        return cls(run, product, Cells(grid, area), missing_is_clear, lons_deg)

    @cached_property
    def infrared_k(self) -> np.ndarray:
        """Return the product on the cells, if it is an infrared image."""
        no_value_k = _CLEAR_K if self.missing_is_clear else np.nan
        return kelvin_on(self.run, self.product, self.cells.grid, no_value_k)

    @cached_property
    def correction(self) -> Correction | None:
        if not self.satellites_deg or np.isnan(self.infrared_k).all():
            return None
        return parallax.correction(
            self.product, self.infrared_k, self.cells.grid, self.satellites_deg
        )

    def kelvin(self, other: Field | None) -> np.ndarray | None:
        """Return another channel on the cells, if it reaches them."""
        if not (other and overlap(other.grid, self.cells.grid)):
            return None
        if other.parameter not in self._others_k:
            self._others_k[other.parameter] = kelvin_on(self.run, other, self.cells.grid)
        return self._others_k[other.parameter]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self.cells.with_rim(self.correction(values) if self.correction else values)


def check_images(
    run: Run, images: Images, model: RainModel | NetworkModel, place: Placement
) -> None:
    """Refuse a second channel that is not what it should be, and say what the model is given."""
    name = tr("the built-in model")
    second = images.water_vapour
    if isinstance(model, RainModel):
        name = tr("your trained model")
        second = images.visible if model.day else None
    elif second:
        if (vapour_k := place.kelvin(second)) is None:
            raise no_overlap(second)
        check_water_vapour(second, vapour_k, place.infrared_k)
    if isinstance(model, NetworkModel) and max(place.cells.km) > _COARSEST_CELL_KM:
        images.main.warn(
            tr(
                "the map is so large or coarse that rain is estimated in cells of {km:.0f} km, "
                "which the model has not seen. Use a smaller area.",
                km=max(place.cells.km),
            )
        )
    used = " + ".join(image.name for image in (images.main, second) if image)
    run.log.note(
        tr("The satellite's rain was estimated from {names} by {model}.", names=used, model=name)
    )


def guess_from_images(
    run: Run, images: Images, model: RainModel | NetworkModel, place: Placement
) -> Guess:
    cells = place.cells
    if isinstance(model, NetworkModel):
        return _network_guess(model, place.infrared_k, place.kelvin(images.water_vapour), cells.km)
    visible = (
        images.visible if images.visible and overlap(images.visible.grid, cells.grid) else None
    )
    imagery = Imagery(images.main, visible, cells.grid, place.missing_is_clear)
    rate_mmh = run.gather(cells.grid.window, lambda part: model.estimate(imagery.read(part))[1])
    return calibration.guess_from_rate(rate_mmh, cells.km)


def _network_guess(
    model: NetworkModel, infrared_k: np.ndarray, vapour_k: np.ndarray | None, cell_km: CellKm
) -> Guess:
    """Estimate an image once, although an archive pairs it with each frame of its hour."""
    arrays = [infrared_k, vapour_k, *model.infrared, *model.with_vapour]
    hashed = hashlib.sha256()
    for values in arrays:
        hashed.update(b"" if values is None else np.ascontiguousarray(values).data)
    key = (hashed.digest(), infrared_k.shape, tuple(cell_km))
    guess = _GUESSES.get(key, lambda: model.guess(infrared_k, vapour_k, cell_km))
    return Guess(*map(np.copy, guess))


def guess_from_rain(run: Run, rain: Field, cells: Cells) -> Guess:
    known_unit(rain, "SATELLITE_UNITS")
    aligned = Aligned(rain, cells.grid)
    rate_mmh = run.gather(cells.grid.window, lambda part: rain_mmh(rain, aligned.read(part)))
    return calibration.guess_from_rate(rate_mmh, cells.km)


def guess_from_signal(run: Run, signal: SignalInput, cells: Cells) -> Guess:
    """Return the guess of a probability, a cloud type or a mask."""
    field, rule = signal
    field.warn(
        tr(
            "it says where rain is possible, not how hard it falls, so the satellite's rain is a "
            "rough guess. An infrared image or a rain rate is better."
        )
    )

    def chance(values: np.ndarray) -> np.ndarray:
        sky = rule.sky(values)
        known = np.nan_to_num(values) / 100
        if rule.unit is not Unit.PERCENT:
            known = np.where(sky == Sky.SIGNAL, _CLOUD_CHANCE, 0)
        return np.where(sky == Sky.UNKNOWN, np.nan, known)

    rain_from = calibration.RAIN_CHANCE
    if rule.unit is Unit.PERCENT:
        rain_from = (field.info.threshold_pc or DEFAULT_PERCENT) / SIGNAL_SHARE_OF_EQ_PC / 100
    aligned = Aligned(field, cells.grid)
    chances = run.gather(cells.grid.window, lambda part: aligned.read(part, chance))
    return calibration.guess_from_chance(chances, rain_from)


def seen_by_radar(
    run: Run,
    radar: Field,
    read_cleaned: Callable[[Window], np.ndarray],
    is_trusted: Callable[[Grid, Window], np.ndarray],
    cells: Cells,
) -> calibration.Seen:
    known_unit(radar, "RADAR_UNITS")
    sums = CellSums(cells)
    covered = np.zeros(cells.shape, np.float32)

    def add(window: Window) -> tuple[tuple[slice, slice], np.ndarray]:
        values = read_cleaned(window)
        at = np.flatnonzero(values > dry_value(radar.info.unit))
        if at.size:
            water_mmh = calibration.counted_mmh(rain_mmh(radar, values.take(at)))
            sums.add(window, at, rainy=water_mmh > 0, water_mmh=water_mmh)
        return cells.count(window, ~np.isnan(values))

    for touched, counts in run.map_tiles(cells.area.overlap(radar.grid.window), add):
        covered[touched] += counts
    trusted = run.gather(cells.grid.window, partial(is_trusted, cells.grid))
    share = (trusted / np.prod(cells.block_px)).astype(np.float32)
    seen = calibration.Seen(
        covered * share,
        *(sums.pop(name).astype(np.float32) * share for name in ("rainy", "water_mmh")),
    )
    if seen.rainy.any():
        run.log.note(
            tr(
                "The satellite's rain was calibrated on {area:.0f} km² of rain that the radars see "
                "at close range. Far from them it is the satellite's own guess.",
                area=seen.rainy.sum() * np.prod(cells.km),
            )
        )
    else:
        run.log.note(
            tr("The radars see no rain at close range, so near them the satellite's is lowered.")
        )
    return seen


def rate_mmh_on(guess: Guess, cells: Cells, window: Window) -> np.ndarray:
    return Guess(*(cells.stretch(plane, window) for plane in guess)).rate_mmh


def rain_info(origin: Field, is_calibrated: bool = False, is_moved: bool = False) -> Info:
    return Info(
        Unit.RATE,
        Sensor.SATELLITE,
        origin.info.time,
        title=tr("Satellite rain rate"),
        is_forecast=origin.info.is_forecast,
        is_calibrated=is_calibrated,
        is_parallax_corrected=is_moved or origin.info.is_parallax_corrected,
    )
