"""The report of Process Archive: one page that plays the period, with no network."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from pathlib import Path

from ...basics.language import tr
from ...basics.log import Log
from ...basics.times import readable_period
from ...core.levels import LevelTable
from ...rasters.align import Aligned
from ...rasters.field import open_field
from ...rasters.grid import Grid
from ...rasters.info import Info
from ...rasters.share_maps import GuessMap
from ...rasters.source import Source
from ..gauges.errors import Errors, pooled
from ..reports import page
from ..reports.landmarks import landmarks
from ..reports.legend import class_legend, range_legend
from ..reports.thumbnail import Thumbnail
from ..run import Run

_MOST_FRAMES = 300
_MOST_BYTES = 16_000_000
_MOST_PERIODS = 31
_PLAYER = """
const image = document.querySelector("#film img"), slider = document.getElementById("slider");
const button = document.getElementById("play");
let timer = null;
function show(at) {
  slider.value = at;
  [document.querySelector("#film figcaption").textContent, image.src] = frames[at];
}
function play(on) {
  clearInterval(timer);
  timer = on ? setInterval(() => show((+slider.value + 1) % frames.length), 300) : null;
  button.textContent = on ? button.dataset.pause : button.dataset.play;
}
button.onclick = () => play(!timer);
slider.oninput = () => { play(false); show(+slider.value); };
play(true);
"""


def archive_page(
    run: Run, maps: Sequence[Path], totals: Sequence[str], errors: Sequence[Errors]
) -> str:
    """Return a page with the totals, that plays `maps` in order. Very many are thinned evenly."""
    with open_field(Source(totals[0] if totals else str(maps[-1])), "REPORT", Log()) as last:
        grid = last.grid
    frames = []
    infos = []
    step = math.ceil(len(maps) / _MOST_FRAMES)
    thinned = maps[::-step][::-1]
    for path in dict.fromkeys([maps[0], *thinned]):  # the title needs both ends
        info, picture = _picture(run, str(path), grid)
        frames.append((info.caption, picture.image()))
        infos.append(info)
    frames = frames[:: -math.ceil(sum(len(image) for _, image in frames) / _MOST_BYTES)][::-1]
    controls = (
        f'<p><button id="play" data-play="{tr("Play")}" data-pause="{tr("Pause")}"></button> '
        f'<input id="slider" type="range" max="{len(frames) - 1}" value="0" style="width:70%"></p>'
    )
    film = f'<span id="film">{page.figure(info.caption, picture)}</span>'
    blocks = [landmarks(grid, (), run.outlines), *_error_blocks(errors)]
    for total in totals:
        info, picture = _picture(run, total, grid)
        blocks.append(page.figure(info.caption, picture))
    blocks += [page.heading(tr("The rain, map by map")), controls, film]
    if len(frames) < len(maps):
        blocks.append(
            page.paragraph(
                tr("{shown} of the {count} cycles are shown.", shown=len(frames), count=len(maps))
            )
        )
    times = [info.time for info in infos if info.time]
    data = json.dumps(frames).replace("<", "\\u003c")  # so that no title can end the script
    return page.document(
        tr("Archive, {period}", period=readable_period(times[0], times[-1])),
        run,
        *blocks,
        page.paragraph(" ".join(dict.fromkeys(info.credit for info in infos))),
        f"<script>const frames = {data};{_PLAYER}</script>",
    )


def _error_blocks(errors: Sequence[Errors]) -> list[str]:
    """Return what answers a client's question: is this better than the radar, and by how much?"""
    overall = pooled(errors)
    if not overall:
        return []
    wettest = sorted(errors, key=lambda it: -it.gauge_mm)[:_MOST_PERIODS]
    rows = [[readable_period(*it.period), *_error_cells(it)] for it in sorted(wettest)]
    header = [
        tr("Period"),
        tr("Readings"),
        tr("Gauges, mean"),
        tr("Radar, mean"),
        tr("Error of the radar"),
        tr("Error when adjusted"),
    ]
    summary = tr(
        "The radar alone is {before:.1f} mm from the gauges' readings, and the adjusted rain "
        "{after:.1f} mm. These are root mean squares. Each gauge was left out of the adjustment "
        "that it judges, so they hold for places that have no gauge, but lie among them.",
        before=overall.before_mm,
        after=overall.after_mm,
    )
    blocks = [
        page.heading(tr("How good is the adjusted rain?")),
        page.paragraph(summary),
        page.table(header, [*rows, [tr("Overall"), *_error_cells(overall)]]),
    ]
    if len(wettest) < len(errors):
        blocks.append(
            page.paragraph(tr("The {count} wettest periods are listed.", count=len(rows)))
        )
    return blocks


def _error_cells(errors: Errors) -> list[object]:
    amounts_mm = (errors.gauge_mm, errors.radar_mm, errors.before_mm, errors.after_mm)
    return [errors.gauges, *(f"{mm:.1f} mm" for mm in amounts_mm)]


def _picture(run: Run, path: str, grid: Grid) -> tuple[Info, Thumbnail]:
    with open_field(Source(path, keeps_sum=True), "REPORT", Log()) as field:
        info = field.info
        aligned = Aligned(field, grid)
        legend = class_legend(info.unit, info.levels or LevelTable()) or range_legend(info.unit)
        guess_map = GuessMap.of_file(path) if field.grid == grid else None
        picture = Thumbnail(grid, grid.window, legend, guess_map)
        run.visit(grid.window, lambda window: picture.add(window, aligned.read(window)))
    return info, picture
