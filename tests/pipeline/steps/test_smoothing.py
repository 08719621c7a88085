import itertools

import numpy as np
import pytest

from support import NAN, centred, close, metadata, read, refused, same


def paper(index, radar, satellite):
    if np.isnan(radar) or np.isnan(satellite):
        return satellite if np.isnan(radar) else radar
    if index in (0, 5):
        return satellite if index == 0 else radar
    return satellite - index + 1 if satellite - radar >= index else radar


def level_of(mmh):
    with np.errstate(divide="ignore"):
        return np.clip(np.floor((10 * np.log10(200 * mmh**1.6) - 12) / 6) + 1, 0, 11)


def test_every_index_radar_and_satellite_level(run, tif):
    levels = [*range(12), NAN]
    cases = np.array(list(itertools.product(range(6), levels, levels)))
    index, radar, satellite = (
        tif(np.nan_to_num(column, nan=255).astype("u1").reshape(78, 13), nodata=255)
        for column in cases.T
    )
    out = run("edgesmoothing", RADAR=radar, SATELLITE=satellite, PROXIMITY=index, RATE=...)
    same(read(out["OUTPUT"]).ravel(), [paper(*case) for case in cases])
    same(level_of(read(out["RATE"])), read(out["OUTPUT"]))


def test_rate_and_source_by_hand(run, tif):
    out = run(
        "edgesmoothing",
        RADAR=tif([[0.1, 3.0, NAN, 0.0, 0.0, 9.0, NAN]], unit="mm/h"),
        SATELLITE=tif([[20.0, 4.0, 4.0, 20.0, 20.0, 0.0, NAN]], unit="mm/h"),
        PROXIMITY=tif([[5, 1, 5, 1, 3, 0, 2]]),
        RATE=...,
        SOURCE=...,
    )
    same(read(out["OUTPUT"]), [[0, 4, 4, 6, 4, 0, NAN]])
    close(read(out["RATE"]), [[0.1, 3, 4, 20, 20 / 10 ** (12 / 16), 0, NAN]])
    same(read(out["SOURCE"]), [[1, 1, 2, 3, 3, 2, NAN]])


@pytest.mark.parametrize("seed", range(3))
def test_rate_classifies_back_even_on_an_edge(run, tif, seed):
    random = np.random.default_rng(seed)
    dbz = random.choice(np.arange(-32, 80, 0.5), (40, 40)).astype("f4")
    mmh = random.lognormal(0, 2, (40, 40)).astype("f4")
    index = random.integers(0, 6, (40, 40)).astype("u1")
    out = run(
        "edgesmoothing",
        RADAR=tif(dbz, unit="dBZ"),
        SATELLITE=tif(mmh, unit="mm/hr"),
        PROXIMITY=tif(index),
        RATE=...,
    )
    radar_levels = np.clip(np.floor((dbz - 12) / 6) + 1, 0, 11)
    same(read(out["OUTPUT"]), np.vectorize(paper)(index, radar_levels, level_of(mmh.astype(float))))
    same(level_of(read(out["RATE"])), read(out["OUTPUT"]))


def test_an_edited_level_table_travels_with_the_raster(run, tif):
    inputs = {"SATELLITE": tif([[0.0] * 3], unit="mm/h"), "PROXIMITY": tif([[5] * 3])}
    first = run("edgesmoothing", RADAR=tif([[9, 10, 45]], unit="dBZ"), LEVELS="10; 40", **inputs)[
        "OUTPUT"
    ]
    same(read(first), [[0, 1, 2]])
    assert metadata(run("edgesmoothing", RADAR=first, **inputs)["OUTPUT"])["LEVELS_DBZ"] == "10, 40"
    with refused("LEVELS.*tables differ"):
        run("edgesmoothing", RADAR=first, LEVELS=[5, 15, 25], **inputs)


def test_a_coarser_satellite_grid_is_aligned(run, tif):
    satellite = tif(np.uint8([[1, 2], [3, 4]]), **centred((2, 2), 8e3))
    out = run(
        "edgesmoothing",
        RADAR=tif(np.zeros((4, 6), "u1")),
        SATELLITE=satellite,
        PROXIMITY=tif(np.zeros((4, 6))),
    )
    same(read(out["OUTPUT"])[::2], [[0, 1, 1, 2, 2, 0], [0, 3, 3, 4, 4, 0]])


def test_the_radar_stands_where_the_index_is_missing(run, tif):
    out = run(
        "edgesmoothing",
        RADAR=tif(np.uint8([[1, 1]])),
        SATELLITE=tif(np.uint8([[9, 9]])),
        PROXIMITY=tif([[NAN, 0]]),
    )
    same(read(out["OUTPUT"]), [[1, 9]])
    assert "no value at 1 radar pixels" in run.warnings
