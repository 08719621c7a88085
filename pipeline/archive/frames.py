"""Reading an archive's stored rasters, and its cycles' rain, in order of time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ...basics.errors import InputError, blame
from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import Period, gap_min
from ...rasters.field import Field, open_field
from ...rasters.own import read_own_rate
from ...rasters.source import Source
from ..run import REGIONAL_PX, Run
from ..steps.movement import Frame, carried

_MOST_OPEN = 2  # a cycle, and the one towards which its rain moves


class Frames:
    """Frames keep the last cycles open, since each serves the step before its own too.

    Those on the grid of `like`, or else of the first, are read more quickly.
    """

    def __init__(self, run: Run, like: Field | None = None) -> None:
        self._run = run
        self._like = like
        self._open: dict[Path, tuple[Frame, ExitStack]] = {}

    def __enter__(self) -> Frames:
        return self

    def __exit__(self, *_: object) -> None:
        self._keep_last(0)

    def at(self, path: Path) -> Frame:
        if path not in self._open:
            self._keep_last(_MOST_OPEN - 1)
            with ExitStack() as cleanup, naming_unreadable(), blame(str(path)):
                field = self._quickly(path)
                if not field:
                    field = cleanup.enter_context(open_field(Source(str(path)), str(path), Log()))
                self._like = self._like or field
                self._open[path] = Frame(self._run, field), cleanup.pop_all()
        frame, _ = self._open[path]
        return frame

    def mean_rate(
        self, path: Path, following: Path | None, step: Period, spans: Sequence[Period]
    ) -> Field:
        """Return a cycle's mm/h over these spans of its step, moving towards any `following`."""
        frame = self.at(path)
        self._open[path] = self._open.pop(path)  # so that opening the next does not close it
        later = self.at(following) if following else None
        if not later or later.field.grid != frame.field.grid:
            return frame.field
        start, end = step
        length = end - start
        parts = [((since - start) / length, (until - start) / length) for since, until in spans]
        return carried(frame, later, gap_min(start, end), parts)

    def _quickly(self, path: Path) -> Field | None:
        if self._like and self._like.grid.window.size <= REGIONAL_PX:
            return read_own_rate(path, self._like)
        return None

    def _keep_last(self, count: int) -> None:
        while len(self._open) > count:
            _, cleanup = self._open.pop(next(iter(self._open)))
            cleanup.close()


@contextmanager
def opened(path: Path) -> Iterator[Field]:
    """Open a stored raster. A sum stays in mm."""
    source = Source(str(path), keeps_sum=True)
    with naming_unreadable(), open_field(source, str(path), Log()) as field:
        yield field


@contextmanager
def naming_unreadable() -> Iterator[None]:
    """Give the remedy for a stored raster that fails. Its path stands in for its parameter."""
    try:
        yield
    except InputError as error:
        if not error.parameter.endswith(".tif"):
            raise
        text = tr("{path} cannot be read. Delete it, and run again.", path=error.parameter)
        raise InputError(text, "OUTPUT") from None
