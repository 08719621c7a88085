"""What an archive calls adjusted is adjusted, and it says how well. Times are minutes."""

from pathlib import Path

import numpy as np
import pytest
from weather import PATTERN

from rainsat.core import gaps
from support import NAN, close, lon_lat, metadata, read, refused

DAY = 1440


def hourly(hours, mmh=1):
    return dict.fromkeys((60 * hour for hour in hours), mmh)


def day(weather, number=1):
    return weather.maps / "adjusted" / "daily" / f"total_2024010{number}.tif"


def hour(weather, number):
    return weather.maps / "adjusted" / "hourly" / f"total_20240101T{number:02}.tif"


def test_a_partly_adjusted_day_says_its_share(run, weather):
    weather.frames(hourly(range(24), 0) | {60: 2, 600: 4})
    weather.archive(GAUGES=weather.gauges((0, 300, 6 * PATTERN)))
    assert "No gauge covers 2024-01-01 05:00 to" in run.warnings
    assert "Only 60 %" in run.warnings
    for path in (day(weather), weather.maps / "adjusted" / "total.tif"):
        close(read(path), 10 * PATTERN, 0.01)
        assert metadata(path)["TITLE"].startswith("60 % adjusted")
        close(float(metadata(path)["ADJUSTED_PC"]), 60, 0.1)
        assert weather.over(rain=path)["OUTPUT"]["adjusted_pc"] == [60]
    assert weather.over(STEP_MINUTES=DAY)["OUTPUT"]["adjusted_pc"] == [60]
    assert "not adjusted" in run.warnings
    rows = weather.over()["OUTPUT"]
    assert [(rows["adjusted"][at], rows["adjusted_pc"][at]) for at in (1, 10)] == [(1, 100), (0, 0)]


def test_rain_far_from_the_gauges_is_not_called_adjusted(run, tif, tmp_path):
    total = tif(np.full((3, 100), 10, "f4"), unit="mm")
    rows = ["{},{},20".format(*lon_lat(total, *pixel)) for pixel in np.ndindex(3, 2)]
    (tmp_path / "g.csv").write_text("\n".join(["lon,lat,mm", *rows]))
    adjusted = run("adjusttogauges", RAIN=total, GAUGES=tmp_path / "g.csv")["OUTPUT"]
    share = np.interp(4 * (np.arange(100) - 1), [50, 150], [1, 0])
    expected_pc = 100 * np.average(share, weights=10 + 10 * share)
    close(float(metadata(adjusted)["ADJUSTED_PC"]), expected_pc, 0.2)
    assert metadata(adjusted)["TITLE"].startswith(f"{expected_pc:.0f} % adjusted")


@pytest.mark.parametrize(
    ("lost", "factor", "is_doubted"),
    [(0, 3, False), (3, 3, False), (5, 3, True), (12, 3, True), (15, 2, True), (18, 1, True)],
)
def test_a_day_with_gaps_is_adjusted_without_their_rain(run, weather, lost, factor, is_doubted):
    weather.frames(hourly([*range(5), *range(5 + lost, 24)]))
    weather.archive(GAUGES=weather.gauges((0, DAY, 3 * 24 * PATTERN)))
    close(read(hour(weather, 2)), factor * PATTERN, 0.01)
    assert ("The radar saw only" in run.warnings) == is_doubted


def test_a_gap_in_dry_weather_takes_little_of_the_reading():
    mm = np.array([[10.0, 0, 0, 0, 0, 0, 0, 0]])
    seen_s = np.array([[3600.0] * 6 + [0, 3600]])
    filled_mm = gaps.with_gaps_mm(mm, seen_s, 3600.0 * np.arange(9))
    weights = np.array([6, 5, 4, 3, 2, 1, 1]) ** -2.0
    close(filled_mm, [[10, 0, 0, 0, 0, 0, 10 * weights[0] / weights.sum(), 0]])


def test_daily_gauges_agree_with_adjust_to_gauges(run, weather):
    chance = np.random.default_rng(2)
    rates = chance.gamma(0.3, 4, (24, 4, 4))
    weather.frames({60 * number: mmh for number, mmh in enumerate(rates)})
    gauges = weather.gauges((0, DAY, rates.sum(0) * chance.uniform(1.5, 2.5, (4, 4))))
    archive = weather.archive(GAUGES=gauges, REPORT=...)
    assert f"{archive['RMSE_AFTER']:.2f} mm after" in run.notes
    assert f"{archive['RMSE_AFTER']:.1f} mm" in Path(archive["REPORT"]).read_text("utf-8")
    alone = run("adjusttogauges", RAIN=archive["TOTAL_RASTER"], GAUGES=gauges)
    close(read(day(weather)), read(alone["OUTPUT"]), 1e-3)
    close(read(hour(weather, 7)), read(alone["OUTPUT"]) * rates[7] / rates.sum(0), 1e-3)
    for again in (archive, weather.archive(GAUGES=gauges), weather.archive()):
        for name in ("RMSE_BEFORE", "RMSE_AFTER"):
            close(again[name], alone[name], 1e-3)


def test_a_gauge_is_not_judged_on_a_share_of_its_reading(run, weather):
    """The radar has all of one gauge's rain in one hour, and sees little of it."""
    rates = np.ones((24, 4, 4))
    rates[:, 0, 0] = 0
    rates[5, 0, 0] = 2
    weather.frames({60 * number: mmh for number, mmh in enumerate(rates)})
    weather.archive(GAUGES=weather.gauges((0, DAY, np.full((4, 4), 48.0))))
    assert "seem to have failed" not in run.warnings


@pytest.mark.parametrize("daily_rows", [1, 2])
def test_hourly_gauges_keep_their_timing_beside_daily_ones(weather, daily_rows):
    weather.frames(hourly(range(24), 0) | {60: 1, 120: 1})
    is_daily = np.zeros((4, 4), bool)
    is_daily.flat[: (2, 8)[daily_rows - 1]] = True
    hours = [(60 * n, 60 * n + 60, {1: 4, 2: 2}.get(n, 0) * PATTERN) for n in range(24)]
    hours = [(start, end, np.where(is_daily, NAN, mm)) for start, end, mm in hours]
    weather.archive(GAUGES=weather.gauges(*hours, (0, DAY, np.where(is_daily, 6 * PATTERN, NAN))))
    close(read(hour(weather, 1))[2:] / PATTERN[2:], 4, 0.2)
    close(read(hour(weather, 2))[2:] / PATTERN[2:], 2, 0.2)


@pytest.mark.parametrize("keep_days", [None, 0.5])
def test_withdrawn_readings_stop_counting(weather, keep_days):
    weather.frames(hourly(range(72), 10 / 24))
    total = weather.maps / "adjusted" / "total.tif"
    for first_day, days_mm in [(1, [10, 30, 10]), (0, [30, 10, 10]), (2, [30, 10, 30])]:
        gauges = weather.gauges((first_day * DAY, (first_day + 1) * DAY, 30 * PATTERN))
        weather.archive(GAUGES=gauges, KEEP_DAYS=keep_days)
        close(read(total), sum(days_mm) * PATTERN, 0.02)
        assert [day(weather, n).exists() for n in (1, 2, 3)] == [mm == 30 for mm in days_mm]


def test_verify_speaks_in_mm_of_sums(run, weather):
    weather.frames(hourly(range(48)))
    seen_mm = np.array([48 * PATTERN + 1, 50 * PATTERN[::-1]])
    said_mm = np.array([24 * PATTERN] * 2)
    gauges = weather.gauges((0, DAY, seen_mm[0]), (DAY, 2 * DAY, seen_mm[1]))
    weather.archive(GAUGES=gauges)
    first_day = weather.maps / "daily" / "total_20240101.tif"
    for estimate, days in ((weather.maps, slice(2)), (first_day, slice(1))):
        out = run("verify", ESTIMATE=estimate, GAUGES=gauges, ADJUSTED=False)
        said, seen = said_mm[days].ravel(), seen_mm[days].ravel()
        expected = [np.mean((said - seen) ** 2) ** 0.5, said.sum() / seen.sum()]
        close([out["RMSE"], out["VOLUME_RATIO"]], expected, 1e-3)
        close(out["CORRELATION"], np.corrcoef(said, seen)[0, 1], 1e-4)
        assert f"{100 * expected[1]:.0f} % of" in Path(out["REPORT"]).read_text("utf-8")
    assert run("verify", ARCHIVE=weather.maps, GAUGES=gauges)["VOLUME_RATIO"] > 0.9
    assert "flatter" in run.warnings
    with refused("gauges alone"):
        run("verify", ESTIMATE=weather.maps, REFERENCE=first_day)
