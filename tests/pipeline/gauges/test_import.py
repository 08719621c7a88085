"""Import Gauges, and the reader that it shares with GAUGES."""

import csv
import gzip
from datetime import datetime, timedelta

import numpy as np
import pytest
from osgeo import ogr
from qgis.core import QgsProcessingException, QgsProject, QgsVectorLayer

from benchmarks import DATA
from support import NAN, centred, close, refused

PUBLISHED = DATA / "gauge-tables"
EXPECTED = PUBLISHED / "expected.tsv"
CASES = (
    list(csv.DictReader(EXPECTED.read_text("utf-8").splitlines(), delimiter="\t"))
    if EXPECTED.exists()
    else []
)


def rows_in(path):
    file = ogr.Open(str(path))
    return [row.items() | {"at": row.geometry().GetPoint_2D()} for row in file.GetLayer()]


@pytest.fixture
def imported(run, tmp_path):
    def rows(text, **settings):
        """Each row's start and end in October 2024, and its mm."""
        (tmp_path / "in.csv").write_text(text.replace(" / ", "\n"))
        (tmp_path / "list.csv").write_text("code,lat,lon\n007,40,-4")
        given = {"INPUT": tmp_path / "in.csv", "STATIONS": tmp_path / "list.csv"} | settings
        found = rows_in(run.in_background("importgauges", **given)["OUTPUT"])
        return [(row["start"][8:16], row["end"][8:16], row["mm"]) for row in found]

    return rows


@pytest.mark.parametrize("name", sorted({case["file"] for case in CASES}) or ["no data"])
def test_published_tables(run, tif, data, name):
    cases = [case for case in CASES if case["file"] == name]
    options = dict(pair.split("=", 1) for pair in cases[0]["options"].split("; ") if pair)
    stations = cases[0]["stations"] and PUBLISHED / cases[0]["stations"]
    out = run("importgauges", INPUT=PUBLISHED / name, STATIONS=stations, **options)["OUTPUT"]
    rows = rows_in(out)
    for case in cases:
        lon_lat = float(case["lon"]), float(case["lat"])
        own = [row for row in rows if row["station"].lstrip("0") == case["station"].lstrip("0")]
        close(own[-1]["at"], lon_lat, 1e-3)
        grid = centred((1, 1), 0.01, "EPSG:4326", lon_lat)
        times = {"RAINSAT_TIME": case["end"], "RAINSAT_PERIOD": f"{case['start']}/{case['end']}"}
        total, tolerance = tif([[0]], unit="mm", **grid, **times), float(case["within_mm"] or 0.01)
        direct = {"GAUGES": PUBLISHED / name, "GAUGE_FIELD": options.get("RAIN_COLUMN")}
        for gauges in [{"GAUGES": out}] if stations else [{"GAUGES": out}, direct]:
            try:  # against no rain, the error is the gauge's reading
                mm = run("adjusttogauges", RAIN=total, **gauges)["RMSE_BEFORE"]
            except QgsProcessingException as error:
                if gauges is direct and case["may_refuse"] and "Import Gauges" in str(error):
                    continue
                mm = None
            if case["mm"] == "T":
                assert not mm
            else:
                close(NAN if mm is None else mm, float(case["mm"] or NAN), tolerance)


NOON = [("15T11:00", "15T12:00", 1), ("15T12:00", "15T13:00", 2)]


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("id,end,mm / 7,2024-10-15 12:00,1 / 7,2024-10-15 13:00,2", {}),
        ("id,end,mm / 7,2024-10-15 13:00,2 / 7,2024-10-15 12:00,1 / 7,2024-10-15 12:00,1", {}),
        ("id,time,mm / 7,2024-10-15 11:00,1 / 7,2024-10-15 12:00,2", {"STAMP": 2}),
        ("id;when;rain (1/10 mm) / 7;2024101512;10 / 7;2024101513;20", {}),
        ("id,time,mm / 7,2024-10-15 14:00,1 / 7,2024-10-15 15:00,2", {"ZONE": "Europe/Madrid"}),
        ("id,time,mm / 7,2024-10-15T12:00Z,1 / 7,2024-10-15T15:00+02,2", {"ZONE": "UTC-5"}),
        ("id,time,mm / 7,2024-10-15 08:00 EDT,1 / 7,2024-10-15 09:00 EDT,2", {}),
        ("Time zone: UTC+5:30 / id,time,mm / 7,2024-10-15 17:30,1 / 7,2024-10-15 18:30,2", {}),
        ("id,date,hhmm,mm / 7,20241015,1200,1 / 7,20241015,1300,2", {}),
        ("id,day,month,year,hour,minute,mm / 7,15,10,2024,12,0,1 / 7,15,10,2024,13,0,2", {}),
        ("id;time;Lluvia (décimas de mm) / 7;2024101512;10 / 7;2024101513;20", {}),
        ("# Unit: cm / id,time,rain / 7,2024101512,0.1 / 7,2024101513,0.2", {}),
        ("id,time,value,unit / 7,2024101512,0.1,cm / 7,2024101513,0.2,cm", {}),
        ("# All times are in UTC+10 / id,time,mm / 7,2024101522,1 / 7,2024101523,2", {}),
        ("id,date,obs_time,mm / 7,2024-10-15,12:00,1 / 7,2024-10-15,13:00,2", {}),
        ("id,date,mm / 7,15-oct-2024 12:00,1 / 7,15-oct-2024 13:00,2 / end data", {}),
        ("id,time,rre150h0 / 7,2024101512,1 / 7,2024101513,2", {"RAIN_COLUMN": "rre150h0"}),
        (
            "id,Inizio,Fine,mm / 7,2024101511,2024101512,1 / 7,2024101512,2024101513,2",
            {"TIME_COLUMNS": "Inizio,Fine"},
        ),
        ("about,p,mm / id,a,b,p / 7,2024101512,,1 / 7,2024101513,,2", {"RAIN_COLUMN": "p"}),
        ("# Times in UTC (local is UTC+10) / id,time,mm / 7,2024101512,1 / 7,2024101513,2", {}),
        ("# Times in ISO / # Time zone: UTC+1 / id,end,mm / 7,2024101513,1 / 7,2024101514,2", {}),
        ("# All times are AEST / id,time,mm / 7,2024101522,1 / 7,2024101523,2", {}),
        ("# Timestamps in CET / id,time,mm / 7,2024101513,1 / 7,2024101514,2", {}),
        ("# UTC offset: -5 / id,time,mm / 7,2024101507,1 / 7,2024101508,2", {}),
        ("# Zeitzone: MEZ / id,time,mm / 7,2024101513,1 / 7,2024101514,2", {}),
        (
            "# Rain gauge: 0.2 mm tipping bucket / id,time,rain / 7,2024101512,1 / 7,2024101513,2",
            {},
        ),
        ("# rain: resolution 0.1 mm / id,time,rain / 7,2024101512,1 / 7,2024101513,2", {}),
        ("# Precipitation in cm / id,time,rain / 7,2024101512,0.1 / 7,2024101513,0.2", {}),
        ("# rain: by tipping bucket, in cm / id,time,rain / 7,2024101512,.1 / 7,2024101513,.2", {}),
        ("# Units: cm (0.01 resolution) / id,time,rain / 7,2024101512,.1 / 7,2024101513,.2", {}),
        ("# Values are in UTC; snow in cm / id,time,rain / 7,2024101512,1 / 7,2024101513,2", {}),
        ("id,time,rain (mm/10') / 7,2024101512,1 / 7,2024101513,2", {}),
        ("id,date,hour,max,min,rain / 7,20241015,12,9,3,1 / 7,20241015,13,9,3,2", {}),
        ("Units,cm / id,time,rain / 7,2024101512,0.1 / 7,2024101513,0.2", {}),
        ("id,time,rain (mm/60min) / 7,2024101512,1 / 7,2024101513,2", {}),
        ("id;Datum;Tid (UTC);mm / 7;2024-10-15;12:00:00;1 / 7;2024-10-15;13:00:00;2", {}),
        (
            "id,start date,start time,end date,end time,mm / 7,2024-10-15,11:00,2024-10-15,12:00,1 "
            "/ 7,2024-10-15,12:00,2024-10-15,13:00,2",
            {},
        ),
        (
            "id,Year,Month,Day,Hour,Min,mm / 7,2024,10,15,17,30,1 / 7,2024,10,15,18,30,2",
            {"ZONE": "UTC+5:30"},
        ),
        ("# Snow unit: cm / id,time,rain / 7,2024101512,1 / 7,2024101513,2", {}),
        ("id,time,rain,snow,unit / 7,2024101512,1,0,cm / 7,2024101513,2,0,cm", {}),
        ("id  date  hh  rr / 7  20241015  12  1 / 7  20241015  13  2", {}),
        (
            "id,start,end,mm/h / 7,2024-10-15 11:00,2024-10-15 12:00,1 / "
            "7,2024-10-15 12:00,2024-10-15 13:00,2",
            {},
        ),
        (
            "id,end,mm / 7,2024-10-15 11:00,90 / 7,2024-10-15 12:00,91 / 7,2024-10-15 13:00,2",
            {"READINGS": 2},
        ),
        (
            "id,end,mm,ok / 7,2024-10-15 12:00,1,1 / 7,2024-10-15 13:00,2,1 / 7,?,?,0",
            {"FILTER": "ok > 0"},
        ),
    ],
)
def test_one_series_in_many_layouts(imported, text, settings):
    assert imported(text, **settings) == NOON


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("id,end,mm / 7,2024-10-15 12:00,1", {}, "Give MINUTES|Length of a row"),
        ("id,end,mm / 7,2024-10-15 12:00,Averia", {}, "row 2, 'mm' is 'Averia'.*NODATA"),
        ("id,end (CST),mm / 7,2024-10-15 12:00,1", {}, "ZONE"),
        ("id,end,mm / 7,2024-10-15 12:00,1", {"ZONE": "Spain"}, "ZONE"),
        ("id,end (CET/CEST),mm / 7,2024-10-15 12:00,1", {}, "ZONE"),
        ("id,time (norsk normaltid),mm / 7,2024-10-15 12:00,1", {}, "ZONE"),
        ("id,end,value,unit / 7,2024101512,1,mm / 7,2024101513,1,in", {}, "FILTER"),
        ("id;lat;lon;AAAAMMJJHH;RR1 / 7;40;-4;2023010113;1", {"STATIONS": None}, "MINUTES"),
        ("id,end,value,unit / 7,2024101512,1,tips", {}, "UNIT"),
        ("id,end,rain (points) / 7,2024-10-15 12:00,1", {}, "UNIT"),
        ("id,end,rain (mm/10) / 7,2024-10-15 12:00,1", {}, "UNIT"),
        ("id,end,rain (10ths mm) / 7,2024-10-15 12:00,1", {}, "UNIT"),
        ("# Times are local time / id,end,mm / 7,2024-10-15 12:00,1", {}, "ZONE"),
        ("RR = rain from 08.00 UTC to 08.00 UTC / id,date,RR / 7,20241015,1", {}, "DAY_STARTS"),
        ("id,date,mm / 7,2024-10-15,1", {"DAY_STARTS": "07:00"}, "STAMP"),
        ("id,end,mm / 7,2024-10-15 12:00,1 / 7,2024-10-15 12:00,2", {}, "disagree.*FILTER"),
        ("id,end,mm / 8,2024-10-15 12:00,1", {}, "STATION_COLUMN"),
        ("id,end,mm / 7,2024-10-15 12:00,1", {"FILTER": "kind ="}, "not an expression"),
        ("id,end,mm / 7,2024-10-15 12:00,1", {"FILTER": "kind = 1"}, "FILTER.*id, end, mm"),
    ],
)
def test_what_is_unclear_names_its_setting(imported, run, text, settings, message):
    with refused(message):
        imported(text, **settings)
    assert not list(run.folder.iterdir())


def hourly(values, start="2024-10-15 00:00"):
    times = (datetime.fromisoformat(start) + timedelta(hours=at) for at in range(len(values)))
    return "id,end,mm / " + " / ".join(f"7,{t},{mm}" for t, mm in zip(times, values) if mm != "")


def test_a_lost_row_is_a_gap_and_a_correction_is_not_settled_by_order(imported, run):
    rows = imported(hourly([1, 2, 0, 4, "", 6, 0, 8]) + " / 7,2024-10-15 01:00,5")
    assert [(row[0][3:5], row[2]) for row in rows][:4] == [
        ("23", 1),
        ("01", 0),
        ("02", 4),
        ("04", 6),
    ]
    assert "rows of one station and time disagree: 7" in run.warnings


def test_a_counter_is_noticed_but_a_few_rising_amounts_are_not(imported):
    with refused("running counter.*READINGS"):
        imported(hourly([5, 5, 5, 5.2, 6, 6, 6, 6, 9, 9, 9]))
    assert len(imported(hourly([0.2, 0.4, 1, 2, 4]).replace("mm", "Lluvia (mm acumulados)"))) == 5
    assert len(imported(hourly([6] * 5000))) == 5000
    with refused("running counter"):  # which starts again each night
        imported(hourly([0, 0, 1, 2, 4, 5, 7] * 4))
    with refused("running counter"):
        imported(hourly([0.2, 0.4, 1, 2, 4]).replace("mm", "Rain (cumulative mm)"))


@pytest.mark.parametrize(
    ("values", "other", "is_doubted"),
    [
        ([120, 120.4, 121, 124.6], [], True),
        ([0, 0.4, 0.4, 3, 3, 4.6], [0] * 6, True),
        ([0, 0.4, 0.4, 3, 3, 4.6], [0, 1, 3, 2, 1, 0], False),  # its neighbour's are amounts
        ([0.2, 0.4, 1, 2, 4], [], False),
        ([6] * 5, [], False),
    ],
)
def test_a_counter_too_short_to_be_sure_of_is_doubted(run, tmp_path, values, other, is_doubted):
    rows = [
        f"{lat},{lat},-4,2024-10-15 0{hour}:00,{mm}"
        for lat, series in ((40, values), (41, other))
        for hour, mm in enumerate(series)
    ]
    (tmp_path / "in.csv").write_text("\n".join(["id,lat,lon,end,mm", *rows]))
    found = rows_in(run("importgauges", INPUT=tmp_path / "in.csv")["OUTPUT"])
    assert [row["mm"] for row in found] == values + other
    assert ("running counter" in run.warnings) == is_doubted
    run("importgauges", INPUT=tmp_path / "in.csv", READINGS=1)
    assert not run.warnings


@pytest.mark.parametrize(
    ("header", "dates", "settings", "periods"),
    [
        ("date", "01-01 02-01 04-01", {}, "01-01/02-01 02-01/03-01 04-01/05-01"),
        ("date", "01-31 02-29 03-31", {}, "01-01/02-01 02-01/03-01 03-01/04-01"),
        ("date", "10-01 10-04 10-07", {}, "10-01/10-04 10-04/10-07 10-07/10-10"),
        ("date", "10-07 10-14 10-21", {"STAMP": 1}, "09-30/10-07 10-07/10-14 10-14/10-21"),
        ("end", "03-01 04-01", {}, "02-01/03-01 03-01/04-01"),
        ("start", "10-07 10-14 10-21", {}, "10-07/10-14 10-14/10-21 10-21/10-28"),
        ("date", "03-01 04-01", {"MINUTES": 1440}, "03-01/03-02 04-01/04-02"),
        ("date", "03-01 03-09 04-20", {}, "03-01/03-02 03-09/03-10 04-20/04-21"),  # chosen days
    ],
)
def test_weekly_and_monthly_rows_last_that_long(run, tmp_path, header, dates, settings, periods):
    rows = [f"7,40,-4,2024-{date},50" for date in dates.split()]
    (tmp_path / "in.csv").write_text("\n".join([f"id,lat,lon,{header},mm", *rows]))
    found = rows_in(run("importgauges", INPUT=tmp_path / "in.csv", **settings)["OUTPUT"])
    assert [f"{row['start'][5:10]}/{row['end'][5:10]}" for row in found] == periods.split()
    assert ("several days apart" in run.warnings) != periods.startswith("03-01/03-02")


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("mm", [312.4] * 24),  # more than any day has had
        ("Rain (cumulative mm)", [0, 0, 4.6, 4.6, 4.6]),
        ("Rain (accumulated mm)", [0, 0, 0.4, 1.2, 3, 3.6, 4.6, 4.6, 4.6]),
    ],
)
def test_a_counter_that_hardly_rises_is_noticed(imported, header, values):
    with refused("running counter"):
        imported(hourly(values).replace("mm", header))


@pytest.mark.parametrize(
    ("values", "mm"),
    [
        ([100, 101, 9999, 101, 103], 3),
        ([300, 300.4, 0, 0, 300.4, 301], 1),  # the logger lost its sensor
        ([500, 501, 300, 302, 310], 11),  # the bucket was partly emptied
        ([500, 501, 200, 202, 210], 11),
        ([150, 149.9, 150, 152], 2),
        ([0, 10, 25, 0, 0, 0, 24, 26], 51),  # it starts again each day
        ([0, 0.2, 0, 0, 0.2, 9, 1, 2], 11.2),
    ],
)
def test_a_counters_faults_are_no_rain(imported, values, mm):
    close(sum(row[2] for row in imported(hourly(values), READINGS=2)), mm)


def test_days_stay_days_beside_other_times(imported):
    text = (
        "# Daily rain, exported 2024-11-01 06:00 UTC / id,date,duration,rain / 7,2024-10-15,02:35,4"
    )
    assert imported(text) == [("15T00:00", "16T00:00", 4)]


def test_rates_are_no_counter(imported):
    rows = (f"7,2024-10-15 12:{at:02},{(6, 12, 9, 18)[at % 4]}" for at in range(60))
    close(sum(row[2] for row in imported(" / ".join(["id,end,mm/h", *rows]))), 11.25)


def test_a_few_hourly_rows_between_showers_are_whole_hours(imported):
    ends = ["00:20", "00:30", "00:40", "00:50", "01:00", "02:00", "03:00", "04:00", "04:10"]
    rows = (f"7,2024-10-15 {end},{at % 2}" for at, end in enumerate([*ends, "04:20", "04:30"]))
    assert ("15T02:00", "15T03:00", 0) in imported(" / ".join(["id,end,mm", *rows]))


def test_tenths_have_fill_values_too(imported):
    text = "id,date,RR (0.1 mm) / 7,2024-10-14,999 / 7,2024-10-15,9999"
    assert [row[2] for row in imported(text)] == [99.9]


def test_a_row_lasts_as_long_as_its_own_column_says(imported):
    text = "id,date,mm,Period measured (days) / 7,2024-10-15,1,1 / 7,2024-10-18,30,3"
    assert imported(text, DAY_STARTS="09:00", STAMP=1)[1] == ("15T09:00", "18T09:00", 30)


def test_row_numbers_are_not_taken_for_a_lists_own_codes(run, tmp_path):
    (tmp_path / "in.csv").write_text(
        "\n".join(["id,end,minutes,mm", *(f"{n},2024101512,60,1" for n in (1, 2, 3))])
    )
    (tmp_path / "list.csv").write_text("OBJECTID,id,lat,lon\n1,2,52,1\n2,1,51,1\n3,7,57,1")
    out = run("importgauges", INPUT=tmp_path / "in.csv", STATIONS=tmp_path / "list.csv")
    assert {it["station"]: it["latitude"] for it in rows_in(out["OUTPUT"])} == {"1": 51, "2": 52}


@pytest.mark.parametrize(
    ("stations", "place"),
    [
        ("OBJECTID,Stationsnummer,lat,lon / 1,3,52,10 / 3,73,48,13", (10, 52)),
        ("id,Latitude (N),Longitude (W) / 3,40.4,3.7", (-3.7, 40.4)),
        ("id,Latitude (S),Longitude (W) / 3,-40.4,-3.7", (-3.7, -40.4)),
        ("abbr,coordinates_wgs84_lat,coordinates_wgs84_lon / 3,47,7", (7, 47)),
        ("id,lat,lon,elevation / 10,50,8,300 / 11,54,9,3", "No column of the list"),
        ("old,new,lat,lon / 3,4,50,8 / 5,3,54,9", "old, new"),
    ],
)
def test_a_station_takes_its_own_place_or_none(run, tmp_path, stations, place):
    (tmp_path / "in.csv").write_text("station,end,minutes,mm\n3,2024101512,60,1")
    (tmp_path / "list.csv").write_text(stations.replace(" / ", "\n"))
    given = {"INPUT": tmp_path / "in.csv", "STATIONS": tmp_path / "list.csv"}
    if isinstance(place, str):
        with refused(place):
            run("importgauges", **given)
    else:
        assert rows_in(run("importgauges", **given)["OUTPUT"])[0]["at"] == place


def test_a_local_rain_day_lasts_25_hours_when_the_clocks_go_back(imported):
    days = {"DAY_STARTS": "09:00", "STAMP": 1, "ZONE": "Europe/London"}
    assert imported("id,date,mm / 7,2024-10-27,3", **days) == [("26T08:00", "27T09:00", 3)]


def test_qts_zones_stand_in_for_pythons(imported, monkeypatch):
    monkeypatch.setattr("rainsat.pipeline.tables.times.ZoneInfo", {}.__getitem__)
    text = "id,time,mm / 7,2024-10-15 14:00,1 / 7,2024-10-15 15:00,2"
    assert imported(text, ZONE="Europe/Madrid") == NOON


@pytest.mark.parametrize("output", ["a.csv", "a.gpkg", "a.geojson", "a.shp", "TEMPORARY_OUTPUT"])
def test_every_form_of_the_output_serves_as_gauges(run, tif, tmp_path, output):
    text = "id,lat,lon,end,mm\n=é,40,-4,2024-10-15 12:00,1\n=é,40,-4,2024-10-15 13:00,2"
    (tmp_path / "in.csv.gz").write_bytes(gzip.compress(text.encode("latin-1")))
    target = tmp_path / output if "." in output else output
    out = run("importgauges", INPUT=tmp_path / "in.csv.gz", OUTPUT=target)["OUTPUT"]
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(out) if isinstance(out, str) else out)
    assert [row["station"] for row in layer.getFeatures()] == [
        "'=é" if output == "a.csv" else "=é"
    ] * 2
    assert layer.featureCount() == 2
    assert output == "a.csv" or layer.extent().center().asWkt() == "POINT(-4 40)"
    period = {"RAINSAT_PERIOD": "2024-10-15T11:00Z/2024-10-15T13:00Z"}
    total = tif(np.zeros((3, 3)), unit="mm", RAINSAT_TIME="2024-10-15T13:00Z", **period)
    assert run("adjusttogauges", RAIN=total, GAUGES=layer.id())["RMSE_BEFORE"] == 3


@pytest.mark.parametrize(
    "name", ["meteofrance_synop.202412.csv", "knmi_uurgeg_260.txt", "iem_asos.txt"]
)
def test_the_manuals_shorter_recipes(run, data, name):
    case = next(case for case in CASES if case["file"] == name)
    options = dict(pair.split("=", 1) for pair in case["options"].split("; "))
    needed = {"meteo": "STATION_COLUMN RAIN_COLUMN", "knmi_": "RAIN_COLUMN"}.get(
        name[:5], "RAIN_COLUMN UNIT FILTER"
    )
    files = {"INPUT": PUBLISHED / name, "STATIONS": PUBLISHED / case["stations"]}
    short = run("importgauges", **files, **{key: options[key] for key in needed.split()})
    assert rows_in(short["OUTPUT"]) == rows_in(run("importgauges", **files, **options)["OUTPUT"])
