from pathlib import Path

import numpy as np
import pytest

from support import NAN, lon_lat, refused

#            hit  hit  hit  miss miss false dry  left out
ESTIMATE = [[0.7, 2.0, 3.0, 0.0, 0.5, 1.0, 0.0, NAN, 5.0]]
REFERENCE = [[0.7, 4.0, 1.0, 2.0, 1.0, 0.0, 0.1, 9.0, NAN]]
INDEX = [[5, 5, 1, 1, 1, 5, 3, 5, 5]]
BY_HAND = {
    "PAIRS": 7,
    "POD": 3 / 5,
    "FAR": 1 / 4,
    "CSI": 3 / 6,
    "BIAS": 4 / 5,
    "MEAN_ERROR": -1.6 / 7,
    "CSI_INDEX_5": 2 / 3,
    "POD_INDEX_1": 1 / 3,
    "CSI_INDEX_3": None,
}


@pytest.fixture
def verify(run, tif):
    inputs = {"ESTIMATE": tif(ESTIMATE, unit="mm/h"), "PROXIMITY": tif(INDEX), "THRESHOLD": 0.7}
    return lambda **options: run("verify", **inputs | options)


def test_against_a_raster(verify, tif):
    out = verify(REFERENCE=tif(REFERENCE, unit="mm/h"))
    assert {name: out[name] for name in BY_HAND} == pytest.approx(BY_HAND)
    page = Path(out["REPORT"]).read_text(encoding="utf-8")
    assert (
        "<td>Overall</td><td>0.600</td><td>0.250</td><td>0.500</td><td>0.800</td><td>-0.229</td>"
        in page
    )
    assert page.count("<rect") == 3 * 7


def test_against_gauges(verify, run, tif, tmp_path):
    lons, lats = lon_lat(tif(ESTIMATE), np.zeros(9), np.arange(9))
    lines = [
        f"{lon};{lat};{mmh}"
        for lon, lat, mmh in zip(lons, lats, np.nan_to_num(REFERENCE[0], nan=-999))
    ]
    gauges = tmp_path / "gauges.csv"
    gauges.write_text(
        "\n".join(["Longitud;Latitud;Lluvia (mm/h)", *lines, "50;50;1"]).replace(".", ",")
    )
    out = verify(GAUGES=gauges)
    assert {name: out[name] for name in BY_HAND} == pytest.approx(BY_HAND)
    assert "1 gauges are outside" in run.warnings
    assert "1 gauges are empty or hold a fill value" in run.warnings
    with refused("GAUGE_FIELD.*Longitud, Latitud"):
        verify(GAUGES=gauges, GAUGE_FIELD="snow")


def test_refusals(verify, tif):
    with refused("REFERENCE.*one of the two"):
        verify()
    with refused("REFERENCE.*no value where"):
        verify(REFERENCE=tif([[NAN] * 9], unit="mm/h"))
    with refused("REFERENCE_UNITS"):
        verify(REFERENCE=tif(REFERENCE))


def test_the_three_steps_beat_the_overlay_on_the_synthetic_scene(run):
    scene = run("sampledata", PROBABILITY=..., SATELLITE=..., TRUTH=...)
    paper, overlay = (
        run(
            "verify",
            ESTIMATE=run("combine", **scene, METHOD=method, RATE=...)["RATE"],
            REFERENCE=scene["TRUTH"],
        )
        for method in (0, 1)
    )
    assert paper["FAR"] < overlay["FAR"]
    assert paper["POD"] > overlay["POD"]
