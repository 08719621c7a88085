"""A small S3 server on the loopback address, and the keys that the open feeds really use."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timezone
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlparse

GMGSI_3_SINCE = datetime(2025, 3, 10, tzinfo=timezone.utc)


def opera_key(at: datetime, product: str = "RATE") -> str:
    return f"{at:%Y/%m/%d}/OPERA/COMP/OPERA@{at:%Y%m%dT%H%M}@0@{product}.h5"


def mrms_key(at: datetime) -> str:
    return f"CONUS/PrecipRate_00.00/{at:%Y%m%d}/MRMS_PrecipRate_00.00_{at:%Y%m%d-%H%M%S}.grib2.gz"


def gmgsi_key(at: datetime, channel: str = "LIR") -> str:
    stamp, folder = f"{at:%Y%m%d%H%M}000", {"LIR": "LW", "WV": "WV"}[channel]
    name = (
        f"v3r0_blend_s{stamp}_e{stamp}_c{stamp}.nc" if at >= GMGSI_3_SINCE else f"nc.{at:%Y%m%d%H}"
    )
    return f"GMGSI_{folder}/{at:%Y/%m/%d/%H}/GLOBCOMP{channel}_{name}"


def goes_key(at: datetime, band: int, sector: str = "C", satellite: int = 16) -> str:
    stamp, product = f"{at:%Y%j%H%M%S}0", f"ABI-L2-CMIP{sector}"
    name = f"OR_{product}-M6C{band:02}_G{satellite}_s{stamp}_e{stamp}_c{stamp}.nc"
    return f"{product}/{at:%Y/%j/%H}/{name}"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        url = urlparse(self.path)
        bucket, _, key = unquote(url.path)[1:].partition("/")
        files = self.server.files[bucket]
        self.server.requests.append((self.path, dict(self.headers)))
        body = files.get(key) if key else self._listing(files, parse_qs(url.query))
        if not self.server.fault(self, body):
            self.answer(404 if body is None else 200, body or b"")

    def answer(self, status: int, body: bytes, length: int = 0) -> bool:
        with suppress(ConnectionError):
            self.send_response(status)
            self.send_header("Content-Length", str(length or len(body)))
            self.end_headers()
            self.wfile.write(body)
        return True

    def log_message(self, *_: object) -> None:
        pass

    def _listing(self, files: dict[str, bytes], query: dict[str, list[str]]) -> bytes:
        keys = sorted(name for name in files if name.startswith(query.get("prefix", [""])[0]))
        start = int(query.get("continuation-token", ["+0"])[0][1:])
        end = start + self.server.page_keys
        body = "".join(
            f"<Contents><Key>{name}</Key><Size>{len(files[name])}</Size></Contents>"
            for name in keys[start:end]
        )
        if end < len(keys):
            body += "<IsTruncated>true</IsTruncated>"
            body += f"<NextContinuationToken>+{end}</NextContinuationToken>"
        return f"<ListBucketResult>{body}</ListBucketResult>".encode()


class Server(ThreadingHTTPServer):
    """`files` go by bucket and key. `fault(handler, body)` may answer instead, and return True."""

    def __init__(self, page_keys: int) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.address, self.page_keys = f"http://127.0.0.1:{self.server_port}", page_keys
        self.files: dict[str, dict[str, bytes]] = defaultdict(dict)
        self.requests: list[tuple[str, dict[str, str]]] = []
        self.fault: Callable[..., object] = lambda *_: False
        self.ending = threading.Event()  # for a fault that hangs to wait on


@contextmanager
def serving(page_keys: int = 1000) -> Iterator[Server]:
    with Server(page_keys) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.ending.set()
            server.shutdown()
