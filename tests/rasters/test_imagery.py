"""Satellite images as users' tools save them: each is read rightly, or refused for what it is."""

import csv
import shutil
import zipfile
from pathlib import Path

import builders
import numpy as np
import pytest
from builders import lon_lat_axes, netcdf
from osgeo import gdal
from qgis.core import QgsProject, QgsRasterLayer

from benchmarks import DATA
from rainsat.basics.log import Log
from rainsat.basics.times import iso, time_in_name
from rainsat.rasters.field import open_field
from rainsat.rasters.source import Source
from support import close, km_between, metadata, peak, read, reference, refused, same, write_tif

IMAGERY = DATA / "imagery"
TABLE = IMAGERY / "expected.tsv"
ROWS = (
    list(csv.DictReader(TABLE.read_text().splitlines(), delimiter="\t")) if TABLE.exists() else []
)
RADAR = IMAGERY / "built_us_radar.tif"
LOOKS = {"radiance": "radiance", "_rad.tif": "radiance", "0_1": "from 0 to 1", "counts": "counts"}


@pytest.fixture
def combined(run, data):
    return lambda image, **more: run("combine", RADAR=RADAR, SATELLITE=IMAGERY / image, **more)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"][-32:])
def test_expected_figures(run, row):
    options = dict(pair.split("=") for pair in row["options"].split())
    if row["may_refuse"]:
        with refused(
            next(f"looks like .*{look}" for key, look in LOOKS.items() if key in row["file"])
        ):
            run("importsatellite", INPUT=IMAGERY / row["file"], **options)
        if "counts" not in row["file"]:
            return
        options = {"QUANTITY": 7}  # as the refusal advises
    output = run(f"import{row['kind']}", INPUT=IMAGERY / row["file"], **options)["OUTPUT"]
    value, *place = peak(output)
    assert np.isfinite(read(output)).sum() == int(row["valid_pixels"])
    assert value == pytest.approx(float(row["peak"]), abs=1e-3)
    assert km_between(*place, float(row["peak_lon"]), float(row["peak_lat"])) < 0.1
    assert metadata(output)["UNITS"] == row["unit"]
    assert metadata(output).get("TIME", "")[:16] == row["time"]


@pytest.mark.parametrize(
    ("image", "message"),
    [
        ("built_satpy_cf_abi_c08.nc", "is water vapour"),
        ("built_gdal_translate_mcmip_c08.tif", "is water vapour"),
        ("built_satpy_seviri_ir039_cf.nc", "3.92 µm, is not"),
        ("built_us_ir_awips_counts.tif", "8-bit counts"),
        ("built_satpy_seviri_ir108_radiance_cf.nc", "looks like radiance"),
        ("H-000-MSG2__-MSG2________-IR_108___-000008___-201001191200-C_", "format: HRIT"),
    ],
)
@pytest.mark.parametrize("units", [0, 2])
def test_what_is_no_infrared_window(combined, image, message, units):
    with refused(message):
        combined(image, MAX_TIME_GAP=0, SATELLITE_UNITS=units)


def test_gridsats_water_vapour_by_name(run, data):
    with refused("is water vapour"):
        run("combine", RADAR=RADAR, SATELLITE=f'NETCDF:"{IMAGERY}/built_gridsat_b1_like.nc":irwvp')


@pytest.mark.parametrize("stated", ["13.4 um", "13400", "1.34e-05", "(12.4, 13.4, 14.4)"])
def test_a_stated_wavelength_in_any_unit(run, tif, stated):
    with refused("13.4 µm, is not"):
        run("estimaterain", INFRARED=tif([[250]], unit="K", wavelength=stated))


@pytest.mark.parametrize(
    ("name", "window", "vapour"),
    [
        ("built_abi_mcmip.nc", "CMI_C13", "CMI_C08"),
        ("built_gridsat_b1_like.nc", "irwin_cdr", "irwvp"),
    ],
)
def test_a_file_of_several_channels_gives_both(run, combined, name, window, vapour):
    infrared, second = (f'NETCDF:"{IMAGERY / name}":{variable}' for variable in (window, vapour))
    named = read(run("combine", RADAR=RADAR, SATELLITE=infrared, WATER_VAPOUR=second)["OUTPUT"])
    same(read(combined(name)["OUTPUT"]), named)
    same(
        read(run("processarchive", RADAR_FILES=RADAR, SATELLITE_FILES=IMAGERY / name)["LATEST"]),
        named,
    )
    alone = run("combine", RADAR=RADAR, SATELLITE=infrared)["OUTPUT"]
    assert "WATER_VAPOUR" not in metadata(alone)["INPUTS"]


def test_each_time_of_a_file_serves_its_own_radar(run, data, tmp_path):
    merged, radars = IMAGERY / "built_merg_2022040606_4km-pixel.nc4", tmp_path / "radar"
    radars.mkdir()
    for clock in ("06:00", "06:30"):
        late = run("importradar", INPUT=RADAR, TIME=f"2022-04-06 {clock}")["OUTPUT"]
        shutil.copy(late, radars)
    out = run("processarchive", RADAR_FILES=radars, SATELLITE_FILES=merged, MAX_TIME_GAP=5)
    assert (out["DONE"], out["FAILED"]) == (2, 0)
    named = read(run("combine", RADAR=late, SATELLITE=merged, SATELLITE_BAND=2)["OUTPUT"])
    same(read(out["LATEST"]), named)
    same(read(run("combine", RADAR=late, SATELLITE=merged, MAX_TIME_GAP=5)["OUTPUT"]), named)


def test_undeclared_celsius_gives_the_clean_pairs_map(combined):
    celsius, kelvin = (
        read(combined(f"built_us_ir_{unit}.tif")["OUTPUT"]) for unit in ("celsius", "kelvin")
    )
    assert np.isclose(celsius, kelvin, equal_nan=True).mean() > 0.9999


def test_values_that_look_like_water_vapour(run, data):
    scene = data / "scenes" / "us-20220406T0600Z"
    for name in ("infrared", "water_vapour"):
        run("combine", RADAR=scene / "radar.tif", SATELLITE=scene / f"{name}.tif")
        assert ("as in a water vapour image" in run.feedback.warnings[0]) == (name != "infrared")


def test_the_dialog_knows_water_vapour_by_its_name(run, provider, data):
    scene = data / "scenes" / "us-20220406T0600Z"
    layers = {
        name: QgsProject.instance().addMapLayer(QgsRasterLayer(str(scene / f"{name}.tif"), name))
        for name in ("radar", "infrared", "water_vapour")
    }
    algorithm = provider.algorithm("combine").create()
    algorithm.createCustomParametersWidget()
    for parameter, name in (("SATELLITE", "infrared"), ("WATER_VAPOUR", "water_vapour")):
        assert algorithm.parameterDefinition(parameter).defaultValueForGui() == layers[name].id()


def test_real_radiances_and_a_real_mosaic_header(run, data):
    radiances = run("importsatellite", INPUT=next(IMAGERY.glob("OR_ABI-L1b*")))["OUTPUT"]
    close([np.nanmin(read(radiances)), np.nanmax(read(radiances))], [198.734, 253.121], 1e-3)
    mosaic = run(
        "importsatellite", INPUT=next(IMAGERY.glob("GLOBCOMP*")), EXTENT="-9,3,36,44 [EPSG:4326]"
    )
    assert metadata(mosaic["OUTPUT"])["TIME"] == "2025-06-01T12:00:00Z"
    close(gdal.Open(mosaic["OUTPUT"]).GetGeoTransform()[1], 0.072009 * 111319.49, 1)


def test_a_goes_name_gives_the_day_of_the_year():
    name = "built_OR_ABI-L2-CMIPC-M6C13_G16_s20221011201174.tif"
    assert iso(time_in_name(name)) == "2022-04-11T12:01:17Z"


def test_an_extent_only_cuts(combined):
    def rates(extent):
        out = combined(
            "built_us_ir_kelvin.tif", EXTENT=extent and f"{extent} [EPSG:4326]", RATE=...
        )
        return out["RATE"]

    def cut_to(wider, narrower):
        return read(
            gdal.Warp("/vsimem/cut.tif", gdal.Open(wider), **like(narrower)).GetDescription()
        )

    def like(path):
        corners = gdal.Info(path, format="json")["cornerCoordinates"]
        height, width = read(path).shape
        return {
            "outputBounds": (*corners["lowerLeft"], *corners["upperRight"]),
            "width": width,
            "height": height,
        }

    whole, wide, wider = map(rates, (None, "-102,-80,26,42", "-130,-60,15,55"))
    same(cut_to(wider, whole), read(whole))
    same(cut_to(wider, wide), read(wide))


def rain_file(path, units, value, **more):
    variables = {
        "time": ("time", [value], {"units": units, **more}),
        "rain": ("time lat lon", np.ones((1, 2, 2), "f4"), {"units": "mm/h"}),
    }
    return netcdf(path, variables | lon_lat_axes([0, 1], [40, 41]))


@pytest.mark.parametrize("as_geotiff", [False, True])
@pytest.mark.parametrize(
    ("units", "value", "calendar", "expected"),
    [
        ("seconds since (1970-1-1 00:00:00.0)", 1704110400.0, "", "2024-01-01T12"),
        ("hours since 20240101", 12.0, "", "2024-01-01T12"),
        ("hours since 2024-01-01 00:00:00 UTC+0", 12.0, "", "2024-01-01T12"),
        ("hours since 2024-01-01 00:00 -6:00", 6.0, "", "2024-01-01T12"),
        ("hours since 1-1-1 00:00:0.0", 17067072.0, "standard", "1948-01-01T00"),  # NCEP's first
        ("days since 2000-01-01", 24 * 365 + 59.5, "noleap", "2024-03-01T12"),
        ("days since 2000-01-01", 24 * 360 + 60.5, "360_day", "2024-03-01T12"),
        ("months since the flood", 1.0, "", ""),
        ("days since 2000-01-01", 1e30, "", ""),
    ],
)
def test_times(run, tmp_path, units, value, calendar, expected, as_geotiff):
    path = rain_file(
        tmp_path / "a.nc", units, value, **({"calendar": calendar} if calendar else {})
    )
    if as_geotiff:
        path = gdal.Translate(str(tmp_path / "a.tif"), path, outputSRS="EPSG:4326").GetDescription()
    assert metadata(run("importradar", INPUT=path)["OUTPUT"]).get("TIME", "")[:13] == expected
    assert ("cannot be read" in run.warnings) == (not expected)
    assert (
        metadata(run("importradar", INPUT=path, TIME="2020-02-02")["OUTPUT"])["TIME"][:4] == "2020"
    )


@pytest.mark.parametrize(
    ("origin", "step", "time"), [("then", "hours", None), ("2024-01-01", "?", None)]
)
def test_an_unreadable_run_or_step_leaves_the_time_unknown(run, tmp_path, origin, step, time):
    variables = {
        "reftime": ("", 0.0, {"units": f"hours since {origin}"}),
        "step": ("", 3.0, {"units": step}),
        "rain": ("lat lon", np.ones((2, 2), "f4"), {"units": "mm/h"}),
    }
    path = netcdf(tmp_path / "a.nc", variables | lon_lat_axes([0, 1], [40, 41]))
    assert metadata(run("importradar", INPUT=path)["OUTPUT"]).get("TIME") == time
    assert "cannot be read" in run.warnings


def test_an_axis_unit_with_a_space(run, tmp_path):
    variables = {axis: (axis, [0.0, 2000.0], {"units": "m "}) for axis in "xy"}
    variables["rain"] = ("y x", np.ones((2, 2), "f4"), {"units": "mm/h"})
    out = run("importradar", INPUT=netcdf(tmp_path / "a.nc", variables), CRS="EPSG:32630")
    assert gdal.Open(out["OUTPUT"]).GetGeoTransform()[1] == 2000


def test_two_scans_of_one_odim_file_keep_its_nominal_time(run, tmp_path):
    more = {
        f"dataset{number}/what": {"enddate": "20240101", "endtime": end, "quantity": "DBZH"}
        for number, end in ((1, "120430"), (2, "120350"))
    }
    path = builders.odim(
        tmp_path / "a.h5", [[0]], more=more, arrays={"dataset2/data1/data": np.uint8([[0]])}
    )
    for variable in ("", "dataset2"):
        out = run("importradar", INPUT=path, VARIABLE=variable)
        assert metadata(out["OUTPUT"])["TIME"] == "2024-01-01T12:00:00Z"


def test_fmis_pgm(run, data):
    path = next((data / "sequences" / "fmi-2016-09-28").glob("201609281540*"))
    output = run("importradar", INPUT=path)["OUTPUT"]
    assert metadata(output)["TIME"] == "2016-09-28T15:40:00Z"
    assert metadata(output)["RADARS"].startswith("KOR,VAN")
    close(gdal.Open(output).GetGeoTransform()[1::4], [999.674, -999.629], 1)  # as its header says


def test_a_vrt_whose_crs_gives_heights_in_feet(run, tif, tmp_path):
    vrt = gdal.Translate(str(tmp_path / "a.vrt"), tif([[1000]], crs="EPSG:32615"))
    vrt.SetSpatialRef(reference("EPSG:32615+6360"))
    del vrt
    with open_field(Source(str(tmp_path / "a.vrt")), "DEM", Log()) as dem:
        assert dem.info.unit.value == "ft"


def test_zip_members_with_odd_names(run, tmp_path):
    names = ["a (1).tif", "a [1].tif", "12:00.tif", "12"]
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as zipped:
        for value, name in enumerate(names):
            zipped.write(write_tif(tmp_path / "m.tif", [[value]], unit="mm/h"), name)
    for value, name in enumerate(names):
        same(read(run("importradar", INPUT=tmp_path / "a.zip", VARIABLE=name)["OUTPUT"]), value)


def test_a_zip_that_declares_too_much_is_not_unpacked(run, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as zipped:
        zipped.writestr("a.tif", b"short")
        zipped.filelist[0].file_size = 5 * 2**30
    assert Path(tmp_path / "a.zip").stat().st_size < 500
    with refused("over 4 GB"):
        run("importradar", INPUT=tmp_path / "a.zip")
