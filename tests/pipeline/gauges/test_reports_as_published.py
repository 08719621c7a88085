"""Gauge tables as services publish them, the one grammar of time, and the limits of a table."""

import gzip
from collections import Counter

import pytest
from weather import columns

from rainsat.basics.times import iso, parse_time_and_zone
from rainsat.pipeline.tables import text
from support import close, refused, write_tif


@pytest.fixture
def reports(data):
    return data / "gauge-reports"


@pytest.fixture
def imported(run, tmp_path):
    def table(source, **settings):
        if isinstance(source, (str, bytes)):
            content = source.encode() if isinstance(source, str) else source
            source = tmp_path / "in.csv"
            source.write_bytes(content)
        return columns(
            run("importgauges", INPUT=source, OUTPUT=tmp_path / "o.csv", **settings)["OUTPUT"]
        )

    return table


def hours(*cells, header="mm", station="A"):
    rows = [f'{station},40,-4,2024-10-15 0{hour}:00,"{cell}"' for hour, cell in enumerate(cells, 1)]
    return "\n".join([f"station,lat,lon,end,{header}", *rows])


@pytest.mark.parametrize(
    ("written", "clock", "has_zone"),
    [
        ("2024-10-15 1230", "12:30:00", False),
        ("2024-10-15 930", "09:30:00", False),
        ("2024-10-15T123015Z", "12:30:15", True),
        ("20241015 1230+0200", "10:30:00", True),
        ("2024-10-15 12+02", "10:00:00", True),
        ("2024-10-15 12:30 UTC-3", "15:30:00", True),
        ("2024-10-15 12:30:15.5 -03:30", "16:00:15", True),
        ("2024-10-15 12:30:00 0:00", "12:30:00", True),
        ("2024-10-14 24:00", "00:00:00", False),
    ],
)
def test_times(written, clock, has_zone):
    time, is_stated = parse_time_and_zone(written)
    assert (iso(time), is_stated) == (f"2024-10-15T{clock}Z", has_zone)


@pytest.mark.parametrize(
    "rest", [" 12:30 02", " 12-30", "-12", " 12:30+30", " 12.5", " 12:60", "1"]
)
def test_what_is_no_time(rest):
    with pytest.raises(ValueError, match="not a time"):
        parse_time_and_zone(f"2024-10-15{rest}")


def test_minutes_are_no_zone(imported):
    rows = imported("station,lat,lon,end,mm\nA,40,-4,2024-10-15 1230,1\nA,40,-4,2024-10-15 1330,2")
    assert rows["end"] == ["2024-10-15T12:30:00Z", "2024-10-15T13:30:00Z"]


def test_one_station_in_two_spellings(imported):
    other = hours(3, 4, 3, station="7").partition("\n")[2]
    assert sum(imported(f"{hours(3, 4, station='007')}\n{other}")["mm"]) == 10


def test_a_numbered_station_is_no_comment(run, imported):
    other = hours(5, 6, station="#old").partition("\n")[2]
    rows = imported(f"{hours(1, 2, station='#12')}\n# a remark\n{other}")
    assert (rows["station"], rows["mm"]) == (["#12"] * 2, [1, 2])
    assert "left out: #old" in run.warnings


@pytest.mark.parametrize(
    ("cells", "unit", "mm"),
    [
        (["1,030", "50"], "0.01 in", [261.62, 12.7]),
        (["1.030", "50"], "0.1 mm", [103, 5]),
        (["1,030", "0,5"], "0.1 mm", [0.103, 0.05]),
        (["1,030", "2"], "mm", [1.03, 2]),
    ],
)
def test_thousands(imported, cells, unit, mm):
    close(imported(hours(*cells), UNIT=unit)["mm"], mm)


def test_a_column_in_another_script(imported):
    assert imported(hours(1, 2, header="Осадки"), RAIN_COLUMN="осадки")["mm"] == [1, 2]
    with refused("No single column fits"):
        imported(hours(20, 21, header="Температура"), RAIN_COLUMN="Осадки")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(imported, encoding):
    assert imported(hours(1, 2, station="Añón").encode(encoding))["station"] == ["Añón"] * 2


def test_limits(imported, monkeypatch):
    with refused("line is over 1 MB"):
        imported(gzip.compress(b"a" * 2**23))
    with refused("over 5,000 columns"):
        imported(",".join(["mm"] * 100_000) + "\n1")
    monkeypatch.setattr(text, "_MOST_MB", 1)
    with refused("over 1 MB. Split"):
        imported(gzip.compress(b"a\n" * 2**20))


def test_a_tip_of_another_decade_makes_no_dry_years(run, imported):
    rows = imported(hours(0.2, 0.2) + "\nA,40,-4,2000-01-01 00:02,0.2", READINGS=3)
    assert len(rows["mm"]) < 20
    assert "no tip for over a year" in run.warnings


def test_rain_that_is_in_the_next_reading(imported):
    rows = imported(hours(1, "Acum", "Acum", 9, 2))
    assert [it[11:13] for it in rows["start"]] == ["00", "01", "04"]
    assert rows["mm"] == [1, 9, 2]


def test_a_station_that_reports_more_often_in_rain(run, reports, imported, tmp_path):
    settings = {"RAIN_COLUMN": "valorMedida", "STATION_COLUMN": "codEstacao", "READINGS": 1}
    rows = imported(reports / "cemaden_aracaju_20220430.csv", **settings)
    sums = Counter()
    for station, end, mm in zip(rows["station"], rows["end"], rows["mm"]):
        sums[station] += mm * ("2022-04-30T00:00" < end < "2022-04-30T21:01")
    close(sorted(sums.values()), [9.2, 17.2, 22.2, 23.6], 0.21)
    total = reports / "built_total_aracaju_20220430.nc"
    assert run("verify", ESTIMATE=total, GAUGES=tmp_path / "o.csv")["PAIRS"] == 4


def test_the_last_hours_rain_every_ten_minutes(run, reports, imported, tmp_path):
    file = reports / "built_rolling_hour.csv"
    with refused("seems to last another time"):
        imported(file, RAIN_COLUMN="precip_last_hour")
    rows = imported(file, RAIN_COLUMN="precip_last_hour", MINUTES=60)
    period = {
        "RAINSAT_PERIOD": f"{rows['end'][0]}/{rows['end'][-1]}",
        "RAINSAT_TIME": rows["end"][-1],
    }
    place = {"crs": "EPSG:4326", "geotransform": (-2, 1, 0, 52, 0, -1)}
    total = write_tif(tmp_path / "t.tif", [[3, 3]], unit="mm", **place, **period)
    close(run("verify", ESTIMATE=total, GAUGES=tmp_path / "o.csv")["VOLUME_RATIO"], 0.5)


def test_whole_numbers_without_a_unit_are_doubted(run, reports, imported):
    imported(reports / "USW00094728.csv")
    assert "tenths of a mm" in run.warnings
    close(sum(imported(reports / "USW00094728.csv", UNIT="0.1 mm")["mm"]), 47.7)
    assert not run.warnings


def test_a_list_of_records(reports, imported):
    settings = {"RAIN_COLUMN": "prec", "TIME_COLUMNS": "fint", "MINUTES": 60}
    rows = imported(reports / "aemet_observacion.json", **settings)
    assert (rows["station"], rows["mm"]) == ([8019, 8025], [0, 0])
    assert set(rows["end"]) == {"2018-11-09T04:00:00Z"}


@pytest.mark.parametrize(("order", "day"), [(1, "2022-08-02"), (2, "2022-02-08")])
def test_the_order_in_a_date(reports, imported, order, day):
    settings = {"STATIONS": reports / "built_one_station.csv", "RAIN_COLUMN": "Rain"}
    with refused("Order in a date"):
        imported(reports / "built_console_export.csv", **settings)
    rows = imported(reports / "built_console_export.csv", **settings, DATE_ORDER=order)
    assert {end[:10] for end in rows["end"]} == {day}
    close(sum(rows["mm"]), 4.8)


@pytest.mark.parametrize(
    ("name", "rain", "times", "mm"),
    [
        ("smhi", "Nederbördsmängd", "Från Datum Tid (UTC),Till Datum Tid (UTC)", 125.5),
        ("inmet", "PRECIPITAÇÃO TOTAL, HORÁRIO (mm)", "Data,Hora UTC", 17.2),
    ],
)
def test_unknown_headers_are_asked_for(reports, imported, name, rain, times, mm):
    stations = reports / f"built_{name}_station.csv"
    (file,) = set(reports.glob(f"*{name}_*")) - {stations}
    with refused("Column of the rain|Columns of the time"):
        imported(file, STATIONS=stations)
    close(sum(imported(file, STATIONS=stations, RAIN_COLUMN=rain, TIME_COLUMNS=times)["mm"]), mm)


def test_traces(data, imported):
    tables = data / "gauge-tables"
    settings = {"STATIONS": tables / "knmi_stations.csv", "RAIN_COLUMN": "RH", "TRACE": "-1"}
    mm = imported(tables / "knmi_uurgeg_260.txt", **settings)["mm"]
    close([len(mm), sum(mm[:24]), sum(mm[24:])], [48, 4.0, 3.3])


@pytest.mark.parametrize("column", ["rr1", "rr6", "rr24"])
def test_a_synops_other_lengths_are_asked_for(data, imported, column):
    tables = data / "gauge-tables"
    settings = {"STATIONS": tables / "meteofrance_postesSynop.csv", "STATION_COLUMN": "numer_sta"}
    with refused("seems to last another time"):
        imported(tables / "meteofrance_synop.202412.csv", **settings, RAIN_COLUMN=column)


def test_the_manuals_recipe_for_routine_reports(data, imported):
    tables = data / "gauge-tables"
    settings = {"STATIONS": tables / "iem_stations.csv", "RAIN_COLUMN": "p01i", "UNIT": "in"}
    rows = imported(tables / "iem_asos.txt", **settings, FILTER="metar LIKE '% SLP%'")
    assert rows == imported(tables / "iem_asos.txt", **settings, FILTER="metar LIKE '%51Z %'")
