"""What the user set on a layer is honoured, and bad input is refused by name."""

import os
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProject,
    QgsRasterLayer,
    QgsRasterRange,
    QgsSingleBandGrayRenderer,
)

from support import LOCAL, NAN, centred, close, read, refused, same


@pytest.fixture
def as_read(run, tif):
    """The radar as the algorithms see it: under a sky full of signal, nothing is removed."""
    sky = tif(np.ones((9, 9)))
    return lambda radar, **options: read(
        run("removegroundechoes", RADAR=radar, PROBABILITY=sky, **options)["OUTPUT"]
    )


def test_a_crs_assigned_to_the_layer(as_read, tif):
    for path in (tif([[1, 2]], crs=None), tif([[1, 2]], crs="EPSG:3857")):
        layer = QgsProject.instance().addMapLayer(QgsRasterLayer(path))
        layer.setCrs(QgsCoordinateReferenceSystem.fromProj(LOCAL))
        for value in (layer, layer.id(), path):
            same(as_read(value), [[1, 2]])


def test_the_layers_no_data_settings(as_read, tif):
    layer = QgsRasterLayer(tif(np.int16([[0, 2, 14, 40]]), nodata=0, scale=(0.1, 0), unit="mm/h"))
    same(as_read(layer), np.float32([[NAN, 0.2, 1.4, 4]]))
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(1.4, 1.4), QgsRasterRange(3, NAN)])
    same(as_read(layer), np.float32([[0, 0.2, NAN, NAN]]))


def test_bands_scale_and_offset(as_read, run, tif):
    path = tif(np.uint8([[[64, 0]], [[104, 0]]]), scale=(0.5, -32), unit="dBZ")
    same(as_read(path), [[0, -32]])
    assert "none was chosen" in run.warnings
    same(as_read(path, RADAR_BAND=2), [[20, -32]])
    layer = QgsProject.instance().addMapLayer(QgsRasterLayer(path))
    layer.setRenderer(QgsSingleBandGrayRenderer(layer.dataProvider(), 2))
    same(as_read(layer), [[20, -32]])
    with refused("RADAR.*no band 3"):
        as_read(path, RADAR_BAND=3)


def test_a_south_up_satellite(run, tif):
    satellite = QgsRasterLayer(tif(np.uint8([[1], [2]]), **centred((2, 1), (4e3, -4e3))))
    out = run(
        "edgesmoothing",
        RADAR=tif(np.uint8([[0], [0]])),
        SATELLITE=satellite,
        PROXIMITY=tif([[0], [0]]),
    )
    same(read(out["OUTPUT"]), [[2], [1]])


@pytest.mark.parametrize(
    ("dtype", "fill", "unit"),
    [
        ("f4", -9999, "mm/h"),
        ("f4", -9999, "dBZ"),
        ("f4", 9.97e36, "mm/h"),
        ("f4", 65535, "mm/h"),
        ("u2", 65535, "mm/h"),
        ("u1", 255, ""),
        ("u1", 255, "dBZ"),
        ("i2", 255, "levels"),
        ("i2", -32768, ""),
    ],
)
def test_an_undeclared_fill_value_is_missing_with_a_warning(as_read, run, tif, dtype, fill, unit):
    same(as_read(tif(np.array([[3, fill]], dtype), unit=unit)), [[3, NAN]])
    assert "looks like a fill value" in run.warnings


def test_the_logarithm_of_no_rain_is_dry(as_read, tif):
    same(as_read(tif([[-np.inf, 20]], unit="dBZ")), [[-32, 20]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"RADAR": {"crs": None}}, r"\(RADAR\).*no CRS.*Assign"),
        ({"SATELLITE": centred((1, 2), 4e3, lon_lat=(9, 50))}, r"\(SATELLITE\).*does not overlap"),
        ({"RADAR": {"unit": ""}}, r"\(RADAR\).*unknown.*RADAR_UNITS"),
        ({"RADAR": {"unit": "", "values": np.uint8([[0, 12]])}}, "RADAR_UNITS"),
        ({"SATELLITE": {"unit": ""}}, "SATELLITE_UNITS"),
        ({"RADAR": {"unit": "levels", "values": [[0, 12]]}}, r"\(RADAR\).*level 12.*ends at 11"),
        ({"RADAR": {"unit": "mm"}}, r"\(RADAR\).*sum.*period"),
        ({"RADAR": {"values": [[-32, 5]]}}, r"\(RADAR\).*-32.*mm/h"),
        ({"PROXIMITY": {"values": [[0, 6]]}}, r"\(PROXIMITY\).*holds 6.*0 to 5"),
        ({"PROXIMITY": {"values": [[0, 2.5]]}}, r"\(PROXIMITY\).*whole numbers"),
        ({"PROXIMITY": {"unit": "mm/h"}}, r"\(PROXIMITY\).*swapped"),
        ({"RADAR": {"RAINSAT_SENSOR": "satellite"}}, r"\(RADAR\).*swapped"),
        ({"SATELLITE": {"RAINSAT_SENSOR": "radar"}}, r"\(SATELLITE\).*swapped"),
        ({"SATELLITE": {"unit": "%"}}, r"\(SATELLITE\).*swapped"),
        ({"RADAR": {"RAINSAT_FORMAT": "2"}}, r"\(RADAR\).*later RainSat"),
        ({"RADAR": {"values": np.zeros((3, 1, 2), "u1")}}, r"\(RADAR\).*picture with no legend"),
    ],
)
def test_bad_rasters(run, tif, change, message):
    inputs = {"RADAR": {"unit": "mm/h"}, "SATELLITE": {"unit": "mm/h"}, "PROXIMITY": {}}
    paths = {
        name: tif(**{"values": [[0, 1]]} | options | change.get(name, {}))
        for name, options in inputs.items()
    }
    with refused(message):
        run("edgesmoothing", **paths)
    assert not os.listdir(run.folder)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"LEVELS": "20, 10"}, "LEVELS.*rising"),
        ({"LEVELS": "light"}, "LEVELS.*not a level table"),
        ({"INNER_KM": 250}, "INNER_KM.*below the outer"),
        ({"WINDOW_KM": -1}, "WINDOW_KM.*from 0.001 to 1000"),
        ({"SIGNAL": 9}, "SIGNAL.*0 = Automatic"),
        ({"THRESHOLD": 140}, "THRESHOLD.*0 to 100"),
        ({"RADAR": None}, "RADAR.*missing"),
        ({"RADAR": "/no/such.tif"}, "RADAR.*does not exist"),
        ({"SITES": "/no/such.csv"}, "SITES.*cannot be opened"),
        ({"EXTENT": "100,110,0,10 [EPSG:4326]"}, "EXTENT.*does not overlap"),
        ({"OUTPUT": "/no/such/folder/a.tif"}, "OUTPUT.*cannot be written"),
    ],
)
def test_bad_settings(run, sample, parameters, message):
    with refused(message):
        run("combine", **sample | parameters)


def test_negative_values_of_unknown_unit(as_read, tif):
    with refused("negative values.*RADAR_UNITS"):
        as_read(tif([[-32, 20]]))


def test_a_fraction_is_not_taken_for_a_percentage(run, tif):
    with refused("PROBABILITY.*fraction"):
        run("removegroundechoes", RADAR=tif([[1]]), PROBABILITY=tif([[0.9]]), SIGNAL=2)


def test_a_rendered_layer(as_read, tmp_path):
    tiles = QgsRasterLayer(
        f"type=xyz&url={tmp_path.as_uri()}/{{z}}/{{x}}/{{y}}.png", "tiles", "wms"
    )
    with refused("RADAR.*rendered map"):
        as_read(tiles)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_cut_off_file_leaves_the_earlier_output(run, sample, tmp_path, share):
    whole = Path(sample["RADAR"]).read_bytes()
    (tmp_path / "cut.tif").write_bytes(whole[: int(share * len(whole))])
    output = run.folder / "map.tif"
    output.write_bytes(b"earlier")
    with refused("RADAR.*cut off"):
        run("combine", **sample | {"RADAR": tmp_path / "cut.tif"}, OUTPUT=output, RATE=...)
    assert os.listdir(run.folder) == ["map.tif"]
    assert output.read_bytes() == b"earlier"


def test_an_output_is_never_an_input(run, tif, tmp_path):
    radar, sky = tif([[1]]), tif([[1]])
    before = Path(radar).read_bytes()
    (tmp_path / "link.tif").symlink_to(radar)
    gdal.Translate(str(tmp_path / "a.vrt"), radar, format="VRT")
    for given, output in (
        (radar, radar),
        (radar, tmp_path / "link.tif"),
        (tmp_path / "a.vrt", radar),
    ):
        with refused("OUTPUT.*also an input"):
            run("removegroundechoes", RADAR=given, PROBABILITY=sky, OUTPUT=output)
    assert Path(radar).read_bytes() == before
    with refused("Two outputs"):
        run(
            "removegroundechoes",
            RADAR=radar,
            PROBABILITY=sky,
            OUTPUT=run.folder / "a.tif",
            FLAGS=run.folder / "a.tif",
        )
    with refused("OUTPUT.*ending .tif"):
        run("removegroundechoes", RADAR=radar, PROBABILITY=sky, OUTPUT=run.folder / "a.png")


@pytest.mark.parametrize(
    ("dtype", "fill", "coding"),
    [
        ("f4", 65535, {"SUM_MINUTES": 1440}),
        ("i2", 9999, {"GAIN": 0.1}),
        ("i4", 65535, {"GAIN": 0.01}),
        ("f4", 999, {}),
    ],
)
def test_a_fill_value_that_decodes_to_a_possible_rate(run, tif, dtype, fill, coding):
    out = run("importradar", INPUT=tif(np.array([[0, fill]], dtype)), RADAR_UNITS=2, **coding)
    same(read(out["OUTPUT"]), [[0, NAN]])
    assert f"{fill} looks like a fill value" in run.warnings


def test_removing_the_highest_value_does_not_turn_the_rest_into_levels(run, tif):
    cleaned = run(
        "removegroundechoes",
        RADAR=tif(np.uint8([[10, 60]])),
        PROBABILITY=tif([[1, 0]]),
        WINDOW_KM=1,
    )
    with refused("RADAR_UNITS"):
        run(
            "edgesmoothing",
            RADAR=cleaned["OUTPUT"],
            SATELLITE=tif(np.uint8([[0, 0]])),
            PROXIMITY=tif([[5, 5]]),
        )


def test_a_fraction_is_not_imported_as_a_percentage(run, tif):
    with refused("INPUT.*fraction"):
        run("importsatellite", INPUT=tif([[0.9]]), QUANTITY=2)
    close(read(run("importsatellite", INPUT=tif([[0.9]]), QUANTITY=2, GAIN=100)["OUTPUT"]), 90)


def test_a_negative_signal_of_no_declared_kind_is_not_clear_sky(run, tif):
    with refused("PROBABILITY.*holds -1.*Set SIGNAL"):
        run("removegroundechoes", RADAR=tif([[1, 1]]), PROBABILITY=tif([[0, -1]]))


def test_no_data_that_hides_dry_is_warned_of(as_read, run, tif):
    layer = QgsRasterLayer(tif([[0, 2]], unit="mm/h"))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(0, 0)])
    for radar in (layer, tif([[0, 2]], nodata=0), tif([[-32, 2]], nodata=-32, unit="dBZ")):
        same(as_read(radar), [[NAN, 2]])
        assert "also the value for dry" in run.warnings
    as_read(tif([[0, 2]], nodata=0, unit="dBZ"))
    assert "value for dry" not in run.warnings


def test_an_empty_input_and_another_cycles_index_are_warned_of(run, tif):
    run(
        "edgesmoothing",
        RADAR=tif([[1]], unit="mm/h", RAINSAT_TIME="2024-01-01T12:00:00Z"),
        SATELLITE=tif([[NAN]], unit="mm/h"),
        PROXIMITY=tif([[5]], RAINSAT_TIME="2024-01-01T00:00:00Z"),
    )
    assert [text.partition(" (")[0] for text in run.feedback.warnings] == [
        "‘Proximity index’",
        "‘Satellite image or rain rate’",
    ]


def test_a_result_or_the_radar_is_no_satellite(run, sample, tif):
    with refused("SATELLITE.*is a combined map"):
        run("combine", RADAR=sample["RADAR"], SATELLITE=run("combine", **sample)["OUTPUT"])
    both = tif([[1]], unit="mm/h")
    with refused("SATELLITE.*is also the radar"):
        run("combine", RADAR=both, SATELLITE=both)
