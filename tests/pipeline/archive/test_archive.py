import csv
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import builders
import numpy as np
import pytest
from qgis.core import QgsDateTimeRange, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QDateTime, Qt

import tools
from benchmarks.runner import Feedback
from rainsat.pipeline.archive.cycles import Outcome, Status
from rainsat.pipeline.archive.inventory import Entry
from rainsat.pipeline.archive.outcomes import Line, write_csv
from rainsat.pipeline.run.lock import own_folder
from rainsat.rasters.source import Source
from support import NAN, QGIS_PROCESS, close, metadata, read, refused, same, write_tif

GRID = {"crs": builders.LAEA, "geotransform": (0, 2e3, 0, 0, 0, -2e3)}
MMH_AT_40_DBZ = (1e4 / 200) ** (1 / 1.6)


def make_archive(root, clocks, shape=(1, 3)):
    """Raw ODIM radar, and satellite files two minutes later whose time is only in their names."""
    folders = {
        f"{name}_FILES": root / name.lower() for name in ("RADAR", "PROBABILITY", "SATELLITE")
    }
    radar, probability, satellite = folders.values()
    for folder in folders.values():
        folder.mkdir()
    for seed, clock in enumerate(clocks):
        codes = (
            [[145, 0, 255]]
            if shape == (1, 3)
            else np.random.default_rng(seed).integers(0, 256, shape)
        )
        builders.odim(
            radar / f"{clock}.h5",
            codes,
            time=f"{clock}00",
            nodes="deboo" if seed % 2 else "deros,deboo",
        )
        name = f"sat_20240101_{int(clock) + 2:04}.tif"
        write_tif(probability / name, np.full(shape, 50, "u1"), unit="%", **GRID)
        write_tif(
            satellite / name, np.full(shape, NAN if seed == 1 else 3, "f4"), unit="mm/h", **GRID
        )
    return {name: str(folder) for name, folder in folders.items()} | {
        "OUTPUT": str(root / "result"),
        "MAX_TIME_GAP": 3,
    }


def counts(out):
    return out["DONE"], out["SKIPPED"], out["FAILED"]


def table(out):
    return list(csv.DictReader(Path(out["CSV"]).read_text(encoding="utf-8").splitlines()))


def rasters(folder):
    return {path.name: read(path) for path in sorted(Path(folder).glob("combined*.tif"))}


def test_cycles_total_and_table(run, tmp_path):
    archive = make_archive(tmp_path, ["1200", "1210", "1220", "1240"])
    builders.odim(tmp_path / "radar" / "alone.h5", [[0, 0]], time="125000")
    (tmp_path / "radar" / "broken.h5").write_text("no")
    (tmp_path / "satellite" / "broken.nc").write_text("no")
    out = run("processarchive", **archive, TOTAL=True)

    assert counts(out) == (4, 0, 2)
    rows = table(out)
    assert [row["status"] for row in rows] == ["failed", *["done"] * 4, "failed", "failed"]
    assert "cannot be read" in rows[0]["message"]
    assert "within MAX_TIME_GAP" in rows[5]["message"]
    assert rows[2]["satellite"].endswith("sat_20240101_1212.tif")
    assert rows[6]["satellite"].endswith("broken.nc")
    frames = [Path(out["OUTPUT"], row["output"]) for row in rows[1:5]]
    assert [metadata(frame)["RADARS"] for frame in frames[:2]] == ["deros,deboo", "deboo"]
    same(read(frames[0]), [[5, 0, 4]])
    close(read(out["TOTAL_RASTER"]), [[4 * MMH_AT_40_DBZ / 6, 0, 3 * 3 / 6]])
    same(read(out["COUNT_RASTER"]), [[4, 4, 3]])

    start = QDateTime.fromString("2024-01-01T12:10:00Z", Qt.DateFormat.ISODate)
    step = QgsDateTimeRange(start, start.addSecs(600), True, False)
    layers = QgsProject.instance().addMapLayers([QgsRasterLayer(str(frame)) for frame in frames])
    assert [layer.temporalProperties().isVisibleInTemporalRange(step) for layer in layers] == [
        False,
        True,
        False,
        False,
    ]


def test_only_what_changed_is_redone(run, tmp_path):
    archive = make_archive(tmp_path, ["1200", "1210", "1220"])
    assert counts(run("processarchive", **archive)) == (3, 0, 0)
    os.utime(tmp_path / "radar" / "1200.h5")  # touched, not changed
    assert counts(run("processarchive", **archive)) == (0, 3, 0)
    builders.odim(tmp_path / "radar" / "1210.h5", [[0, 0, 0]], time="121000", nodes="deboo")
    (tmp_path / "result" / "combined_20240101T122000Z.tif").unlink()
    (tmp_path / "result" / "inventory.json").write_text("{")
    out = run("processarchive", **archive)
    assert [(row["status"], row["echo_pixels"]) for row in table(out)] == [
        ("skipped", "1"),
        ("done", "0"),
        ("done", "1"),
    ]
    assert counts(run("processarchive", **archive, WINDOW_KM=30)) == (3, 0, 0)


def test_a_new_sidecar_counts_as_a_change(run, tmp_path):
    archive = make_archive(tmp_path, ["1200"])
    run("processarchive", **archive)
    band = '<PAMRasterBand band="1"><NoDataValue>3</NoDataValue></PAMRasterBand>'
    (tmp_path / "satellite" / "sat_20240101_1202.tif.aux.xml").write_text(
        f"<PAMDataset>{band}</PAMDataset>"
    )
    assert counts(run("processarchive", **archive)) == (1, 0, 0)
    same(*rasters(archive["OUTPUT"]).values(), [[5, 0, NAN]])


def test_the_total_follows_a_change_of_cadence(run, tmp_path):
    clocks = ["1200", "1215", "1230", "1245", *(f"13{minute:02}" for minute in range(0, 30, 5))]
    out = run("processarchive", **make_archive(tmp_path, clocks), TOTAL=True)
    close(read(out["TOTAL_RASTER"])[0, 0], 1.5 * MMH_AT_40_DBZ)
    assert "counts 90 of the period's 90 min" in run.notes


def test_a_sum_counts_only_for_its_own_period(run, tif):
    files = [
        tif(
            [[1]],
            unit="mm/h",
            RAINSAT_TIME=f"{day}T12:00Z",
            RAINSAT_PERIOD=f"{day}T11:00Z/{day}T12:00Z",
        )
        for day in ("2024-01-01", "2024-01-02")
    ]
    copies = shutil.copytree(
        Path(files[0]).parent, Path(files[0]).parent / "out" / "copies", ignore=lambda *_: ["out"]
    )
    folders = {"RADAR_FILES": str(Path(files[0]).parent / "*.tif"), "SATELLITE_FILES": copies}
    same(read(run("processarchive", **folders, NETWORK=1, TOTAL=True)["TOTAL_RASTER"]), 2)
    assert "counts 120 of the period's 1500 min" in run.warnings


def test_patterns_twins_and_empty_folders(run, tmp_path):
    archive = make_archive(tmp_path, ["1200", "1210"])
    builders.odim(tmp_path / "radar" / "twin.hdf", [[0, 0]], time="120000")
    assert "same time" in table(run("processarchive", **archive))[1]["message"]
    out = run("processarchive", **archive | {"RADAR_FILES": str(tmp_path / "**" / "*0.h5")})
    assert counts(out) == (0, 2, 0)
    with refused("RADAR_FILES.*No file"):
        run("processarchive", **archive | {"RADAR_FILES": str(tmp_path / "*.none")})


def test_a_name_or_a_message_stays_text_in_the_table(tmp_path):
    line = Line({"RADAR": Entry(Source("=1+1.tif"))}, Outcome(Status.FAILED, "@SUM(A1) is bad"))
    write_csv(tmp_path / "cycles.csv", [line])
    (row,) = table({"CSV": tmp_path / "cycles.csv"})
    assert (row["radar"], row["message"]) == ("'=1+1.tif", "'@SUM(A1) is bad")


def test_the_total_says_how_much_of_the_radars_period_it_counts(run, tmp_path):
    archive = make_archive(tmp_path, ["1200", "1210", "1220", "1230"])
    for late in ("1222", "1232"):
        (tmp_path / "satellite" / f"sat_20240101_{late}.tif").unlink()
    items = metadata(run("processarchive", **archive, TOTAL=True)["TOTAL_RASTER"])
    assert "counts 20 of the period's 40 min" in run.warnings
    assert (items["COUNTED_MINUTES"], items["PERIOD_MINUTES"]) == ("20.0", "40.0")
    assert items["PERIOD"] == "2024-01-01T12:00:00Z/2024-01-01T12:40:00Z"
    assert "50 %" in items["TITLE"]


def test_hourly_and_daily_totals_and_the_latest_map(run, tmp_path):
    archive, folder = make_archive(tmp_path, ["1235", "1245", "1255", "1305"]), tmp_path / "result"
    out = run("processarchive", **archive, TOTAL=True)
    minutes = {"hourly/total_20240101T12": 25, "hourly/total_20240101T13": 15}
    for name, length in (minutes | {"daily/total_20240101": 40}).items():
        close(read(folder / f"{name}.tif")[0, 0], MMH_AT_40_DBZ * length / 60)
    assert metadata(folder / "latest.tif")["TIME"] == "2024-01-01T13:05:00Z"
    assert out["LATEST"] == str(folder / "latest.tif")

    (tmp_path / "radar" / "1235.h5").unlink()  # a rolling window of inputs loses no hour's rain
    written = (folder / "hourly/total_20240101T13.tif").stat().st_mtime_ns
    run("processarchive", **archive, TOTAL=True)
    close(read(folder / "hourly/total_20240101T12.tif")[0, 0], MMH_AT_40_DBZ * 25 / 60)
    assert (folder / "hourly/total_20240101T13.tif").stat().st_mtime_ns == written


def test_new_settings_renew_the_rates_and_totals_too(run, tmp_path):
    archive, folder = make_archive(tmp_path, ["1200", "1210"]), tmp_path / "result"
    run("processarchive", **archive, TOTAL=True)
    run("processarchive", **archive, THRESHOLD=90)  # no signal, so the echo goes
    for name in ("total", "rate_20240101T120000Z", "hourly/total_20240101T12"):
        assert read(folder / f"{name}.tif")[0, 0] == 0
    assert not (folder / "outdated").exists()

    (tmp_path / "radar" / "1200.h5").unlink()
    close(
        read(run("processarchive", **archive, TOTAL=True)["TOTAL_RASTER"])[0, 0], MMH_AT_40_DBZ / 6
    )
    assert "made with other settings" in run.warnings


def test_a_radar_only_map_until_the_satellite_comes(run, tmp_path):
    archive = make_archive(tmp_path, ["1200"]) | {"WITHOUT_SATELLITE": True}
    late, frame = (
        tmp_path / "satellite" / "sat_20240101_1202.tif",
        tmp_path / "result" / "latest.tif",
    )
    late.rename(tmp_path / "held back")
    assert counts(run("processarchive", **archive)) == (1, 0, 0)
    same(read(frame), [[5, 0, NAN]])
    assert (metadata(frame)["TITLE"], metadata(frame)["RADAR_ONLY"]) == ("Radar only", "true")

    (tmp_path / "held back").rename(late)
    out = run("processarchive", **archive)
    assert (counts(out), table(out)[0]["satellite_age_min"]) == ((1, 0, 0), "2.0")
    same(read(frame), [[5, 0, 4]])
    late.unlink()
    assert counts(run("processarchive", **archive)) == (0, 1, 0)
    same(read(frame), [[5, 0, 4]])


def test_a_second_run_on_one_folder_stops_at_once(run, tmp_path):
    archive = make_archive(tmp_path, ["1200"])
    with own_folder(archive["OUTPUT"]), refused("OUTPUT.*Another run is using"):
        run("processarchive", **archive)
    assert counts(run("processarchive", **archive)) == (1, 0, 0)


LONG = [f"{hour}{minute}0" for hour in (12, 13, 14, 15) for minute in range(6)]


@pytest.fixture
def long_archive(run, tmp_path):
    """An archive, and the rasters that an undisturbed local run makes of it."""
    archive = make_archive(tmp_path, LONG, (300, 300))
    run("processarchive", **archive | {"OUTPUT": tmp_path / "local"})
    return archive, rasters(tmp_path / "local")


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def test_it_resumes_after_a_kill(run, long_archive, profile, tmp_path):
    archive, expected = long_archive
    command = [
        QGIS_PROCESS,
        "run",
        "rainsat:processarchive",
        "--",
        *(f"{k}={v}" for k, v in archive.items()),
    ]
    with subprocess.Popen(
        command, env=profile, stdout=subprocess.DEVNULL, start_new_session=True
    ) as process:
        wait_for(lambda: len(list((tmp_path / "result").glob("combined*.tif"))) >= 3)
        os.killpg(process.pid, 9)
    done, skipped, failed = counts(run("processarchive", **archive))
    assert (done + skipped, failed) == (len(LONG), 0)
    assert done > 0
    assert skipped >= 3
    np.testing.assert_equal(rasters(tmp_path / "result"), expected)
    assert not list((tmp_path / "result").glob(".*"))


def test_cancel_keeps_the_finished_cycles(run, long_archive):
    archive, _ = long_archive
    feedback = Feedback()
    feedback.progressChanged.connect(lambda percent: percent > 10 and feedback.cancel())
    with refused("Cancelled"):
        run("processarchive", feedback, **archive)
    assert 2 < run("processarchive", **archive)["SKIPPED"] < len(LONG)


@pytest.fixture
def cluster(tmp_path):
    """The address, the scheduler's process and two workers'."""
    from distributed import Client

    site = tmp_path / "site"
    site.mkdir()
    (site / "rainsat").symlink_to(tools.ROOT)
    (site / "qgis.py").write_text("raise ImportError('workers have no QGIS')")
    card = tmp_path / "scheduler.json"

    with ExitStack() as stack:

        def start(role, *options):
            command = [
                sys.executable,
                "-m",
                f"distributed.cli.dask_{role}",
                "--scheduler-file",
                str(card),
            ]
            command += [
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
                *options,
            ]
            environment = os.environ | {"PYTHONPATH": str(site)}
            process = stack.enter_context(subprocess.Popen(command, env=environment, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        with Client(scheduler_file=str(card), timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        yield address, scheduler, workers


def test_a_cluster_that_loses_a_worker(run, long_archive, cluster):
    (archive, expected), (address, _, workers) = long_archive, cluster
    feedback = Feedback()
    feedback.progressChanged.connect(lambda percent: 15 < percent < 60 and workers[0].kill())
    out = run("processarchive", feedback, **archive, SCHEDULER=address)
    assert (workers[0].wait(10), workers[1].poll()) == (-9, None)
    assert counts(out) == (len(LONG), 0, 0)
    np.testing.assert_equal(rasters(out["OUTPUT"]), expected)


def test_a_run_fails_when_its_scheduler_dies(run, long_archive, cluster):
    (archive, _), (address, scheduler, _) = long_archive, cluster
    feedback = Feedback()
    feedback.progressChanged.connect(lambda percent: percent > 15 and scheduler.kill())
    with refused("SCHEDULER.*has stopped"):
        run("processarchive", feedback, **archive, SCHEDULER=address)
    statuses = [row["status"] for row in table({"CSV": Path(archive["OUTPUT"], "cycles.csv")})]
    assert {"done", "failed"} == set(statuses)


def test_a_cluster_without_dask(run, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    archive = make_archive(tmp_path, ["1200"])
    with refused("SCHEDULER.*needs dask.distributed"):
        run("processarchive", **archive, SCHEDULER="tcp://127.0.0.1:1")
    assert counts(run("processarchive", **archive)) == (1, 0, 0)


def test_motion_on_a_cluster_gives_the_same_total(run, cluster):
    series = Path(run("sampledata", SERIES=...)["SERIES"])
    given = {"RADAR_FILES": series / "radar", "SATELLITE_FILES": series / "infrared"}
    here, there, still = (
        read(run("processarchive", **given, TOTAL=True, **options)["TOTAL_RASTER"])
        for options in ({"MOTION": True}, {"MOTION": True, "SCHEDULER": cluster[0]}, {})
    )
    np.testing.assert_equal(there, here)
    assert np.nanmax(np.abs(here - still)) > 1
