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
from ...rasters.guess_map import GuessMap
from ...rasters.info import Info
from ...rasters.source import Source
from ..run import Run
from . import page
from .landmarks import landmarks
from .legend import class_legend, range_legend
from .thumbnail import Thumbnail

_MOST_FRAMES, _MOST_BYTES = 300, 16_000_000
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


def animation_page(run: Run, maps: Sequence[Path], total: str | None) -> str:
    """Return a page that plays `maps` of levels in order. Very many are thinned evenly."""
    with open_field(Source(total or str(maps[-1])), "REPORT", Log()) as last:
        grid = last.grid
    frames, infos, step = [], [], math.ceil(len(maps) / _MOST_FRAMES)
    for path in maps[::-step][::-1]:
        info, picture = _picture(run, str(path), grid)
        frames.append((info.caption, picture.image()))
        infos.append(info)
    frames = frames[:: -math.ceil(sum(len(image) for _, image in frames) / _MOST_BYTES)][::-1]
    controls = (
        f'<p><button id="play" data-play="{tr("Play")}" data-pause="{tr("Pause")}"></button> '
        f'<input id="slider" type="range" max="{len(frames) - 1}" value="0" style="width:70%"></p>'
    )
    blocks = [
        landmarks(grid, (), run.outlines),
        controls,
        f'<span id="film">{page.figure(info.caption, picture)}</span>',
    ]
    if total:
        info, picture = _picture(run, total, grid)
        blocks.append(page.figure(info.caption, picture))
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


def _picture(run: Run, path: str, grid: Grid) -> tuple[Info, Thumbnail]:
    with open_field(Source(path, keeps_sum=True), "REPORT", Log()) as field:
        info, aligned = field.info, Aligned(field, grid)
        legend = class_legend(info.unit, info.levels or LevelTable()) or range_legend(info.unit)
        guess_map = GuessMap.of_file(path) if field.grid == grid else None
        picture = Thumbnail(grid, grid.window, legend, guess_map)
        run.visit(grid.window, lambda window: picture.add(window, aligned.read(window)))
    return info, picture
