"""A result's legend and time, as a QGIS style: applied on loading, and saved beside the file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from html import escape
from pathlib import Path

from qgis.core import (
    QgsDataProvider,
    QgsMapLayer,
    QgsRasterLayer,
)
from qgis.PyQt.QtXml import QDomDocument

from ..basics.language import tr
from ..basics.times import iso
from ..core.levels import LevelTable
from ..core.units import MISSING_CLASS, Unit
from ..pipeline.reports.legend import (
    MISSING,
    MISSING_IN_A_STACK,
    STYLE_MARK,
    Entry,
    class_legend,
    hex_colour,
    range_legend,
    removed_legend,
)
from ..pipeline.run import Picture

SHOWS_REMOVED = "rainsat/shows_removed"  # a layer's custom property

_BELOW_ALL = -9000.0


def apply(layer: QgsMapLayer, picture: Picture, name: str = "") -> None:
    """Give a layer the picture's pixels, name, legend and time."""
    only: Sequence[Entry] = ()
    if layer.customProperty(SHOWS_REMOVED):
        name, only = tr("Removed echoes"), removed_legend()
    name = replace(picture.info, title=name or picture.info.title).caption
    # A layer that was already on the map holds the file that this run has replaced.
    layer.setDataSource(layer.source(), name, "gdal", QgsDataProvider.ProviderOptions())
    layer.importNamedStyle(_document(qml(picture, only)))
    if picture.info.credit:
        metadata = layer.metadata()
        metadata.setRights([picture.info.credit])
        layer.setMetadata(metadata)
    layer.triggerRepaint()


def restore_time(layer: QgsMapLayer) -> None:
    """QGIS can wipe the time that a raster's default style has just set. Set it again."""
    if not isinstance(layer, QgsRasterLayer) or layer.providerType() != "gdal":
        return
    # A time that the user has merely switched off still has its range.
    if layer.temporalProperties().fixedTemporalRange().isInfinite():
        with suppress(OSError, ValueError):
            text = Path(layer.source()).with_suffix(".qml").read_text(encoding="utf-8")
            if STYLE_MARK in text:
                layer.importNamedStyle(_document(text), QgsMapLayer.StyleCategory.Temporal)


def _document(text: str) -> QDomDocument:
    document = QDomDocument()
    document.setContent(text)
    return document


def save_beside(picture: Picture) -> str:
    """Write the .qml that QGIS applies when the file is opened. Returns any problem."""
    path, text = Path(picture.path).with_suffix(".qml"), qml(picture).encode()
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


def qml(picture: Picture, only: Sequence[Entry] = ()) -> str:
    """In the form of QGIS 3.22, which later versions read too. `only` replaces the legend."""
    info = picture.info
    renderer = _renderer(info.unit, info.levels, bool(picture.shown), tuple(only), tr("Missing"))
    categories = "Symbology|Temporal" if renderer else "Temporal"
    return (
        f'{STYLE_MARK}\n<qgis version="3.22.0" styleCategories="{categories}">\n'
        f"{_temporal(picture)}{renderer}</qgis>\n"
    )


def _temporal(picture: Picture) -> str:
    time = picture.info.time
    if time is None:
        return ""
    span = picture.shown or picture.info.period or (time, time)
    return (
        '<temporal enabled="1" mode="0" fetchMode="0"><fixedRange>'
        f"<start>{iso(span[0])}</start><end>{iso(span[1])}</end></fixedRange></temporal>\n"
    )


@lru_cache(maxsize=32)  # an archive's thousands of frames share one; the label tells the language
def _renderer(
    unit: Unit | None,
    levels: LevelTable | None,
    is_frame: bool,
    only: Sequence[Entry],
    missing_label: str,
) -> str:
    table, missing = levels or LevelTable(), MISSING_IN_A_STACK if is_frame else MISSING
    if classes := class_legend(unit, table):
        entries = _items(
            "paletteEntry", only or [*classes, Entry(MISSING_CLASS, missing, missing_label)]
        )
        kind, body = "paletted", f"<colorPalette>\n{entries}</colorPalette>"
    elif ranges := range_legend(unit, table):
        # QGIS names a range by its upper end, which it includes; ours include their start.
        ends = [entry.value - 1e-9 * max(abs(entry.value), 1) for entry in ranges[1:]] + [math.inf]
        ranges = [entry._replace(value=end) for entry, end in zip(ranges, ends)]
        entries = _items("item", [Entry(_BELOW_ALL, missing, missing_label), *ranges])
        kind, body = (
            "singlebandpseudocolor",
            (
                '<rastershader><colorrampshader colorRampType="DISCRETE" classificationMode="1">\n'
                f'{entries}<rampLegendSettings useContinuousLegend="0"/>'
                "</colorrampshader></rastershader>"
            ),
        )
    else:
        return ""
    nodata = "" if only else ",".join(map(str, missing))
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
