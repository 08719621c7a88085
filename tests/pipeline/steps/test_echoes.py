import numpy as np
import pytest

from support import GEOS, LOCAL, NAN, centred, km_between, lon_lat, metadata, read, refused, same

KEPT, REMOVED, UNCHECKED, CLUTTER = 1, 2, 3, 4


def flags(run, radar, probability, **options):
    return read(
        run("removegroundechoes", RADAR=radar, PROBABILITY=probability, FLAGS=..., **options)[
            "FLAGS"
        ]
    )


def dot(shape, row, col):
    values = np.zeros(shape, "u1")
    values[row, col] = 1
    return values


def test_the_window_reaches_7_pixels_and_not_8(run, tif):
    expected = np.full((31, 31), REMOVED)
    expected[8:23, 8:23] = KEPT
    same(flags(run, tif(np.ones((31, 31), "u1")), tif(dot((31, 31), 15, 15))), expected)


@pytest.mark.parametrize("seed", range(6))
def test_against_a_naive_loop(run, tif, seed):
    random = np.random.default_rng(seed)
    shape, margin = random.integers(20, 60, 2), int(random.integers(-6, 10))
    radar = random.choice([-32, -10.25, 33.3, NAN], shape, p=[0.3, 0.3, 0.3, 0.1]).astype("f4")
    satellite = random.choice([0, 13, 14, NAN], shape + 2 * margin, p=[0.5, 0.494, 0.003, 0.003])
    expected, verdicts = radar.astype(float), np.where(np.isnan(radar), NAN, 0)
    for row, col in zip(*np.nonzero(radar > -32)):
        r, c = row + margin, col + margin
        window = satellite[max(r - 7, 0) : r + 8, max(c - 7, 0) : c + 8]
        if not (0 <= r < satellite.shape[0] and 0 <= c < satellite.shape[1]):
            verdicts[row, col] = UNCHECKED
        elif (window >= 14).any():
            verdicts[row, col] = KEPT
        elif np.isnan(window).any():
            verdicts[row, col] = UNCHECKED
        else:
            verdicts[row, col], expected[row, col] = REMOVED, -32
    out = run(
        "removegroundechoes",
        RADAR=tif(radar, unit="dBZ"),
        PROBABILITY=tif(satellite, unit="%"),
        FLAGS=...,
    )
    same(read(out["OUTPUT"]), expected)
    same(read(out["FLAGS"]), verdicts)
    counts = [out[f"{kind}_PIXELS"] for kind in ("ECHO", "REMOVED", "UNCHECKED")]
    assert counts == [
        (verdicts > 0).sum(),
        (verdicts == REMOVED).sum(),
        (verdicts == UNCHECKED).sum(),
    ]


@pytest.mark.parametrize(
    ("crs", "step", "place", "angle_deg"),
    [
        ("EPSG:4326", 0.03, (20, 62), 0),
        ("EPSG:4326", 0.02, (180, -40), 0),
        ("EPSG:4326", 0.02, (260, 35), 0),
        ("EPSG:3857", 4e3, (20, 62), 0),
        ("EPSG:3857", 2e3, (179.99, -18), 0),
        (GEOS, 3e3, (5, 55), 0),
        (LOCAL + " +units=km", 2, (-4, 40), 0),
        (LOCAL, (1e3, 4e3), (-4, 40), 0),
        (LOCAL, (2e3, -2e3), (-4, 40), 0),
        (LOCAL, 2e3, (-4, 40), 30),
    ],
)
def test_the_window_is_60_km_on_any_grid(run, tif, crs, step, place, angle_deg):
    grid = centred((81, 81), step, crs, place, angle_deg)
    radar = tif(np.ones((81, 81), "u1"), **grid)
    kept = flags(run, radar, tif(dot((81, 81), 40, 40), **grid)) == KEPT
    for line, (down, right) in ((kept[:, 40], (1, 0)), (kept[40], (0, 1))):
        pixel_km = km_between(*lon_lat(radar, 40, 40), *lon_lat(radar, 40 + down, 40 + right))
        assert abs(line.sum() - 60 / pixel_km) <= 1.2


@pytest.mark.parametrize(("crs", "step"), [(LOCAL, 250), ("EPSG:4326", 0.004), (GEOS, 1e3)])
def test_one_pixel_of_a_finer_satellite_grid_is_not_lost(run, tif, crs, step):
    radar = tif(np.ones((21, 21), "u1"))
    for offset in range(4):
        satellite = tif(
            dot((500, 500), 250 + offset, 251 - offset), **centred((500, 500), step, crs)
        )
        assert (flags(run, radar, satellite) == KEPT).sum() == 15 * 15


@pytest.mark.parametrize(("west", "lon"), [(0, 0), (-180, 180), (0, -100)])
def test_a_global_satellite_grid_has_no_seam(run, tif, west, lon):
    satellite = np.zeros((720, 1440), "u1")
    satellite[519, round((lon - west) * 4 - 1) % 1440] = 1  # just west of lon, just north of 40 S
    radar = tif(np.ones((40, 40), "u1"), crs=f"+proj=aeqd +lat_0=-40 +lon_0={lon} +ellps=WGS84")
    found = flags(
        run, radar, tif(satellite, crs="EPSG:4326", geotransform=(west, 0.25, 0, 90, 0, -0.25))
    )
    expected = np.full((40, 40), REMOVED)
    expected[13 - 7 : 20 + 7, 15 - 7 : 20 + 7] = KEPT  # the cell is 21 km by 28 km
    same(found, expected)


def test_a_radar_across_the_limb_of_a_full_disc(run, tif):
    disc = tif(np.zeros((464, 464), "u1"), **centred((464, 464), 24e3, GEOS, (0, 0)))
    radar = tif(np.ones((50, 200), "u1"), **centred((50, 200), 0.05, "EPSG:4326", (81, 0)))
    found, lon = flags(run, radar, disc), lon_lat(radar, np.full(200, 25), np.arange(200))[0]
    assert set(found[25, lon < 81.25]) == {REMOVED}  # the satellite sees to 81.3 degrees
    assert set(found[25, lon > 81.35]) == {UNCHECKED}


@pytest.mark.parametrize(
    ("unit", "options", "clear", "signal"),
    [
        ("", {}, [0], [0.01, 1]),
        ("%", {}, [0, 13.9], [14, 100]),
        ("%", {"THRESHOLD": 40}, [39], [40]),
        ("%", {"SIGNAL": 1}, [0], [1]),
        ("", {"SIGNAL": 2}, [13], [14]),
        ("mm/h", {}, [0], [0.1]),
        ("", {"SIGNAL": 3, "THRESHOLD": 0.7}, [0.6], [0.7]),
        ("", {"SIGNAL": 4}, [1, 6, 10, 15], [7, 8, 9]),
        ("", {"SIGNAL": 4}, [1, 8, 15, 19], [9, 14]),
        ("K", {}, [274], [273, 210]),
        ("", {"SIGNAL": 5, "THRESHOLD": 253.15}, [-19, 20], [-21]),
        ("K", {"THRESHOLD": -20}, [254], [253]),
    ],
)
def test_kinds_of_signal(run, tif, unit, options, clear, signal):
    values = [clear + signal]
    found = flags(
        run, tif(np.ones_like(values, "u1")), tif(values, unit=unit), WINDOW_KM=1, **options
    )
    same(found, [[REMOVED] * len(clear) + [KEPT] * len(signal)])
    assert ("does not prove dry" in run.warnings) == (unit == "mm/h" or options.get("SIGNAL") == 3)


def test_a_raster_brings_its_own_threshold(run, tif):
    satellite = tif([[19, 20]], unit="%", RAINSAT_THRESHOLD="20")
    same(flags(run, tif(np.uint8([[1, 1]])), satellite, WINDOW_KM=1), [[REMOVED, KEPT]])


def test_no_data_as_clear_sky_leaves_the_outside_unchecked(run, tif):
    radar, satellite = tif(np.ones((1, 3), "u1")), tif([[NAN]], unit="%")
    same(flags(run, radar, satellite), [[UNCHECKED] * 3])
    same(flags(run, radar, satellite, MISSING=1), [[UNCHECKED, REMOVED, UNCHECKED]])


def test_kept_values_keep_every_bit(run, tif):
    values = np.array([[0.1, 1 / 3, 0]])
    out = run("removegroundechoes", RADAR=tif(values, unit="mm/h"), PROBABILITY=tif([[1, 1, 1]]))
    same(read(out["OUTPUT"]), values)
    assert metadata(out["OUTPUT"])["UNITS"] == "mm/h"


def test_the_time_check(run, tif):
    def at(clock):
        return tif(np.uint8([[1]]), RAINSAT_TIME=f"2024-01-01T{clock}:00Z")

    assert flags(run, at("12:00"), at("12:30")) == KEPT
    with refused(r"PROBABILITY.*31 min apart.*MAX_TIME_GAP \[Largest time gap"):
        flags(run, at("12:00"), at("11:29"))
    assert flags(run, at("12:00"), at("23:00"), MAX_TIME_GAP=0) == KEPT
    assert "660 min from the other input" in run.warnings


def test_fixed_clutter_becomes_missing_and_the_satellite_fills_it(run, tif):
    days = [
        [9, 9, 0, 2, NAN, 9],
        [9, 0, 0, 2, NAN, NAN],
        [9, 0, 9, 2, NAN, NAN],
        [0, 9, 0, 2, NAN, NAN],
    ]
    clutter = run("buildcluttermap", RADAR=[tif([day], unit="mm/h") for day in days], THRESHOLD=2)
    same(read(clutter["OUTPUT"]), [[1, 1, 0, 0, NAN, 1]])
    out = run(
        "combine",
        RADAR=tif(np.uint8([[7, 0, 7, 7, 7, 7]]), RAINSAT_RADARS="estjv"),
        PROBABILITY=tif(np.ones((1, 6))),
        SATELLITE=tif(np.full((1, 6), 2, "u1")),
        CLUTTER_MAP=clutter["OUTPUT"],
        FLAGS=...,
        CLEANED=...,
    )
    same(read(out["FLAGS"]), [[CLUTTER, CLUTTER, KEPT, KEPT, KEPT, CLUTTER]])
    same(read(out["CLEANED"]), [[NAN, NAN, 7, 7, 7, NAN]])
    same(read(out["OUTPUT"]), [[2, 2, 7, 7, 7, 2]])
