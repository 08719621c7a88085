"""The radar without its false echoes: each echo is judged once, and the verdicts are kept."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...core.echoes import Flag, is_removed
from ...core.geometry.window import Window
from ...core.units import MISSING_CLASS, Unit, dry_value
from ...rasters.field import Field
from ...rasters.info import Sensor
from ..inputs.checks import check_some_dry
from ..run import Output, Results, Run, Tile, scratch
from .echo_tests import Echoes, EchoTest
from .loss import Loss

COUNTS = ("ECHO_PIXELS", "REMOVED_PIXELS", "UNCHECKED_PIXELS", "CLUTTER_PIXELS")
JUDGING = (0.0, 0.4)  # of the progress bar
WRITING = (0.4, 1.0)


class Cleaned:
    def __init__(self, run: Run, radar: Field, tests: Sequence[EchoTest], area: Window) -> None:
        """Put each echo in `area` through the tests. With no test, every echo is kept."""
        self._run = run
        self.radar = radar
        self._area = area
        self._dry = dry_value(radar.info.unit)
        self._loss = Loss(radar)
        self._flags = scratch.zeros(area.shape, np.uint8)
        run.visit(area, lambda window: self._judge(window, tests), JUDGING)

        cleaned = replace(radar.info, sensor=Sensor.RADAR, title=tr("Radar without ground echoes"))
        self.outputs = {
            "CLEANED": Output(cleaned, radar.lossless_dtype),
            "FLAGS": Output(replace(radar.info, unit=Unit.FLAGS, title=tr("Echo flags"))),
        }

    def flags(self, window: Window) -> np.ndarray:
        """Return each pixel's Flag, in a new array. Outside the judged area it is missing."""
        flags = np.full(window.shape, MISSING_CLASS, np.uint8)
        for part, place in self.radar.grid.parts(window):
            judged = part.overlap(self._area)
            if judged.size:
                flags[place][judged.within(part)] = self._flags[judged.within(self._area)]
        scratch.page_out(self._flags)
        return flags

    def read(self, window: Window) -> np.ndarray:
        return self._cleaned(self.radar.read(window), self.flags(window))

    def apply(self, tile: Tile) -> np.ndarray:
        """Give a tile its CLEANED, its FLAGS and their counts. Return the first."""
        values = self.radar.read(tile.window)
        flags = self.flags(tile.window)
        is_echo = values > self._dry
        is_blind = flags == Flag.CLUTTER
        echoes = np.flatnonzero(is_echo & ~is_blind)
        verdicts = flags.take(echoes)
        if echoes.size:
            self._loss.add(tile, echoes, values.take(echoes), verdicts)
        tile.counts["dry pixels"] = np.count_nonzero(values <= self._dry)
        tile.counts["ECHO_PIXELS"] = np.count_nonzero(is_echo)
        tile.counts["CLUTTER_PIXELS"] = np.count_nonzero(is_blind)
        tile.counts["REMOVED_PIXELS"] = np.count_nonzero(is_removed(verdicts))
        tile.counts["UNCHECKED_PIXELS"] = np.count_nonzero(verdicts == Flag.UNCHECKED)
        tile.counts["kept by user"] = np.count_nonzero(verdicts == Flag.KEPT_BY_USER)
        tile.counts["removed by user"] = np.count_nonzero(verdicts == Flag.REMOVED_BY_USER)
        tile.rasters.update(CLEANED=self._cleaned(values, flags), FLAGS=flags)
        return tile.rasters["CLEANED"]

    def conclude(self, counts: Counter[str]) -> Results:
        log = self._run.log
        self._loss.tell_if_much(counts)
        self._run.extras["WATER"] = [round(counts[it], 1) for it in ("kept water", "hail water")]
        check_some_dry(self.radar, counts["ECHO_PIXELS"], counts["dry pixels"])
        log.note(
            tr(
                "{removed} of {echoes} echoes removed.",
                removed=counts["REMOVED_PIXELS"],
                echoes=counts["ECHO_PIXELS"],
            )
        )
        if counts["kept by user"] or counts["removed by user"]:
            log.note(
                tr(
                    "In your areas, {kept} echoes are kept and {removed} removed.",
                    kept=counts["kept by user"],
                    removed=counts["removed by user"],
                )
            )
        if counts["UNCHECKED_PIXELS"] and "RADAR_ONLY" not in self._run.extras:
            log.warn(
                tr(
                    "{count} echoes are kept unchecked, for want of satellite data.",
                    count=counts["UNCHECKED_PIXELS"],
                )
            )
        return {name: counts[name] for name in COUNTS}

    def _judge(self, window: Window, tests: Sequence[EchoTest]) -> None:
        values = self.radar.read(window)
        if self.radar.info.unit is None and np.fmin.reduce(values, axis=None) < 0:
            raise InputError(
                tr(
                    "The raster has negative values and declares no units, so dry cannot be told "
                    "from an echo. Set RADAR_UNITS."
                ),
                "RADAR",
            )
        flags = np.where(np.isnan(values), np.uint8(MISSING_CLASS), np.uint8(Flag.NO_ECHO))
        echoes = Echoes(window, np.flatnonzero(values > self._dry), flags)
        flags.put(echoes.at, Flag.KEPT)
        for test in tests:
            test(echoes)
        self._flags[window.within(self._area)] = flags
        scratch.page_out(self._flags)

    def _cleaned(self, values: np.ndarray, flags: np.ndarray) -> np.ndarray:
        """Dry the removed echoes and blank the blind spots, in place."""
        values[is_removed(flags)] = self._dry
        values[flags == Flag.CLUTTER] = np.nan
        return values
