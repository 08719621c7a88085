"""Sums over cells, against NumPy's own."""

import numpy as np
import pytest

from rainsat.rasters import crs
from rainsat.rasters.cells import Cells, CellSums
from rainsat.rasters.grid import Grid
from support import same


@pytest.mark.parametrize("tile_px", [3, 7, 64])
def test_tiles_that_cut_through_cells_add_up_to_the_whole(tile_px):
    grid = Grid(23, 31, (0, 1e3, 0, 0, 0, -1.5e3), crs.from_proj("+proj=laea +lat_0=40"))
    cells, random = Cells(grid), np.random.default_rng(0)
    assert cells.block_px == (3, 5)
    values = random.integers(1, 40, (23, 31)) / 4 * (random.random((23, 31)) < 0.2)
    sums, counts = CellSums(cells), np.zeros(cells.shape)
    for tile in grid.window.tiles(tile_px):
        part = values[tile.within(grid.window)]
        sums.add(tile, np.flatnonzero(part), pixels=None, water=part[part > 0])
        touched, counted = cells.count(tile, part > 0)
        counts[touched] += counted

    blocks = np.pad(values, [(0, 1), (0, 4)]).reshape(8, 3, 7, 5)
    same(sums.pop("water"), blocks.sum((1, 3)))
    same(sums.pop("pixels"), (blocks > 0).sum((1, 3)))
    same(counts, (blocks > 0).sum((1, 3)))
