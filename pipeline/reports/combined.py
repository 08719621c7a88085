"""The report on one combined map."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...basics.language import tr
from ...basics.times import dated, duration, gap_min, readable
from ...core.echoes import REMOVED_FLAGS, Flag
from ...core.geometry.window import Window
from ...core.proximity import NEAREST_INDEX
from ...core.sites import Site
from ...core.smoothing import Origin
from ...core.units import MISSING_CLASS, Unit
from ...rasters.field import Field
from ...rasters.grid import Grid
from ..run import Results, Run, Tile
from ..steps.cleaning import COUNTS
from ..steps.proximity import ProximitySettings
from ..steps.smoothing import Smoothing
from . import page
from .landmarks import landmarks
from .legend import class_legend
from .thumbnail import Thumbnail

_MOST_NAMED_SITES = 25


class CombineReport:
    """A report gathers pictures and sums from the tiles as they pass."""

    def __init__(self, grid: Grid, area: Window, smoothing: Smoothing) -> None:
        self._area = area
        self._smoothing = smoothing
        units = (Unit.LEVELS, Unit.LEVELS, Unit.FLAGS, Unit.SOURCE)
        legends = [class_legend(unit, smoothing.table) for unit in units]
        # The echoes that went come last, so that they show over those that stayed.
        legends[2].sort(key=lambda entry: entry.value in (*REMOVED_FLAGS, Flag.OUT_OF_RANGE))
        self._thumbnails = [Thumbnail(grid, area, legend) for legend in legends]
        self._thumbnails[1].guess_map = smoothing.guess_map
        self._added: list[list[np.ndarray]] = []  # each tile's pixels raised, filled, and mm/h

    def add(self, tile: Tile, before: np.ndarray, cleaned: np.ndarray, index: np.ndarray) -> None:
        combined = tile.rasters["OUTPUT"]
        blind = np.isnan(cleaned)
        smoothing = self._smoothing
        radar_levels = np.where(blind, 0, smoothing.radar_levels(cleaned))
        rose = (combined > radar_levels) & (combined != MISSING_CLASS)
        rose |= tile.rasters["SOURCE"] == Origin.RAISED  # our blend can stay within a level
        gain_mmh = tile.rasters["RATE"][rose] - np.nan_to_num(smoothing.radar_mmh(cleaned[rose]))
        added = [
            np.bincount(index[rose], weights, NEAREST_INDEX + 1)
            for weights in (~blind[rose], blind[rose], gain_mmh)
        ]
        self._added.append(added)
        shown = [tile.rasters[name] for name in ("OUTPUT", "FLAGS", "SOURCE")]
        for picture, classes in zip(self._thumbnails, [smoothing.radar_levels(before), *shown]):
            picture.add(tile.window, classes)

    def page(
        self,
        title: str,
        inputs: Sequence[Field],
        proximity: ProximitySettings | None,
        counts: Results,
        run: Run,
    ) -> str:
        """Return the page. `inputs` start with the radar, and a plain overlay has no rings."""
        radar = inputs[0]
        reword = run.monitor.reword
        overlay = landmarks(radar.grid.cut(self._area), radar.info.sites, run.outlines)
        captions = (
            tr("Before: the radar alone"),
            tr("After: {title}", title=title),
            tr("Echo flags"),
            tr("Source of each pixel"),
        )
        return page.document(
            dated(title, radar.info.time),
            run,
            page.heading(tr("Maps")),
            overlay,
            *map(page.figure, captions, self._thumbnails),
            page.heading(tr("Echoes")),
            page.table(
                [
                    tr("Echo pixels"),
                    tr("Removed"),
                    tr("Kept unchecked"),
                    tr("Fixed clutter"),
                    tr("Out of range"),
                ],
                [[counts[name] for name in (*COUNTS, "FAR_ECHO_PIXELS")]],
            ),
            page.heading(tr("Rain added by the satellite")),
            self._ring_table(proximity, radar.info.sites),
            page.heading(tr("What was derived from what")),
            page.paragraph(" ".join(reword(text).rstrip(".") + "." for text in run.log.notes)),
            page.heading(tr("Inputs")),
            _input_table(inputs, reword),
            page.heading(tr("Radars used: {count}", count=len(radar.info.sites))),
            page.paragraph(_site_list(radar.info.sites)),
            page.paragraph(radar.info.credit),
        )

    def _ring_table(self, proximity: ProximitySettings | None, sites: Sequence[Site]) -> str:
        labels: list[tuple[int | None, str | None]] = [(None, None)]
        if proximity:
            rings = proximity.rings
            edges = [f"{edge_km:g}" for edge_km in rings.edges_km]
            spans = [f"< {edges[0]}", *map("–".join, zip(edges, edges[1:])), f"> {edges[-1]}"]
            if any(site.range_km < rings.outer_km for site in sites):
                spans[-1] = tr("beyond each radar's range")
            if proximity.dem:
                spans[1:-1] = [tr("{span}, or blocked", span=span) for span in spans[1:-1]]
            labels = list(zip(range(NEAREST_INDEX, -1, -1), spans))
        return page.table(
            [
                tr("Index"),
                "km",
                tr("Pixels raised above the radar"),
                tr("Rainy pixels where radar is missing"),
                tr("Mean rate added, mm/h"),
            ],
            [
                [
                    *label,
                    int(raised),
                    int(filled),
                    mmh / (raised + filled) if raised + filled else None,
                ]
                for label, (raised, filled, mmh) in zip(labels, np.sum(self._added, 0).T[::-1])
            ],
        )


def _site_list(sites: Sequence[Site]) -> str:
    """List the radars. A continent's go by their codes alone, to keep to one page."""
    return ", ".join(
        site.code
        if site.name in ("", site.code) or len(sites) > _MOST_NAMED_SITES
        else f"{site.code} ({site.name})"
        for site in sites
    )


def _input_table(inputs: Sequence[Field], reword: Callable[[str], str]) -> str:
    radar_time = inputs[0].info.time
    return page.table(
        [tr("Input"), tr("File"), tr("Units"), tr("Time"), tr("Time gap to the radar")],
        [
            [
                reword(f"{field.parameter}:").strip("‘’:"),
                field.name,
                field.info.unit and field.info.unit.value,
                field.info.time and readable(field.info.time),
                radar_time and field.info.time and duration(gap_min(radar_time, field.info.time)),
            ]
            for field in inputs
        ],
    )
