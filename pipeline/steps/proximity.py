"""Compute Proximity Index, from files to files."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...core.geometry.window import Window
from ...core.proximity import NEAREST_INDEX, Rings, nearest_distance_km, proximity_index
from ...core.sites import Site
from ...core.terrain import View
from ...core.units import RAIN_UNITS, Unit, dry_value
from ...rasters import crs
from ...rasters.align import Aligned
from ...rasters.cache import GEOMETRY
from ...rasters.field import Field
from ...rasters.grid import Grid
from ...rasters.info import stored_json
from ...rasters.source import Source
from ..inputs.checks import rain_mmh
from ..inputs.settle import as_only, with_sites
from ..inputs.sites import chosen_sites, no_sites
from ..run import Output, Results, Run, Tile
from .terrain import Terrain


@dataclass(frozen=True)
class ProximitySettings:
    sites: tuple[Site, ...] = ()
    network: str | None = None
    rings: Rings = Rings()
    keep_far: bool = False  # index 1, not 0, wherever the composite has data
    dem: Source | None = None


def compute_proximity_index(
    run: Run, radar: Source, settings: ProximitySettings = ProximitySettings()
) -> Results:
    """Write OUTPUT, DISTANCE and BLOCKAGE."""
    run.record("proximityindex", proximity=settings)
    # Like `combine`, a chain needs sites, and discards far echoes, only with the paper's inputs.
    inputs = stored_json(radar.path, "INPUTS")
    is_papers = "PROBABILITY" in inputs or "SATELLITE" not in inputs
    field = with_chosen_sites(
        run.open(radar, "RADAR"), settings, is_papers or run.wants("DISTANCE")
    )
    step = Proximity(run, field, Coverage(run, field, settings), settings, "OUTPUT", is_papers)

    def compute(tile: Tile) -> None:
        step.apply(tile, field.read(tile.window))

    return step.conclude(run.write_rasters(field.grid, step.outputs, compute))


def open_index(run: Run, source: Source, grid: Grid) -> Aligned:
    return Aligned(as_only(run.open(source, "PROXIMITY"), Unit.INDEX), grid)


def trusted_in(index: Field, grid: Grid, window: Window) -> np.ndarray:
    """Say which cells of a coarser grid are near a radar, by a stored index."""
    nearest = Aligned(index, grid).read_highest(
        window, lambda values: (values == NEAREST_INDEX).view(np.uint8), 0, 0
    )
    rings = stored_json(index.source.path, "SETTINGS").get("proximity", {}).get("rings")
    if rings and index.info.sites:  # on the ring's edge the cell's centre decides, as in `combine`
        exact = proximity_index(grid.xyz_km(window, np.float32), index.info.sites, Rings(**rings))
        nearest &= exact == NEAREST_INDEX
    return nearest > 0


def with_chosen_sites(radar: Field, settings: ProximitySettings, required: bool = True) -> Field:
    if sites := chosen_sites(settings.sites, settings.network, radar.info, radar.log):
        radar.log.note(tr("Radars used: {count}", count=len(sites)))
        return with_sites(radar, sites)
    if required or settings.dem:
        raise no_sites()
    radar.log.warn(
        tr(
            "Where the radars stand is unknown, so rain far from them counts as well measured. "
            "Pick a NETWORK, or give SITES."
        )
    )
    return radar


class Coverage:
    """Coverage says how well a radar's sites see any grid. With none, all of it is seen well."""

    def __init__(self, run: Run, radar: Field, settings: ProximitySettings) -> None:
        self.sites, self._rings = radar.info.sites, settings.rings
        self._key = repr((self.sites, self._rings))  # text is hashed once, not for each tile
        self._terrain: Terrain | None = None
        if settings.dem and self.sites:
            self._terrain = Terrain(run, run.open(settings.dem, "DEM"), self.sites, self._rings)

    def index(self, grid: Grid, window: Window) -> np.ndarray:
        """Return the index of a window. Callers share it, so none may change it."""
        if not self.sites:
            return np.full(window.shape, NEAREST_INDEX, np.uint8)
        if view := self.view(grid, window):
            return view.grade
        key = ("index", grid, window, self._key)
        return GEOMETRY.get(
            key, lambda: proximity_index(grid.xyz_km(window, np.float32), self.sites, self._rings)
        )

    def view(self, grid: Grid, window: Window) -> View | None:
        """Return the index and the blockage, if there is terrain. Shared like `index`."""
        if not self._terrain:
            return None
        key = ("view", grid, window, self._key, self._terrain.identity)
        return GEOMETRY.get(key, partial(self._terrain.view, grid, window))

    def trusted(self, grid: Grid, window: Window) -> np.ndarray:
        return self.index(grid, window) == NEAREST_INDEX


class Proximity:
    """This step works out the index, alone or in `combine`. The radar brings its sites."""

    def __init__(
        self,
        run: Run,
        radar: Field,
        coverage: Coverage,
        settings: ProximitySettings,
        index_name: str,
        discards: bool = True,
    ) -> None:
        """Take `discards`, which says whether the next step drops echoes that are out of range."""
        self._run, self._radar, self._settings = run, radar, settings
        self._index_name, self._discards = index_name, discards and not settings.keep_far
        self._peaks: list[tuple[float, int, int]] = []  # each tile's. Appending is safe in threads.
        if run.wants("BLOCKAGE") and not settings.dem:
            raise InputError(tr("The blockage comes from the terrain. Give a DEM."), "BLOCKAGE")
        self._coverage = coverage
        self.outputs = {
            index_name: Output(replace(radar.info, unit=Unit.INDEX, title=tr("Proximity index"))),
            "DISTANCE": Output(
                replace(radar.info, unit=Unit.KM, title=tr("Distance to the nearest radar")),
                np.float32,
            ),
            "BLOCKAGE": Output(replace(radar.info, unit=Unit.BLOCKAGE, title=tr("Beam blockage"))),
        }

    def apply(self, tile: Tile, radar: np.ndarray) -> np.ndarray:
        grid = self._radar.grid
        index = self._coverage.index(grid, tile.window)
        if not self._coverage.sites:
            index = np.where(np.isnan(radar), np.uint8(0), index)
        beyond = index == 0
        tile.counts["in range"] = not (self._coverage.sites and beyond.all())
        far = np.flatnonzero(beyond & (radar > dry_value(self._radar.info.unit)))
        tile.counts["FAR_ECHO_PIXELS"] = far.size
        if far.size:
            row, col = divmod(int(far[radar.take(far).argmax()]), tile.window.width)
            self._peaks.append((radar[row, col], tile.window.row + row, tile.window.col + col))
        if self._settings.keep_far:
            index = np.where(beyond & ~np.isnan(radar), np.uint8(1), index)
        tile.rasters[self._index_name] = index
        if self._run.wants("DISTANCE"):
            tile.rasters["DISTANCE"] = nearest_distance_km(
                grid.xyz_km(tile.window), self._coverage.sites
            )
        if view := self._coverage.view(grid, tile.window):
            tile.rasters["BLOCKAGE"] = view.blockage_pc
        return index

    def conclude(self, counts: Counter[str]) -> Results:
        far = counts["FAR_ECHO_PIXELS"]
        if "in range" in counts and not counts["in range"]:
            self._run.log.warn(
                tr(
                    "No pixel is within range of any radar. Check the sites' CRS, and that "
                    "latitude and longitude are not swapped."
                )
            )
        if far and not self._discards:
            self._run.log.note(
                tr(
                    "{count} echoes are beyond the range of every known radar, and are kept.",
                    count=far,
                )
            )
        elif far:
            self._run.log.warn(
                tr(
                    "{count} echoes are beyond the range of every known radar, so the paper's "
                    "method replaces them by the satellite's rain. The heaviest is {peak}. Switch "
                    "on KEEP_FAR to keep them.",
                    count=far,
                    peak=self._heaviest(),
                )
            )
        return {"FAR_ECHO_PIXELS": far}

    def _heaviest(self) -> str:
        value, row, col = max(self._peaks)
        lon_deg, lat_deg = self._radar.grid.coordinates(np.array(row), np.array(col), crs.LON_LAT)
        lon_deg, amount = (lon_deg + 180) % 360 - 180, f"{value:.3g}"
        if self._radar.info.unit in RAIN_UNITS:
            amount = f"{round(float(rain_mmh(self._radar, np.array([value]))[0]), 1):g} mm/h"
        north, east = "S" if lat_deg < 0 else "N", "W" if lon_deg < 0 else "E"
        place = f"{abs(lat_deg):.2f}° {north}, {abs(lon_deg):.2f}° {east}"
        return tr("{amount} at {place}", amount=amount, place=place)
