"""Against moto's S3 server, and against small faulty ones. All are on the loopback address."""

import gzip
import json
import os
import shutil
import socket
import threading
from datetime import datetime, timedelta, timezone
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlparse

import boto3
import builders
import h5py
import numpy as np
import pytest
from moto.server import ThreadedMotoServer
from qgis.core import QgsNetworkAccessManager

from benchmarks.runner import Feedback
from rainsat.pipeline.opendata import buckets
from rainsat.pipeline.opendata.feeds import REGIONS
from support import metadata, read, refused

EUROPE, UNITED_STATES = 0, 1
OLD = datetime(2018, 8, 24, 18, tzinfo=timezone.utc)
HOUR = datetime.now(timezone.utc).replace(minute=0, second=0, microsecond=0) - timedelta(hours=1)


def opera_key(at, product="RATE"):
    return f"{at:%Y/%m/%d}/OPERA/COMP/OPERA@{at:%Y%m%dT%H%M}@0@{product}.h5"


def gmgsi_key(at, channel="LIR"):
    stamp, folder = f"{at:%Y%m%d%H%M}000", {"LIR": "LW", "WV": "WV"}[channel]
    name = f"GLOBCOMP{channel}_v3r0_blend_s{stamp}_e{stamp}_c{stamp}.nc"
    return f"GMGSI_{folder}/{at:%Y/%m/%d/%H}/{name}"


def gmgsi_bytes(folder, at, channel="LIR"):
    counts = np.full((300, 500), {"LIR": 170, "WV": 190}[channel])
    return Path(
        builders.gmgsi(folder / "g.nc", counts, f"{at:%Y-%m-%d %H:%M}", channel)
    ).read_bytes()


def opera_bytes(folder, at):
    stamp = {"what": {"date": f"{at:%Y%m%d}", "time": f"{at:%H%M%S}"}}
    return Path(builders.odim(folder / "o.h5", [[145, 0]], more=stamp, nodes="deboo")).read_bytes()


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(buckets, "_PAUSES_S", (0.01, 0.01))


@pytest.fixture(scope="module")
def s3(data, tmp_path_factory):
    """The real OPERA and MRMS files, with built satellite images of their times."""
    folder, server = (
        tmp_path_factory.mktemp("s3"),
        ThreadedMotoServer("127.0.0.1", 0, verbose=False),
    )
    server.start()
    endpoint = "http://{}:{}".format(*server.get_host_and_port())
    client = boto3.client(
        "s3", "us-east-1", endpoint_url=endpoint, aws_access_key_id="a", aws_secret_access_key="b"
    )

    def put(bucket, key, content):
        client.create_bucket(Bucket=bucket, ACL="public-read")
        client.put_object(Bucket=bucket, Key=key, Body=content, ACL="public-read")

    for at in (OLD, OLD + timedelta(minutes=15)):
        real = data / "radar" / f"T_PAAH21_C_EUOC_{at:%Y%m%d%H%M}00.hdf"
        put("openradar-archive", opera_key(at, "QIND_RATE"), real.read_bytes())
        put("openradar-archive", opera_key(at, "DBZH_QIND"), b"another product")
    put(
        "noaa-gmgsi-pds",
        "GMGSI_LW/2018/08/24/18/GLOBCOMPLIR_nc.2018082418",
        gmgsi_bytes(folder, OLD),
    )

    live = shutil.copyfile(
        data / "radar" / "T_PAAH22_C_EUOC_20241126010000.hdf", folder / "live.h5"
    )
    with h5py.File(live, "r+") as file:
        file["what"].attrs.update(
            date=np.bytes_(f"{HOUR:%Y%m%d}"), time=np.bytes_(f"{HOUR:%H}3000")
        )
    put("openradar-24h", opera_key(HOUR + timedelta(minutes=30)), live.read_bytes())
    put("openradar-24h", opera_key(HOUR + timedelta(minutes=45)), b"no satellite image is near")
    for channel in ("LIR", "WV"):
        put("noaa-gmgsi-pds", gmgsi_key(HOUR, channel), gmgsi_bytes(folder, HOUR, channel))

    mrms = gzip.compress(
        (data / "radar" / "PrecipRate_00.00_20190610-000000.grib2").read_bytes(), 1
    )
    put(
        "noaa-mrms-pds",
        "CONUS/PrecipRate_00.00/20190610/MRMS_PrecipRate_00.00_20190610-000000.grib2.gz",
        mrms,
    )
    for band, kelvin in ((13, 250), (9, 232), (7, 0)):
        path = builders.goes(
            folder / "c.nc",
            "CMI",
            np.full((150, 250), kelvin),
            {},
            "2019-06-10T00:01:20Z",
            (5.6e-4, -0.101, 0.128),
            band_id=band,
        )
        name = (
            f"OR_ABI-L2-CMIPC-M6C{band:02}_G16_s20191610001200_e20191610003570_c20191610004040.nc"
        )
        put("noaa-goes16", f"ABI-L2-CMIPC/2019/161/00/{name}", Path(path).read_bytes())
    yield endpoint
    server.stop()


def test_europe_now(run, s3, tmp_path):
    out = run("openrainmap", REGION=EUROPE, ENDPOINT=s3, FOLDER=tmp_path, REPORT=...)
    items = metadata(out["OUTPUT"])
    assert items["TIME"] == out["CYCLE_TIME"] == f"{HOUR:%Y-%m-%dT%H}:30:00Z"
    assert 30 <= out["AGE_MINUTES"] < 120
    assert "WATER_VAPOUR" in items["INPUTS"]
    for shown in (items["CREDIT"], run.notes, Path(out["REPORT"]).read_text(encoding="utf-8")):
        assert "EUMETNET OPERA, CC BY 4.0" in shown
    assert np.isfinite(read(out["OUTPUT"])).mean() > 0.9


def test_the_united_states_at_a_time_from_qgis_process(qgis_process, s3, tmp_path):
    words = ["REGION=1", "TIME=2019-06-10 00:10", f"ENDPOINT={s3}", f"OUTPUT={tmp_path / 'a.tif'}"]
    out = qgis_process("run", "rainsat:openrainmap", "--json", "--", *words)["results"]
    items = metadata(out["OUTPUT"])
    assert items["TIME"] == "2019-06-10T00:00:00Z"
    assert "KTLX" in items["RADARS"]
    assert "C09" in json.loads(items["INPUTS"])["WATER_VAPOUR"][0]["file"]
    assert np.nanmax(read(out["OUTPUT"])) == 8  # 148.8 mm/h
    assert (tmp_path / "a.qml").exists()


def test_a_download_is_an_archive_and_fetches_nothing_twice(run, s3, tmp_path):
    given = {
        "TIME": "2018-08-24 18:00",
        "UNTIL": "2018-08-24 19:00",
        "ENDPOINT": s3,
        "OUTPUT": tmp_path / "d",
    }
    assert run("download", **given)["NEW_FILES"] == 3
    assert "Files to fetch: 3, 4.1 MB" in run.notes
    assert run("download", **given)["NEW_FILES"] == 0
    out = run(
        "processarchive", RADAR_FILES=tmp_path / "d", EXTENT="-9,3,36,44 [EPSG:4326]", TOTAL=True
    )
    assert (out["DONE"], out["FAILED"]) == (2, 0)
    assert "OPERA" in metadata(out["TOTAL_RASTER"])["CREDIT"]
    with refused("another region"):
        run("download", **given | {"REGION": UNITED_STATES, "TIME": "2019-06-10", "UNTIL": None})


def test_the_model_from_a_period_to_a_total(run, s3):
    given = {
        "TIME": "2018-08-24 18:00",
        "UNTIL": "2018-08-24 19:00",
        "EXTENT": "-9,3,36,44 [EPSG:4326]",
    }
    out = run("Open data to animation and total", **given, REGION=EUROPE, ENDPOINT=s3)
    (folder,) = (path for name, path in out.items() if name.startswith("processarchive:"))
    assert (
        metadata(Path(folder, "total.tif"))["PERIOD"] == "2018-08-24T18:00:00Z/2018-08-24T18:30:00Z"
    )


def test_a_stalled_feed_and_a_gap_are_named(run, s3):
    with refused(r"newest time of the MRMS feed is 2019-06-10 00:00 UTC, \d+ days ago. Try later"):
        run("openrainmap", REGION=UNITED_STATES, ENDPOINT=s3)
    with refused("OPERA feed has no file.*2020-01-01"):
        run("openrainmap", TIME="2020-01-01 12:00", ENDPOINT=s3)
    with refused("(?s)MRMS.*GOES C13"):
        run("download", CHECK=True, ENDPOINT=s3)
    assert "GMGSI WV works" in run.notes


@pytest.fixture
def nowhere():
    """A port of ours on which nothing listens."""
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


class Faulty(BaseHTTPRequestHandler):
    """Lists one key a page. `server.fault(handler, body)` may answer instead, and return True."""

    def do_GET(self):
        url = urlparse(self.path)
        bucket, _, key = unquote(url.path)[1:].partition("/")
        files, query = self.server.files.get(bucket, {}), parse_qs(url.query)
        self.server.requests.append((self.path, dict(self.headers)))
        body = files.get(key)
        if not key:
            keys = sorted(name for name in files if name.startswith(query.get("prefix", [""])[0]))
            at = int(query.get("continuation-token", ["+0"])[0][1:])
            body = "".join(
                f"<Contents><Key>{name}</Key><Size>{len(files[name])}</Size></Contents>"
                for name in keys[at : at + 1]
            )
            if at + 1 < len(keys):
                body += "<IsTruncated>true</IsTruncated>"
                body += f"<NextContinuationToken>+{at + 1}</NextContinuationToken>"
            body = f"<ListBucketResult>{body}</ListBucketResult>".encode()
        if not self.server.fault(self, body):
            self.answer(404 if body is None else 200, body or b"")

    def answer(self, status, body, length=None):
        self.send_response(status)
        self.send_header("Content-Length", length or len(body))
        self.end_headers()
        self.wfile.write(body)
        return True

    def log_message(self, *_):
        pass


@pytest.fixture
def faulty(run, tmp_path):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Faulty)
    times = [HOUR + timedelta(minutes=minutes) for minutes in (0, 15, 30)]
    radar = {opera_key(at): opera_bytes(tmp_path, at) for at in times}
    server.files = {
        "openradar-24h": radar,
        "openradar-24h-backup": dict(radar),
        "noaa-gmgsi-pds": {gmgsi_key(HOUR): gmgsi_bytes(tmp_path, HOUR)},
    }
    server.requests, server.fault, server.ending = [], lambda *_: False, threading.Event()
    server.address = f"http://127.0.0.1:{server.server_port}"
    server.download = lambda *feedback: run(
        "download", *feedback, ENDPOINT=server.address, OUTPUT=tmp_path / "d"
    )
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    yield server
    server.ending.set()
    server.shutdown()
    server.server_close()


def test_pages_escaping_no_credentials_and_no_water_vapour(run, faulty, tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "mine")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "secret")
    assert faulty.download()["NEW_FILES"] == 4
    assert not any("@" in path or "Authorization" in headers for path, headers in faulty.requests)
    run("openrainmap", ENDPOINT=faulty.address, FOLDER=tmp_path)
    assert "no water vapour image" in run.notes


def test_a_passing_fault_is_tried_again_and_a_lasting_one_goes_to_the_stand_by(faulty):
    def fault(handler, body):
        is_first_try = [path for path, _ in faulty.requests].count(handler.path) == 1
        return (is_first_try or "/openradar-24h/" in handler.path) and handler.answer(503, b"")

    faulty.fault = fault
    assert faulty.download()["NEW_FILES"] == 4
    assert sum("/openradar-24h/" in path for path, _ in faulty.requests) == 3


@pytest.mark.parametrize("admits_it", [False, True])
def test_a_cut_off_download_leaves_no_file(faulty, tmp_path, admits_it):
    faulty.fault = lambda handler, body: (
        handler.path.endswith(".nc")
        and handler.answer(200, body[:1000], None if admits_it else len(body))
    )
    with refused("GMGSI LW feed cannot be reached"):
        faulty.download()
    assert not os.listdir(tmp_path / "d" / "infrared")
    faulty.fault = lambda *_: False
    assert faulty.download()["NEW_FILES"] == 3


def test_a_silent_server_times_out_and_can_be_cancelled(faulty):
    faulty.fault = lambda *_: faulty.ending.wait(60)
    feedback = Feedback()
    threading.Timer(0.2, feedback.cancel).start()
    with refused("Cancelled"):
        faulty.download(feedback)
    usual_ms = QgsNetworkAccessManager.timeout()
    QgsNetworkAccessManager.setTimeout(100)
    try:
        with refused("OPERA feed cannot be reached.*timed out"):
            faulty.download()
    finally:
        QgsNetworkAccessManager.setTimeout(usual_ms)


def test_a_key_never_decides_a_path(faulty, tmp_path):
    stem = opera_key(HOUR + timedelta(minutes=5))
    for ending in ("/../../../out.h5", "\\..\\..\\out.h5", "/../../" + stem.rpartition("/")[2]):
        faulty.files["openradar-24h"][stem + ending] = b"x"
    assert faulty.download()["NEW_FILES"] == 4
    assert not list(tmp_path.rglob("*out.h5"))


def test_a_web_page_is_no_listing(faulty):
    faulty.fault = lambda handler, _: handler.answer(200, b"<html>Sign in to the network</html>")
    with refused("not a whole S3 listing"):
        faulty.download()
