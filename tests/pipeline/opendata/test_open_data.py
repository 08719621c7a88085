"""Real radar files on moto's S3 server, which is on the loopback address."""

import json
import os
import re
import socket
import subprocess
from datetime import datetime, timezone
from pathlib import Path

import boto3
import numpy as np
import pytest
from feeds import (
    HOUR,
    MINUTE,
    NOW,
    VALENCIA,
    gmgsi_bytes,
    goes_bytes,
    real_mrms_bytes,
    real_opera_bytes,
)
from moto.server import ThreadedMotoServer

from benchmarks.bucket import gmgsi_key, goes_key, mrms_key, opera_key
from rainsat.pipeline.opendata import buckets
from rainsat.pipeline.opendata.feeds import REGIONS
from support import QGIS_PROCESS, metadata, read, refused
from tools import ROOT

EUROPE, UNITED_STATES = 0, 1
BEFORE_GMGSI = datetime(2018, 8, 24, 18, tzinfo=timezone.utc)
SPAIN = "-9,3,36,44 [EPSG:4326]"


@pytest.fixture(scope="module")
def s3(data, tmp_path_factory):
    """The satellite images are built."""
    folder = tmp_path_factory.mktemp("s3")
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = "http://{}:{}".format(*server.get_host_and_port())
    client = boto3.client(
        "s3", "us-east-1", endpoint_url=endpoint, aws_access_key_id="a", aws_secret_access_key="b"
    )

    def put(bucket, key, content):
        client.create_bucket(Bucket=bucket, ACL="public-read")
        client.put_object(Bucket=bucket, Key=key, Body=content, ACL="public-read")

    real = data / "radar" / "T_PAAH21_C_EUOC_20180824180000.hdf"
    put("openradar-archive", opera_key(BEFORE_GMGSI, "QIND_RATE"), real.read_bytes())
    put("openradar-archive", opera_key(BEFORE_GMGSI, "DBZH_QIND"), b"another product")
    for at in (VALENCIA, VALENCIA + 15 * MINUTE):
        put("openradar-archive", opera_key(at), real_opera_bytes(data, at))
    for at in (HOUR + 30 * MINUTE, HOUR + 45 * MINUTE):
        put("openradar-24h", opera_key(at), real_opera_bytes(data, at))
    for at in (VALENCIA, HOUR):
        for channel in ("LIR", "WV"):
            put("noaa-gmgsi-pds", gmgsi_key(at, channel), gmgsi_bytes(folder, at, channel))
    put("noaa-mrms-pds", mrms_key(VALENCIA), real_mrms_bytes(data, VALENCIA))
    for band in (13, 9, 7):
        at = VALENCIA + MINUTE
        put("noaa-goes16", goes_key(at, band), goes_bytes(folder, at, band))
    yield endpoint
    server.stop()


def test_europe_now_is_the_newest_radar_and_says_how_old_the_image_is(run, s3, tmp_path):
    out = run.in_background("openrainmap", REGION=EUROPE, ENDPOINT=s3, FOLDER=tmp_path, REPORT=...)
    items = metadata(out["OUTPUT"])
    assert items["TIME"] == out["CYCLE_TIME"] == f"{HOUR:%Y-%m-%dT%H}:45:00Z"
    assert items["TITLE"] == "Combined rain (image 45 min old)"
    assert out["AGE_MINUTES"] == 25
    assert "WATER_VAPOUR" in items["INPUTS"]
    for shown in (items["CREDIT"], run.notes, Path(out["REPORT"]).read_text(encoding="utf-8")):
        assert "EUMETNET OPERA, CC BY 4.0" in shown
    assert np.isfinite(read(out["OUTPUT"])).mean() > 0.9


def test_the_united_states_at_a_time_from_qgis_process(qgis_process, s3, tmp_path):
    words = ["REGION=1", "TIME=2024-10-29 18:10", f"ENDPOINT={s3}", f"OUTPUT={tmp_path / 'a.tif'}"]
    out = qgis_process("run", "rainsat:openrainmap", "--json", "--", *words)["results"]
    items = metadata(out["OUTPUT"])
    assert items["TIME"] == "2024-10-29T18:00:00Z"
    assert "KTLX" in items["RADARS"]
    assert "C09" in json.loads(items["INPUTS"])["WATER_VAPOUR"][0]["file"]
    assert np.nanmax(read(out["OUTPUT"])) == 8  # 148.8 mm/h
    assert (tmp_path / "a.qml").exists()


def test_before_a_feed_began(run, s3):
    out = run("openrainmap", TIME="2018-08-24 18:00", ENDPOINT=s3)
    assert metadata(out["OUTPUT"])["TITLE"] == "Radar only"
    assert "GMGSI" not in metadata(out["OUTPUT"])["CREDIT"]
    assert "GMGSI LW feed starts on 2021-07-12" in run.warnings
    with refused("MRMS feed starts on 2020-10-14"):
        run("openrainmap", REGION=UNITED_STATES, TIME="2019-06-10", ENDPOINT=s3)


def test_a_download_is_an_archive_and_fetches_nothing_twice(run, s3, tmp_path):
    given = {
        "TIME": "2024-10-29 18:00",
        "UNTIL": "2024-10-29 18:30",
        "ENDPOINT": s3,
        "OUTPUT": tmp_path / "d",
    }
    assert run("download", **given)["NEW_FILES"] == 4
    assert "Files to fetch: 4, " in run.notes
    assert run("download", **given)["NEW_FILES"] == 0
    assert not run.warnings
    out = run("processarchive", RADAR_FILES=tmp_path / "d", EXTENT=SPAIN, TOTAL=True)
    assert (out["DONE"], out["FAILED"]) == (2, 0)
    assert "OPERA" in metadata(out["TOTAL_RASTER"])["CREDIT"]
    with refused("another region"):
        run("download", **given | {"REGION": UNITED_STATES})


def test_the_model_totals_the_period_that_was_asked_for(run, s3):
    given = {"TIME": "2024-10-29", "UNTIL": "2024-10-30", "EXTENT": SPAIN}
    out = run("Open data to animation and total", **given, REGION=EUROPE, ENDPOINT=s3)
    (folder,) = (path for name, path in out.items() if name.startswith("processarchive:"))
    items = metadata(Path(folder, "total.tif"))
    assert items["PERIOD"] == "2024-10-29T00:00:00Z/2024-10-30T00:00:00Z"
    assert (items["COUNTED_MINUTES"], items["PERIOD_MINUTES"]) == ("30.0", "1440.0")
    assert "only 2 %" in items["TITLE"]


def _todays_manual():
    manual = (ROOT / "docs" / "live.md").read_text(encoding="utf-8")
    return manual.replace(" qgis_process run", f" {QGIS_PROCESS} run")


def _manual_of_1_3():
    return subprocess.check_output(["git", "show", "ba8e87a:docs/data.md"], cwd=ROOT, text=True)


@pytest.mark.parametrize(("manual", "folder"), [(_todays_manual, "rain"), (_manual_of_1_3, "maps")])
def test_the_manuals_cron_line(s3, profile, tmp_path, manual, folder):
    (line,) = re.findall(r"^\*/15 \* \* \* \* (.+)", manual(), re.M)
    assert "%" not in line  # which cron takes for a new line
    line = line.replace("REGION=0", f"REGION=0 ENDPOINT={s3}")
    bare = {name: profile[name] for name in ("QGIS_CUSTOM_CONFIG_PATH", "PATH")}
    bare |= {"HOME": str(tmp_path), "TZ": "UTC"}
    shell = ["faketime", "--exclude-monotonic", f"{NOW:%F %T}", "sh", "-c"]
    subprocess.run([*shell, line], env=bare, cwd=tmp_path, check=True)
    assert metadata(tmp_path / folder / "latest.tif")["TITLE"] == "Combined rain (image 45 min old)"
    assert {"latest_rate.tif", "total.tif", "hourly"} <= set(os.listdir(tmp_path / folder))
    stalled = line.replace("REGION=0", "REGION=1").replace("OUTPUT=", "OUTPUT=other_", 1)
    assert subprocess.run([*shell, stalled], env=bare, cwd=tmp_path).returncode


def test_a_stalled_feed_and_a_gap_are_named(run, s3):
    with refused(r"newest time of the MRMS feed is 2024-10-29 18:00 UTC, \d+ days ago. Try later"):
        run("openrainmap", REGION=UNITED_STATES, ENDPOINT=s3)
    with refused("OPERA feed has no file.*2020-01-01"):
        run("openrainmap", TIME="2020-01-01 12:00", ENDPOINT=s3)
    with refused("(?s)MRMS.*GOES C13"):
        run("download", CHECK=True, ENDPOINT=s3)
    assert "GMGSI WV works" in run.notes


@pytest.fixture
def nowhere(monkeypatch):
    """A port of ours on which nothing listens."""
    monkeypatch.setattr(buckets, "_PAUSES_S", (0.01, 0.01))
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "OPERA feed cannot be reached.*refused.*proxy"),
        ({"TIME": "2024-01-01", "UNTIL": "2024-01-09"}, "UNTIL.*at most 7 days"),
        ({"TIME": "2024-01-02", "UNTIL": "2024-01-01"}, "UNTIL.*forward"),
        ({"TIME": "2999-01-01"}, "TIME.*yet to come"),
        ({"ENDPOINT": "file:///tmp"}, "ENDPOINT.*http"),
    ],
)
def test_refusals(run, nowhere, given, message):
    with refused(message):
        run("download", **{"ENDPOINT": nowhere} | given)


def test_the_real_addresses():
    assert [store.url("") for region in REGIONS for store in region.feeds["RADAR"].stores] == [
        "https://s3.waw3-1.cloudferro.com/openradar-24h",
        "https://object-store.os-api.cci1.ecmwf.int/openradar-24h-backup",
        "https://s3.waw3-1.cloudferro.com/openradar-archive",
        "https://noaa-mrms-pds.s3.amazonaws.com",
    ]
