"""Copies of remote files in a local folder. One that cannot be had costs only itself."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from ...basics.language import tr
from ...basics.log import Log, some
from ...rasters.staging import make_folder
from ..run import save
from .buckets import Buckets, NetworkError, Remote
from .feeds import Feed


class FeedCopies:
    """Feed copies are the local copies of one feed's files."""

    def __init__(self, buckets: Buckets, feed: Feed, folder: Path) -> None:
        self._buckets = buckets
        self.feed = feed
        self._folder = folder
        self.fetched: list[Remote] = []
        self.faults: dict[Remote, str] = {}

    def path(self, file: Remote) -> Path:
        return self._folder / file.name

    def holds(self, file: Remote) -> bool:
        path = self.path(file)
        return path.is_file() and path.stat().st_size == file.size_bytes

    def get(self, file: Remote) -> bool:
        """Fetch a file unless it is here already, and tell whether it is here now."""
        if not (self.holds(file) or file in self.faults):
            try:
                content = self._buckets.content(self.feed, file)
            except NetworkError as error:
                self.faults[file] = str(error)
            else:
                make_folder(self._folder)
                save(self.path(file), content)
                self.fetched.append(file)
        return file not in self.faults

    def first(self, files: Iterable[Remote]) -> Remote | None:
        """Return the first of them that can be had."""
        return next(filter(self.get, files), None)

    def tell_faults(self, log: Log) -> None:
        if self.faults:
            named = [f"{file.name} ({reason})" for file, reason in sorted(self.faults.items())]
            log.warn(
                tr(
                    "Files of the {feed} feed that could not be fetched: {count}. {names}",
                    feed=self.feed.name,
                    count=len(named),
                    names=some(named),
                )
            )
