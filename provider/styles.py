"""Giving a result's layer its legend and time."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from qgis import utils
from qgis.core import (
    QgsDataProvider,
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsMapLayerLegendUtils,
    QgsMapLayerStyle,
    QgsProject,
    QgsProperty,
    QgsRasterLayer,
    QgsRasterPipe,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtXml import QDomDocument

from ..basics.language import tr
from ..core.units import Unit
from ..pipeline.reports.legend import STYLE_MARK
from ..pipeline.reports.qml import HEADING, heading_of, qml, span_of
from ..pipeline.run import Picture
from ..rasters.info import Info
from . import canvas

_IS_QUIET = "rainsat/quiet"  # a layer's custom property: it lists no legend
IS_FRAME = "rainsat/frame"
CAPTION = "rainsat/caption"  # its time and title, for its group's name
FILE_STAMP = "rainsat/file"  # of the file that these were true of
_NAME = "rainsat/name"  # the last that we gave it
_USERS_TITLE = "rainsat/users_title"
_DATED = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d (UTC|\w+ .* UTC), ")


def apply(layer: QgsMapLayer, picture: Picture, title: str = "") -> None:
    """Give a layer the picture's pixels, name, legend and time. A `title` is the user's own."""
    # A layer that was already on the map holds the file that this run has replaced.
    layer.setDataSource(layer.source(), "", "gdal", QgsDataProvider.ProviderOptions())
    layer.importNamedStyle(_document(qml(picture)))
    layer.setCustomProperty(_USERS_TITLE, title)
    retitle(layer, picture)
    layer.triggerRepaint()


def retitle(layer: QgsMapLayer, picture: Picture, name: str = "") -> None:
    """Make all that a layer says true of the picture: its name, heading, time and credit."""
    info = replace(picture.info, title=layer.customProperty(_USERS_TITLE) or picture.info.title)
    rename(layer, name or _short_name(info, is_frame=bool(picture.shown)))
    layer.setCustomProperty(CAPTION, info.caption)
    layer.setCustomProperty(HEADING, heading_of(info))
    layer.setCustomProperty(FILE_STAMP, file_stamp(picture.path))
    if span := span_of(picture):
        layer.temporalProperties().setFixedTemporalRange(canvas.time_range(span))
    metadata = layer.metadata()
    metadata.setRights(list(filter(None, [info.credit])))
    layer.setMetadata(metadata)


def rename(layer: QgsMapLayer, name: str) -> None:
    """Name a layer, unless the user has. Releases up to 1.3 began their names with the date."""
    is_ours = layer.name() in ("", layer.customProperty(_NAME)) or _DATED.match(layer.name())
    if is_ours:
        layer.setName(name)
        layer.setCustomProperty(_NAME, name)


def set_source(layer: QgsMapLayer, path: str, is_replaced: bool = False) -> None:
    """Have a layer read another file, or its own anew, in whatever style the user gave it."""
    if layer.source() == path and not is_replaced:
        return
    style = QgsMapLayerStyle()
    style.readFromLayer(layer)
    crs = layer.crs()
    layer.setDataSource(path, layer.name(), layer.providerType(), QgsDataProvider.ProviderOptions())
    style.writeToLayer(layer)
    if isinstance(layer, QgsVectorLayer):  # a file of marks does not say
        layer.setCrs(crs)
    layer.triggerRepaint()


def file_stamp(path: str) -> str:
    """Return what changes when a file is replaced."""
    with suppress(OSError):
        status = os.stat(path)
        return f"{status.st_size} {status.st_mtime_ns}"
    return ""


def _short_name(info: Info, is_frame: bool) -> str:
    """Return a name for a narrow panel. The date is on the group."""
    if not info.time or info.unit in (Unit.SUM, Unit.COUNT):
        return info.title
    return f"{info.time:%H:%M} {info.title}" if is_frame else f"{info.title}, {info.time:%H:%M}"


def as_frame(layer: QgsRasterLayer, is_newest: bool) -> None:
    """Make sure that frames never stack: where no time is set, as in print, the top one shows."""
    layer.setCustomProperty(_IS_QUIET, "" if is_newest else "yes")
    layer.setCustomProperty(IS_FRAME, True)
    layer.renderer().setNodataColor(QColor())  # which ignores opacity, so the marks draw it
    is_frame = "regexp_match(layer_property(@element, 'source'), '_[0-9]{8}T[0-9]{6}Z.tif')"
    top = f"array_first(array_filter(@map_layer_ids, {is_frame}, 1))"
    opacity = f"if(@map_start_time IS NULL AND {top} != '{layer.id()}', 0, 100)"
    rule = QgsProperty.fromExpression("100" if is_newest else opacity)
    layer.pipe().dataDefinedProperties().setProperty(QgsRasterPipe.Property.RendererOpacity, rule)


def forget_frames() -> None:
    """Drop the older frames from the canvas's cache, which ignores that their opacity changes."""
    for layer in QgsProject.instance().mapLayers().values():
        if layer.customProperty(_IS_QUIET):
            layer.triggerRepaint(True)


def open_on_newest() -> None:
    """Open a project's animation on its newest frame, once QGIS has set up its controller."""
    layers = QgsProject.instance().mapLayers().values()
    if any(layer.customProperty(IS_FRAME) for layer in layers):
        QTimer.singleShot(0, canvas.go_to_last_frame)


def follow_frames() -> None:
    """Have the legend and Identify speak of the frame that is shown."""
    time = canvas.chosen_time()
    root = QgsProject.instance().layerTreeRoot()
    frames = [it for it in root.findLayers() if it.layer() and it.layer().customProperty(IS_FRAME)]
    for node in frames:
        layer = node.layer()
        if not layer.customProperty(_IS_QUIET):
            when, title = layer.customProperty(CAPTION).split(", ", 1)
            heading = (
                title if time else f"{tr('Newest cycle')}:\n{when}\n{title}"
            )  # else in the corner
            if layer.customProperty(HEADING) != heading:
                layer.setCustomProperty(HEADING, heading)
                fit_legends(node)
    active = utils.iface and utils.iface.activeLayer()
    if active and active.customProperty(IS_FRAME):
        span = utils.iface.mapCanvas().temporalRange()
        layers = (node.layer() for node in frames if node.isVisible())
        shown = (
            it
            for it in layers
            if not time or it.temporalProperties().isVisibleInTemporalRange(span)
        )
        utils.iface.setActiveLayer(next(shown, active))


def fit_legends(node: QgsLayerTreeNode) -> None:
    """List a result's legend only while it is drawn, because a layout prints every legend."""
    if isinstance(node, QgsLayerTreeGroup):
        for child in node.children():
            fit_legends(child)
        return
    heading = node.layer().customProperty(HEADING) if node.layer() else None
    if heading is not None:
        hide_legend(node)
        if node.isVisible() and not node.layer().customProperty(_IS_QUIET):
            node.removeCustomProperty("legend/node-order")
        # In the place of "Band 1 (Gray)".
        QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, heading or "")
        node.layer().legend().itemsChanged.emit()


def fold_when_unticked(node: QgsLayerTreeLayer) -> None:
    """Have `fit_legends` treat an input of the user's like a result."""
    is_one_band = isinstance(node.layer(), QgsRasterLayer) and node.layer().bandCount() == 1
    if is_one_band and node.layer().customProperty(HEADING) is None:
        node.layer().setCustomProperty(HEADING, node.name())


def fit_added_legends(group: QgsLayerTreeGroup, first: int, last: int) -> None:
    for node in group.children()[first : last + 1]:
        fit_legends(node)


def hide_legend(node: QgsLayerTreeNode) -> None:
    node.setCustomProperty("legend/title-style", "hidden")
    node.setCustomProperty("legend/node-order", "empty")


def restore_time(layer: QgsMapLayer) -> None:
    """Set the time again that a raster's default style has just set, as QGIS can wipe it."""
    if isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal":
        with suppress(OSError, ValueError):
            text = Path(layer.source()).with_suffix(".qml").read_text(encoding="utf-8")
            if STYLE_MARK in text:
                canvas.drop_stale_time()
                # A time that the user has merely switched off still has its range.
                if layer.temporalProperties().fixedTemporalRange().isInfinite():
                    layer.importNamedStyle(_document(text), QgsMapLayer.StyleCategory.Temporal)


def _document(text: str) -> QDomDocument:
    document = QDomDocument()
    document.setContent(text)
    return document
