"""Files built from each format's documentation, in the ways that it lets them differ."""

from pathlib import Path

import builders
import numpy as np
import pytest
from builders import lon_lat_axes, netcdf
from osgeo import gdal

from support import NAN, close, km_between, lon_lat, metadata, peak, project, read, refused, same

RATE = {"units": "mm h-1"}


@pytest.fixture
def imported(run):
    return lambda path, **options: run("importsatellite", INPUT=path, **options)["OUTPUT"]


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("lat", [(41, 40), (40, 41)])
@pytest.mark.parametrize("lon", [(350, 351, 352), (-8, -9, -10)])
def test_cf_in_any_order(imported, tmp_path, lon, lat, transposed):
    values = np.add.outer(10.0 * (np.array(lat) - 40), np.mod(lon, 360) - 350)
    field = ("lon lat", values.T, RATE) if transposed else ("lat lon", values, RATE)
    output = imported(netcdf(tmp_path / "a.nc", lon_lat_axes(lon, lat) | {"rain": field}))
    same(read(output), [[10, 11, 12], [0, 1, 2]])
    close(gdal.Open(output).GetGeoTransform(), (-10.5, 1, 0, 41.5, 0, -1))


def test_a_globe_from_0_to_360(imported, tmp_path):
    values = np.tile(np.arange(1000.0, 1360), (180, 1))
    axes = lon_lat_axes(np.arange(360) + 0.5, np.arange(180) - 89.5)
    path = netcdf(tmp_path / "a.nc", axes | {"rain": ("lat lon", values, RATE)})
    same(read(imported(path))[0], np.roll(values[0], 180))
    for extent, west, row in (
        ("-2,2,40,42", -2, [358, 359, 0, 1]),
        ("178,182,-10,-8", 178, [178, 179, 180, 181]),
    ):
        output = imported(path, EXTENT=f"{extent} [EPSG:4326]")
        same(read(output) - 1000, [row] * 2)
        close(gdal.Open(output).GetGeoTransform()[0], west)


def test_cf_steps_bounds_and_packing(imported, tmp_path):
    packing = {
        "scale_factor": np.float32(0.1),
        "missing_value": np.int16(-7),
        "valid_max": np.int16(999),
    }
    variables = lon_lat_axes((179.5, -179.5), (0, 1)) | {
        "time": (
            "time",
            [1.0, 1.5],
            {"units": "hours since 2024-1-1 0:0:0 +01:00", "bounds": "edges"},
        ),
        "edges": ("time two", [[0.0, 1], [1, 1.5]], {}),
        "tp": (
            "time lat lon",
            np.int16([[[0, 0]] * 2, [[-7, 1000], [0, 25]]]),
            {"units": "kg m-2", "standard_name": "precipitation_amount"} | packing,
        ),
        "wind": ("lat lon", np.ones((2, 2)), {"units": "m s-1"}),
    }
    path = netcdf(tmp_path / "a.nc", variables)
    with refused("2 steps"):
        imported(path)
    output = imported(path, BAND=2)
    same(read(output), [[0, 5], [NAN, NAN]])
    assert metadata(output)["PERIOD"] == "2024-01-01T00:00:00Z/2024-01-01T00:30:00Z"
    close(gdal.Open(output).GetGeoTransform()[:2], (179, 1))


@pytest.mark.parametrize("units", [{}, {"units": "points"}, {"units": "mm/5min"}])
def test_a_period_does_not_make_unknown_units_a_sum_in_mm(run, tmp_path, units):
    variables = lon_lat_axes((0, 1), (0, 1)) | {
        "time": ("time", [30.0], {"units": "minutes since 2024-1-1", "bounds": "time_bnds"}),
        "time_bnds": ("time two", [[0.0, 30]], {}),
        "rain": ("time lat lon", np.full((1, 2, 2), 1.5), units),
    }
    path = netcdf(tmp_path / "a.nc", variables)
    with refused("does not say what its values are"):
        run("importradar", INPUT=path)
    same(read(run("importradar", INPUT=path, RADAR_UNITS=2)["OUTPUT"]), 1.5)
    inches = run("importradar", INPUT=path, GAIN=25.4, SUM_MINUTES=30)["OUTPUT"]
    same(read(inches), np.float32(76.2))


def test_cf_in_km_with_a_false_origin(imported, tmp_path):
    mapping = {
        "grid_mapping_name": "lambert_azimuthal_equal_area",
        "longitude_of_projection_origin": 10.0,
        "latitude_of_projection_origin": 52.0,
        "false_easting": 4321.0,
        "false_northing": 3210.0,
    }
    variables = {
        "x": ("x", [4321.0, 4322], {"units": "km", "standard_name": "projection_x_coordinate"}),
        "y": ("y", [3210.0, 3211], {"units": "km", "standard_name": "projection_y_coordinate"}),
        "crs": ("", 0, mapping),
        "pr": (
            "y x",
            [[1e-3, 0], [0, 0]],
            {"units": "kg m-2 s-1", "standard_name": "precipitation_flux", "grid_mapping": "crs"},
        ),
    }
    close(peak(imported(netcdf(tmp_path / "a.nc", variables))), (3.6, 10, 52))


def test_cf_refusals(imported, tmp_path):
    field = ("lat lon", np.ones((2, 3)), RATE)
    path = netcdf(
        tmp_path / "a.nc", lon_lat_axes((0, 1, 2), (0, 1)) | {"early": field, "late": field}
    )
    with refused("several usable variables.*early, late"):
        imported(path)
    assert read(imported(path, VARIABLE="late")).min() == 1
    Path(path).write_bytes(Path(path).read_bytes()[:-8])
    with refused("cut off"):
        imported(path, VARIABLE="late")
    with refused("evenly spaced"):
        imported(netcdf(tmp_path / "b.nc", lon_lat_axes((0, 1, 5), (0, 1)) | {"rain": field}))


@pytest.mark.parametrize(
    ("earth", "per_metre"),
    [
        ("+a=6378137 +b=6356752.3 +h=35785863", 1),
        ("+a=6378.137 +b=6356.7523 +h=35785.863", 1),
        ("+a=6378.137 +b=6356.7523 +h=35785.863", 1e-3),
        ("+a=0.178231 +b=0.177633 +h=1", 1),
        ("+a=0.178231 +b=0.177633 +h=1", 1 / 35785863),
    ],
)
@pytest.mark.parametrize(("name", "unit"), [("pc", "%"), ("pcph", "%"), ("ct", "cloud type")])
def test_nwcsaf_in_each_unit_of_length(imported, tmp_path, earth, per_metre, name, unit):
    path = netcdf(
        tmp_path / "a.nc",
        {name: ("ny nx", np.int16([[10, 255], [1, 1]]), {"_FillValue": np.int16(255)})},
        gdal_projection=f"+proj=geos {earth} +lon_0=9.5",
        gdal_geotransform_table=np.array([-1500, 3000, 0, 4001500, 0, -3000.0]) * per_metre,
        nominal_product_time="2024-01-01T12:00:00Z",
    )
    output = imported(path)
    same(read(output), [[10, NAN], [1, 1]])
    expected = project("+proj=geos +ellps=WGS84 +h=35785863 +lon_0=9.5", "EPSG:4326", 0, 4e6)
    assert km_between(*peak(output)[1:], *expected) < 0.05
    assert metadata(output)["UNITS"] == unit


@pytest.mark.parametrize(
    ("name", "gain", "unit"), [("PC_PROB1", 10.0, "%"), ("CRR_INTENSITY", 0.2, "mm/h")]
)
def test_nwcsaf_before_2016(imported, tmp_path, name, gain, unit):
    root = {
        "SAF": "NWC",
        "IMAGE_ACQUISITION_TIME": "201304290415",
        "PROJECTION": "+proj=geos +ellps=WGS84 +h=35785831",
    }
    root |= {
        "XGEO_UP_LEFT": 0.0,
        "YGEO_UP_LEFT": 0.0,
        "XGEO_LOW_RIGHT": 3e3,
        "YGEO_LOW_RIGHT": -3e3,
    }
    attributes = {"/": root, name: {"SCALING_FACTOR": np.float32(gain), "OFFSET": 0.0}}
    output = imported(
        builders.hdf5(tmp_path / "a.h5", attributes, {name: np.uint8([[5, 0], [255, 0]])})
    )
    close(read(output), [[5 * gain, 0], [NAN, 0]])
    close(peak(output)[1:], (0, 0))
    assert metadata(output)["UNITS"] == unit


def test_imerg_as_a_daily_netcdf(imported, tmp_path):
    header = "AlgorithmID=3IMERGDF;\nStartGranuleDateTime=2020-01-01T00:00:00.000Z;\n"
    header += "StopGranuleDateTime=2020-01-01T23:59:59.999Z;\n"
    field = (
        "time lon lat",
        np.float32([[[48, 0], [0, -9999.9]]]),
        {"units": "mm", "_FillValue": np.float32(-9999.9)},
    )
    variables = lon_lat_axes((0.05, 0.15), (0.05, 0.15)) | {
        "precipitationCal": field,
        "HQprecipitation": field,
    }
    same(
        read(imported(netcdf(tmp_path / "a.nc", variables, FileHeader=header))), [[0, NAN], [2, 0]]
    )


PLANCK = {"planck_fk1": 10803.3, "planck_fk2": 1392.74, "planck_bc1": 0.0755, "planck_bc2": 0.99975}


@pytest.mark.parametrize(
    ("name", "gain", "constants", "unit", "value"),
    [
        ("RRQPE", 0.002, {}, "mm/h", 80),
        ("CMI", 0.006, {"band_id": 13}, "K", 240),
        ("CMI_C02", 2e-5, {}, "reflectance factor", 0.8),
        ("Rad", 0.01, {"band_id": 2, "kappa0": 0.0019}, "reflectance factor", 0.76),
        (
            "Rad",
            0.002,
            {"band_id": 13, **PLANCK},
            "K",
            (1392.74 / np.log(10803.3 / 80 + 1) - 0.0755) / 0.99975,
        ),
    ],
)
def test_goes(imported, tmp_path, name, gain, constants, unit, value):
    codes = [[40000, 65535], [30000, 30000]]  # above 32767, so they count only if read unsigned
    output = imported(
        builders.goes(
            tmp_path / "a.nc", name, codes, {"scale_factor": np.float32(gain)}, **constants
        )
    )
    close(read(output)[0], [value, NAN], 1e-3)
    close(lon_lat(output, 0, 0), (-84.690932, 33.846162), 1e-5)
    assert (metadata(output)["UNITS"], metadata(output)["TIME"]) == (unit, "2024-06-01T18:00:20Z")


def test_goes_water_vapour_never_passes_for_infrared(imported, run, tmp_path):
    vapour = imported(builders.goes(tmp_path / "a.nc", "CMI", [[240, 240]] * 2, {}, band_id=9))
    with refused("INFRARED.*is water vapour"):
        run("estimaterain", INFRARED=vapour)
    with refused("3.9 µm, is not"):
        imported(builders.goes(tmp_path / "b.nc", "CMI", [[1, 1], [1, 1]], {}, band_id=7))


def test_gmgsi(imported, tmp_path):
    counts = np.full((300, 499), 60.0)
    counts[100, 250], counts[149, :4] = 20, (176, 200, 255, 90)
    flags = np.zeros(counts.shape)
    flags[149, 2:4] = 1
    output = imported(builders.gmgsi(tmp_path / "a.nc", counts, "2025-06-01 12:00", dqf=flags))
    same(read(output)[149, :5], [242, 218, NAN, NAN, 300])
    value, *place = peak(output)
    mercator_lat = np.degrees(2 * np.arctan(np.exp(np.radians(49 * 0.72009))) - np.pi / 2)
    close([value, *place], [320, 250 * 0.72009 - 180, mercator_lat], 1e-3)
    assert metadata(output)["TIME"] == "2025-06-01T12:00:00Z"
    same(
        read(imported(builders.gmgsi(tmp_path / "b.nc", counts, "2025-06-01")))[149, 2:4],
        [NAN, 285],
    )


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [
        (280, {}, "not counts"),
        (60, {"lat": np.linspace(72, -72, 300)}, "not Mercator"),
        (60, {"channel": "VIS"}, "only the infrared"),
    ],
)
def test_a_gmgsi_file_that_does_not_fit(imported, tmp_path, counts, options, message):
    with refused(message):
        imported(
            builders.gmgsi(tmp_path / "a.nc", np.full((300, 500), counts), "2025-06-01", **options)
        )


def test_h60_without_a_grid_mapping(imported, run, tmp_path):
    codes = np.zeros((3712, 3712), "i2")
    codes[1856, 1856], codes[0] = 125, -990
    variables = {
        "rr": ("ny nx", codes, {"scale_factor": np.float32(0.1), "missing_value": np.int16(-990)}),
        "qind": ("ny nx", np.zeros(codes.shape, "i1"), {}),
    }
    output = imported(
        netcdf(tmp_path / "h60_20251105_0015_fdk.nc", variables, sub_satellite_longitude="45.5f")
    )
    close(peak(output), (12.5, 45.5, 0))
    assert np.isnan(read(output)).sum() == 3712
    assert metadata(output)["TIME"] == "2025-11-05T00:15:00Z"
    assert "no grid mapping" in run.warnings


def test_h60_with_a_grid_mapping(imported, tmp_path):
    mapping = {
        "grid_mapping_name": "geostationary",
        "perspective_point_height": 35785831.0,
        "sweep_angle_axis": "y",
    }
    variables = {
        "nx": ("nx", [3e3, 0.0], {"units": "m"}),
        "ny": ("ny", [0.0, 3e3], {"units": "m"}),
        "geostationary_projection": ("", 0, mapping),
        "rr": ("ny nx", np.int16([[0, 7], [0, 0]]), {"grid_mapping": "geostationary_projection"}),
        "qind": ("ny nx", np.zeros((2, 2), "i1"), {}),
    }
    close(
        peak(imported(netcdf(tmp_path / "a.nc", variables, start_time="2025-11-05T00:00:00"))),
        (7, 0, 0),
    )


@pytest.mark.parametrize(
    ("quantity", "values", "unit", "expected"),
    [
        (5, [-40, 10], "K", [233.15, 283.15]),
        (6, [10, 80], "reflectance", [0.1, 0.8]),
        (2, [0, 55], "%", [0, 55]),
    ],
)
def test_a_plain_raster_of_a_named_quantity(imported, tif, quantity, values, unit, expected):
    output = imported(tif([values]), QUANTITY=quantity)
    close(read(output), [expected], 1e-4)
    assert metadata(output)["UNITS"] == unit


@pytest.mark.parametrize("top", [12.7, 50.3])
def test_cf_packed_about_its_middle_with_a_range_in_mmh(imported, tmp_path, top):
    packing = {
        "scale_factor": np.float32(top / 65532),
        "add_offset": np.float32(top / 2),
        "valid_range": np.float32([0, 300]),
    }
    field = ("lat lon", np.int16([[-32766, 32766]] * 2), RATE | packing)
    dry, wet = read(
        imported(netcdf(tmp_path / "a.nc", lon_lat_axes((0, 1), (0, 1)) | {"r": field}))
    )[0]
    assert (dry, wet) == (0, pytest.approx(top))


def test_cf_in_km_with_an_assigned_crs_and_two_leading_axes(imported, tmp_path):
    variables = {
        "x": ("x", [400.0, 401], {"units": "km"}),
        "y": ("y", [4400.0, 4401], {"units": "km"}),
        "time": ("time", [12.0, 13], {"units": "hours since 2024-01-01"}),
        "r": ("time height y x", np.ones((2, 2, 2, 2)), RATE),
    }
    output = imported(netcdf(tmp_path / "a.nc", variables), CRS="EPSG:25830", BAND=2)
    close(gdal.Open(output).GetGeoTransform(), (399500, 1000, 0, 4401500, 0, -1000))
    assert metadata(output)["TIME"] == "2024-01-01T12:00:00Z"


def test_cf_on_a_rotated_pole_and_on_an_unknown_mapping(imported, tmp_path):
    def rotated(kind):
        pole = {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
        variables = {
            "rlon": ("rlon", [0.0, 1], {"units": "degrees"}),
            "rlat": ("rlat", [2.0, 3], {"units": "degrees"}),
            "pole": ("", 0, pole | {"grid_mapping_name": kind}),
            "r": ("rlat rlon", [[5.0, 0], [0, 0]], RATE | {"grid_mapping": "pole"}),
        }
        return netcdf(tmp_path / "a.nc", variables)

    close(peak(imported(rotated("rotated_latitude_longitude"))), (5, 10, 52))
    with refused("no CRS"):
        imported(rotated("some_new_mapping"))
