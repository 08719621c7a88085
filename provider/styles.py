"""A result's legend and time, as a QGIS style: applied on loading, and saved beside the file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import ClassVar

from qgis.core import (
    QgsDataProvider,
    QgsMapLayer,
    QgsProcessingLayerPostProcessorInterface,
    QgsRasterLayer,
)
from qgis.PyQt import sip
from qgis.PyQt.QtXml import QDomDocument

from ..basics.language import tr
from ..basics.times import dated, iso
from ..core.levels import LevelTable
from ..core.units import MISSING_CLASS
from ..pipeline.reports.legend import MISSING, Entry, class_legend, hex_colour, range_legend
from ..pipeline.run import Picture

_MARK = "<!-- Written by RainSat, which replaces it along with the raster. -->"
_BELOW_ALL = -9000.0


class Styler(QgsProcessingLayerPostProcessorInterface):
    # QGIS silently skips a post-processor that Python has let go of.
    _alive: ClassVar[list[Styler]] = []

    def __init__(self, picture: Picture, name: str) -> None:
        super().__init__()
        self._picture, self._name = picture, name

    @classmethod
    def kept(cls, picture: Picture, name: str) -> Styler:
        cls._alive = [styler for styler in cls._alive if not sip.isdeleted(styler)]
        cls._alive.append(cls(picture, name))
        return cls._alive[-1]

    def postProcessLayer(self, layer: QgsMapLayer, context: object, feedback: object) -> None:
        apply(layer, self._picture, self._name)


def apply(layer: QgsMapLayer, picture: Picture, name: str = "") -> None:
    """Give a layer the picture's pixels, name, legend and time."""
    name = dated(name or picture.info.title, picture.info.time)
    # A layer that was already on the map holds the file that this run has replaced.
    layer.setDataSource(layer.source(), name, "gdal", QgsDataProvider.ProviderOptions())
    layer.importNamedStyle(_document(qml(picture)))
    layer.triggerRepaint()


def restore_time(layer: QgsMapLayer) -> None:
    """QGIS can wipe the time that a raster's default style has just set. Set it again."""
    if not isinstance(layer, QgsRasterLayer) or layer.providerType() != "gdal":
        return
    # A time that the user has merely switched off still has its range.
    if layer.temporalProperties().fixedTemporalRange().isInfinite():
        with suppress(OSError, ValueError):
            text = Path(layer.source()).with_suffix(".qml").read_text(encoding="utf-8")
            if _MARK in text:
                layer.importNamedStyle(_document(text), QgsMapLayer.StyleCategory.Temporal)


def _document(text: str) -> QDomDocument:
    document = QDomDocument()
    document.setContent(text)
    return document


def save_beside(picture: Picture) -> str:
    """Write the .qml that QGIS applies when the file is opened. Returns any problem."""
    path, text = Path(picture.path).with_suffix(".qml"), qml(picture).encode()
    try:
        earlier = path.read_bytes() if path.exists() else _MARK.encode()
        if _MARK.encode() not in earlier:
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
    """In the form of QGIS 3.22, which later versions read too."""
    renderer = _renderer(picture)
    categories = "Symbology|Temporal" if renderer else "Temporal"
    return (
        f'{_MARK}\n<qgis version="3.22.0" styleCategories="{categories}">\n'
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


def _renderer(picture: Picture) -> str:
    unit, table = picture.info.unit, picture.info.levels or LevelTable()
    if classes := class_legend(unit, table):
        entries = _items("paletteEntry", [*classes, Entry(MISSING_CLASS, MISSING, tr("Missing"))])
        kind, body = "paletted", f"<colorPalette>\n{entries}</colorPalette>"
    elif ranges := range_legend(unit, table):
        # QGIS names a range by its upper end, which it includes; ours include their start.
        ends = [entry.value - 1e-9 * max(abs(entry.value), 1) for entry in ranges[1:]] + [math.inf]
        ranges = [entry._replace(value=end) for entry, end in zip(ranges, ends)]
        entries = _items("item", [Entry(_BELOW_ALL, MISSING, tr("Missing")), *ranges])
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
    return (
        f'<pipe><rasterrenderer type="{kind}" band="1" opacity="1" alphaBand="-1" '
        f'nodataColor="{",".join(map(str, MISSING))}">{body}</rasterrenderer></pipe>\n'
    )


def _items(tag: str, entries: Sequence[Entry]) -> str:
    return "".join(
        f'<{tag} value="{value:.12g}" color="{hex_colour(colour)}" alpha="{colour[3]}" '
        f'label="{escape(label)}"/>\n'
        for value, colour, label in entries
    )
