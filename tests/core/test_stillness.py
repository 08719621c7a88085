"""Which echoes stand and which move, on cells of 5 km."""

import numpy as np
import pytest

from rainsat.core import stillness
from rainsat.core.motion import Motion, Strength


@pytest.mark.parametrize(
    ("dbz", "now_db", "earlier_db", "lag_km", "expected"),
    [
        (15, 12, 9, 1, 10 * (4 - 0.8)),
        (45, -9, -12, 1, 40 * (4 - 0.8)),  # a pit
        (15, 9, -9, 1, 10 * (-4 - 0.8)),
        (15, 5, 15, 1, 10 * -0.8),  # noise
        (15, 9, 9, 4, 10 * (4 - 1.6)),
        (3, 9, 9, 1, 0),
    ],
)
def test_an_echos_vote_for_standing_specks(dbz, now_db, earlier_db, lag_km, expected):
    zigzags_db = (np.full((2, 1), value) for value in (now_db, earlier_db))
    assert stillness.standing_excess(np.array([dbz]), *zigzags_db, lag_km) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("near", "value", "is_spike"),
    [(5, 26, True), (6, 26, False), (6, 24, True), (6, np.nan, False)],
)
def test_a_spike_of_50_dbz_has_few_pixels_near_its_strength(near, value, is_spike):
    around_dbz = np.where(np.arange(25) < near, value, 0)[:, None]
    assert stillness.is_spike(np.array([50]), around_dbz).tolist() == [is_spike]


def row(**cells):
    """A map with values in its middle row: `row(c8=30)` has 30 in column 8."""
    values = np.zeros((5, 24))
    values[2, [int(name[1:]) for name in cells]] = list(cells.values())
    return values


def judged(before_db, now_db, shift=0, excess=None, spikes=None, lag_km=1):
    """The standing columns of that row, and whether column 10 moves."""
    standing, moving = stillness.judge(
        row() if excess is None else excess,
        row() if spikes is None else spikes,
        (Strength(before_db, before_db), Strength(now_db, now_db)),
        Motion(np.array([[[0.0]], [[shift]]])),
        lag_km,
        (5, 5),
    )
    return np.flatnonzero(standing[2]).tolist(), moving[2, 10]


@pytest.mark.parametrize(
    ("before_db", "moves"),
    [
        (row(c7=30), True),
        (row(c10=30), False),
        (row(c7=10), True),  # it has grown: a mismatch of 20 in 30
        (row(c7=8), False),  # 22 in 30 is too much
        (row(c7=20, c10=16), True),  # a mismatch of 14 at rest, against 10
        (row(c7=20, c10=18), False),  # 12 against 10
        (row(c7=np.nan), False),
    ],
)
def test_an_echo_moves_if_it_fits_better_upwind(before_db, moves):
    assert judged(before_db, row(c10=30), shift=3)[1] == moves


@pytest.mark.parametrize(
    ("excess", "lag_km", "standing"),
    [
        (row(c10=5), 2.2, [8, 9, 10, 11, 12]),
        (row(c10=5, c11=-6), 1, [8]),  # smooth rain beside it outvotes it
        (row(c10=5), 2.3, []),
    ],
)
def test_specks_stand_by_the_vote_of_five_cells(excess, lag_km, standing):
    assert judged(row(c10=30), row(c10=30), excess=excess, lag_km=lag_km)[0] == standing


@pytest.mark.parametrize(
    ("before_db", "shift", "standing"),
    [
        (row(c7=36), 3, []),
        (row(c6=36), 3, []),  # the wind is known to a cell
        (row(c7=34), 3, [10]),
        (row(c10=50), 3, [10]),
        (row(c9=50), 1, [10]),  # in so light a wind, it may be itself
    ],
)
def test_a_spike_goes_unless_something_within_15_db_was_upwind(before_db, shift, standing):
    assert judged(before_db, row(c10=50), shift, spikes=row(c10=1))[0] == standing
