"""Listing and fetching a feed's files, through faults, from whichever of its stores has them."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from time import monotonic, sleep
from typing import NamedTuple
from urllib.parse import quote, urlencode
from xml.etree import ElementTree  # nosec B405

from ...basics import clock
from ...basics.errors import InputError
from ...basics.language import tr
from ..run import Run
from .feeds import Feed, Store

_PAUSES_S = (1.0, 3.0)  # before the second try, and the third
_MOST_PAGES = 50
_MOST_PAGE_BYTES = 4 * 2**20
_MOST_FILE_BYTES = 200 * 2**20
_MOST_EMPTY_FOLDERS = 3


class NetworkError(Exception):
    """A request failed. `status` is HTTP's, or 0 if no whole answer came."""

    def __init__(self, reason: str, status: int = 0) -> None:
        super().__init__(reason)
        self.status = status


class HangError(NetworkError):
    """The host gave no answer in time."""


Fetch = Callable[[str, int], bytes]  # the body at a URL, of at most so many bytes


class Remote(NamedTuple):
    time: datetime
    key: str
    size_bytes: int
    store: Store

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2]


class Listing(NamedTuple):
    files: list[Remote]  # in order of time
    fault: str  # why some hour could not be listed at all; or empty


class Buckets:
    def __init__(self, run: Run, fetch: Fetch, endpoint: str) -> None:
        if endpoint and not re.fullmatch(r"https?://[^/@?#\s]+(/[^?#\s]*)?", endpoint):
            raise InputError(
                tr("Give an address that starts with http:// or https://."), "ENDPOINT"
            )
        self._run = run
        self._fetch = fetch
        self._endpoint = endpoint
        self._hung: dict[str, HangError] = {}  # by host, so that none is waited for twice
        self._failing: set[str] = set()  # buckets that get one try a request, until one works
        self._pages: dict[tuple[str, str], ElementTree.Element] = {}
        self.now = clock.now()

    def files(self, feed: Feed, start: datetime, end: datetime) -> Listing:
        found: list[Remote] = []
        fault = ""
        hour = start.replace(minute=0, second=0, microsecond=0)
        while hour <= min(end, self.now):
            of_hour = self._of_hour(feed, hour)
            found += [file for file in of_hour.files if start <= file.time <= end]
            fault = fault or of_hour.fault
            hour += timedelta(hours=1)
        return Listing(found, fault)

    def newest_time(self, feed: Feed) -> datetime | None:
        """Return the feed's newest time, however long ago it stopped."""
        for store in feed.stores_for(self.now, self.now):
            try:
                if found := self._descend(feed, store, store.hour_prefix.partition("%")[0]):
                    return max(found).time
            except NetworkError:
                continue
        return None

    def content(self, feed: Feed, file: Remote) -> bytes:
        """Fetch a file from its store or any with the same keys, or raise NetworkError."""
        mirrors = [store for store in feed.stores if store.hour_prefix == file.store.hour_prefix]
        faults = []
        for store in sorted(mirrors, key=lambda store: store != file.store):
            try:
                return self._get(store, f"/{quote(file.key)}", file.size_bytes)
            except NetworkError as error:
                faults.append(error)
        raise faults[0]

    def _of_hour(self, feed: Feed, hour: datetime) -> Listing:
        """List an hour's files. Each store fills the steps that those before it lack."""
        stores = feed.stores_for(hour, self.now)
        by_step: dict[int, Remote] = {}
        faults = []
        has_answered = False
        for store in stores:
            try:
                files, _ = self._list(feed, store, {"prefix": hour.strftime(store.hour_prefix)})
            except NetworkError as error:
                if error.status != 404:
                    faults.append(f"{store.url(self._endpoint)}: {error}")
                continue
            has_answered |= bool(files) or store.is_archive == stores[0].is_archive
            # Of several files of one step, the last by name is the latest made.
            by_step = {file.time.minute // feed.step_min: file for file in sorted(files)} | by_step
            if len(by_step) == 60 // feed.step_min:
                break
        return Listing(sorted(by_step.values()), faults[0] if faults and not has_answered else "")

    def _descend(self, feed: Feed, store: Store, prefix: str) -> list[Remote]:
        files, folders = self._list(feed, store, {"prefix": prefix, "delimiter": "/"})
        part = store.hour_prefix.split("/")[prefix.count("/") :][:1]
        pattern = r"\d+" if "%" in "".join(part) else re.escape("".join(part))
        wanted = [name for name in folders if re.fullmatch(f"{re.escape(prefix)}{pattern}/", name)]
        for folder in sorted(wanted, reverse=True)[: _MOST_EMPTY_FOLDERS if part else 0]:
            files = files or self._descend(feed, store, folder)
        return files

    def _list(
        self, feed: Feed, store: Store, query: dict[str, str]
    ) -> tuple[list[Remote], list[str]]:
        files = []
        folders = []
        query = {"list-type": "2", **query}
        for _ in range(_MOST_PAGES):
            page = self._page(store, f"/?{urlencode(query, quote_via=quote)}")
            for item in page.iterfind("{*}Contents"):
                key = item.findtext("{*}Key", "")
                size = item.findtext("{*}Size", "")
                time = feed.time_of(key)
                if time and re.fullmatch("[0-9]{1,15}", size) and ".." not in key:
                    files.append(Remote(time, key, int(size), store))
            folders += [item.text or "" for item in page.iterfind("{*}CommonPrefixes/{*}Prefix")]
            if page.findtext("{*}IsTruncated") != "true":
                return files, folders
            query["continuation-token"] = page.findtext("{*}NextContinuationToken", "")
        raise NetworkError(tr("its listing does not end"))

    def _page(self, store: Store, path: str) -> ElementTree.Element:
        """Return a page of a listing. It is kept, because GOES lists all its bands together."""
        if (store.bucket, path) not in self._pages:
            self._pages[store.bucket, path] = _parsed(self._get(store, path))
        return self._pages[store.bucket, path]

    def _get(self, store: Store, path: str, size_bytes: int | None = None) -> bytes:
        """Fetch a file of that size, or else a page of a listing."""
        address = store.url(self._endpoint)
        pauses_s = [] if store.bucket in self._failing else list(_PAUSES_S)
        while store.host not in self._hung:
            self._run.tick()
            try:
                body = self._whole(address + path, size_bytes)
            except HangError as error:
                self._hung[store.host] = error
                self._run.log.warn(
                    tr("{address} timed out, and is not asked again in this run.", address=address)
                )
            except NetworkError as error:
                if error.status in (400, 401, 403, 404):  # asking again would not help
                    raise
                if not pauses_s:
                    self._failing.add(store.bucket)
                    raise
                self._pause(pauses_s.pop(0))
            else:
                self._failing.discard(store.bucket)
                return body
        raise self._hung[store.host]

    def _whole(self, url: str, size_bytes: int | None) -> bytes:
        body = self._fetch(url, _MOST_PAGE_BYTES if size_bytes is None else _MOST_FILE_BYTES)
        if size_bytes is None and b"</ListBucketResult>" not in body[-100:]:
            raise NetworkError(tr("its answer is not a whole S3 listing"))
        if size_bytes not in (None, len(body)):
            raise NetworkError(tr("{got} of {size} bytes came", got=len(body), size=size_bytes))
        return body

    def _pause(self, seconds: float) -> None:
        until = monotonic() + seconds
        while monotonic() < until:
            self._run.tick()
            sleep(0.05)


def _parsed(listing: bytes) -> ElementTree.Element:
    text = listing.decode("utf-8", "replace")
    if "<!DOCTYPE" not in text:  # which no listing has, and without which there are no entities
        with suppress(ElementTree.ParseError):
            return ElementTree.fromstring(text)  # nosec B314
    raise NetworkError(tr("its answer is not a whole S3 listing"))
