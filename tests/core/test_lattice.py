import numpy as np
import pytest

from rainsat.core.geometry.lattice import evaluate
from rainsat.core.geometry.window import Window
from support import close


def dome_with_a_seam(rows, cols):
    """Undefined beyond a limb, steep near it, and cut in two like a longitude."""
    with np.errstate(invalid="ignore"):
        height = np.sqrt(200.0**2 - rows**2 - cols**2)
    return np.stack([height, np.where(np.isnan(height), np.nan, (cols + 0.3 * rows + 0.01) % 360)])


@pytest.mark.parametrize("step_px", [8, 32, 64])
def test_it_follows_the_function_everywhere_in_any_tiling(step_px):
    whole = Window(-230, -221, 450, 470)
    values = evaluate(dome_with_a_seam, whole, step_px, 1e-4)
    close(values, dome_with_a_seam(*np.mgrid[-230:220, -221:249]), 2e-4)
    for tile in whole.tiles(77):
        close(
            evaluate(dome_with_a_seam, tile, step_px, 1e-4),
            values[(..., *tile.within(whole))],
            1e-9,
        )
