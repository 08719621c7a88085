"""Adjust to Gauges and Rain over Areas, alone and on an archive."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from osgeo import ogr

from benchmarks import gauges as trials
from benchmarks.runner import Feedback
from support import LOCAL, NAN, close, lon_lat, metadata, read, reference, refused, same, write_tif

DAY = {"RAINSAT_TIME": "2024-01-14T00:00Z", "RAINSAT_PERIOD": "2024-01-13T00:00Z/2024-01-14T00:00Z"}
HOUR = {
    "RAINSAT_TIME": "2024-01-13T13:00Z",
    "RAINSAT_PERIOD": "2024-01-13T12:00Z/2024-01-13T13:00Z",
}
RAIN_MM = np.float32(np.random.default_rng(0).gamma(2, 3, (6, 6)))


@pytest.fixture
def table(tmp_path):
    def write(raster, header, cells):
        """`cells` gives the rest of each row of the gauge in a pixel."""
        lines = [
            "g{}{},{},{},{}".format(*at, *lon_lat(raster, *at), rest)
            for at in np.ndindex(read(raster).shape)
            for rest in cells(at)
        ]
        (tmp_path / "gauges.csv").write_text("\n".join([f"id,lon,lat,{header}", *lines]))
        return tmp_path / "gauges.csv"

    return write


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("rain", ["174"]),
        ("Precipitation (in)", [f"{174 / 25.4}"]),
        ("mm/h", ["7.25"]),
        ("date,mm", ["2024-01-12,5", "2024-01-13,174"]),
        ("end,mm", ["2024-01-13 00:00,9", "2024-01-13 12:00,100", "2024-01-13 24:00,74"]),
        ("start,mm", ["13/01/2024 00:00,100", "13/01/2024 12:00,74", "14/01/2024 00:00,9"]),
        ("time (UTC+2),mm", ["1/13/2024 2:00 PM,100", "1/14/2024 2:00 AM,74"]),
        ("Fecha,Hora,Lluvia", ["13.01.2024,12:00,174", "14.01.2024,00:00,Ip"]),
        ("end,minutes,mm", ["2024-01-13T01:00Z,60,4", *["2024-01-14T01:00+01:00,1440,174"] * 2]),
    ],
)
def test_tables_as_people_have_them(run, tif, table, header, rows):
    total = tif([[174]], unit="mm", **DAY)
    gauges = table(total, header, lambda _: rows)
    close(run("verify", ESTIMATE=total, GAUGES=gauges)["MEAN_ERROR"], 0)
    close(run("adjusttogauges", RAIN=total, GAUGES=gauges)["RMSE_BEFORE"], 0)
    assert "1 gauges can be used" in run.warnings


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        (
            "end,mm",
            ["2024-01-13 06:00,1", "2024-01-13 12:00,1", "2024-01-14 00:00,1"],
            "No gauge's rows cover",
        ),
        ("end,mm", ["2024-01-13 12:00,-999", "2024-01-14 00:00,1"], "No gauge's rows cover"),
        ("end,mm", ["01/02/2024 12:00,1", "01/02/2024 13:00,1"], "Day and month"),
        (
            "local time,mm",
            ["2024-01-13 12:00,1", "2024-01-14 00:00,1"],
            "zone in the header",
        ),
        ("time (local),mm", ["2024-01-13 12:00,1", "2024-01-14 00:00,1"], "zone in the header"),
    ],
)
def test_tables_that_are_not_clear(run, tif, table, header, rows, message):
    total = tif([[174]], unit="mm", **DAY)
    with refused(message):
        run("adjusttogauges", RAIN=total, GAUGES=table(total, header, lambda _: rows))


def test_adjusting_lists_failed_gauges_and_says_that_it_is_adjusted(run, tif, table):
    radar_mm = RAIN_MM / 2
    radar_mm[0, :2] = 0, NAN
    total = tif(radar_mm, unit="mm", **HOUR)
    gauges = table(total, "mm", lambda at: [{(0, 0): 0, (3, 3): 150}.get(at, RAIN_MM[at])])
    out = run.in_background("adjusttogauges", RAIN=total, GAUGES=gauges, REPORT=...)
    close(read(out["OUTPUT"]), 2 * radar_mm, 0.01)
    assert out["RMSE_AFTER"] < 0.01 < 3 < out["RMSE_BEFORE"]
    assert "g33 (150 mm, far above" in run.warnings
    assert "<td>g33</td>" in Path(out["REPORT"]).read_text(encoding="utf-8")
    assert metadata(out["OUTPUT"])["ADJUSTED"] == "true"
    run("verify", ESTIMATE=out["OUTPUT"], GAUGES=gauges)
    assert "they flatter it" in run.warnings


def test_gauges_that_do_not_help_change_nothing(run, tif, table):
    total = tif(RAIN_MM, unit="mm", **HOUR)
    out = run(
        "adjusttogauges", RAIN=total, GAUGES=table(total, "mm", lambda at: [float(RAIN_MM[at])])
    )
    same(read(out["OUTPUT"]), RAIN_MM)
    assert "left as it is" in run.warnings
    assert "ADJUSTED" not in metadata(out["OUTPUT"])
    with refused("not a sum in mm"):
        run(
            "adjusttogauges",
            RAIN=tif(RAIN_MM, unit="mm/h"),
            GAUGES=table(total, "mm", lambda at: [1]),
        )


def test_gauges_that_fit_an_hour_away(run, tif, table):
    total = tif(RAIN_MM, unit="mm", **HOUR)
    gauges = table(
        total,
        "end,mm",
        lambda at: [f"2024-01-13 13:00,{RAIN_MM.T[at]}", f"2024-01-13 14:00,{RAIN_MM[at]}"],
    )
    run("adjusttogauges", RAIN=total, GAUGES=gauges)
    assert "fit much better +1 h away" in run.feedback.warnings[0]


def test_skill_at_real_gauges(run, data, tmp_path):
    assert trials.error_ratio(run, tmp_path, data / "gauges" / "piedmont-2014-07-28", 3) < 0.75


def rows_of(out):
    return list(csv.DictReader(Path(out["OUTPUT"]).read_text(encoding="utf-8").splitlines()))


def test_areas_by_hand(run, tif, tmp_path):
    def box(west, south, east, north):
        corners = [(west, south), (east, south), (east, north), (west, north), (west, south)]
        return "(" + ",".join(f"{1000 * x} {1000 * y}" for x, y in corners) + ")"

    shapes = {  # the pixels are 4 km wide, around the origin
        "=small <b>": box(-3, 1, -2, 2),
        "holed": f"{box(-4, 0, 4, 4)},{box(1, 1, 3, 3)}",
        "half missing": box(-2, -3, 2, -1),
        "half outside": box(0, 0, 8, 4),
        "outside": box(20, 0, 30, 4),
    }
    file = ogr.GetDriverByName("GPKG").CreateDataSource(str(tmp_path / "a.gpkg"))
    layer = file.CreateLayer("a", reference("EPSG:4326"), ogr.wkbPolygon)
    layer.CreateField(ogr.FieldDefn("Nombre"))
    for name, rings in shapes.items():
        feature, shape = (
            ogr.Feature(layer.GetLayerDefn()),
            ogr.CreateGeometryFromWkt(f"POLYGON({rings})", reference(LOCAL)),
        )
        shape.Segmentize(100)
        shape.TransformTo(reference("EPSG:4326"))
        feature.SetGeometry(shape)
        feature["Nombre"] = name
        layer.CreateFeature(feature)
    del layer, file
    given = {"RAIN": tif([[10, 3], [0, NAN]], unit="mm", **HOUR), "AREAS": tmp_path / "a.gpkg"}
    out = run.in_background(
        "rainoverareas", **given, THRESHOLD_MM=5, OUTPUT=tmp_path / "a.csv", REPORT=...
    )
    rows = rows_of(out)
    close(
        [
            [float(row[name] or NAN) for name in ("mean_mm", "max_mm", "covered_pc", "exceeded")]
            for row in rows
        ],
        [[10, 10, 100, 1], [7, 10, 100, 1], [0, 0, 50, 0], [3, 3, 50, 0], [NAN, NAN, 0, 0]],
        1e-3,
    )
    assert (out["EXCEEDED"], rows[0]["area"], rows[0]["end"]) == (
        2,
        "'=small <b>",
        "2024-01-13T13:00:00Z",
    )
    assert "=small &lt;b&gt;" in Path(out["REPORT"]).read_text(encoding="utf-8")
    feedback = Feedback()
    feedback.cancel()
    with refused("Cancelled"):
        run("rainoverareas", feedback, **given, OUTPUT=tmp_path / "b.csv")
    assert not list(tmp_path.glob("b.*"))


@pytest.fixture
def basin(tmp_path):
    """Within 1 km of the middle of the usual grid."""
    shape = ogr.CreateGeometryFromWkt("POINT(0 0)", reference(LOCAL)).Buffer(1000)
    shape.AssignSpatialReference(reference(LOCAL))
    shape.TransformTo(reference("EPSG:4326"))
    (tmp_path / "basin.geojson").write_text(shape.ExportToJson())
    return {"AREAS": tmp_path / "basin.geojson", "OUTPUT": tmp_path / "basin.csv"}


@pytest.fixture
def add_up(run, tmp_path):
    (tmp_path / "radar").mkdir()

    def archive(frames, **more):
        for clock, (rate_mmh, items) in frames.items():
            path = tmp_path / "radar" / f"{clock.replace(':', '')}.tif"
            write_tif(
                path, np.float32(rate_mmh), unit="mm/h", TIME_UTC=f"2024-01-13T{clock}Z", **items
            )
        given = {"RADAR_FILES": tmp_path / "radar", "TOTAL": True, "WITHOUT_SATELLITE": True}
        return Path(run("processarchive", **given, CYCLE_MINUTES=30, **more)["OUTPUT"])

    return archive


def test_an_adjusted_total_knows_the_cycles_that_its_pixels_lack(run, add_up, basin, tmp_path):
    gauges = tmp_path / "gauges.csv"
    gauges.write_text("lon,lat,end,minutes,mm\n-4.01,40.01,2024-01-13T13:00Z,60,2\n")
    maps = add_up({"12:00": ([[4, 4]] * 2, {}), "12:30": ([[4, NAN]] * 2, {})}, GAUGES=gauges)
    (total,) = maps.glob("adjusted/hourly/*.tif")
    (row,) = rows_of(run("rainoverareas", RAIN=total, **basin))
    assert float(row["covered_pc"]) == 75  # half of the basin lacks one cycle of two


def test_an_hour_whose_grid_misses_the_areas_is_only_uncovered(run, add_up, basin):
    far = {"geotransform": (4e5, 4000, 0, 4000, 0, -4000)}
    maps = add_up({"12:00": ([[4, 4]] * 2, far), "13:00": ([[4, 4]] * 2, {})})
    rows = rows_of(run("rainoverareas", RAIN=maps, **basin))
    found = [[float(row[name] or NAN) for name in ("mean_mm", "covered_pc")] for row in rows]
    same(found, [[NAN, 0], [2, 50]])
    with refused("No area is on the raster"):
        run("rainoverareas", RAIN=maps / "hourly" / "total_20240113T12.tif", **basin)


def test_the_tutorial_from_an_archive_to_catchments_with_late_readings(run, tmp_path):
    series = Path(run("sampledata", SERIES=...)["SERIES"])
    gauges, maps = series / "gauges.csv", tmp_path / "maps"
    given = {
        "RADAR_FILES": series / "radar",
        "SATELLITE_FILES": series / "infrared",
        "GAUGES": gauges,
        "OUTPUT": maps,
    }

    def catchments():
        out = run(
            "rainoverareas",
            RAIN=maps,
            AREAS=series / "catchments.geojson",
            OUTPUT=tmp_path / "a.csv",
        )
        return [row for row in rows_of(out) if row["area"] == "Middle basin"]

    whole = gauges.read_text()
    gauges.write_text("\n".join(line for line in whole.splitlines() if "T15" not in line))
    page = Path(run("processarchive", **given, MOTION=True, REPORT=...)["REPORT"]).read_text(
        encoding="utf-8"
    )
    assert "dry under a storm" in run.warnings
    frames = json.loads(page.split("const frames = ")[1].split(";\n")[0])
    assert [frames[0][0][11:20], len(frames)] == ["12:00 UTC", 13]
    assert "http" not in page.replace("base64,", "\0").split("\0")[0]
    early = catchments()
    assert [(row["adjusted"], float(row["covered_pc"])) for row in early] == [
        ("1", 100),
        ("1", 100),
        ("0", 100),
        ("0", 25),
    ]

    gauges.write_text(whole)
    assert run("processarchive", **given, MOTION=True)["DONE"] == 0
    assert "adjusted to the gauges in this run: 1." in run.notes
    late = catchments()
    assert [row["adjusted"] for row in late] == ["1", "1", "1", "0"]
    assert float(late[2]["mean_mm"]) > 1.2 * float(early[2]["mean_mm"])

    run(
        "processarchive", **given | {"GAUGES": None}, TOTAL=True
    )  # other totals, so stale adjusted ones go
    assert {row["adjusted"] for row in catchments()} == {"0"}
