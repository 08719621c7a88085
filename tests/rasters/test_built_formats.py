"""Readers, on files that are built from their formats' descriptions."""

from pathlib import Path

import builders
import numpy as np
import pytest
from osgeo import gdal

from rainsat.basics.errors import InputError
from rainsat.basics.log import Log
from rainsat.rasters.field import open_field
from rainsat.rasters.formats import fmi_pgm
from rainsat.rasters.own import read_own_rate
from rainsat.rasters.source import Source
from support import NAN, close, lon_lat, metadata, read, refused, same, write_tif

PGM = (
    b"P5\n# radar KOR 1 21.6 60.1\n# radar VAN 0 24.9 60.3\n# obstime 201609281540\n"
    b"# param CorrectedReflectivity\n# type stereographic\n# centrallongitude 25\n"
    b"# centrallatitude 90\n# truelatitude 60\n# bottomleft 18.6 57.9\n# topright 34.9 69.0\n"
    b"2 2\n255\n\0\x60\xff\x70"
)


@pytest.fixture
def pgm(tmp_path):
    (tmp_path / "a.pgm").write_bytes(PGM)
    return tmp_path / "a.pgm"


def test_fmis_pgm(run, pgm):
    out = run("importradar", INPUT=pgm)["OUTPUT"]
    same(read(out), [[-32, 16], [NAN, 24]])
    close(lon_lat(out, [1.5, -0.5], [-0.5, 1.5]), [[18.6, 34.9], [57.9, 69.0]], 1e-4)
    assert (metadata(out)["TIME"], metadata(out)["RADARS"]) == ("2016-09-28T15:40:00Z", "KOR")


def test_operas_geotiff(run, tmp_path):
    place = {"crs": builders.LAEA, "geotransform": (-1e3, 2e3, 0, 1e3, 0, -2e3)}
    path = tmp_path / "OPERA@20241029T1800@0@RATE.tiff"
    write_tif(path, [[2.5, NAN, -9999000]], nodata=-9999000, **place)
    out = run("importradar", INPUT=path)["OUTPUT"]
    same(read(out), [[2.5, 0, NAN]])
    close(lon_lat(out, -0.5, -0.5), [10, 55])  # half a pixel from where the file says
    assert (metadata(out)["UNITS"], metadata(out)["TIME"]) == ("mm/h", "2024-10-29T18:00:00Z")


def test_racks_geotiff(run, tif):
    tags = {"UNITS": "DBZH", "TIFFTAG_SOFTWARE": "Rack", "TIFFTAG_DATETIME": "2024:10:29 18:05:00"}
    file = tif(np.uint8([[0, 100, 255]]), nodata=255, scale=(0.5, -32), **tags)
    out = run("importradar", INPUT=file)["OUTPUT"]
    same(read(out), [[-32, 18, NAN]])
    assert (metadata(out)["UNITS"], metadata(out)["TIME"]) == ("dBZ", "2024-10-29T18:05:00Z")


def test_noaas_enterprise_rain_rate(run, tmp_path):
    codes = np.int16([[0, 25, -9990], [10, 0, 0]])
    rain = ("Rows Columns", codes, {"scale_factor": 0.1, "_FillValue": np.int16(-9990)})
    box = {"lon_min": 1.0, "lon_max": 2.0, "lat_min": 40.0, "lat_max": 40.5}
    about = {f"geospatial_{name}": value for name, value in box.items()}
    about["time_coverage_start"] = "2024-10-29T18:00:00Z"
    file = builders.netcdf(tmp_path / "a.nc", {"RRQPE": rain}, **about)
    out = run("importsatellite", INPUT=file)["OUTPUT"]
    close(read(out), [[0, 2.5, NAN], [1, 0, 0]])
    close(lon_lat(out, 0, 1), [1.5, 40.5])
    assert metadata(out)["TIME"] == "2024-10-29T18:00:00Z"


def test_what_a_file_lacks_is_damage(run, pgm):
    pgm.write_bytes(PGM.replace(b"obstime", b"time"))
    with refused("damaged.*lacks 'obstime'"):
        run("importradar", INPUT=pgm)


def test_a_fault_in_a_reader_is_ours(pgm, monkeypatch):
    monkeypatch.setattr(fmi_pgm, "check_size", lambda: None)
    log = Log()
    with pytest.raises(InputError, match=r"TypeError.*fault in RainSat") as caught:
        open_field(Source(pgm), "INPUT", log).__enter__()
    assert "damaged" not in str(caught.value)
    assert caught.value.__cause__.__traceback__
    assert "check_size(height, width)" in log.notes[0]


def test_a_path_works_as_a_name_does(provider, pgm, tmp_path):
    import processing

    out = processing.run("rainsat:importradar", {"INPUT": pgm, "OUTPUT": tmp_path / "b.tif"})
    with open_field(Source(Path(out["OUTPUT"])), "INPUT", Log()) as field:
        assert field.read(field.grid.window)[0, 1] == 16


def test_the_short_cut_reads_only_our_own_rates_on_the_same_grid(run, tif):
    def own(values, **more):
        return run("importradar", INPUT=tif(values, **{"unit": "mm/h"} | more))["OUTPUT"]

    rate = own([[1.5, NAN]])
    with open_field(Source(rate), "RAIN", Log()) as like:
        same(read_own_rate(Path(rate), like).read(like.grid.window), [[1.5, NAN]])
        others = [own([[1.5, 2, 3]]), own([[20.5, 30]], unit="dBZ"), tif([[1.5, 2]], unit="mm/h")]
        others.append(own([[1.5, 2]]))
        gdal.Open(others[-1], gdal.GA_Update).SetProjection("EPSG:25830")
        assert [read_own_rate(Path(path), like) for path in others] == [None] * 4
