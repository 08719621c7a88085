"""One row of cells, 5 km each, drawn as text."""

import numpy as np
import pytest

from rainsat.core import guard, roughness, stillness
from rainsat.core.echoes import Flag

FLAGS = {
    "k": Flag.KEPT,
    "x": Flag.REMOVED,
    "?": Flag.UNCHECKED,
    "j": Flag.JOINED,
    "l": Flag.LIGHT,
    "r": Flag.ROUGH,
    "s": Flag.STANDING,
    "m": Flag.MOVING,
}


def amended(papers, echoes, tops_k=None, is_rate=False, still=None):
    """Echoes are . none, e any, H heavy, R rough and d doubtful; `still` has s and m."""

    def where(text, signs):
        return np.array([[sign in signs for sign in text]])

    flags = guard.amend(
        np.array([[FLAGS[sign] for sign in papers]], np.uint8),
        guard.Echoes(*(where(echoes, signs) for signs in ("eHRd", "H", "R", "Rd"))),
        None if tops_k is None else np.array([tops_k]),
        is_rate,
        (5.0, 5.0),
        still and stillness.Stillness(where(still, "s"), where(still, "m")),
    )
    signs = {flag: sign for sign, flag in FLAGS.items()}
    return "".join(signs[flag] for flag in flags[0])


@pytest.mark.parametrize(
    ("papers", "echoes", "expected"),
    [
        ("kxxxx", "eee.e", "kjjxx"),  # a gap ends the join
        ("kxxxx", "eedee", "kjxxx"),
        ("kkx?x", "eRRRe", "krx?x"),  # what is unchecked stays
        ("k" + "x" * 41, "e" * 42, "k" + "j" * 40 + "x"),  # 200 km
    ],
)
def test_joins_and_roughness(papers, echoes, expected):
    assert amended(papers, echoes) == expected


@pytest.mark.parametrize(("is_rate", "expected"), [(True, "lxxxxxl"), (False, "xxxxxxx")])
def test_a_rate_misses_light_rain_but_not_heavy(is_rate, expected):
    assert amended("xxxxxxx", "eeeHeee", is_rate=is_rate) == expected


@pytest.mark.parametrize(("top_k", "expected"), [(285, "xlllllx"), (285.1, "xxxxxxx")])
def test_light_rain_needs_low_cloud_within_10_km(top_k, expected):
    assert amended("xxxxxxx", "eeeeeee", [300, 300, 300, top_k, 300, 300, 300]) == expected


def test_cold_clear_mountains_spare_no_heavy_echo():
    assert amended("xxxxx", "HHHHH", [300, 290, 280, 290, 300]) == "xxxxx"


@pytest.mark.parametrize(
    ("papers", "echoes", "still", "expected"),
    [
        ("kkx?x", "eeeee", ".s.s.", "ksx?x"),  # standing specks go, and join nothing
        ("xxxxx", "eee.e", "m....", "mjjxx"),  # what moves is rain, and so is what it touches
        ("kxkx", "RRRR", "mm..", "kmrx"),  # however rough it is
        ("?xx", "eee", "m..", "?xx"),
    ],
)
def test_what_an_earlier_frame_adds(papers, echoes, still, expected):
    assert amended(papers, echoes, still=still) == expected


@pytest.mark.parametrize(
    ("neighbours_dbz", "expected_db"),
    [
        ([20, 24], 6),  # a peak
        ([33, 40], -3),  # a pit
        ([10, 50], 0),  # a slope
        ([np.nan, 10], 0),
        ([-32, -32], 15),  # at most
    ],
)
def test_the_zigzag_of_an_echo_of_30_dbz(neighbours_dbz, expected_db):
    around_dbz = np.array([*neighbours_dbz, 30, 30], float)[:, None]
    assert roughness.zigzag_db(np.array([30.0]), around_dbz, 0)[:, 0].tolist() == [expected_db, 0]


@pytest.mark.parametrize(("weakest_dbz", "floor_dbz"), [(-20, 0), (12, 10), (40, 16)])
def test_what_dry_counts_as(weakest_dbz, floor_dbz):
    assert roughness.floor_dbz(weakest_dbz) == floor_dbz


def test_what_an_echo_weighs():
    texture = roughness.texture_of(
        np.array([0.0, 15, 25, 60]), np.zeros((2, 4)), np.array([1, 2, 1, 1])
    )
    assert texture.field_weight == pytest.approx([1 / 2, 2, 4 / 3, 4 / 3])
    assert texture.moderate.tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    ("zigzag_db", "is_moderate", "is_cloud", "is_rough"),
    [
        (0.82, False, False, False),  # 0.72 + 0.11
        (0.84, False, False, True),
        (2.0, False, True, False),
        (2.2, False, True, True),
        (3.3, True, True, False),
        (3.5, True, True, True),
    ],
)
def test_the_limits_of_roughness(zigzag_db, is_moderate, is_cloud, is_rough):
    *texture, cloud = (
        np.full((31, 31), float(it)) for it in (is_moderate, zigzag_db, 1, 1, is_cloud)
    )
    rough, _ = roughness.judge(roughness.Texture(*texture), cloud > 0, (1, 1), (5, 5))
    assert rough[15, 15] == is_rough


@pytest.mark.parametrize(
    ("zigzag_db", "weight", "is_cloud", "expected"),
    [
        (2.9, 1, False, (False, False)),
        (2.95, 1, False, (False, True)),  # 1.4 √4 + 0.11
        (3.0, 1, False, (True, True)),  # 0.72 · 4 + 0.11
        (5.0, 2, False, (False, False)),
        (13.5, 2, True, (False, False)),
        (13.7, 2, True, (True, True)),  # 3.4 √4 · 2
    ],
)
def test_the_limits_in_pixels_of_4_km(zigzag_db, weight, is_cloud, expected):
    *texture, cloud = (
        np.full((39, 39), float(it)) for it in (1, zigzag_db, weight, weight, is_cloud)
    )
    found = roughness.judge(roughness.Texture(*texture), cloud > 0, (4, 4), (4, 4))
    assert tuple(plane[19, 19] for plane in found) == expected


def test_neighbours_lie_about_a_km_away_and_a_pixel_at_least():
    assert roughness.lag_px((0.25, 4)) == (4, 1)


def test_a_repeated_pixel_yields_to_the_next():
    around, lags = roughness.neighbours(
        np.array([1, 2, 5, 5, 9]), np.array([2]), np.array([[-1], [1]])
    )
    assert (around.ravel().tolist(), lags.tolist()) == ([2, 9], [1.5])
