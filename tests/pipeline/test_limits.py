"""Each rule's limit, from both of its sides. None of this needs real data."""

import numpy as np
import pytest

from rainsat.core import cadence, signal
from rainsat.core.geometry import parallax
from rainsat.pipeline.gauges import periods
from rainsat.pipeline.tables.text import read_utf8
from support import NAN, close, lon_lat, read, refused, same


@pytest.mark.parametrize(
    ("fall_mm", "rises_mm"), [(0.9, [0, 2]), (1.1, [NAN, 3.1]), (14, [NAN, 16])]
)
def test_a_counter_may_sink_by_a_mm_and_is_otherwise_emptied(fall_mm, rises_mm):
    series = periods.from_counter(3600.0 * np.arange(3), np.r_[100.0, 100 - fall_mm, 102])
    close(series.mm, rises_mm)


@pytest.mark.parametrize(("beyond_min", "pairs"), [(45, 3), (75, 2)])
def test_a_gauge_counts_if_little_of_its_rain_is_spread(run, tif, tmp_path, beyond_min, pairs):
    """The total is of 12:00 to 16:00. One gauge has its first minutes in a row from 09:00."""
    period = {
        "RAINSAT_TIME": "2024-01-01T16:00Z",
        "RAINSAT_PERIOD": "2024-01-01T12:00Z/2024-01-01T16:00Z",
    }
    total = tif([[4, 4, 4]], unit="mm", **period)
    cut = f"{12 + beyond_min // 60}:{beyond_min % 60}"
    rows = [(0, "12:00", "16:00"), (1, "12:00", "16:00"), (2, "09:00", cut), (2, cut, "16:00")]
    lines = [
        "{},{},2024-01-01 {},2024-01-01 {},3.5".format(*lon_lat(total, 0, col), start, end)
        for col, start, end in rows
    ]
    (tmp_path / "g.csv").write_text("\n".join(["lon,lat,start,end,mm", *lines]))
    assert run("verify", ESTIMATE=total, GAUGES=tmp_path / "g.csv")["PAIRS"] == pairs


def test_an_extent_keeps_an_echo_that_is_joined_to_rain_outside_it(run, tif, tmp_path):
    """A band of rain runs 160 km from under its cloud to the extent, beside a radar."""
    radar = np.zeros((40, 120), "f4")
    radar[17:24, 15:65] = 20
    kelvin = np.full(radar.shape, 295, "f4")
    kelvin[:, :18] = 220
    (tmp_path / "site.csv").write_text("lon,lat\n-4,40")
    given = {"RADAR": tif(radar, unit="mm/h"), "SATELLITE": tif(kelvin, unit="K")}
    given |= {"SITES": tmp_path / "site.csv", "FLAGS": ...}
    cut = run("combine", **given, EXTENT="-8000,8000,-8000,8000")
    same(read(cut["FLAGS"]), np.full((4, 4), 5))


@pytest.mark.parametrize(("unit", "is_kept"), [("mm/h", False), ("K", True)])
def test_far_echoes_go_only_with_a_probability_and_a_ready_rate(run, tif, tmp_path, unit, is_kept):
    (tmp_path / "site.csv").write_text("lon,lat\n1,40")
    radar = np.full((8, 8), 40, "f4")
    satellite = tif(radar * 0 + {"mm/h": 1, "K": 270}[unit], unit=unit)
    given = {"RADAR": tif(radar, unit="mm/h"), "PROBABILITY": tif(radar, unit="%")}
    out = run("combine", **given, SATELLITE=satellite, SITES=tmp_path / "site.csv", RATE=...)
    same(read(out["RATE"]), 40 if is_kept else 1)
    assert ("known radar, and are kept" in run.notes) == is_kept


@pytest.mark.parametrize(("name", "encoding"), [("Ñandú", "utf-8"), ("Łódź", "utf-16")])
def test_an_odd_name_does_not_change_a_tables_encoding(tmp_path, name, encoding):
    text = "station,lon,lat,time,rain (mm)\n" + f"{name},2.1,41.4,2024-10-15 13:00,1.5\n" * 3
    for content in (text, text[: text.index("1.5") + 4], text + text[31:] * 9):
        (tmp_path / "g.csv").write_text(content, encoding)
        assert read_utf8(str(tmp_path / "g.csv"), False).decode() == content


@pytest.mark.parametrize(("gaps", "step_s"), [(2, 600), (3, 300)])
def test_a_new_step_counts_once_it_has_come_three_times(gaps, step_s):
    before_s, _ = cadence.usual_steps_s(np.array([600.0] * 4 + [300.0] * gaps))
    assert before_s[-1] == step_s


def test_rain_that_only_equals_a_threshold_does_not_pass_it(run, weather):
    weather.frames(dict.fromkeys((0, 15, 30, 45), np.full((4, 4), 8.0)))
    weather.archive()
    assert weather.over(THRESHOLDS="8/60, 7.9/60")["EXCEEDED"] == 1


def test_the_signal_is_four_tenths_of_eq_pc():
    assert pytest.approx(signal.DEFAULT_PERCENT) == signal.SIGNAL_SHARE_OF_EQ_PC * 35


def test_an_empty_table_is_refused_in_words(run, tmp_path):
    (tmp_path / "g.csv").touch()
    with refused("INPUT"):
        run("importgauges", INPUT=tmp_path / "g.csv")


def test_the_worlds_record_bounds_a_reading():
    """Jennings's envelope lies just above La Réunion's 1,825 mm in a day."""
    assert 1825 < periods.most_mm(24) < 2000


def test_a_clouds_top_is_as_high_as_in_the_standard_atmosphere():
    close(parallax.cloud_top_km(np.array([300, 255.65, 223.15, 170])), [0, 5, 10, 16])
