"""A result's legend and time as a QGIS style file, which is saved beside the raster."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from html import escape
from pathlib import Path
from textwrap import fill

from ...basics.language import tr
from ...basics.times import Period, iso
from ...core.levels import LevelTable
from ...core.units import MISSING_CLASS, Unit
from ...rasters.info import Info
from ..run import Picture
from .legend import (
    MISSING,
    MISSING_ON_WHITE,
    STYLE_MARK,
    Entry,
    class_legend,
    hex_colour,
    range_legend,
)

HEADING = "rainsat/heading"  # a layer's custom property: what stands above its legend

_HEADING_LETTERS = 32  # on a line, so that the legend fits beside a map on A4
_BELOW_ALL = -9000.0


def save_beside(picture: Picture) -> str:
    """Write the .qml that QGIS applies when the file is opened. Returns any problem."""
    path = Path(picture.path).with_suffix(".qml")
    text = qml(picture).encode()
    try:
        earlier = path.read_bytes() if path.exists() else STYLE_MARK.encode()
        if STYLE_MARK.encode() not in earlier:
            return tr(
                "{path} is your own style, so it is kept. Its legend and time may not fit the new "
                "raster; delete it to get RainSat's.",
                path=path,
            )
        if earlier != text:
            path.write_bytes(text)
    except OSError as error:
        return tr("The style {path} was not saved: {reason}.", path=path, reason=error.strerror)
    return ""


def qml(picture: Picture) -> str:
    """Return the style in the form of QGIS 3.22, which later versions read too."""
    info = picture.info
    renderer = _renderer(info.unit, info.levels, bool(picture.shown), tr("Missing"))
    categories = "CustomProperties|Temporal" + ("|Symbology" if renderer else "")
    heading = "&#10;".join(map(escape, heading_of(info).splitlines()))
    return (
        f'{STYLE_MARK}\n<qgis version="3.22.0" styleCategories="{categories}">\n'
        f'<customproperties><property key="{HEADING}" value="{heading}"/></customproperties>\n'
        f"{_temporal(picture)}{renderer}</qgis>\n"
    )


def heading_of(info: Info) -> str:
    """Return the lines above a legend: the time, and the title."""
    return "\n".join(fill(part, _HEADING_LETTERS) for part in info.caption.split(", ", 1))


def span_of(picture: Picture) -> Period | None:
    time = picture.info.time
    if not time:
        return None
    return picture.shown or picture.info.period or (time, time)


def _temporal(picture: Picture) -> str:
    """Return a layer's time. Only a frame's is switched on, so that a single map always shows."""
    span = span_of(picture)
    if not span:
        return ""
    return (
        f'<temporal enabled="{bool(picture.shown):d}" mode="0" fetchMode="0"><fixedRange>'
        f"<start>{iso(span[0])}</start><end>{iso(span[1])}</end></fixedRange></temporal>\n"
    )


@lru_cache(maxsize=32)  # an archive's thousands of frames share one; the label tells the language
def _renderer(unit: Unit | None, levels: LevelTable | None, is_frame: bool, missing: str) -> str:
    table = levels or LevelTable()
    if classes := class_legend(unit, table):
        entries = _items(
            "paletteEntry", [*classes, Entry(MISSING_CLASS, MISSING_ON_WHITE, missing)]
        )
        kind = "paletted"
        body = f"<colorPalette>\n{entries}</colorPalette>"
    elif ranges := range_legend(unit, table):
        # QGIS names a range by its upper end, which it includes; ours include their start.
        ends = [entry.value - 1e-9 * max(abs(entry.value), 1) for entry in ranges[1:]] + [math.inf]
        ranges = [entry._replace(value=end) for entry, end in zip(ranges, ends)]
        entries = _items("item", [Entry(_BELOW_ALL, MISSING_ON_WHITE, missing), *ranges])
        kind = "singlebandpseudocolor"
        body = (
            '<rastershader><colorrampshader colorRampType="DISCRETE" classificationMode="1">\n'
            f'{entries}<rampLegendSettings useContinuousLegend="0"/>'
            "</colorrampshader></rastershader>"
        )
    else:
        return ""
    nodata = ",".join(map(str, MISSING_ON_WHITE if is_frame else MISSING))  # veils add up to black
    return (
        f'<pipe><rasterrenderer type="{kind}" band="1" opacity="1" alphaBand="-1" '
        f'nodataColor="{nodata}">{body}</rasterrenderer></pipe>\n'
    )


def _items(tag: str, entries: Sequence[Entry]) -> str:
    return "".join(
        f'<{tag} value="{value:.12g}" color="{hex_colour(colour)}" alpha="{colour[3]}" '
        f'label="{escape(label)}"/>\n'
        for value, colour, label in entries
    )
