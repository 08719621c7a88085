"""Where a run's results go in the Layers panel, and which of them show."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import ClassVar

from qgis import utils
from qgis.core import (
    QgsDateTimeRange,
    QgsInterval,
    QgsLayerTree,
    QgsLayerTreeGroup,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsTemporalNavigationObject,
    QgsUnitTypes,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QDateTime, Qt, QTimer
from qgis.PyQt.QtWidgets import QDockWidget

from ..algorithms.framework.base import Scene
from ..basics.times import SECOND, gap_min, iso
from ..core.units import Unit
from ..pipeline.run import Picture
from ..rasters.info import Sensor
from . import overlays, styles

_ORDER = (Unit.SUM, Unit.RATE, Unit.LEVELS, Unit.DBZ)  # the rain; all else goes below it
_SETTLE_MS = 100
_SENSORS = (Sensor.COMBINED, Sensor.RADAR)
_IS_MAP, _IS_OUTLINES, _RANK = "rainsat/map", "rainsat/outlines", "rainsat/rank"
_TITLE = "rainsat/title"  # a group's name, unless the user has changed it


class Arrangement:
    """One run's layers. QGIS loads them one by one, in no useful order."""

    def __init__(self, pictures: Sequence[Picture], scene: Scene) -> None:
        self._scene = scene
        self._frames = sorted(picture.shown for picture in pictures if picture.shown)
        self._pictures = sorted(pictures, key=_rank)
        self._is_map = any(picture.info.sensor is Sensor.COMBINED for picture in pictures)
        self._group: QgsLayerTreeGroup | None = None
        self._is_first = False  # on an empty map

    @property
    def _top(self) -> Picture:
        return self._pictures[0]

    def place(self, layer: QgsMapLayer, picture: Picture, project: QgsProject) -> None:
        node = project.layerTreeRoot().findLayer(layer.id())
        if node is None or not (self._is_map or len(self._pictures) > 1 or self._scene.outlines):
            return
        if self._group is None or sip.isdeleted(self._group):
            self._is_first = project.count() <= len(self._pictures)
            self._group = self._new_group(project)
        is_shown = bool(self._frames) or picture is self._top
        _insert(self._group, layer, 2 * self._pictures.index(picture), is_shown, not self._frames)
        node.parent().removeChildNode(node)  # only now, or QGIS would drop the layer too
        if picture is self._top:
            layers, box = overlays.cover_layers(layer) if self._is_map else ([], layer.extent())
            for rank, overlay in enumerate(layers, -len(layers)):
                _insert(
                    self._group, project.addMapLayer(overlay, False), rank, True, not self._frames
                )
            _after_loading(layer, box if self._scene.outlines else None, self._is_first)
        if picture.info.unit is Unit.FLAGS and picture is not self._top:
            removed = QgsRasterLayer(picture.path)
            removed.setCustomProperty(styles.SHOWS_REMOVED, True)
            styles.apply(removed, picture)
            _insert(self._group, project.addMapLayer(removed, False), 1, True, not self._frames)

    def _new_group(self, project: QgsProject) -> QgsLayerTreeGroup:
        root = project.layerTreeRoot()
        # Dry is transparent, so any rain below would show through as if it were this map's.
        if self._top.info.unit in _ORDER:
            for node in root.findLayers():
                if node.layer() and node.layer().source() in self._scene.inputs:
                    node.setItemVisibilityChecked(False)
                    node.setExpanded(False)
            for earlier in root.findGroups():
                if earlier.customProperty(_IS_MAP):
                    earlier.setItemVisibilityChecked(False)
                    earlier.setExpanded(False)
        if self._scene.outlines:
            if bridge := getattr(utils.iface, "layerTreeCanvasBridge", None):
                bridge().setCanvasLayers()  # a new project takes the map's CRS, not the outlines'
            _add_outlines(project, self._scene.outlines)
        group = root.insertGroup(
            self._top_place(root),
            self._scene.title or self._top.info.caption,
        )
        if self._top.info.credit and utils.iface:
            utils.iface.messageBar().pushMessage(group.name(), self._top.info.credit, duration=0)
        group.setCustomProperty(_IS_MAP, self._is_map or "")
        group.setCustomProperty(_TITLE, group.name())
        _expand(group, not self._frames)
        if self._frames:
            _prepare_animation(project, self._frames)
        elif controller := _controller():  # an earlier animation would hide a map of another time
            controller.setNavigationMode(QgsTemporalNavigationObject.NavigationMode.NavigationOff)
        return group

    def _top_place(self, root: QgsLayerTreeGroup) -> int:
        """Above everything but our outlines."""
        paths, place = {picture.path for picture in self._pictures}, 0
        for at, node in enumerate(root.children()):
            if node.customProperty(_IS_OUTLINES):
                place = at + 1
            elif not (
                QgsLayerTree.isLayer(node) and node.layer() and node.layer().source() in paths
            ):
                break
        return place


class Styler(QgsProcessingLayerPostProcessorInterface):
    # QGIS silently skips a post-processor that Python has let go of.
    _alive: ClassVar[list[Styler]] = []

    def __init__(self, picture: Picture, name: str, arrangement: Arrangement) -> None:
        super().__init__()
        self._picture, self._name, self._arrangement = picture, name, arrangement
        Styler._alive = [*(styler for styler in Styler._alive if not sip.isdeleted(styler)), self]

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, _: object
    ) -> None:
        styles.apply(layer, self._picture, self._name)
        self._arrangement.place(layer, self._picture, context.project() or QgsProject.instance())


def renew_cover(raster: QgsRasterLayer, project: QgsProject, title: str) -> None:
    """For a layer whose file a run has replaced: its stripes, and the time in its group's name."""
    root = project.layerTreeRoot()
    stale = [
        node
        for node in root.findLayers()
        if node.layer() and node.layer().customProperty(overlays.COVER_OF) == raster.id()
    ]
    own = root.findLayer(raster.id())
    group = own.parent() if own else root
    is_top = own and group.customProperty(_IS_MAP) and int(own.customProperty(_RANK, 1)) == 0
    if not (stale or is_top):
        return
    hidden = {node.name() for node in stale if not node.itemVisibilityChecked()}
    project.removeMapLayers([node.layerId() for node in stale])
    layers, _ = overlays.cover_layers(raster)
    for rank, overlay in enumerate(layers, -len(layers)):
        project.addMapLayer(overlay, False)
        _insert(group, overlay, rank, overlay.name() not in hidden, True)
    if group.name() == group.customProperty(_TITLE):
        group.setName(title)
        group.setCustomProperty(_TITLE, title)


def _insert(
    group: QgsLayerTreeGroup, layer: QgsMapLayer, rank: int, is_shown: bool, may_expand: bool
) -> None:
    above = sum(int(node.customProperty(_RANK, 0)) < rank for node in group.children())
    node = group.insertLayer(above, layer)
    node.setCustomProperty(_RANK, rank)
    node.setItemVisibilityChecked(is_shown)
    _expand(node, is_shown and may_expand)


def _rank(picture: Picture) -> tuple[float, ...]:
    """Rain before diagnostics, the combined before its sources, and the latest frame first."""
    unit, sensor = picture.info.unit, picture.info.sensor
    return (
        unit not in _ORDER,
        _SENSORS.index(sensor) if sensor in _SENSORS else len(_SENSORS),
        _ORDER.index(unit) if unit in _ORDER else list(Unit).index(unit or Unit.COUNT),
        -picture.shown[0].timestamp() if picture.shown else 0,
    )


def _expand(node: QgsLayerTreeNode, is_expanded: bool) -> None:
    def again() -> None:
        if not sip.isdeleted(node):
            node.setExpanded(not is_expanded)
            node.setExpanded(is_expanded)

    node.setExpanded(is_expanded)
    QTimer.singleShot(0, again)  # the panel opens whatever it has just been given


def _add_outlines(project: QgsProject, path: str) -> None:
    root = project.layerTreeRoot()
    if not any(node.customProperty(_IS_OUTLINES) for node in root.findLayers()):
        for layer in (overlays.states_layer(path), overlays.outlines_layer(path)):
            if layer.isValid():
                node = root.insertLayer(0, project.addMapLayer(layer, False))
                node.setCustomProperty(_IS_OUTLINES, True)
                _expand(node, False)


def _zoom_to(layer: QgsMapLayer, box: QgsRectangle, is_first: bool) -> None:
    """Unless the user is already looking at some of it."""
    if utils.iface:
        canvas = utils.iface.mapCanvas()
        extent = canvas.mapSettings().layerExtentToOutputExtent(layer, box)
        if is_first or not extent.contains(canvas.extent().center()):
            canvas.setExtent(extent)
            canvas.refresh()


def _after_loading(layer: QgsMapLayer, box: QgsRectangle | None, is_first: bool) -> None:
    """QGIS zooms to a new project's layers, and picks the layer that a click reads, only later."""

    def settle() -> None:
        if utils.iface and not sip.isdeleted(layer):
            if box:
                _zoom_to(layer, box, is_first)
            utils.iface.setActiveLayer(layer)

    QTimer.singleShot(_SETTLE_MS, settle)


def _controller() -> QgsTemporalNavigationObject | None:
    return utils.iface.mapCanvas().temporalController() if utils.iface else None


def _prepare_animation(project: QgsProject, frames: Sequence[tuple[datetime, datetime]]) -> None:
    (start, first_end), (_, end) = frames[0], frames[-1]
    step_min = max(round(gap_min(start, first_end)), 1)
    span = QgsDateTimeRange(
        *(QDateTime.fromString(iso(time), Qt.DateFormat.ISODate) for time in (start, end + SECOND))
    )
    minutes, settings = QgsUnitTypes.TemporalUnit.TemporalMinutes, project.timeSettings()
    settings.setTemporalRange(span)
    settings.setTimeStepUnit(minutes)
    settings.setTimeStep(step_min)
    if controller := _controller():
        controller.setTemporalExtents(span)
        controller.setFrameDuration(QgsInterval(step_min, minutes))
        controller.setNavigationMode(QgsTemporalNavigationObject.NavigationMode.Animated)
        controller.rewindToStart()
        if panel := utils.iface.mainWindow().findChild(QDockWidget, "Temporal Controller"):
            panel.show()
