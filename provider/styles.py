"""Giving a result's layer its legend and time."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from qgis.core import (
    QgsDataProvider,
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsMapLayerLegendUtils,
    QgsProject,
    QgsProperty,
    QgsRasterLayer,
    QgsRasterPipe,
)
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtXml import QDomDocument

from ..basics.language import tr
from ..pipeline.reports.legend import STYLE_MARK
from ..pipeline.reports.qml import HEADING, qml
from ..pipeline.run import Picture
from . import canvas

_IS_QUIET = "rainsat/quiet"  # a layer's custom property: it lists no legend


def apply(layer: QgsMapLayer, picture: Picture, name: str = "") -> None:
    """Give a layer the picture's pixels, name, legend and time."""
    picture = picture._replace(info=replace(picture.info, title=name or picture.info.title))
    # A layer that was already on the map holds the file that this run has replaced.
    options = QgsDataProvider.ProviderOptions()
    layer.setDataSource(layer.source(), picture.info.caption, "gdal", options)
    layer.importNamedStyle(_document(qml(picture)))
    metadata = layer.metadata()
    metadata.setRights(list(filter(None, [picture.info.credit])))
    layer.setMetadata(metadata)
    layer.triggerRepaint()


def as_frame(layer: QgsRasterLayer, is_newest: bool) -> None:
    """Make sure that frames never stack: where no time is set, as in print, the top one shows."""
    layer.setCustomProperty(_IS_QUIET, "" if is_newest else "yes")
    layer.setCustomProperty(HEADING, f"{tr('Newest cycle')}:\n{layer.customProperty(HEADING)}")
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


def fit_legends(node: QgsLayerTreeNode) -> None:
    """List a result's legend only while it is drawn, because a layout prints every legend."""
    if isinstance(node, QgsLayerTreeGroup):
        for child in node.children():
            fit_legends(child)
    elif node.layer() and (heading := node.layer().customProperty(HEADING)) is not None:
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
