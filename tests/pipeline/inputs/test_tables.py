from pathlib import Path

import numpy as np
import pytest
from osgeo import ogr
from qgis.core import QgsProject, QgsVectorLayer

from support import read, refused, same

CLEAN = "name,lat,lon,active,range\nA,40.5,-3.75,1,\nB,41,-2,0,\nC,39,-5.5,1,150\n"
SPANISH = (
    "Red de radares, año 2024\n\nNOMBRE;Latitud (º);LONGITUD;Activo (sí/no);Alcance (km)\n"
    "Añón;40,5;-3,75;Sí;\n;;;;\nB;4,1E+01;-2;NO;\n\nC;39;-5,5;si;150,0\n"
)
ANGLES = (
    "name\tlatitude\tlongitude\tactive\trange_km\nA\t40°30'00\"N\t3º 45' O\tyes\t\n"
    "B\tN 41\t2d00m00sW\tno\t\nC\t39d00m00s\t-5 30\tTRUE\t150 km\n"
)


@pytest.fixture
def index(run, tif, tmp_path):
    radar = tif(np.zeros((120, 120), "u1"))

    def of(sites, name="t.csv"):
        if isinstance(sites, bytes):
            (tmp_path / name).write_bytes(sites)
            sites = tmp_path / name
        return read(run("proximityindex", RADAR=radar, SITES=sites)["OUTPUT"])

    return of


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(
    ("text", "name"),
    [(SPANISH, "radares.csv"), (ANGLES.replace("\n", "\r\n"), "a.txt")],
    ids=["es", "dms"],
)
def test_an_untidy_table_gives_the_clean_ones_index(index, text, name, encoding):
    same(index(text.encode(encoding), name), index(CLEAN.encode()))


@pytest.mark.parametrize(("driver", "ending"), [("XLSX", "xlsx"), ("ODS", "ods")])
def test_a_spreadsheet_with_a_title(index, tmp_path, driver, ending):
    path = tmp_path / f"sites.{ending}"
    book = ogr.GetDriverByName(driver).CreateDataSource(str(path))
    sheet = book.CreateLayer("Hoja 1", geom_type=ogr.wkbNone)
    for title in ("Radares", "de", "la", "red", "nacional"):
        sheet.CreateField(ogr.FieldDefn(title))
    for line in CLEAN.splitlines():
        row = ogr.Feature(sheet.GetLayerDefn())
        for at, cell in enumerate(line.split(",")):
            row.SetField(at, cell)
        sheet.CreateFeature(row)
    del row, sheet, book
    same(index(path), index(CLEAN.encode()))


def test_a_table_loaded_as_a_layer_and_filtered(index, tmp_path):
    (tmp_path / "es.csv").write_bytes(SPANISH.encode("latin-1"))
    same(index(QgsVectorLayer(str(tmp_path / "es.csv"))), index(CLEAN.encode()))
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(str(tmp_path / "t.csv")))
    layer.setSubsetString("name = 'A'")
    same(index(layer.id()), index(b"lat,lon\n40.5,-3.75", "a.csv"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,lat,lon\nA,40,5,-3,75", "row 2 do not line up"),
        ("lat,lon\n40,-3\n\n95,-3", "row 4, 'lat' is '95'"),
        ("lat,lon\n40,", "row 2, 'lon' is ''"),
        ("lat,lon\n40 E,3 N", "row 2, 'lon' is '3 N'"),
        ("lat,lon\n40,-3 W", "row 2, 'lon'"),
        ("lat,lon\n40 61,3", "row 2, 'lat'"),
        ("lat;lon\n40.175.9;3", "row 2, 'lat'"),
        ("lat,lon,active\n40,3,maybe", "row 2, 'active' is 'maybe'"),
        ("lat,lon,range\n40,3,240000", "row 2, 'range'.*km"),
        ("lat,lon,active\n40,3,no", "no active radar"),
        ("lat,latitud,lon\n40,41,3", "mean the same"),
        ("x,y\n400000,4400000", "no header row"),
        ("", "no header row"),
    ],
)
def test_an_ambiguous_table_names_the_row_and_the_cause(index, text, message):
    with refused(f"SITES.*{message}"):
        index(text.encode())


def test_a_column_that_may_say_which_radars_work_is_pointed_out(index, run):
    index(CLEAN.replace("active", "Estado").encode())
    assert "is active’: Estado" in run.warnings


def test_a_sites_name_is_never_a_formula(run, tif, tmp_path):
    radar = tif([[1]], unit="dBZ", RAINSAT_SITES='[["=1+1", -4, 40, null, "@A"]]')
    table = run("importradar", INPUT=radar, SITES=tmp_path / "s.csv")["SITES"]
    assert Path(table).read_text().splitlines()[1].startswith("'=1+1,'@A,-4")


def test_gauges_with_a_row_of_units_and_no_readings(run, tif, tmp_path):
    rows = [f"40,-4,{reading}" for reading in ("2", "NaN", "n/a", "-", "")]
    (tmp_path / "g.csv").write_text("\n".join(["lat,lon,rain", "°N,degrees_east,mm/h", *rows]))
    out = run("verify", ESTIMATE=tif([[2]], unit="mm/h"), GAUGES=tmp_path / "g.csv")
    assert (out["PAIRS"], out["CSI"]) == (1, 1)
    assert "4 gauges are empty" in run.warnings
