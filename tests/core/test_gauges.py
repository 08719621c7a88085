import numpy as np
import pytest
from scipy.spatial import cKDTree

from rainsat.core import gauges
from rainsat.core.geometry.coverage import coverage
from rainsat.core.geometry.window import Window
from support import close, same

PLACES_KM = np.array([(x, y, 0.0) for x in range(0, 60, 10) for y in range(0, 60, 10)])
TRUTH_MM = np.random.default_rng(0).gamma(2, 3, len(PLACES_KM))


@pytest.mark.parametrize("factor", [1 / 3, 1, 3])
def test_a_plain_bias_is_undone_and_fades_with_distance(factor):
    adjust = gauges.Adjustment(gauges.Pairs(PLACES_KM, TRUTH_MM, factor * TRUTH_MM))
    places_km = np.array(
        [(25, 25, 0), (150, 50, 0), (200, 50, 0), (25, 25, 0)]
    )  # 0, 100 and 150 km out
    close(
        adjust(places_km, factor * np.array([20, 20, 20, 0])),
        [20, 10 + 10 * factor, 20 * factor, 0],
        0.05,
    )


def test_a_local_error_is_mended_where_it_is():
    radar_mm = np.where(PLACES_KM[:, 0] < 30, 0.5, 1) * TRUTH_MM  # half of the map is blocked
    adjusted = gauges.Adjustment(gauges.Pairs(PLACES_KM, TRUTH_MM, radar_mm))(
        np.array([(5, 25, 0), (45, 25, 0)]), np.array([3.0, 6])
    )
    close(adjusted, 6, 0.5)


def test_a_gauge_that_is_left_out_does_not_see_itself():
    gauge_mm = np.where(np.arange(36) == 14, 50.0, 2)
    close(gauges.left_out_mm(gauges.Pairs(PLACES_KM, gauge_mm, np.ones(36)))[14], 2)


@pytest.mark.parametrize(
    ("gauge_mm", "radar_mm", "others_mm", "fault"),
    [
        (0, 8, 8, 1),  # stuck under a storm
        (0, 2, 2, 0),  # light rain can miss a gauge
        (0, 5, 0, 0),  # a small echo among dry gauges may be false
        (0, 30, 0, 1),
        (150, 0, 0, 2),
        (150, 60, 0, 0),  # a cloudburst that the radar sees too
        (9, 0, 0, 0),
    ],
)
def test_faults(gauge_mm, radar_mm, others_mm, fault):
    gauge, radar = np.full((2, 36), float(others_mm))
    gauge[14], radar[14] = gauge_mm, radar_mm
    same(
        gauges.faults(gauges.Pairs(PLACES_KM, gauge, radar), radar, radar),
        fault * (np.arange(36) == 14),
    )


def test_a_fault_is_judged_by_the_radars_bias_where_both_are_wet():
    gauge_mm, radar_mm = np.zeros(36), np.full(36, 1.0)
    gauge_mm[:3], radar_mm[14] = 6, 2  # six times too low, so those 2 mm are 12
    found = gauges.faults(gauges.Pairs(PLACES_KM, gauge_mm, radar_mm), radar_mm, radar_mm)
    assert found[[14, 35]].tolist() == [gauges.Fault.STUCK, gauges.Fault.NONE]


@pytest.mark.parametrize(
    ("gauge_mm", "radar_mm", "are_enough"),
    [
        ([1, 1, 1, 0, 0], [1, 1, 1, 0, 0], True),
        ([1, 1, 1, 0, 0], [0, 1, 1, 1, 1], False),
        ([1, 1, 1, 1], [1, 1, 1, 1], False),
    ],
)
def test_five_gauges_are_needed_and_three_under_rain(gauge_mm, radar_mm, are_enough):
    assert gauges.Pairs(PLACES_KM, np.array(gauge_mm), np.array(radar_mm)).are_enough == are_enough


def test_the_added_difference_hardly_wets_what_is_nearly_dry():
    """The gauges' mean is 5 mm, so 0.05 mm is half way to wet."""
    places_km = np.array([(0, 0, 0), (1e5, 0, 0)])
    adjustment = gauges.Adjustment(gauges.Pairs(places_km, np.array([6.0, 4]), np.array([4.0, 6])))
    estimates_mm = adjustment._estimates(np.array([[0.0]]), np.array([[0]]), np.array([0.05]))
    close(estimates_mm[0], 0.05 + 2 / 2, 0.002)


def ring(*corners):
    return np.array([*corners, corners[0]], float).T


@pytest.mark.parametrize("turn", [1, -1])
@pytest.mark.parametrize(
    ("outline", "holes", "expected"),
    [
        (ring((0, 0), (0, 2), (2, 0)), [], [[1, 0.5], [0.5, 0]]),
        (ring((0.25, 1.25), (0.25, 1.75), (0.5, 1.75), (0.5, 1.25)), [], [[0, 0.125], [0, 0]]),
        (
            ring((-9, -9), (-9, 9), (9, 9), (9, -9)),
            [ring((0.5, 0.5), (0.5, 2), (1, 2), (1, 0.5))],
            [[0.75, 0.5], [1, 1]],
        ),
        (ring((-1, 0), (3, 4), (3, 0)), [], [[1, 0.5], [1, 1]]),
    ],
)
def test_coverage(outline, holes, expected, turn):
    close(coverage([outline[:, ::turn]], holes, Window(0, 0, 2, 2)), expected, 1e-12)


def test_the_three_estimates_by_hand():
    """One gauge has 6 mm where the radar has 4. At 40 km, where that has 3, it counts half."""
    places_km = np.array([(0, 0, 0), (1e5, 0, 0)])
    adjustment = gauges.Adjustment(gauges.Pairs(places_km, np.array([6.0, 4]), np.array([4.0, 6])))
    estimates_mm = adjustment._estimates(np.array([[40.0]]), np.array([[0]]), np.array([3.0]))
    close(estimates_mm[:, 0], [3 + 2 / 2, (3 + 6) / 2, 3 * (3 + 1) / (2 + 1)] * 2, 0.01)


@pytest.mark.parametrize(("count", "weight"), [(5, 35 / 55), (20, 125 / 190)])
def test_the_blend_leaves_the_even_one_as_gauges_add_up(count, weight):
    """Errors of 1 and -2 mm: n (3w - 2)² + 10 (w - 1/2)² is least at (6n + 5) / (9n + 10)."""
    estimates_mm = np.array([[11.0], [8.0]]) * np.ones(count)
    close(gauges._blend(estimates_mm, np.full(count, 10.0)), [weight, 1 - weight], 1e-4)


def test_a_gauge_is_not_its_own_neighbour():
    places_km = np.array([(0, 0), (0, 0), (3, 0), (7, 0)])
    km, near = gauges._nearest(cKDTree(places_km), places_km, 2, leaves_out=True)
    assert km.tolist() == [[0, 3], [0, 3], [3, 3], [4, 7]]
    assert near[:2, 0].tolist() == [1, 0]
