"""One run of a job: its inputs, its tiles, its log and its all-or-nothing outputs."""

from __future__ import annotations

import os
import shutil
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from copy import copy as shallow_copy
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ...basics.errors import CancelledError, InputError, blame
from ...basics.language import tr
from ...basics.log import Log
from ...basics.version import VERSION
from ...core.geometry.window import Window
from ...rasters.field import Field, open_field
from ...rasters.grid import Grid
from ...rasters.info import Info
from ...rasters.source import Source
from ...rasters.staging import Staging, writing
from ...rasters.writer import BLOCK_PX, Writer
from .provenance import describe

_T = TypeVar("_T")
_Item = TypeVar("_Item")
Results = dict[str, Any]
CORES = os.cpu_count() or 1
_MOST_THREADS = 4  # each holds a tile's arrays, and Python's lock leaves little to gain beyond
ROOMY_PX = 25_000_000  # up to this size, memory is traded for time
REGIONAL_PX = 1_000_000  # up to this size, it is quicker to work on several rasters at once


class Monitor:
    """A monitor follows a run. This one says nothing and never cancels."""

    def progress(self, fraction: float) -> None:
        """Show the progress, from 0 to 1."""

    def tell(self, text: str, is_warning: bool) -> None:
        """Show a line of the log."""

    def reword(self, text: str) -> str:
        """Return a message as this reader should see it."""
        return text

    def is_cancelled(self) -> bool:
        return False


class Quiet(Monitor):
    """A quiet monitor follows a part of a run, on any thread. It only cancels with the whole."""

    def __init__(self, whole: Monitor) -> None:
        self._whole = whole

    def is_cancelled(self) -> bool:
        return self._whole.is_cancelled()


class Output(NamedTuple):
    info: Info
    dtype: DTypeLike = np.uint8


class Picture(NamedTuple):
    """A picture is a finished raster, with what it takes to put it on a map."""

    path: str
    info: Info
    shown: tuple[datetime, datetime] | None = None  # in an animation, if not at its own time


class Rows(NamedTuple):
    """Rows are an output that is a table. With a CRS, each has one more cell: its shape as WKB."""

    columns: Mapping[str, str]  # each one's type: string, double or integer
    rows: Iterable[Sequence[Any]]
    crs_wkt: str = ""
    are_points: bool = False  # or else the shapes are polygons


@dataclass
class Tile:
    """A tile is what a job makes of one window. `rasters` go by output name; `counts` add up."""

    window: Window
    rasters: dict[str, np.ndarray] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)


class Run:
    """A run's outputs, given as {name: path}, appear when its `with` block ends without error."""

    def __init__(
        self,
        outputs: Mapping[str, str | Path],
        monitor: Monitor | None = None,
        threads: int = min(CORES, _MOST_THREADS),
        tile_px: int = BLOCK_PX,
        log: Log | None = None,
    ) -> None:
        self.log = log or Log()
        self.monitor = monitor or Monitor()
        self.outputs = {name: os.fspath(path) for name, path in outputs.items()}
        self.infos: dict[str, Info] = {}  # of the rasters written; a job may amend them
        self.extras: dict[str, Any] = {"VERSION": VERSION, "INPUTS": {}}  # their other metadata
        self.pictures: list[Picture] = []  # the finished rasters
        self.layers: set[str] = set()  # the outputs that are wanted, but not as files
        self.tables: dict[str, Rows] = {}  # by output name, for the caller to write
        self.failures: list[InputError] = []  # of side jobs, for the caller to raise at the end
        self.title = ""  # of the rasters together, if it is not the first one's
        self.outlines = ""  # a file of countries for the report's maps, if the caller has one
        self.threads = threads
        self._tile_px = tile_px
        self._staging = Staging(self.outputs)
        self._writers: dict[str, Writer] = {}
        self._cleanup = ExitStack()
        self._notes_told = 0

    def __enter__(self) -> Run:
        try:
            self._staging.prepare()
        except BaseException:
            self._staging.discard()
            raise
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            self._cleanup.close()
            if failure is None:
                for name, writer in self._writers.items():
                    with blame(name):
                        writer.finish(self.infos[name], self.extras)
                self.tick(1.0)
                self._staging.commit()
                self.pictures += [
                    Picture(self.outputs[name], info) for name, info in self.infos.items()
                ]
        finally:
            for writer in self._writers.values():
                writer.close()
            self._staging.discard()
            self._pass_on_notes()
            for text in self.log.warnings:  # only now, so that the gravest can come first
                self.monitor.tell(text, True)

    @contextmanager
    def side_job(self) -> Iterator[None]:
        """Let the run go on, and keep its outputs, if this part of it fails."""
        try:
            yield
        except InputError as error:
            self.failures.append(InputError(error.message, error.parameter))

    def on_any_thread(self) -> Run:
        """Return the same run for a part that works on another thread, and on that one alone."""
        part = shallow_copy(self)
        part.monitor = Quiet(self.monitor)
        part.threads = 1
        return part

    def wants(self, *names: str) -> bool:
        return any(name in self.outputs or name in self.layers for name in names)

    def record(self, algorithm: str, **settings: object) -> None:
        """Say what is being run, for the outputs' metadata."""
        self.extras.update(ALGORITHM=algorithm, SETTINGS=describe(settings))

    def protect(self, *input_files: str) -> None:
        """Refuse to write over these."""
        self._staging.protect(input_files)

    @contextmanager
    def opened(self, source: Source, parameter: str) -> Iterator[Field]:
        with open_field(source, parameter, self.log) as opened:
            self.protect(*opened.files)
            listed = self.extras["INPUTS"].setdefault(parameter, [])
            entry = describe(source)
            if entry not in listed:
                listed.append(entry)
            yield opened

    def open(self, source: Source, parameter: str) -> Field:
        """Open a field that stays open until the run ends."""
        return self._cleanup.enter_context(self.opened(source, parameter))

    def held(self, settled: Field) -> Field:
        """Return the same field, decoded only once if it is small enough to keep."""
        if settled.values is not None or settled.grid.window.size > ROOMY_PX:
            return settled
        values = self.gather(settled.grid.window, settled.read)
        settled.decoder.forget()
        return replace(settled, values=values)

    def tick(self, fraction: float | None = None) -> None:
        """Report progress and notes, and stop here if the user has cancelled."""
        self._pass_on_notes()
        if fraction is not None:
            self.monitor.progress(fraction)
        self.stop_if_cancelled()

    def stop_if_cancelled(self) -> None:
        """Stop if the user has cancelled. Unlike `tick`, this is for any thread."""
        if self.monitor.is_cancelled():
            raise CancelledError

    def map_tiles(
        self, area: Window, compute: Callable[[Window], _T], span: tuple[float, float] | None = None
    ) -> Iterator[_T]:
        """Yield `compute` of each tile, in order. Progress runs through `span`."""
        return self.map(self._tiles(area), compute, span)

    def map(
        self,
        items: Sequence[_Item],
        compute: Callable[[_Item], _T],
        span: tuple[float, float] | None,
    ) -> Iterator[_T]:
        """Yield `compute` of each item, in order. Only a few are computed ahead."""
        if len(items) == 1:  # a new thread must open PROJ's database anew, which takes long
            self.tick(span and span[0])
            yield compute(items[0])
            return
        pending: deque[Future[_T]] = deque()
        with ThreadPoolExecutor(self.threads) as pool:
            try:
                for done in range(len(items)):
                    self.tick(span and span[0] + (span[1] - span[0]) * done / len(items))
                    ahead = items[done + len(pending) : done + 2 * self.threads]
                    pending.extend(pool.submit(compute, item) for item in ahead)
                    yield pending.popleft().result()
            finally:
                for future in pending:
                    future.cancel()

    def visit(
        self,
        area: Window,
        work: Callable[[Window], object],
        span: tuple[float, float] | None = None,
    ) -> None:
        """Do `work` on each tile, for its effect."""
        deque(self.map_tiles(area, work, span), 0)

    def gather(self, area: Window, compute: Callable[[Window], np.ndarray]) -> np.ndarray:
        """Join the tiles into one array on their last two axes. The area must fit in memory."""
        whole = None
        for window, part in zip(self._tiles(area), self.map_tiles(area, compute)):
            if whole is None:
                whole = np.empty((*part.shape[:-2], *area.shape), part.dtype)
            whole[(..., *window.within(area))] = part
        return np.asarray(whole)

    def write_rasters(
        self,
        grid: Grid,
        outputs: Mapping[str, Output],
        compute: Callable[[Tile], None],
        area: Window | None = None,
        span: tuple[float, float] = (0.0, 1.0),
    ) -> Counter[str]:
        """Write those of `outputs` that are wanted, over `area` of the grid, and sum the counts."""
        area = area or grid.window
        wanted = [name for name in outputs if self.wants(name)]
        for name in wanted:
            self._create(name, grid.cut(area), outputs[name])

        def make(window: Window) -> Tile:
            tile = Tile(window)
            compute(tile)
            tile.rasters = {name: tile.rasters[name] for name in wanted}
            return tile

        counts: Counter[str] = Counter()
        for tile in self.map_tiles(area, make, span):
            rows, cols = tile.window.within(area)
            for name, values in tile.rasters.items():
                with blame(name):
                    self._writers[name].write(Window(rows.start, cols.start, *values.shape), values)
            counts.update({name: np.array(count).item() for name, count in tile.counts.items()})
        return counts

    def path(self, name: str) -> Path:
        """Return where to write an output so that it appears with the others."""
        return self._staging.path(name)

    def write_text(self, name: str, text: str) -> None:
        self.write_bytes(name, text.encode("utf-8", "replace"))

    def write_bytes(self, name: str, content: bytes) -> None:
        with blame(name), writing(self.path(name)):
            self.path(name).write_bytes(content)

    def _tiles(self, area: Window) -> list[Window]:
        # Wider tiles wait less for Python's lock: they save a tenth of the time of Combine and
        # of the open map. More threads, or full caches, leave no room for them.
        is_roomy = self.threads == 2 and area.size <= ROOMY_PX
        return list(area.tiles(self._tile_px, self._tile_px * (2 if is_roomy else 1)))

    def _create(self, name: str, grid: Grid, output: Output) -> None:
        with blame(name):
            if self.path(name).suffix.lower() not in (".tif", ".tiff"):
                raise InputError(tr("RainSat writes GeoTIFF. Give the file the ending .tif."))
            self._writers[name] = Writer(self.path(name), grid, np.dtype(output.dtype))
        self.infos[name] = output.info

    def _pass_on_notes(self) -> None:
        for text in self.log.notes[self._notes_told :]:
            self._notes_told += 1
            self.monitor.tell(text, False)


def save(path: Path, content: bytes) -> None:
    """Write one file, whole or not at all."""
    with Run({"OUTPUT": str(path)}) as run:
        run.write_bytes("OUTPUT", content)


def copy(source: Path, target: Path) -> None:
    """Copy one file, whole or not at all."""
    with Run({"OUTPUT": str(target)}) as run, writing(target):
        shutil.copyfile(source, run.path("OUTPUT"))
