"""Refusals that a setting can mend: the advice is followed, and the map is right."""

import re
import zipfile

import numpy as np
import pytest
from builders import lon_lat_axes, netcdf
from qgis.core import QgsProcessingException

from support import centred, read, same, site_table

SHAPE = (40, 40)
GRID = centred(SHAPE, 0.04, "EPSG:4326")
RAIN_MMH = np.full(SHAPE, 8, "f4")  # level 5
CLOUD_K = np.linspace(215, 270, RAIN_MMH.size, dtype="f4").reshape(SHAPE)


@pytest.fixture
def cases(tif, tmp_path):
    """By name: Combine's bad inputs, the setting that it must name, and the values that mend it."""

    def raster(values, unit="", **more):
        return tif(values, unit=unit, **GRID | more)

    def several(name, dimensions, *variables):
        axes = lon_lat_axes(-4.78 + 0.04 * np.arange(40), 40.78 - 0.04 * np.arange(40))
        values = [RAIN_MMH * 0, RAIN_MMH] if "step" in dimensions else RAIN_MMH
        held = {variable: (dimensions, values, {"units": "mm/h"}) for variable in variables}
        return netcdf(tmp_path / name, axes | held)

    def zipped():
        with zipfile.ZipFile(tmp_path / "two.zip", "w") as file:
            for name, factor in (("dry.tif", 0), ("wet.tif", 1)):
                file.write(raster(RAIN_MMH * factor, "mm/h"), name)
        return tmp_path / "two.zip"

    def at(clock):
        return {"TIME_UTC": f"2024-01-01T{clock}Z"}

    paper = {"PROBABILITY": raster(RAIN_MMH * 9, "%"), "SATELLITE": raster(RAIN_MMH, "mm/h")}
    return {
        "radar units": ({"RADAR": raster(RAIN_MMH)}, "RADAR_UNITS", 2),
        "satellite units": ({"SATELLITE": raster(RAIN_MMH)}, "SATELLITE_UNITS", 2),
        "a probability": ({"SATELLITE": raster(RAIN_MMH * 9)}, "QUANTITY", 2),
        "mild celsius": ({"SATELLITE": raster(CLOUD_K / 5 - 60)}, "QUANTITY", 5),
        "counts": ({"SATELLITE": raster(np.uint8(418 - CLOUD_K))}, "QUANTITY", 7),
        "variables": ({"RADAR": several("v.nc", "lat lon", "rain", "rain2")}, "VARIABLE", "rain"),
        "members": ({"RADAR": zipped()}, "VARIABLE", "wet.tif"),
        "steps": ({"RADAR": several("s.nc", "step lat lon", "rain")}, "RADAR_BAND", 2),
        "a sum": ({"RADAR": raster(RAIN_MMH / 4, "mm")}, "SUM_MINUTES", 15),
        "no sites": (paper, "SITES", site_table(tmp_path, (-4, 40, ""))),
        "no network": (paper, "NETWORK", 1),
        "a time gap": (
            {
                "RADAR": raster(RAIN_MMH, "mm/h", **at("12:00")),
                "SATELLITE": raster(CLOUD_K, "K", **at("13:00")),
            },
            "MAX_TIME_GAP",
            60,
        ),
        "parallax": ({"PARALLAX": True}, "SATELLITE_LON", 0),
        "levels": ({"RADAR": raster(RAIN_MMH * 0 + 5, "levels"), "LEVELS": "1, 2"}, "LEVELS", ""),
    }


def test_advice_leads_to_the_right_map(run, provider, tif, cases):
    good = {
        "RADAR": tif(RAIN_MMH, unit="mm/h", **GRID),
        "SATELLITE": tif(CLOUD_K, unit="K", **GRID),
    }
    for name, (bad, setting, value) in cases.items():
        with pytest.raises(QgsProcessingException, match=setting) as refusal:
            run("combine", **good | bad)
        if provider.algorithm("combine").parameterDefinition(setting):
            mended = {setting: value}
        else:
            assert re.search("import algorithms", str(refusal.value)), name
            ((parameter, file),) = bad.items()
            imported = run(f"import{parameter.lower()}", INPUT=file, **{setting: value})
            mended = {parameter: imported["OUTPUT"]}
        same(read(run("combine", **good | bad | mended)["OUTPUT"]), 5)


@pytest.mark.parametrize(
    ("parameter", "values", "unit", "grid", "advice", "mended"),
    [
        ("RADAR", RAIN_MMH, "mm/h", {"crs": ""}, "Assign one.*on import", {"CRS": "EPSG:4326"}),
        ("RADAR", RAIN_MMH, "mm/h", {"crs": "EPSG:3857"}, "Assign the right", {"CRS": "EPSG:4326"}),
        ("PROBABILITY", RAIN_MMH / 10, "", {}, "gain of 100", {"GAIN": 100, "QUANTITY": 2}),
        ("PROBABILITY", CLOUD_K - 273, "", {}, "Set SIGNAL", {"SIGNAL": 5}),
    ],
)
def test_advice_on_positions_and_signals(run, tif, parameter, values, unit, grid, advice, mended):
    given = {
        "RADAR": tif(RAIN_MMH, unit="mm/h", **GRID),
        "PROBABILITY": tif(RAIN_MMH * 9, unit="%", **GRID),
        parameter: tif(values, unit=unit, **GRID | grid),
    }
    given["SIGNAL"] = 0 if "SIGNAL" in mended else 2  # automatic, or percent
    with pytest.raises(QgsProcessingException, match=advice):
        run("removegroundechoes", **given)
    if "SIGNAL" not in mended:
        importer = "importradar" if parameter == "RADAR" else "importsatellite"
        mended = {parameter: run(importer, INPUT=given[parameter], **mended)["OUTPUT"]}
    same(read(run("removegroundechoes", **given | mended)["OUTPUT"]), 8)
