"""Times are in minutes after midnight."""

from datetime import datetime, timedelta, timezone

import pytest

from rainsat.basics import times
from rainsat.pipeline.archive import timing

MIDNIGHT, MINUTE = datetime(2024, 1, 1, tzinfo=timezone.utc), timedelta(minutes=1)


def periods(*pairs):
    return [(MIDNIGHT + start * MINUTE, MIDNIGHT + end * MINUTE) for start, end in pairs]


@pytest.mark.parametrize(
    ("sums", "counted"),
    [
        ([(0, 60), (60, 120)], [(0, 60), (60, 120)]),
        ([(10, 70), (60, 120), (0, 60)], [(0, 60), (60, 120)]),  # those on the clock
        ([(0, 30), (30, 60), (0, 60.5), (60, 90)], [(0, 60.5), (60.5, 90)]),  # the longest
        ([(10, 70), (40, 100)], [(10, 70)]),  # the first
    ],
)
def test_which_sums_count(sums, counted):
    given = {end: (start, end) for start, end in periods(*sums)}
    assert list(timing.spans(given, {}).values()) == periods(*counted)


def test_a_rate_stands_until_a_sum_begins():
    (rate, summed), step = periods((0, 10), (10, 70)), 15 * MINUTE
    found = timing.spans({rate[0]: None, summed[1]: summed}, {rate[0]: step})
    assert list(found.values()) == [rate, summed]


@pytest.mark.parametrize(
    ("span", "totals"),
    [
        ((0, 60), [(0, 60), (0, 1440)]),
        ((50, 65), [(0, 60), (60, 120), (0, 1440)]),
        ((0, 180), [(0, 1440)]),
        ((420, 1860), [(0, 1440), (1440, 2880)]),
        ((0, 2880), []),
    ],
)
def test_the_totals_that_a_span_counts_in(span, totals):
    assert list(timing.hours_and_days(*periods(span))) == periods(*totals)


def test_merged():
    assert times.merged(periods((5, 9), (0, 5), (6, 7), (10, 11))) == periods((0, 9), (10, 11))


@pytest.mark.parametrize(
    ("span", "left"),
    [
        ((0, 50), [(0, 10), (20, 30), (40, 50)]),
        ((15, 35), [(20, 30)]),
        ((10, 20), []),
        ((20, 30), [(20, 30)]),
    ],
)
def test_without(span, left):
    assert times.without(*periods(span), periods((10, 20), (30, 40))) == periods(*left)
