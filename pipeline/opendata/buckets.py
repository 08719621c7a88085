"""Listing and fetching a feed's files, through faults, from whichever of its stores has them."""

from __future__ import annotations

import re
import time as clock
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta, timezone
from functools import partial
from html import unescape
from typing import NamedTuple, TypeVar
from urllib.parse import quote, urlencode

from ...basics.errors import InputError
from ...basics.language import tr
from .feeds import Feed, Store

_T = TypeVar("_T")

_PAUSES_S = (1.0, 3.0)  # before the second try, and the third
_MOST_PAGES, _MOST_PAGE_BYTES, _MOST_FILE_BYTES = 50, 4 * 2**20, 200 * 2**20
_MOST_EMPTY_FOLDERS = 3


class NetworkError(Exception):
    """`status` is HTTP's, or 0 if no whole answer came."""

    def __init__(self, reason: str, status: int = 0) -> None:
        super().__init__(reason)
        self.status = status


# The body at a URL, of at most so many bytes. The callable may raise, to cancel it.
Fetch = Callable[[str, int, Callable[[], None]], bytes]


class Remote(NamedTuple):
    time: datetime
    key: str
    size_bytes: int
    store: Store

    @property
    def name(self) -> str:
        return self.key.rpartition("/")[2]


class Buckets:
    def __init__(self, fetch: Fetch, endpoint: str, tick: Callable[[], None]) -> None:
        if endpoint and not re.fullmatch(r"https?://[^/@?#\s]+(/[^?#\s]*)?", endpoint):
            raise InputError(
                tr("Give an address that starts with http:// or https://."), "ENDPOINT"
            )
        self._fetch, self._endpoint, self._tick = fetch, endpoint, tick
        self._down: dict[str, NetworkError] = {}  # by address, so that none is waited for twice
        self.now = datetime.now(timezone.utc)

    def files(self, feed: Feed, start: datetime, end: datetime) -> list[Remote]:
        """In order of time. Of several files of one time, the last by name is the latest made."""
        found: dict[datetime, Remote] = {}
        hour = start.replace(minute=0, second=0, microsecond=0)
        while hour <= min(end, self.now):
            stores = feed.stores_for(hour, self.now)
            of_hour = self._first(feed, stores, partial(self._of_hour, feed, hour))
            found |= {file.time: file for file in sorted(of_hour) if start <= file.time <= end}
            hour += timedelta(hours=1)
        return list(found.values())

    def newest_time(self, feed: Feed) -> datetime | None:
        """However long ago the feed stopped."""

        def in_store(store: Store) -> list[Remote]:
            return self._descend(feed, store, store.hour_prefix.partition("%")[0])

        found = self._first(feed, feed.stores_for(self.now, self.now), in_store)
        return max(found).time if found else None

    def content(self, feed: Feed, file: Remote) -> bytes:
        def from_store(store: Store) -> list[bytes]:
            return [self._get(store, f"/{quote(file.key)}", file.size_bytes)]

        twins = [store for store in feed.stores if store.hour_prefix == file.store.hour_prefix]
        found = self._first(feed, sorted(twins, key=lambda store: store != file.store), from_store)
        if not found:
            raise _unreachable(feed, tr("{name} is listed, but is not there", name=file.name))
        return found[0]

    def _first(
        self, feed: Feed, stores: Sequence[Store], ask: Callable[[Store], list[_T]]
    ) -> list[_T]:
        """The first answer that is not empty. A fault counts only if no stand-by answers."""
        faults, has_answered = [], False
        for store in stores:
            try:
                if found := ask(store):
                    return found
                has_answered |= store.is_archive == stores[0].is_archive
            except NetworkError as error:
                faults += [] if error.status == 404 else [f"{store.url(self._endpoint)}: {error}"]
        if faults and not has_answered:
            raise _unreachable(feed, faults[0])
        return []

    def _of_hour(self, feed: Feed, hour: datetime, store: Store) -> list[Remote]:
        return self._list(feed, store, {"prefix": hour.strftime(store.hour_prefix)})[0]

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
        files, folders, query = [], [], {"list-type": "2", **query}
        for _ in range(_MOST_PAGES):
            page = self._get(store, f"/?{urlencode(query, quote_via=quote)}").decode(
                "utf-8", "replace"
            )
            for item in _elements("Contents", page):
                key, size = _text("Key", item), _text("Size", item)
                if (time := feed.time_of(key)) and size.isdigit() and ".." not in key:
                    files.append(Remote(time, key, int(size), store))
            folders += [_text("Prefix", item) for item in _elements("CommonPrefixes", page)]
            if _text("IsTruncated", page) != "true":
                return files, folders
            query["continuation-token"] = _text("NextContinuationToken", page)
        raise NetworkError(tr("its listing does not end"))

    def _get(self, store: Store, path: str, size_bytes: int | None = None) -> bytes:
        """A file of that size, or else a page of a listing."""
        address = store.url(self._endpoint)
        if address in self._down:
            raise self._down[address]
        for pause_s in (*_PAUSES_S, None):
            try:
                return self._whole(address + path, size_bytes)
            except NetworkError as error:
                if error.status in (400, 401, 403, 404):  # asking again would not help
                    raise
                if pause_s is None:
                    self._down[address] = error
                    break
            self._pause(pause_s)
        raise self._down[address]

    def _whole(self, url: str, size_bytes: int | None) -> bytes:
        most_bytes = _MOST_PAGE_BYTES if size_bytes is None else _MOST_FILE_BYTES
        body = self._fetch(url, most_bytes, self._tick)
        if size_bytes is None and b"</ListBucketResult>" not in body[-100:]:
            raise NetworkError(tr("its answer is not a whole S3 listing"))
        if size_bytes not in (None, len(body)):
            raise NetworkError(tr("{got} of {size} bytes came", got=len(body), size=size_bytes))
        return body

    def _pause(self, seconds: float) -> None:
        until = clock.monotonic() + seconds
        while clock.monotonic() < until:
            self._tick()
            clock.sleep(0.05)


def _elements(tag: str, text: str) -> list[str]:
    """A listing is flat enough to do without an XML parser, and so without its entity tricks."""
    return re.findall(f"<{tag}>(.*?)</{tag}>", text, re.DOTALL)


def _text(tag: str, text: str) -> str:
    return unescape("".join(_elements(tag, text)[:1]))


def _unreachable(feed: Feed, reason: str) -> InputError:
    return InputError(
        tr(
            "The {feed} feed cannot be reached ({reason}). Check the connection, and the proxy "
            "under Settings > Options > Network, or try later. Create Sample Data works offline.",
            feed=feed.name,
            reason=reason,
        )
    )
