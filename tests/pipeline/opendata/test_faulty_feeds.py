"""Tiny files on a loopback server that misbehaves."""

import gc
import io
import json
import os
import threading
from datetime import timedelta
from pathlib import Path

import h5py
import numpy as np
import pytest
from feeds import HOUR, MINUTE, VALENCIA, gmgsi_bytes, goes_bytes, opera_bytes, real_opera_bytes
from qgis.core import QgsNetworkAccessManager

from benchmarks.bucket import gmgsi_key, goes_key, opera_key, serving
from benchmarks.runner import Feedback
from rainsat.pipeline.opendata import buckets
from support import centred, close, metadata, read, refused, same

FIRST, STAND_BY, GMGSI = "openradar-24h", "openradar-24h-backup", "noaa-gmgsi-pds"
TIMES = [HOUR + minutes * MINUTE for minutes in (0, 15, 30)]


@pytest.fixture
def feed(run, tmp_path, monkeypatch):
    """Three radar files in two stores, and one infrared image. It lists one key a page."""
    monkeypatch.setattr(buckets, "_PAUSES_S", (0.01, 0.01))
    with serving(page_keys=1) as server:

        def add_radar(*times, stores=(FIRST, STAND_BY)):
            for store in stores:
                server.files[store] |= {opera_key(at): opera_bytes(tmp_path, at) for at in times}

        def add_image(at, channel="LIR", count=None):
            server.files[GMGSI][gmgsi_key(at, channel)] = gmgsi_bytes(tmp_path, at, channel, count)

        given = {"ENDPOINT": server.address}
        server.add_radar, server.add_image = add_radar, add_image
        server.download = lambda *feedback, **more: run.in_background(
            "download", *feedback, OUTPUT=tmp_path / "d", **given, **more
        )
        server.map = lambda **more: run.in_background(
            "openrainmap", FOLDER=tmp_path, **given, **more
        )
        server.archive = lambda: run(
            "processarchive",
            RADAR_FILES=tmp_path / "d",
            OUTPUT=tmp_path / "maps",
            TOTAL=True,
            WITHOUT_SATELLITE=True,
        )
        add_radar(*TIMES)
        add_image(HOUR)
        yield server


@pytest.fixture
def short_time_out():
    usual_ms = QgsNetworkAccessManager.timeout()
    QgsNetworkAccessManager.setTimeout(500)
    yield
    QgsNetworkAccessManager.setTimeout(usual_ms)


def failing(part, status):
    return lambda handler, _: part in handler.path and handler.answer(status, b"")


def inputs(out):
    return {
        name: files[0]["file"]
        for name, files in json.loads(metadata(out["OUTPUT"])["INPUTS"]).items()
    }


def test_many_runs_in_the_background(run, feed, tmp_path):
    for number in range(25):
        out = run.in_background("download", ENDPOINT=feed.address, OUTPUT=tmp_path / str(number))
        assert out["NEW_FILES"] == 4


def test_pages_escaping_no_credentials_and_no_water_vapour(run, feed, monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "mine")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "secret")
    assert feed.download()["NEW_FILES"] == 4
    assert not any("@" in path or "Authorization" in headers for path, headers in feed.requests)
    feed.map()
    assert "no water vapour image" in run.notes


def test_a_passing_fault_is_tried_again_and_a_lasting_one_goes_to_the_stand_by(feed):
    def fault(handler, body):
        is_first_try = [path for path, _ in feed.requests].count(handler.path) == 1
        return (is_first_try or f"/{FIRST}/" in handler.path) and handler.answer(503, b"")

    feed.fault = fault
    assert feed.download()["NEW_FILES"] == 4
    asked = [path for path, _ in feed.requests if f"/{FIRST}/" in path]
    assert len(asked) == len(set(asked)) + 2  # only its first request is tried three times


def test_a_partly_filled_hour_does_not_hide_the_stand_by(feed):
    feed.add_radar(HOUR + 45 * MINUTE, stores=[STAND_BY])
    assert feed.download()["NEW_FILES"] == 5
    assert feed.map()["CYCLE_TIME"].endswith(":45:00Z")


@pytest.mark.parametrize("status", [404, 500])
@pytest.mark.parametrize("bad", TIMES)
def test_a_bad_radar_file_costs_one_file(run, feed, bad, status):
    feed.fault = failing(f"{bad:%H%M}%400%40RATE", status)
    assert feed.download()["NEW_FILES"] == 3
    assert f"OPERA feed that could not be fetched: 1. OPERA@{bad:%Y%m%dT%H%M}" in run.warnings
    assert feed.archive()["DONE"] == 2
    assert feed.map()["CYCLE_TIME"].endswith(":15:00Z" if bad == TIMES[-1] else ":30:00Z")


def test_a_bad_water_vapour_file_does_not_cost_the_infrared(run, feed):
    for at in (HOUR - 60 * MINUTE, HOUR):
        feed.add_image(at)
        feed.add_image(at, "WV")
    feed.add_radar(HOUR - 60 * MINUTE)
    feed.fault = failing(gmgsi_key(HOUR, "WV"), 500)
    assert feed.download()["NEW_FILES"] == 4 + 2 + 1
    assert "GMGSI WV feed that could not" in run.warnings
    assert "GMGSI LW feed that" not in run.warnings
    assert set(inputs(feed.map())) == {"RADAR", "PREVIOUS", "SATELLITE"}


def test_files_that_come_whole_but_cannot_be_used(run, feed):
    feed.files[FIRST][opera_key(HOUR + 45 * MINUTE)] = b"rubbish"
    feed.files[GMGSI][gmgsi_key(HOUR + 60 * MINUTE)] = b"rubbish"
    feed.files[GMGSI][gmgsi_key(HOUR)] = b"rubbish"
    feed.add_image(HOUR - 60 * MINUTE)
    feed.add_image(HOUR - 60 * MINUTE, "WV", count=10)  # warmer than the infrared
    out = feed.map()
    assert metadata(out["OUTPUT"])["TITLE"] == "Combined rain (image 90 min old)"
    assert set(inputs(out)) == {"RADAR", "PREVIOUS", "SATELLITE"}
    assert run.warnings.count("is not used") == 4


def test_a_satellite_outage_leaves_the_radar_and_is_mended_later(run, feed, tmp_path):
    feed.fault = failing(GMGSI, 503)
    assert feed.download()["NEW_FILES"] == 3
    assert "GMGSI LW feed cannot be reached" in run.warnings
    assert metadata(feed.archive()["LATEST"])["TITLE"] == "Radar only"
    assert metadata(feed.map()["OUTPUT"])["TITLE"] == "Radar only"

    feed.fault = lambda *_: False
    feed.add_radar(HOUR + 45 * MINUTE)
    for new_image, done, title in (
        (None, 4, "45 min old"),
        (HOUR + 60 * MINUTE, 1, "15 min newer"),
    ):
        if new_image:
            feed.add_image(new_image)
        feed.download()
        out = feed.archive()
        assert (out["DONE"], metadata(out["LATEST"])["TITLE"]) == (
            done,
            f"Combined rain (image {title})",
        )


def test_water_vapour_that_is_an_hour_behind_the_infrared_is_left_out(feed):
    feed.add_image(HOUR - 60 * MINUTE)
    feed.add_image(HOUR - 60 * MINUTE, "WV")
    feed.add_radar(HOUR - 15 * MINUTE, HOUR - 30 * MINUTE)
    feed.download()
    out = feed.archive()
    assert (out["DONE"], out["FAILED"]) == (5, 0)
    assert "WATER_VAPOUR" not in metadata(out["LATEST"])["INPUTS"]


@pytest.mark.parametrize("admits_it", [False, True])
def test_a_cut_off_download_leaves_no_file(run, feed, tmp_path, admits_it):
    feed.fault = lambda handler, body: (
        handler.path.endswith(".nc")
        and handler.answer(200, body[:1000], 0 if admits_it else len(body))
    )
    assert feed.download()["NEW_FILES"] == 3
    assert "GMGSI LW feed that could not be fetched: 1" in run.warnings
    assert not os.listdir(tmp_path / "d" / "infrared")
    feed.fault = lambda *_: False
    assert feed.download()["NEW_FILES"] == 1


def test_a_host_that_hangs_costs_one_time_out(run, feed, short_time_out):
    def is_cloudferro(path):
        return path.startswith((f"/{FIRST}/", "/openradar-archive/"))

    feed.fault = lambda handler, _: is_cloudferro(handler.path) and feed.ending.wait(60)
    assert feed.download()["NEW_FILES"] == 4
    assert sum(is_cloudferro(path) for path, _ in feed.requests) == 1
    assert f"{FIRST} timed out" in run.warnings
    feed.fault = lambda *_: feed.ending.wait(60)
    with refused("OPERA feed cannot be reached.*timed out"):
        feed.download()


@pytest.mark.parametrize("in_background", [False, True])
def test_a_silent_server_can_be_cancelled(run, feed, in_background):
    waited = threading.Event()

    def cancel_and_hang(*_):
        if not in_background:  # on the main thread, QGIS listens only once the request is away
            feed.ending.wait(0.5)
        feedback.cancel()
        if not feed.ending.wait(30):
            waited.set()

    feed.fault = cancel_and_hang
    start = run.in_background if in_background else run
    for _ in range(30 if in_background else 1):  # the cancel races the request
        feedback = Feedback()
        with refused("Cancelled"):
            start("download", feedback, ENDPOINT=feed.address)
    assert not waited.is_set()


def test_a_key_never_decides_a_path(feed, tmp_path):
    stem = opera_key(HOUR + 50 * MINUTE)
    for ending in ("/../../../out.h5", "\\..\\..\\out.h5", "/../../" + stem.rpartition("/")[2]):
        feed.files[FIRST][stem + ending] = b"x"
    assert feed.download()["NEW_FILES"] == 4
    assert not list(tmp_path.rglob("*out.h5"))


@pytest.mark.parametrize(
    ("body", "reason"),
    [(b"<html>Sign in</html>", "not a whole S3 listing"), (bytes(5 * 2**20), "too large")],
    ids=["page", "endless"],
)
def test_what_is_no_listing(feed, body, reason):
    feed.fault = lambda handler, _: handler.answer(200, body)
    with refused(reason):
        feed.download()


def test_a_period_is_what_was_asked_for(run, feed):
    feed.add_radar(
        *(VALENCIA + step * 15 * MINUTE for step in (0, 1, 2, 5, 6, 7, 8)),
        stores=["openradar-archive"],
    )
    feed.download(TIME="2024-10-29 17:00", UNTIL="2024-10-29 20:00")
    gaps = "2024-10-29 17:00 to 18:00 UTC; 2024-10-29 18:45 to 19:15 UTC."
    assert gaps in run.warnings
    total = feed.archive()["TOTAL_RASTER"]
    assert f"counts 90 of the period's 180 min. Missing: {gaps}" in run.warnings
    close(read(total), [[1.5 * (1e4 / 200) ** (1 / 1.6), 0]])  # the cycle of 20:00 is after it


def test_keep_days_deletes_only_its_own_files_and_does_not_fetch_them_again(feed, tmp_path):
    times = [VALENCIA + days * 1440 * MINUTE for days in range(4)]
    feed.add_radar(*times, stores=["openradar-archive"])
    for at in times:
        feed.add_image(at)
    assert feed.download(TIME="2024-10-29", UNTIL="2024-10-31")["NEW_FILES"] == 4
    own = tmp_path / "d" / "radar" / Path(opera_key(VALENCIA - 15 * MINUTE)).name
    own.write_text("put there by hand")
    for new_files in (4, 0):
        assert (
            feed.download(TIME="2024-10-29", UNTIL="2024-11-02", KEEP_DAYS=1)["NEW_FILES"]
            == new_files
        )
    assert set(os.listdir(own.parent)) == {
        own.name,
        *(Path(opera_key(at)).name for at in times[2:]),
    }
    assert len(os.listdir(tmp_path / "d" / "infrared")) == 2


def own_radar(tif, lon_lat, time="2024-10-29T18:05Z"):
    crs = "+proj=aeqd +lon_0={} +lat_0={}".format(*lon_lat)
    items = {"RAINSAT_TIME": time} if time else {}
    return tif(
        np.full((20, 20), 45, "f4"), unit="dBZ", **centred((20, 20), 4e3, crs, lon_lat), **items
    )


@pytest.mark.parametrize(
    ("lon_lat", "image"),
    [((-97, 35), "CMIPC"), ((-47, -23), "CMIPF"), ((-4, 40), "GLOBCOMP"), ((145, -38), "GLOBCOMP")],
    ids=["Oklahoma", "Brazil", "Spain", "Australia"],
)
def test_any_radar_gets_the_images_of_its_time_and_place(feed, tif, tmp_path, lon_lat, image):
    feed.add_image(VALENCIA, count=60)  # 300 K: a clear sky
    feed.files["noaa-goes16"] = {
        goes_key(VALENCIA, 13): goes_bytes(tmp_path, VALENCIA, 13),
        goes_key(VALENCIA, 13, "F"): goes_bytes(
            tmp_path, VALENCIA, 13, (1e-3, -0.15, 0.15), (300, 300)
        ),
    }
    out = feed.map(RADAR=own_radar(tif, lon_lat))
    assert image in inputs(out)["SATELLITE"]
    assert out["REMOVED_PIXELS"] == (400 if image == "GLOBCOMP" else 0)
    assert not any("openradar" in path or "mrms" in path for path, _ in feed.requests)


def test_a_radar_astride_the_sectors_edge_gets_an_older_full_disc(feed, tif, tmp_path):
    earlier = VALENCIA - timedelta(minutes=50)
    disc = goes_bytes(tmp_path, earlier, 13, (1e-3, -0.15, 0.15), (300, 300))
    feed.files["noaa-goes16"] = {
        goes_key(VALENCIA, 13): goes_bytes(tmp_path, VALENCIA, 13),
        goes_key(earlier, 13, "F"): disc,
    }
    out = feed.map(RADAR=own_radar(tif, (-75, 14.2)))
    assert "CMIPF" in inputs(out)["SATELLITE"]
    assert not out["UNCHECKED_PIXELS"]


def test_the_mosaic_stands_in_for_goes(feed, tif):
    feed.add_image(VALENCIA)
    assert "GLOBCOMP" in inputs(feed.map(RADAR=own_radar(tif, (-47, -23))))["SATELLITE"]


def test_a_radar_with_no_time_and_one_that_no_image_covers(run, feed, tif):
    feed.add_image(VALENCIA)
    timeless = own_radar(tif, (-4, 40), time=None)
    with refused("TIME.*does not say when"):
        feed.map(RADAR=timeless)
    assert "SATELLITE" in inputs(feed.map(RADAR=timeless, TIME="2024-10-29 18:00"))

    out = feed.map(RADAR=own_radar(tif, (15, 78)))
    assert "does not cover the radar's area" in run.warnings
    assert metadata(out["OUTPUT"])["TITLE"] == "Radar only"
    same(read(out["OUTPUT"]), 6)
    feed.map(RADAR=own_radar(tif, (15, 72.7)))
    assert "% of the radar's area, where no echo can be checked" in run.warnings


def test_far_hours_are_listed_only_if_the_near_files_fail(feed):
    def hours_listed():
        return {path.split("%40")[-1][:11] for path, _ in feed.requests if "OPERA%40" in path}

    early = HOUR - 150 * MINUTE
    feed.add_radar(early)
    feed.map(TIME=f"{TIMES[2]:%F %R}")
    assert f"{early:%Y%m%dT%H}" not in hours_listed()

    for store in (FIRST, STAND_BY):
        feed.files[store] = {opera_key(early): feed.files[store][opera_key(early)]}
        feed.files[store][opera_key(TIMES[2])] = b"damaged"
    assert feed.map(TIME=f"{TIMES[2]:%F %R}")["CYCLE_TIME"].startswith(f"{early:%FT%R}")


def test_an_earlier_frame_with_damaged_pixels_is_left_out_and_closed(feed, data, tmp_path):
    for at in TIMES[1:]:
        content = bytearray(real_opera_bytes(data, at))
        if at == TIMES[1]:
            with h5py.File(io.BytesIO(content)) as file:
                chunk = file["dataset1/data1/data"].id.get_chunk_info(0)
            content[chunk.byte_offset + chunk.size // 2] ^= 0xFF
        feed.files[FIRST][opera_key(at)] = bytes(content)
    gc.disable()
    try:
        out = feed.map(TIME=f"{TIMES[2]:%F %R}")
        still_open = [os.path.realpath(link) for link in Path("/proc/self/fd").glob("*")]
    finally:
        gc.enable()
    assert set(inputs(out)) == {"RADAR", "SATELLITE"}
    assert not [path for path in still_open if path.startswith(str(tmp_path))]


def test_a_running_feed_catches_up_and_fails_when_it_is_dead(feed, tmp_path):
    old = [HOUR - quarters * 15 * MINUTE for quarters in range(28, 0, -1)]
    for store in (FIRST, STAND_BY):
        feed.files[store].clear()
    feed.add_radar(*old[:4])
    feed.download(TIME=f"{old[0]:%Y-%m-%d %H:%M}", UNTIL=f"{old[3]:%Y-%m-%d %H:%M}")
    note = tmp_path / "d" / "rainsat-open-data.json"
    note.write_text(json.dumps(json.loads(note.read_text()) | {"asked": None}))  # as cron left it
    with refused("newest time of the OPERA feed"):
        feed.download(KEEP_DAYS=0.1)
    feed.add_radar(*old[4:], *TIMES)
    assert feed.download(KEEP_DAYS=0.1)["NEW_FILES"] == 24 + 3 + 1
    assert feed.download(KEEP_DAYS=0.1)["NEW_FILES"] == 0  # which must not delete the backlog
    assert feed.archive()["DONE"] >= 27
    a_day_ago = {"caught_up_at": f"{HOUR - 1440 * MINUTE:%FT%TZ}"}
    note.write_text(json.dumps(json.loads(note.read_text()) | a_day_ago))
    feed.download(KEEP_DAYS=0.1)
    assert len(list((tmp_path / "d" / "radar").iterdir())) == 10  # of the last 144 minutes


def test_a_running_feed_goes_back_for_a_gap_that_was_filled_late(feed, tmp_path):
    old = [HOUR - quarters * 15 * MINUTE for quarters in range(28, 0, -1)]
    feed.add_radar(old[0])
    feed.download(TIME=f"{old[0]:%Y-%m-%d %H:%M}", UNTIL=f"{old[0]:%Y-%m-%d %H:%M}")
    note = tmp_path / "d" / "rainsat-open-data.json"
    note.write_text(json.dumps(json.loads(note.read_text()) | {"asked": None}))
    feed.download()
    feed.add_radar(*old[1:])
    assert feed.download()["NEW_FILES"] == 27


def test_a_catch_up_that_is_cancelled_keeps_its_backlog(feed, tmp_path):
    old = [HOUR - hours * 60 * MINUTE for hours in (40, 39, 38, 2, 1)]
    feed.add_radar(old[0])
    feed.download(TIME=f"{old[0]:%Y-%m-%d %H:%M}", UNTIL=f"{old[0]:%Y-%m-%d %H:%M}")
    note = tmp_path / "d" / "rainsat-open-data.json"
    note.write_text(json.dumps(json.loads(note.read_text()) | {"asked": None}))
    feed.add_radar(*old[1:])
    for _ in range(2):
        feedback = Feedback()
        feed.fault = lambda request, _, stop=feedback.cancel: (
            request.path.endswith(f"{old[3]:%dT%H%M}%400%40RATE.h5") and stop()
        )
        with refused("Cancelled"):
            feed.download(feedback)
    feed.fault = lambda *_: False
    feed.download()
    assert len(list((tmp_path / "d" / "radar").iterdir())) == 8


def test_gmgsis_parallax_is_corrected_in_the_map_and_in_a_downloaded_folder(run, feed):
    assert "parallax" in metadata(feed.map()["OUTPUT"])["INPUTS"]
    assert "moved to the ground below the cloud" in run.notes
    feed.download()
    assert "parallax" in metadata(feed.archive()["LATEST"])["INPUTS"]
