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
from ...core.units import Unit
from ...rasters.align import Aligned
from ...rasters.cache import GEOMETRY
from ...rasters.field import Field
from ...rasters.grid import Grid
from ...rasters.info import stored_json
from ...rasters.source import Source
from ..inputs.settle import as_only, with_sites
from ..inputs.sites import chosen_sites, no_sites
from ..run import Output, Results, Run, Tile
from .far_echoes import FarEchoes, Fate, fate_in_chain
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
    fate = fate_in_chain(radar.path)
    needs_sites = fate is not Fate.KEPT or run.wants("DISTANCE")
    field = with_chosen_sites(run.open(radar, "RADAR"), settings, needs_sites)
    step = Proximity(run, field, Coverage(run, field, settings), settings, fate)

    def compute(tile: Tile) -> None:
        tile.rasters["OUTPUT"] = step.apply(tile, field.read(tile.window))

    outputs = dict(step.outputs)
    outputs["OUTPUT"] = outputs.pop("PROXIMITY")
    return step.conclude(run.write_rasters(field.grid, outputs, compute))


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
        self.sites = radar.info.sites
        self._rings = settings.rings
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
        self, run: Run, radar: Field, coverage: Coverage, settings: ProximitySettings, fate: Fate
    ) -> None:
        self._run = run
        self._radar = radar
        self._settings = settings
        self._far_echoes = FarEchoes(radar, Fate.KEPT if settings.keep_far else fate)
        if run.wants("BLOCKAGE") and not settings.dem:
            raise InputError(tr("The blockage comes from the terrain. Give a DEM."), "BLOCKAGE")
        self._coverage = coverage
        self.outputs = {
            "PROXIMITY": Output(replace(radar.info, unit=Unit.INDEX, title=tr("Proximity index"))),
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
        self._far_echoes.add(tile, radar, index)
        if self._settings.keep_far:
            index = np.where(beyond & ~np.isnan(radar), np.uint8(1), index)
        tile.rasters["PROXIMITY"] = index
        if self._run.wants("DISTANCE"):
            tile.rasters["DISTANCE"] = nearest_distance_km(
                grid.xyz_km(tile.window), self._coverage.sites
            )
        if view := self._coverage.view(grid, tile.window):
            tile.rasters["BLOCKAGE"] = view.blockage_pc
        return index

    def conclude(self, counts: Counter[str]) -> Results:
        if "in range" in counts and not counts["in range"]:
            self._run.log.warn(
                tr(
                    "No pixel is within range of any radar. Check the sites' CRS, and that "
                    "latitude and longitude are not swapped."
                )
            )
        return self._far_echoes.conclude(counts)
