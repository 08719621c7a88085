"""Live Rain Map outside the window, where it runs once."""

from pathlib import Path

import numpy as np
import pytest
from feeds import MINUTE, NOW, opera_bytes
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsRasterLayer,
)

from benchmarks.bucket import opera_key, serving
from rainsat.algorithms import processarchive
from rainsat.basics.times import iso
from rainsat.pipeline.archive import report
from support import box_file, close, metadata, read, refused, write_tif


@pytest.fixture
def live(run, tmp_path):
    (tmp_path / "radar").mkdir()

    def refreshed(minutes_ago=(), mmh=6, **more):
        for minutes in minutes_ago:
            path = tmp_path / "radar" / f"{minutes}.tif"
            time = iso(NOW - minutes * MINUTE)
            write_tif(path, np.full((4, 4), mmh, "f4"), unit="mm/h", TIME_UTC=time)
        given = {"RADAR_FILES": tmp_path / "radar", "OUTPUT": tmp_path / "live"}
        return run.in_background("liverain", project=QgsProject.instance(), **given, **more)

    return refreshed


def test_the_newest_rain_and_its_totals(run, live):
    out = live(range(10, 250, 10))
    close([read(out[f"LAST_{hours}H"])[0, 0] for hours in (1, 3, 6, 24)], [6, 18, 24, 24])
    assert "only 16 %" in metadata(out["LAST_24H"])["TITLE"]
    assert "Last 6 h: Rain total of only 66 %" in run.warnings
    assert (out["AGE_MINUTES"], metadata(out["RATE"])["TIME"]) == (10, iso(NOW - 10 * MINUTE))
    close(read(Path(out["OUTPUT"], "total.tif")), 24)


def test_only_thresholds_that_are_passed_now_count(run, live, tmp_path):
    given = {"AREAS": box_file(tmp_path), "THRESHOLDS": "10/30, 20/180"}
    assert live([120, 110, 100], mmh=60, **given)["EXCEEDED"] == 2
    assert "radar is late" in run.warnings
    assert live(range(10, 100, 10), mmh=0, **given)["EXCEEDED"] == 1
    assert "middle: 25.0 mm in the 180 min" in run.warnings  # the third cycle fades to dry


def test_a_file_on_the_map_is_neither_replaced_nor_deleted(live):
    first = live([30, 20])
    QgsProject.instance().addMapLayer(QgsRasterLayer(first["RATE"]))
    second = live([20], mmh=12)
    close([read(first["RATE"])[0, 0], read(second["RATE"])[0, 0]], [6, 12])
    assert not Path(first["LAST_1H"]).exists()


def test_one_frame_gives_a_map_and_no_total_yet(live):
    out = live([5])
    assert (read(out["RATE"])[0, 0], out["LAST_1H"]) == (6, None)


def test_dead_files_fail_but_are_kept(live, tmp_path):
    with refused("(?s)radar is late.*All the rest was finished"):
        live([200, 190])
    assert (tmp_path / "live" / "latest_rate.tif").exists()


def test_the_first_run_fetches_three_hours_and_a_dead_feed_fails(run, tmp_path):
    with serving() as server:
        for minutes in range(10, 300, 15):
            at = NOW - minutes * MINUTE
            server.files["openradar-24h"][opera_key(at)] = opera_bytes(tmp_path, at)
        given = {"ENDPOINT": server.address, "OUTPUT": tmp_path / "live"}
        assert metadata(run("liverain", **given)["LAST_6H"])["COUNTED_MINUTES"] == "180.0"
        server.fault = lambda handler, _: handler.answer(403, b"")
        with refused("cannot be reached"):
            run("liverain", **given)


def test_an_archive_loads_its_newest_cycles_and_says_so(run, weather, monkeypatch):
    monkeypatch.setattr(processarchive, "_MOST_LOADED", 2)
    weather.frames({0: 1, 5: 1, 10: 1})
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    given = {"RADAR_FILES": str(weather.folder / "radar"), "WITHOUT_SATELLITE": True, "LOAD": True}
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("rainsat:processarchive")
    feedback = QgsProcessingFeedback()
    algorithm.run(given | {"OUTPUT": str(weather.maps)}, context, feedback)
    assert sorted(path[-11:-7] for path in context.layersToLoadOnCompletion()) == ["0005", "0010"]
    assert "newest 2 of the 3" in feedback.textLog()


def test_an_archives_report_has_its_cycles_warnings(run, tmp_path):
    for name, value, unit in (("radar", 30, "mm/h"), ("chance", 0, "%"), ("rate", 0, "mm/h")):
        (tmp_path / name).mkdir()
        values = np.full((40, 40), value, "f4")
        write_tif(tmp_path / name / "202401011200.tif", values, unit=unit)
    files = {"RADAR_FILES": "radar", "PROBABILITY_FILES": "chance", "SATELLITE_FILES": "rate"}
    given = {name: tmp_path / folder for name, folder in files.items()}
    out = run("processarchive", **given, NETWORK=1, OUTPUT=tmp_path / "maps", REPORT=...)
    assert "real rain" in Path(out["REPORT"]).read_text("utf-8")


def test_a_thinned_report_is_titled_with_its_whole_period(weather, monkeypatch):
    monkeypatch.setattr(report, "_MOST_FRAMES", 2)
    weather.frames({0: 1, 5: 1, 10: 1, 15: 1})
    page = Path(weather.archive(REPORT=...)["REPORT"]).read_text("utf-8")
    assert "Archive, 2024-01-01 00:00 to 00:15 UTC" in page
