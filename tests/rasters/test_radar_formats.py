"""Files built from each format's documentation, in the ways that it lets them differ."""

import bz2
import gzip
import re

import builders
import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsVectorLayer

from rainsat.basics.errors import InputError
from rainsat.rasters.formats.grib_sections import png_pixels
from support import NAN, close, km_between, lon_lat, metadata, read, refused, same

CODES = [[0, 105], [255, 145]]
DBZ = [[-32, 20], [NAN, 40]]


@pytest.fixture
def imported(run):
    return lambda path, **options: run("importradar", INPUT=path, **options)["OUTPUT"]


@pytest.mark.parametrize("inset_m", [0, 1000], ids=["outer corners", "corner centres"])
def test_odim(imported, tmp_path, inset_m):
    output = imported(builders.odim(tmp_path / "named like.nc", CODES, inset_m))
    same(read(output), DBZ)
    close(gdal.Open(output).GetGeoTransform(), (0, 2e3, 0, 0, 0, -2e3), 0.01)
    assert (metadata(output)["TIME"], metadata(output)["RADARS"]) == (
        "2024-01-01T12:00:00Z",
        "deess,behel",
    )


def test_odim_sum_over_its_own_period(imported, run, tmp_path):
    period = {
        "startdate": "20240101",
        "starttime": "114500",
        "enddate": "20240101",
        "endtime": "120000",
    }
    more = {
        "dataset1/what": period,
        "dataset1/data1/what": {"quantity": "ACRR", "gain": 0.1, "offset": 0.0},
    }
    close(
        read(imported(builders.odim(tmp_path / "a.h5", [[0, 25], [255, 5]], more=more))),
        [[0, 10], [NAN, 2]],
    )
    assert "sum over 15 min" in run.notes


def test_odim_with_several_quantities(imported, tmp_path):
    more = {"dataset2/what": {"quantity": "RATE"}, "dataset1/data2/what": {"quantity": "TH"}}
    arrays = {"dataset2/data1/data": np.full((2, 2), 1.5), "dataset1/data2/data": np.ones((2, 2))}
    path = builders.odim(tmp_path / "a.h5", CODES, more=more, arrays=arrays)
    with refused("several usable variables.*DBZH, RATE"):
        imported(path)
    same(read(imported(path, VARIABLE="DBZH")), DBZ)
    assert read(imported(path, VARIABLE="dataset2")).max() == 1.5
    assert read(imported(path, VARIABLE="TH")).max() == 1


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"what": {"object": "PVOL"}}, "polar volume"),
        ({"dataset1/data1/what": {"quantity": "VRADH"}}, "no rain"),
        ({"where": {"projdef": "+proj=nonsense"}}, "CRS"),
        ({"what": {"date": "soon"}}, "damaged"),
        ({"dataset1/data1/what": {"gain": 0.0}}, "gain is zero"),
    ],
)
def test_odim_refusals(imported, tmp_path, more, message):
    with refused(f"INPUT.*{message}"):
        imported(builders.odim(tmp_path / "a.h5", CODES, more=more))


@pytest.mark.parametrize("sites", ["memory:", "TEMPORARY_OUTPUT", ...])
def test_the_sites_output(run, tmp_path, sites):
    layer = run("importradar", INPUT=builders.odim(tmp_path / "a.h5", CODES), SITES=sites)["SITES"]
    essen, _ = (QgsVectorLayer(layer) if isinstance(layer, str) else layer).getFeatures()
    assert (essen["code"], essen["range_km"], essen.geometry().asPoint().x()) == (
        "deess",
        180,
        6.9669,
    )


def test_sites_saved_as_a_table_serve_later_steps(run, tmp_path):
    out = run(
        "importradar", INPUT=builders.odim(tmp_path / "a.h5", CODES), SITES=tmp_path / "s.csv"
    )
    index = run("proximityindex", RADAR=out["OUTPUT"], SITES=out["SITES"])["OUTPUT"]
    assert metadata(index)["RADARS"] == "deess,behel"


def test_knmi_five_minute_sum(imported, tmp_path):
    attributes = {
        "overview": {
            "hdftag_version_number": "3.5",
            "product_datetime_start": "31-DEC-2020;23:55:00.000",
            "product_datetime_end": "31-DEC-2020;24:00:00.000",
        },
        "geographic": {
            "geo_dim_pixel": "KM,KM",
            "geo_pixel_size_x": 1.0,
            "geo_pixel_size_y": -1.0,
            "geo_column_offset": 0.0,
            "geo_row_offset": 3650.0,
        },
        "geographic/map_projection": {
            "projection_proj4_params": "+proj=stere +lat_0=90 +lon_0=0.0 +lat_ts=60.0 "
            "+a=6378.137 +b=6356.752 +x_0=0 +y_0=0"
        },
        "image1": {"image_geo_parameter": "ACCUMULATED_PRECIPITATION_[MM]"},
        "image1/calibration": {
            "calibration_formulas": "GEO=0.01*PV+0.0",
            "calibration_missing_data": 65535,
            "calibration_out_of_image": 65535,
        },
    }
    output = imported(
        builders.hdf5(
            tmp_path / "a", attributes, {"image1/image_data": np.uint16([[0, 50, 65535]] * 2)}
        )
    )
    close(read(output)[0], [0, 6, NAN])
    close(lon_lat(output, -0.5, -0.5), (0, 55.9736), 1e-4)
    assert metadata(output)["TIME"] == "2021-01-01T00:00:00Z"


@pytest.mark.parametrize(
    ("kind", "tokens", "shape", "value", "corner"),
    [  # With DWD's published lower left corners.
        ("RY", "VS 3SW   2.13.1PR E-02INT   5", (900, 900), 12, (3.5889, 46.9526)),
        ("SF", "VS 3SW   2.13.1PR E-01INT1440", (1100, 900), 10 / 24, (4.6759, 46.1929)),
        ("W1", "VS 3SW   2.13.1PR E-01INT1008", (1500, 1400), 10 / 168, (2.3419, 43.9336)),
        ("YW", "VS 3SW   2.18.3PR E-02INT   5U0", (1100, 900), 12, (4.6759, 46.1929)),
        ("WN", "VS 5SW P100004HPR E+00INT   5", (1200, 1100), 17.5, (3.566995, 45.696425)),
    ],
)
def test_radolan(imported, tmp_path, kind, tokens, shape, value, corner):
    codes = np.zeros(shape, "<u2")
    codes[0, :4] = 100, 100 | 0x1000, 2500 | 0x2000, 2490 | 0x8000
    (tmp_path / "a").write_bytes(bz2.compress(builders.radolan(kind, codes, tokens)))
    output = imported(tmp_path / "a")
    close(read(output)[-1, :5], [value, value, NAN, NAN, -32 if kind == "WN" else 0])
    assert km_between(*lon_lat(output, shape[0] - 0.5, -0.5), *corner) < 0.01


def test_radolan_refusals(imported, tmp_path):
    content = builders.radolan("RW", np.zeros((900, 900), "<u2"))
    for changed, message in (
        (content.replace(b"GP 900x 900", b"GP999999x999999"), "over the limit"),
        (b"RE" + content[2:], "RE. is not rain"),
        (content[:-1], "cut off"),
    ):
        (tmp_path / "a").write_bytes(changed)
        with refused(message):
            imported(tmp_path / "a")


def mrms(tif, tmp_path, category, number, codes, packing="DATA_ENCODING=IEEE_FLOATING_POINT"):
    options = [
        "DISCIPLINE=209",
        "IDS=CENTER=161 SUBCENTER=0 MASTER_TABLE=255 SIGNF_REF_TIME=3 "
        "REF_TIME=2024-05-01T10:00:00Z",
        "PDS_PDTN=0",
        f"PDS_TEMPLATE_ASSEMBLED_VALUES={category} {number} 8 0 97 0 0 0 0 102 0 0 255 1 0",
        *packing.split(),
    ]
    path = tmp_path / "a.grib2"
    plain = tif([codes, codes[::-1]], crs="EPSG:4326", geotransform=(-100, 0.01, 0, 40, 0, -0.01))
    gdal.Translate(str(path), plain, format="GRIB", creationOptions=options)
    content = bytearray(path.read_bytes())
    content[26] = 1  # the local table's version, which GDAL cannot be told to write
    path.write_bytes(content)
    return path


@pytest.mark.parametrize(
    ("category", "number", "codes", "values"),
    [(10, 0, [-999, -99, 35.5], [NAN, -32, 35.5]), (6, 3, [-3, -1, 6], [NAN, NAN, 2])],
    ids=["reflectivity", "3 h sum"],
)
def test_mrms(imported, tif, tmp_path, category, number, codes, values):
    output = imported(mrms(tif, tmp_path, category, number, codes))
    close(read(output)[0], values)
    close(gdal.Open(output).GetGeoTransform()[0], -100)


@pytest.mark.parametrize("scan", [0, 64], ids=["north up", "south up"])
@pytest.mark.parametrize(("bits", "decimals"), [(16, 1), (8, 0), (8, -1), (4, 0)])
def test_mrms_packed_as_png_is_what_gdal_makes_of_it(imported, tif, tmp_path, bits, decimals, scan):
    packing = f"DATA_ENCODING=PNG NBITS={bits} DECIMAL_SCALE_FACTOR={decimals}"
    path = mrms(tif, tmp_path, 6, 1, [-3, 0, 0.1, 35.5, 170], packing)
    content = bytearray(path.read_bytes())
    content[content.index(b"\0\0\0\x48\x03") + 71] = scan  # the last byte of section 3
    path.write_bytes(content)
    expected = gdal.Open(str(path)).ReadAsArray()
    same(read(imported(path)), np.where(expected < 0, NAN, expected))
    assert bool(png_pixels(str(path), 1, (2, 5))) == (bits >= 8 and not scan)


def test_mrms_with_one_wrong_bit_is_refused_before_any_row_is_read(data, tmp_path):
    content = bytearray(next((data / "radar").glob("PrecipRate*")).read_bytes())
    content[len(content) // 2] ^= 1
    (tmp_path / "a.grib2").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        png_pixels(str(tmp_path / "a.grib2"), 1, (3500, 7000))


def test_the_mrms_forecast_is_refused(imported, tif, tmp_path):
    with refused("ANC_FinalForecast.*not an observation"):
        imported(mrms(tif, tmp_path, 13, 1, [0, 35.5]))


def test_fmi_sum(imported, tif):
    items = {
        "Observation time": "202401011200",
        "Quantity": "Precipitation accumulation",
        "Accumulation time": "12",
    }
    path = tif(
        np.uint16([[0, 600, 65535]]), Gain="0.01", Offset="0", Nodata="65535", Undetect="0", **items
    )
    close(read(imported(path)), [[0, 0.5, NAN]])


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 0, 2, 1)])
def test_aemet_palette_is_read_by_colour(imported, run, tif, order):
    legend = {
        "Producto": "PPI",
        "Lista RGBA": [
            {"Valores": [72, ""], "RGBA": ["200", "0", "90", "255"]},
            {"Valores": [12, 18], "RGBA": ["0", "0", "252", "255"]},
        ],
    }
    path = tif(np.uint8([order]), ESCALA=str(legend))
    palette = gdal.ColorTable()
    for index, colour in zip(order, [(0, 0, 252), (200, 0, 90), (0, 2, 250), (90, 90, 90)]):
        palette.SetColorEntry(index, colour)
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.GetRasterBand(1).SetColorTable(palette)
    del dataset
    same(read(imported(path)), [[15, 72, 15, NAN]])
    assert "1 pixels match no legend colour" in run.warnings


def test_a_plain_raster_with_the_users_coding(imported, tif):
    path = tif(np.uint8(CODES), crs=None)
    with refused("no CRS"):
        imported(path)
    with refused("does not say what its values are.*RADAR_UNITS"):
        imported(path, CRS="EPSG:25830")
    coding = {"CRS": "EPSG:25830", "NODATA": 255, "UNDETECT": 0}
    output = imported(
        path, RADAR_UNITS=3, GAIN=0.5, OFFSET=-32.5, TIME="2024-01-01 12:00", NETWORK=2, **coding
    )
    same(read(output), DBZ)
    assert metadata(output)["TIME"] == "2024-01-01T12:00:00Z"
    assert "deboo" in metadata(output)["RADARS"]
    close(read(imported(path, GAIN=0.1, SUM_MINUTES=30, **coding)), [[0, 21], [NAN, 29]])


def test_a_header_beyond_the_size_limit(imported, tmp_path):
    path = tmp_path / "a.vrt"
    path.write_text(
        '<VRTDataset rasterXSize="90000" rasterYSize="90000">'
        '<VRTRasterBand dataType="Byte"/></VRTDataset>'
    )
    with refused("over the limit"):
        imported(path)


def test_a_missing_driver(imported, tmp_path):
    path, driver = builders.odim(tmp_path / "a.h5", CODES), gdal.GetDriverByName("HDF5")
    driver.Deregister()
    try:
        with refused("HDF5 driver"):
            imported(path)
    finally:
        driver.Register()


@pytest.mark.parametrize("packed", [False, True])
def test_damaged_radolan_gives_only_clean_errors(imported, run, tmp_path, packed):
    random = np.random.default_rng(5)
    content = builders.radolan("RW", np.zeros((900, 900), "<u2"))
    content = gzip.compress(content, mtime=0) if packed else content
    messages = []
    for trial in range(80):
        damaged = bytearray(content[: random.integers(len(content))] if trial % 4 == 0 else content)
        for at in random.integers(0, 80, 2 if trial % 4 else 0):
            damaged[at] = random.choice([random.integers(256), random.integers(48, 58)])
        (tmp_path / "a").write_bytes(damaged)
        try:
            output = imported(tmp_path / "a")
        except QgsProcessingException as error:
            messages.append(str(error))
        else:
            assert trial % 4, "a cut-off file was accepted"
            assert np.nanmax(read(output)) == 0
    assert len(messages) > 40
    assert all(
        re.search(r"\(INPUT\): (The file cannot|'..' is not|\d+ ×)", text) for text in messages
    )


def test_damaged_legends_give_only_clean_errors(imported, tif):
    random = np.random.default_rng(6)
    legend = str(
        {"Producto": "PPI", "Lista RGBA": [{"Valores": [12, 18], "RGBA": ["0", "0", "252", "255"]}]}
    )
    messages = []
    for at in range(len(legend)):
        text = legend[:at] + random.choice(list("'[]{},:9x")) + legend[at + 1 :]
        try:
            imported(tif(np.zeros((4, 1, 1), "u1"), ESCALA=text))
        except QgsProcessingException as error:
            messages.append(str(error))
    assert len(messages) > 40
    assert all("Radar file (INPUT): " in message for message in messages)


def test_a_cut_off_envi_file_is_not_read_as_dry(imported, tif, tmp_path):
    path = tmp_path / "a.img"
    gdal.Translate(str(path), tif([[1, 2], [3, 4]]), format="ENVI")
    assert read(imported(path, RADAR_UNITS=2)).sum() == 10
    path.write_bytes(path.read_bytes()[:-1])
    with refused("cut off"):
        imported(path, RADAR_UNITS=2)
