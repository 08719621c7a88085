"""Each kind of file that was once misread or refused: the real sample, and others of its kind."""

import csv
import gzip
import io
import os
import shutil
import stat
import struct
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

import builders
import h5py
import numpy as np
import pytest
from builders import lon_lat_axes, netcdf
from osgeo import gdal
from qgis.core import QgsProject, QgsRasterLayer

from benchmarks import DATA
from rainsat.pipeline.run import Run
from rainsat.rasters.formats import packing
from support import NAN, QGIS_PROCESS, close, km_between, metadata, peak, read, refused, same

FAULTS = DATA / "faults"
ROWS = (
    list(csv.DictReader((FAULTS / "expected.tsv").read_text().splitlines(), delimiter="\t"))
    if FAULTS.exists()
    else [{"file": "none"}]
)
CODES, DBZ = [[0, 105], [255, 145]], [[-32, 20], [NAN, 40]]
GEOS_ATTRIBUTES = {
    "gdal_projection": "+proj=geos +ellps=WGS84 +h=35785863",
    "gdal_geotransform_table": np.array([-1500, 3000, 0, 1500, 0, -3000.0]),
    "nominal_product_time": "2024-01-01T12:00:00Z",
}


@pytest.fixture
def radar(run):
    return lambda path, **options: run("importradar", INPUT=path, **options)["OUTPUT"]


@pytest.fixture
def satellite(run):
    return lambda path, **options: run("importsatellite", INPUT=path, **options)["OUTPUT"]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"][:32])
def test_expected_figures(run, data, row):
    options = dict(pair.split("=") for pair in row["options"].split())
    output = run(f"import{row['kind']}", INPUT=FAULTS / row["file"], **options)["OUTPUT"]
    value, *place = peak(output)
    assert np.isfinite(read(output)).sum() == int(row["valid_pixels"])
    assert value == pytest.approx(float(row["peak"]), abs=1e-3)
    within_km = 2.5 if "h60" in row["file"] else 0.02  # that row gives a town, not a pixel's centre
    assert km_between(*place, float(row["peak_lon"]), float(row["peak_lat"])) < within_km
    assert metadata(output)["UNITS"] == row["unit"].replace("class", "cloud type")
    assert metadata(output).get("TIME", "").startswith(row["time"])
    assert ("forecast" in run.warnings) == row["file"].endswith("050-hd5")


def test_the_four_other_samples(run, radar, satellite, data):
    items = metadata(satellite(next(FAULTS.glob("OR_ABI*"))))
    assert (items["UNITS"], items["TIME"][:16]) == ("reflectance factor", "2021-05-25T18:10")
    probability = read(satellite(next(FAULTS.glob("built_SAFNWC*"))))
    assert (np.nanmax(probability), np.isnan(probability).mean()) == (40, 0.5)
    with refused("does not read this format: Met Office Nimrod"):
        radar(next(FAULTS.glob("u1096*")))
    index = run("proximityindex", RADAR=FAULTS / "built_meteofrance_wmo_nodes.h5")["OUTPUT"]
    assert '["frtra", 2.0083, 48.7746' in metadata(index)["SITES"]


def test_each_image_of_a_nowcast(run, radar, data):
    path = FAULTS / "RAD_NL25_RAC_FM_202412222055.h5"
    assert metadata(radar(path))["TIME"] == "2024-12-22T20:55:00Z"
    output = radar(path, VARIABLE="image2")
    assert metadata(output)["PERIOD"] == "2024-12-22T20:55:00Z/2024-12-22T21:00:00Z"
    close(np.nanmax(read(output)), 0.89 * 12)
    run("proximityindex", RADAR=output)  # the mark outlives the import
    assert "forecast for 2024-12-22 21:00" in run.warnings


def test_an_archive_takes_no_forecast(run, tif, data):
    grid = {"crs": "EPSG:4326", "geotransform": (0, 10, 0, 60, 0, -10)}
    sky = tif(np.full((2, 2), 230.0), unit="K", TIME_UTC="2025-09-23T09:20Z", **grid)
    out = run("processarchive", RADAR_FILES=str(FAULTS / "composite_rv*"), SATELLITE_FILES=sky)
    assert (out["DONE"], out["FAILED"]) == (1, 1)
    assert "_050-hd5: It is a forecast" in run.warnings


def test_nwcsafs_extrapolation(satellite, run, tmp_path):
    attributes = GEOS_ATTRIBUTES | {"product_name": "EXIM-CRR"}
    steps = {
        "time": ("time", [15.0, 30], {"units": "minutes since 2024-01-01 12:00"}),
        "crr_intensity": ("time ny nx", np.ones((2, 2, 2)), {}),
    }
    output = satellite(netcdf(tmp_path / "a.nc", steps, **attributes), BAND=2)
    assert metadata(output)["TIME"] == "2024-01-01T12:30:00Z"
    assert "forecast" in run.warnings
    one = {"crr_intensity": ("ny nx", np.ones((2, 2)), {})}
    named = netcdf(tmp_path / "S_NWC_EXIM-CRR_20240101T120000Z_045.nc", one, **attributes)
    assert metadata(satellite(named))["TIME"] == "2024-01-01T12:45:00Z"
    with refused("forecast that does not say for when"):
        satellite(netcdf(tmp_path / "b.nc", one, **attributes))


def test_a_cf_forecast_gets_its_valid_time(radar, run, tmp_path):
    run_time = {"units": "hours since 2024-01-01", "standard_name": "forecast_reference_time"}
    variables = lon_lat_axes((0, 1), (0, 1)) | {
        "time": ("", 6.0, run_time),
        "step": ("step", [0.0, 3], {"units": "hours"}),
        "rain": ("step lat lon", np.ones((2, 2, 2)), {"units": "mm/h"}),
    }
    path = netcdf(tmp_path / "a.nc", variables)
    for band, hour in ((1, "06"), (2, "09")):
        assert metadata(radar(path, BAND=band))["TIME"] == f"2024-01-01T{hour}:00:00Z"
        assert ("forecast" in run.warnings) == (band == 2)


def grib1(parameter, centre, first_h, last_h):
    """Sums of 0, 6, 12 and 18 on a 2 by 2 grid from 40 N, 10 E, of a run at 2024-01-01 00:00."""

    def section(*parts):
        body = b"".join(parts)
        return (len(body) + 3).to_bytes(3, "big") + body

    def three(*numbers):
        return b"".join(number.to_bytes(3, "big") for number in numbers)

    definition = [
        2,
        centre,
        0,
        255,
        0x80,
        parameter,
        1,
        0,
        0,
        24,
        1,
        1,
        0,
        0,
        1,
        first_h,
        last_h,
        4,
    ]
    body = section(bytes([*definition, 0, 0, 0, 21, 0, 0, 0]))
    corners = three(40000, 10000) + b"\x80" + three(39000, 11000)
    body += section(
        b"\0\xff\0", struct.pack(">HH", 2, 2), corners, struct.pack(">HH5x", 1000, 1000)
    )
    body += section(bytes([8, 0, 0, 0, 0, 0, 0, 8, 0, 6, 12, 18, 0]))
    return b"GRIB" + three(len(body) + 12) + b"\1" + body + b"7777"


@pytest.mark.parametrize(("parameter", "centre", "first_h"), [(61, 7, 0), (237, 9, 0), (61, 7, 6)])
def test_grib_edition_1(radar, run, tmp_path, parameter, centre, first_h):
    path = tmp_path / "a"
    path.write_bytes(grib1(61, 7, 0, 1) + grib1(parameter, centre, first_h, first_h + 6))
    output = radar(path, BAND=2)
    close(read(output), [[0, 1], [2, 3]])
    assert metadata(output)["TIME"] == f"2024-01-01T{first_h + 6:02}:00:00Z"
    assert ("forecast" in run.warnings) == (first_h > 0)


def grib2(tif, path, product):
    """Stamped with the end of its six hours, as Canada's analysis is."""
    options = [
        "DISCIPLINE=0",
        "IDS=CENTER=54 MASTER_TABLE=4 SIGNF_REF_TIME=0 REF_TIME=2024-05-01T12:00:00Z TYPE=0",
        "PDS_PDTN=8",
        f"PDS_TEMPLATE_ASSEMBLED_VALUES={product} 0 0 0 0 0 1 0 1 0 0 255 0 0 "
        "2024 5 1 12 0 0 1 0 1 2 1 6 1 0",
    ]
    plain = tif([[0, 12]] * 2, crs="EPSG:4326", geotransform=(-80, 0.1, 0, 50, 0, -0.1))
    gdal.Translate(str(path), plain, format="GRIB", creationOptions=options)
    return path


def test_grib_edition_2(radar, run, tif, tmp_path):
    output = radar(grib2(tif, tmp_path / "a", "1 8"))
    close(read(output)[0], [0, 2])
    assert metadata(output)["PERIOD"] == "2024-05-01T06:00:00Z/2024-05-01T12:00:00Z"
    assert "forecast" not in run.warnings
    with refused("snow.*is not rain"):
        radar(grib2(tif, tmp_path / "b", "1 13"))


def test_formats_that_are_named_and_not_read(radar, tif, tmp_path):
    jma = bytearray(grib2(tif, tmp_path / "a", "1 8").read_bytes())
    at = 16
    while jma[at + 4] != 5:
        at += int.from_bytes(jma[at : at + 4], "big")
    jma[at + 10] = 200
    gdal.Translate(str(tmp_path / "a.gif"), tif(np.uint8([[1]])), format="GIF")
    for name, content in {
        "JMA": jma,
        "MeteoSwiss": (tmp_path / "a.gif").read_bytes(),
        "PGM": gzip.compress(b"P5\n# obstime 201609281600\n2 2\n255\n\0\0\0\0"),
    }.items():
        (tmp_path / "file").write_bytes(content)
        with refused(f"does not read this format: .*{name}"):
            radar(tmp_path / "file")


def test_a_cut_nwcsaf_file_needs_its_coordinates(satellite, tmp_path):
    whole = {"gdal_xgeo_up_left": -1500.0, "gdal_xgeo_low_right": 298500.0}
    whole |= {"gdal_ygeo_up_left": 1500.0, "gdal_ygeo_low_right": -298500.0}
    path = netcdf(
        tmp_path / "a.nc", {"ct": ("ny nx", np.ones((2, 2)), {})}, **GEOS_ATTRIBUTES, **whole
    )
    with refused("was cut"):
        satellite(path)


def test_grids_that_cannot_be_right(radar, tif, tmp_path):
    variables = {axis: (axis, [0.0, 1], {"units": "furlongs"}) for axis in "xy"}
    path = netcdf(tmp_path / "a.nc", variables | {"r": ("y x", np.ones((2, 2)), {"units": "mm/h"})})
    with refused("'furlongs', which RainSat does not know"):
        radar(path, CRS="EPSG:25830")
    values = np.ones((300, 300))
    with refused("grid is 30 m wide"):
        radar(tif(values, unit="mm/h", geotransform=(0, 0.1, 0, 0, 0, -0.1)))
    with refused("reaches latitude 499.5"):
        radar(tif(values, unit="mm/h", crs="EPSG:4326", geotransform=(0, 1, 0, 500, 0, -1)))


@pytest.mark.parametrize(("unit", "usual", "absurd"), [("dBZ", 20, 128), ("mm/h", 2, 48000)])
def test_a_few_impossible_pixels_are_missing_and_many_are_refused(
    radar, run, tif, unit, usual, absurd
):
    values = np.full((600, 600), usual, "f4")
    values[::550, ::550] = absurd
    same(read(radar(tif(values, unit=unit))), np.where(values == absurd, NAN, usual))
    assert "4 pixels hold values that are impossible" in run.warnings
    values[:400] = absurd
    with refused(f"holds {absurd}"):
        radar(tif(values, unit=unit))


def test_several_codes_and_nan(radar, satellite, tif):
    path = tif([[NAN, 7, 8, 9, 1]], unit="mm/h")
    same(read(radar(path, NODATA="7, 8", UNDETECT="nan 9")), [[0, NAN, NAN, 0, 1]])
    with refused("NODATA.*numbers"):
        radar(path, NODATA="none")
    same(read(satellite(tif([[150, 150, 40]], unit="%"))), [[NAN, NAN, 40]])
    close(read(satellite(tif([[150, 40]], unit="%"), QUANTITY=6)), [[1.5, 0.4]])


def test_radars_by_wmo_number(run, tmp_path):
    path = builders.odim(tmp_path / "a.h5", CODES, nodes="WMO:10410, 6477,'deess'")
    assert metadata(run("proximityindex", RADAR=path)["OUTPUT"])["RADARS"] == "deess,bewid"


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    folder = tmp_path / "deep" / "temporary"
    folder.mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar"])
def test_a_zip_or_tar(radar, tmp_path, temporary, kind):
    folder = tmp_path / "in"
    folder.mkdir()
    builders.odim(folder / "a.h5", CODES)
    (folder / "README").write_text("no raster")
    same(read(radar(shutil.make_archive(str(tmp_path / "one"), kind, folder))), DBZ)
    builders.odim(folder / "b.h5", [[145, 145]], time="121500")
    path = shutil.make_archive(str(tmp_path / "two"), kind, folder)
    with refused(r"VARIABLE.*a.h5.*b.h5|VARIABLE.*b.h5.*a.h5"):
        radar(path)
    same(read(radar(path, VARIABLE="b.h5")), 40)
    assert not os.listdir(temporary)


def test_unpacking_stays_in_its_folder_and_its_limit(radar, tmp_path, temporary, monkeypatch):
    content = Path(builders.odim(tmp_path / "a.h5", CODES)).read_bytes()
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as zipped:
        zipped.writestr("../../out.h5", content)
    with tarfile.open(tmp_path / "a.tar", "w") as tar:
        member, link = tarfile.TarInfo(str(tmp_path / "out.h5")), tarfile.TarInfo("link")
        member.size, link.type, link.linkname = (
            len(content),
            tarfile.SYMTYPE,
            str(tmp_path / "a.h5"),
        )
        tar.addfile(link)
        tar.addfile(member, io.BytesIO(content))
    for name in ("a.zip", "a.tar"):
        same(read(radar(tmp_path / name)), DBZ)
    assert not list(tmp_path.rglob("out.h5"))
    monkeypatch.setattr(packing, "_MOST_BYTES", len(content) - 1)
    with refused("unpacks to over"):
        radar(tmp_path / "a.zip")


def test_a_message_names_no_exception_and_no_temporary_folder(radar, tmp_path, temporary):
    incomplete = builders.hdf5(
        tmp_path / "a.h5",
        {"what": {"object": "COMP"}, "dataset1/what": {"quantity": "TH"}},
        {"dataset1/data1/data": np.ones((2, 2))},
    )
    (tmp_path / "b.gz").write_bytes(gzip.compress(b"no raster"))
    for path in (incomplete, tmp_path / "b.gz"):
        with refused("cannot be read") as caught:
            radar(path)
        assert "Error" not in str(caught.value)
        assert "temporary" not in str(caught.value)


def test_a_good_run_prints_no_hdf5_diagnostics(profile, data, tmp_path):
    files = {"RADAR_FILES": "radar/T_PAAH21*", "SATELLITE_FILES": "satellite/S_NWC_CRR_*"}
    words = [f"{name}={data / pattern}" for name, pattern in files.items()]
    command = [QGIS_PROCESS, "run", "rainsat:processarchive", "--", *words, "MAX_TIME_GAP=0"]
    done = subprocess.run(
        [*command, f"OUTPUT={tmp_path}"], env=profile, capture_output=True, check=True
    )
    assert b"HDF5" not in done.stderr


@pytest.fixture
def like_windows(monkeypatch):
    """No file that this process has open can be replaced or deleted."""
    if sys.platform != "linux":
        pytest.skip("open files are found through /proc")

    def forbidding(change):
        def guarded(*paths, dir_fd=None):
            held = {os.path.realpath(fd) for fd in Path("/proc/self/fd").iterdir()}
            within = f"/proc/self/fd/{dir_fd}" if dir_fd else ""
            if held & {os.path.realpath(os.path.join(within, path)) for path in paths}:
                raise PermissionError(13, "The process cannot access the file")
            return change(*paths, **({"dir_fd": dir_fd} if dir_fd else {}))

        return guarded

    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, forbidding(getattr(os, name)))


def test_windows_an_output_on_the_map_names_its_layer(run, radar, tif, like_windows):
    path = radar(tif([[1]], unit="dBZ"))
    QgsProject.instance().addMapLayer(QgsRasterLayer(path, "Last night"), False)
    with refused("the layer 'Last night'.*Remove its layer"):
        radar(tif([[2]], unit="dBZ"), OUTPUT=path)
    same(read(path), 1)
    QgsProject.instance().removeAllMapLayers()
    same(read(radar(tif([[2]], unit="dBZ"), OUTPUT=path)), 2)


def test_windows_a_packed_file_is_refused_and_cleared_away(
    radar, tmp_path, temporary, like_windows
):
    polar = builders.odim(tmp_path / "a.h5", CODES, more={"what": {"object": "PVOL"}})
    (tmp_path / "a.gz").write_bytes(gzip.compress(Path(polar).read_bytes()))
    with refused(r"^Radar file \(INPUT\): This is a polar volume"):
        radar(tmp_path / "a.gz")
    assert not os.listdir(temporary)


def test_an_output_is_made_in_a_folder_of_ordinary_permissions(tmp_path):
    (tmp_path / "plain").mkdir()
    with Run({"OUTPUT": str(tmp_path / "a.txt")}) as job:
        modes = {stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()}
        job.write_text("OUTPUT", "")
    assert len(modes) == 1


@pytest.mark.parametrize(
    ("pattern", "array"),
    [
        ("imagery/goes16_abi_cmip.nc", "CMI"),
        ("imagery/OR_ABI-L1b-RadC*", "Rad"),
        ("imagery/GLOBCOMPLIR*", "data"),
        ("imagery/GLOBCOMPLIR*", "dqf"),
        ("imagery/GLOBCOMPLIR*", "lat"),
        ("satellite/S_NWC_CRR_*", "crr_intensity"),
        ("radar/T_PAAH22*", "dataset1/data1/data"),
    ],
)
def test_a_damaged_chunk_is_refused(run, data, tmp_path, pattern, array):
    path = min(data.glob(pattern))
    with h5py.File(path) as file:
        chunk = file[array].id.get_chunk_info(0)
    content = bytearray(path.read_bytes())
    content[chunk.byte_offset + chunk.size // 2] ^= 0xFF
    (tmp_path / path.name).write_bytes(content)
    with refused("damaged"):
        run("importradar" if "radar" in pattern else "importsatellite", INPUT=tmp_path / path.name)


def test_signed_bytes_as_gdal_marked_them_before_it_had_the_type(radar, tif, tmp_path):
    path = str(tmp_path / "signed.tif")
    gdal.Translate(path, tif(np.uint8([[246, 40]])), creationOptions=["PIXELTYPE=SIGNEDBYTE"])
    same(read(radar(path, RADAR_UNITS=3)), [[-10, 40]])
