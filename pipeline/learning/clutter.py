"""Build Clutter Map, from files to files."""

from __future__ import annotations

import tempfile
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log, some
from ...basics.times import DEFAULT_MAX_GAP_MIN, time_in_name
from ...core.echoes import Flag
from ...core.geometry.window import Window
from ...core.suspect import SUSPECT_PC
from ...core.units import Unit, dry_value
from ...rasters.align import Aligned
from ...rasters.field import Field, open_field
from ...rasters.grid import Grid
from ...rasters.info import Info, Sensor
from ...rasters.source import Source
from ..archive.inventory import Inventory
from ..archive.pairing import Timeline
from ..inputs.folders import is_raster_file, matching, no_files
from ..inputs.settle import as_radar
from ..run import Output, Results, Run, Tile, scratch
from ..run.provenance import describe
from ..steps.echo_rules import EchoSettings
from ..steps.echo_tests.papers import PapersRule
from ..steps.product import as_product, signal_of

DEFAULT_FREQUENCY_PC = 50.0
_FEW_SCENES = 5
_SAMPLED_FILES = 9
_MOST_SHARE = {"clutter": 0.1, "suspect": 0.75}  # of the map, that the ground can explain
_SKY = EchoSettings()  # a sky is clear where the paper's rule would remove an echo


def build_clutter_map(
    run: Run,
    radar: Sequence[Source],
    threshold: float | None = None,
    frequency_pc: float = DEFAULT_FREQUENCY_PC,
    radar_unit: Unit | None = None,
    radar_files: str = "",
    satellite_files: str = "",
) -> Results:
    """Write SUSPECT, the percentage of the scenes with data that pass `threshold`, and OUTPUT.

    OUTPUT is 1 from `frequency_pc` on. The files are a folder or a pattern, and with
    `satellite_files` only clear skies count.
    """
    run.record(
        "buildcluttermap", threshold=threshold, frequency_pc=frequency_pc, radar_unit=radar_unit
    )
    if not (radar or radar_files):
        raise InputError(tr("Give radar scenes, or a folder of them as RADAR_FILES."), "RADAR")
    paths = sorted(filter(is_raster_file, matching(radar_files))) if radar_files else []
    if radar_files and not paths:
        raise no_files(radar_files, "RADAR_FILES")
    tally = _Tally(run, threshold, radar_unit, satellite_files)
    for at, source in enumerate(radar):
        run.tick(at / (len(radar) + len(paths) + 1))
        with run.opened(source, "RADAR") as field:
            tally.add(field)
    for at, path in enumerate(_usual_first(paths), len(radar)):
        run.tick(at / (len(radar) + len(paths) + 1))
        tally.try_to_add(Source(path))
    for name, files in (("RADAR_FILES", radar_files), ("SATELLITE_FILES", satellite_files)):
        if files:
            run.extras["INPUTS"][name] = [describe(Source(files))]
    return _write(run, tally, frequency_pc)


def _usual_first(paths: Sequence[str]) -> list[str]:
    """Start with a file of the commonest grid and unit, since the first sets those of the map."""
    kinds: dict[str, tuple[Grid, Unit | None]] = {}
    for path in paths[:: len(paths) // _SAMPLED_FILES + 1]:
        with suppress(InputError), open_field(Source(path), "", Log()) as field:
            kinds[path] = field.grid, field.info.unit
    counts = Counter(kinds.values())
    return sorted(paths, key=lambda path: -counts[kinds[path]] if path in kinds else 0)


class _Tally:
    """A tally counts how often each pixel of the first scene's grid was seen, and how often wet."""

    grid: Grid
    info: Info

    def __init__(self, run: Run, threshold: float | None, unit: Unit | None, images: str) -> None:
        self._run = run
        self._threshold = threshold
        self._unit = unit
        self.scenes = 0
        self.left_out = 0
        self._first_name = ""
        self.reasons: list[str] = []  # for the first few that were left out
        self.images = None
        if images:
            with tempfile.TemporaryDirectory() as unused:
                self.images = Timeline(
                    Inventory(Path(unused)).scan(run, Source(images), "SATELLITE_FILES")
                )

    def try_to_add(self, source: Source) -> None:
        """Add a file of a folder, unless it is bad. Only the first file's notes are kept."""
        try:
            with open_field(
                source, "RADAR_FILES", Log() if self.scenes else self._run.log
            ) as field:
                self.add(field)
        except InputError as error:
            if error.parameter not in ("RADAR_FILES", "SATELLITE_FILES"):
                raise
            self._leave_out(Path(source.path).name, error.message)

    def add(self, field: Field) -> None:
        field = as_radar(self._run, field, self._unit)
        self._run.protect(*field.files)
        if not self._first_name:
            self.grid = field.grid
            self.info = field.info
            self._first_name = field.name
            self.seen, self.echoing = (
                scratch.zeros(self.grid.window.shape, np.uint32) for _ in range(2)
            )
        if field.info.unit is not self.info.unit:
            raise InputError(
                tr(
                    "{name} and {first} differ in units. Use scenes of one product, or set "
                    "RADAR_UNITS.",
                    name=field.name,
                    first=self._first_name,
                ),
                field.parameter,
            )
        scene = Aligned(field, self.grid)
        limit = dry_value(self.info.unit) if self._threshold is None else self._threshold
        with ExitStack() as opened:
            sky = self._sky(field, opened)
            if self.images and not sky:
                self._leave_out(field.name, tr("No satellite file is within 30 minutes of it."))
                return

            def count(window: Window) -> None:
                values = scene.read(window)
                at = window.within(self.grid.window)
                if sky:
                    known = np.flatnonzero(~np.isnan(values))
                    values.put(known[sky.judge(window, known) != Flag.REMOVED], np.nan)
                self.seen[at] += ~np.isnan(values)
                self.echoing[at] += values > values.dtype.type(limit)

            self._run.visit(self.grid.window, count)
        self.scenes += 1

    def _sky(self, radar: Field, opened: ExitStack) -> PapersRule | None:
        time = radar.info.time or time_in_name(Path(radar.source.path).name)
        entry = self.images.partner(time, DEFAULT_MAX_GAP_MIN) if self.images and time else None
        if not entry:
            return None
        log = Log() if self.scenes else self._run.log
        image = opened.enter_context(open_field(entry.source, "SATELLITE_FILES", log))
        self._run.protect(*image.files)
        image = as_product(self._run, image, radar, echoes=_SKY)
        return PapersRule(self.grid, signal_of(self._run, image, _SKY), _SKY.window_km)

    def _leave_out(self, name: str, reason: str) -> None:
        self.left_out += 1
        self.reasons = [*self.reasons, f"{name}: {reason}"][:4]


def _write(run: Run, tally: _Tally, frequency_pc: float) -> Results:
    if tally.left_out:
        reasons = some(tally.reasons, 3)
        text = tr("{count} scenes are left out. {reasons}", count=tally.left_out, reasons=reasons)
        if not tally.scenes:
            raise InputError(text, "RADAR_FILES")
        run.log.warn(text)

    def compute(tile: Tile) -> None:
        at = tile.window.within(tally.grid.window)
        seen = np.where(tally.seen[at] > 0, tally.seen[at], np.nan)
        echoing_pc = 100.0 * tally.echoing[at] / seen
        clutter = np.where(np.isnan(seen), np.nan, echoing_pc >= frequency_pc)
        tile.rasters.update(OUTPUT=clutter, SUSPECT=echoing_pc)
        tile.counts.update(
            covered=np.count_nonzero(seen > 0),
            clutter=np.count_nonzero(clutter > 0),
            suspect=np.count_nonzero(echoing_pc >= SUSPECT_PC),
        )

    info = Info(Unit.CLUTTER, Sensor.RADAR, radars=tally.info.radars, title=tr("Clutter map"))
    suspect = replace(info, unit=Unit.SUSPECT, title=tr("Suspect ground"))
    outputs = {"OUTPUT": Output(info), "SUSPECT": Output(suspect, np.float32)}
    counts = run.write_rasters(tally.grid, outputs, compute, span=(1, 1))
    if not counts["covered"] and tally.images:
        raise InputError(tr("No scene has a clear sky. Give more days."), "SATELLITE_FILES")
    kind = "suspect" if run.wants("SUSPECT") else "clutter"
    text = tr(
        "{count} pixels are marked, from {scenes} scenes.", count=counts[kind], scenes=tally.scenes
    )
    if tally.scenes < _FEW_SCENES or counts[kind] > _MOST_SHARE[kind] * counts["covered"]:
        advice = tr(
            "With few scenes or rainy ones, real rain is marked too: use many scenes of clear days."
        )
        run.log.warn(f"{text} {advice}")
    else:
        run.log.note(text)
    return {"CLUTTER_PIXELS": counts["clutter"]}
