import csv
import gzip
import os
import shutil

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsProject, QgsRasterLayer

from benchmarks import DATA
from support import km_between, metadata, peak, read, refused, same

OPERA = "radar/T_PAAH21_C_EUOC_20180824180000.hdf"
CRR = "satellite/S_NWC_CRR_MSG4_Europe-VISIR_20180601T120000Z.nc"
CLOUD_TYPE = "satellite/SAFNWC_MSG3_CT___201304290415_BEL_________.h5"
IMERG = "satellite/3B-HHR.MS.MRG.3IMERG.20000601-S000000-E002959.0000.V07A.HDF5"


def expected_rows():
    table = DATA / "expected.tsv"
    return (
        list(csv.DictReader(table.read_text().splitlines(), delimiter="\t"))
        if table.exists()
        else [{"file": "none"}]
    )


@pytest.mark.parametrize("row", expected_rows(), ids=lambda row: row["file"][:32])
def test_expected_figures_under_a_name_that_says_nothing(run, data, tmp_path, row):
    folder = tmp_path / "año nuevo"
    folder.mkdir()
    path = shutil.copy(data / row["file"], folder / "lluvia de ayer.dat")
    output = run(f"import{row['kind']}", INPUT=path)["OUTPUT"]
    value, *place = peak(output)
    assert np.isfinite(read(output)).sum() == int(row["valid_pixels"])
    assert value == pytest.approx(float(row["peak"]), abs=1e-3)
    assert km_between(*place, float(row["peak_lon"]), float(row["peak_lat"])) < 0.02
    assert metadata(output)["UNITS"] == row["unit"]
    assert "TIME" in metadata(output)
    assert os.listdir(folder) == ["lluvia de ayer.dat"]


def test_belgium(run, data):
    case = data / "cases" / "belgium-2013-04-29"
    radar = case / "radar_dbz.tif"
    echo, flagged = read(radar) > 7, read(case / "rmi_flags.tif") > 0
    cleaned = read(
        run("removegroundechoes", RADAR=radar, PROBABILITY=case / "signal.tif")["OUTPUT"]
    )
    assert 0.86 <= (cleaned[echo & flagged] == -32).mean() <= 0.90
    assert (cleaned[echo & ~flagged] == -32).mean() <= 0.02
    for satellite, signal in ((case / "cloud_type.tif", 4), (data / CLOUD_TYPE, 0)):
        same(
            read(
                run("removegroundechoes", RADAR=radar, PROBABILITY=satellite, SIGNAL=signal)[
                    "OUTPUT"
                ]
            ),
            cleaned,
        )


def test_the_old_cloud_type_is_placed_like_the_cases_copy(run, data):
    imported = run("importsatellite", INPUT=data / CLOUD_TYPE)["OUTPUT"]
    copy = str(data / "cases" / "belgium-2013-04-29" / "cloud_type.tif")
    same(read(imported), read(copy))
    assert gdal.Open(imported).GetGeoTransform() == pytest.approx(gdal.Open(copy).GetGeoTransform())


def test_europe_from_raw_files_imports_and_sub_datasets(run, data, tmp_path):
    def europe(radar, satellite, **options):
        return run(
            "combine",
            RADAR=radar,
            PROBABILITY=satellite,
            SATELLITE=satellite,
            **{"MAX_TIME_GAP": 0} | options,
        )

    radar = run("importradar", INPUT=data / OPERA, SITES=...)
    assert "catalogue lacks" not in run.warnings
    satellite = run("importsatellite", INPUT=data / CRR)["OUTPUT"]
    out = europe(radar["OUTPUT"], satellite, PROXIMITY=...)
    combined, covered = read(out["OUTPUT"]), np.isfinite(read(radar["OUTPUT"]))
    assert (read(out["PROXIMITY"])[covered] > 0).mean() > 0.95

    same(read(europe(data / OPERA, data / CRR)["OUTPUT"]), combined)
    same(read(europe(radar["OUTPUT"], satellite, SITES=radar["SITES"])["OUTPUT"]), combined)
    copies = [shutil.copy(data / name, tmp_path) for name in (OPERA, CRR)]
    layers = [
        QgsRasterLayer(f'HDF5:"{copies[0]}"://dataset1/data1/data'),
        QgsRasterLayer(f'NETCDF:"{copies[1]}":crr_intensity'),
    ]
    QgsProject.instance().addMapLayers(layers)
    layers[0].setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))  # as QGIS may do unasked
    same(read(europe(*layers)["OUTPUT"]), combined)
    with refused("84 days apart"):
        europe(*layers, MAX_TIME_GAP=30)
    with refused("RADAR.*swapped"):
        europe(*layers[::-1])
    with refused("RADAR.*not a field"):
        europe(f'HDF5:"{copies[0]}"://dataset2/data1/data', satellite)


@pytest.mark.parametrize(
    "name",
    [OPERA, CRR, "radar/2_20180616_100000.prcp-cscn.nc", "radar/RAD_NL25_PCP_CM_202106222000.h5"],
)
def test_gzipped_and_cut_off(run, data, tmp_path, name):
    algorithm, content = f"import{name.partition('/')[0]}", (data / name).read_bytes()
    (tmp_path / "a.gz").write_bytes(gzip.compress(content, 1))
    same(
        read(run(algorithm, INPUT=tmp_path / "a.gz")["OUTPUT"]),
        read(run(algorithm, INPUT=data / name)["OUTPUT"]),
    )
    (tmp_path / "cut").write_bytes(content[: len(content) * 9 // 10])
    with refused("INPUT.*cut off"):
        run(algorithm, INPUT=tmp_path / "cut")


def test_aemets_jpeg_picture(run, data):
    output = run("importradar", INPUT=data / "radar" / "GLD_RNN6H_20260213_1628.tif")["OUTPUT"]
    sums_mm = read(output) * 6
    assert set(np.unique(sums_mm[np.isfinite(sums_mm)]).round(3)) == {0, 0.75, 1.5, 3, 6, 12, 24}
    assert "408 pixels match no legend colour" in run.warnings
    assert metadata(output)["RADARS"] == "esgld"


def test_imerg_v07(run, data, tmp_path):
    output = run("importsatellite", INPUT=data / IMERG)["OUTPUT"]
    assert gdal.Open(output).GetGeoTransform() == pytest.approx((-180, 0.1, 0, -89, 0, -0.1))
    same(np.isnan(read(output)).all(1), [False] * 7 + [True] * 3)
    infrared_only = run("importsatellite", INPUT=data / IMERG, VARIABLE="IRprecipitation")["OUTPUT"]
    assert gdal.Open(infrared_only).GetGeoTransform() == gdal.Open(output).GetGeoTransform()
    liquid = f'HDF5:"{data / IMERG}"://Grid/probabilityLiquidPrecipitation'
    with refused("PROBABILITY.*rain from snow"):
        run("removegroundechoes", RADAR=run("sampledata")["RADAR"], PROBABILITY=liquid)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("raa01-rx_10000-1408102050-dwd---bin.gz", 16),
        ("RAD_NL25_PCP_CM_202106222000.h5", 2),
        ("belgium.comp.hdf", 4),
    ],
)
def test_national_composites_bring_their_radars(run, data, name, count):
    imported = run("importradar", INPUT=data / "radar" / name)["OUTPUT"]
    index = run("proximityindex", RADAR=imported)["OUTPUT"]
    assert len(metadata(index)["RADARS"].split(",")) == count
    assert "catalogue lacks" not in run.warnings
