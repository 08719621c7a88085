"""Where a run's results go in the Layers panel, and which of them show."""

from __future__ import annotations

import json
import os
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import ClassVar

from qgis import utils
from qgis.core import (
    QgsLayerTreeGroup,
    QgsLayerTreeLayer,
    QgsLayerTreeNode,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt import sip

from ..algorithms.framework.base import Scene
from ..algorithms.framework.preselect import MADE_FROM, described
from ..basics.errors import InputError
from ..basics.language import tr
from ..basics.times import readable
from ..core.units import Unit
from ..pipeline.reports.marks import marks_geojson
from ..pipeline.run import Picture, save
from ..rasters.info import Sensor
from ..rasters.share_maps import SHAPES_ENDING
from . import canvas, overlays, styles

_RAIN = (Unit.SUM, Unit.RATE, Unit.LEVELS, Unit.DBZ)
_TWINS = (Unit.RATE, Unit.LEVELS)
_SENSORS = (Sensor.COMBINED, Sensor.RADAR, Sensor.SATELLITE, None)
_IS_OUTLINES = "rainsat/outlines"
_IS_AREAS = "rainsat/areas"
_TITLE = "rainsat/title"  # marks a group as ours, and is its name unless the user has changed that
_inputs: set[str] = set()  # the files and folders that any run has read


def write_marks(pictures: Sequence[Picture], loading: Sequence[Picture]) -> dict[str, str]:
    """Save the marks of the maps that will show or did before. Return each file by its map's."""
    views = _views(loading)
    views += [
        [picture]
        for picture in pictures
        if marks_path([picture]).exists() and not picture.shown and [picture] not in views
    ]
    combined = (view for view in views if view[0].info.sensor is Sensor.COMBINED)
    return {view[0].path: save_marks(view) for view in combined}


def save_marks(view: Sequence[Picture]) -> str:
    path = marks_path(view)
    content = marks_geojson(view)
    try:
        save(path, content)
    except InputError:  # in use by an earlier run's layer; a guess must still look like one
        path = Path(QgsProcessingUtils.generateTempFilename(path.name))
        save(path, content)
    return str(path)


def marks_of(picture: Picture) -> str:
    """Return the marks of a raster that never changes, tracing them only the first time."""
    path = marks_path([picture])
    return str(path) if path.exists() else save_marks([picture])


def skip_temporary_twin(context: QgsProcessingContext, pictures: Sequence[Picture]) -> None:
    """Of a map in levels and in mm/h, load only the one that is saved, if only one is.

    The other would be a broken layer when the project is opened again.
    """
    twins = [it for it in pictures if it.info.sensor is Sensor.COMBINED and it.info.unit in _TWINS]
    twins = [it for it in twins if context.willLoadLayerOnCompletion(it.path)]
    temporary = [it.path for it in twins if _is_temporary(it)]
    if len(twins) == 2 and len(temporary) == 1:
        loading = context.layersToLoadOnCompletion()
        del loading[temporary[0]]
        context.setLayersToLoadOnCompletion(loading)


def show(context: QgsProcessingContext, scene: Scene, marks: dict[str, str]) -> None:
    """Have the results styled and arranged as they load."""
    _inputs.update(scene.inputs)
    waiting = (details.postProcessor() for details in context.layersToLoadOnCompletion().values())
    joined = (
        it.arrangement for it in waiting if isinstance(it, _PictureStyler) and it.arrangement.due
    )
    arrangement = next(joined, _Arrangement())  # a model's steps share one
    for picture in scene.pictures:
        if context.willLoadLayerOnCompletion(picture.path):
            details = context.layerToLoadOnCompletionDetails(picture.path)
            name = "" if details.name in scene.usual_names else details.name
            details.setPostProcessor(_PictureStyler(picture, name, arrangement))
            arrangement.due[picture.path] = scene
    arrangement.marks |= marks
    for name, table in scene.tables.items():
        if context.willLoadLayerOnCompletion(table):
            details = context.layerToLoadOnCompletionDetails(table)
            details.setPostProcessor(_TableStyler(name, details.name, scene, arrangement))


def refresh(project: QgsProject, scene: Scene, marks: dict[str, str], renames: bool) -> None:
    """Bring up to date the layers whose files a run has replaced."""
    by_path = {picture.path: picture for picture in scene.pictures}
    for node in project.layerTreeRoot().findLayers():
        layer = node.layer()
        group = node.parent()
        if layer and layer.source() in marks.values():
            layer.reload()
            layer.triggerRepaint()
        elif layer and layer.source() in by_path:
            styles.apply(layer, by_path[layer.source()])
            styles.fit_legends(node)
            if renames and layer.source() in marks and has_own_name(group):
                name_group(group, scene.title or layer.customProperty(styles.CAPTION))


class _Styler(QgsProcessingLayerPostProcessorInterface):
    # QGIS silently skips a post-processor that Python has let go of.
    _alive: ClassVar[list[_Styler]] = []

    def __init__(self) -> None:
        super().__init__()
        _Styler._alive = [*(it for it in _Styler._alive if not sip.isdeleted(it)), self]


class _PictureStyler(_Styler):
    def __init__(self, picture: Picture, name: str, arrangement: _Arrangement) -> None:
        super().__init__()
        self._picture = picture
        self._name = name
        self.arrangement = arrangement

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, _: object
    ) -> None:
        styles.apply(layer, self._picture, self._name)
        self.arrangement.add(layer, self._picture, context.project() or QgsProject.instance())


class _TableStyler(_Styler):
    """This styles a table of features by its output's name, and puts it on top."""

    def __init__(self, output: str, name: str, scene: Scene, arrangement: _Arrangement) -> None:
        super().__init__()
        self._arrangement = arrangement
        self._output = output
        self._name = name
        self._scene = scene

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, _: object
    ) -> None:
        root = (context.project() or QgsProject.instance()).layerTreeRoot()
        if self._output == "TOTALS":
            make_room(root, is_rain=True)
            overlays.colour_areas(layer)
            layer.setName(f"{self._name}, {self._scene.title}".rstrip(", "))
            layer.setCustomProperty(_IS_AREAS, True)
        elif self._output == "REMOVED":
            overlays.outline_patches(layer)
            time = self._scene.pictures[0].info.time
            layer.setName(f"{self._name}, {readable(time)}" if time else self._name)
            layer.setCustomProperty(_IS_AREAS, True)
            self._arrangement.overlay_ids.add(layer.id())
        if node := root.findLayer(layer.id()):  # in the active layer's group
            root.insertLayer(0, layer)
            node.parent().removeChildNode(node)


class _Arrangement:
    """An arrangement places a run's layers all at once, since QGIS loads them in any order."""

    def __init__(self) -> None:
        self.due: dict[str, Scene] = {}
        self.marks: dict[str, str] = {}
        self.overlay_ids: set[str] = set()  # of the run's own layers that belong above its map
        self._loaded: dict[Picture, tuple[QgsMapLayer, Scene]] = {}

    def add(self, layer: QgsMapLayer, picture: Picture, project: QgsProject) -> None:
        if scene := self.due.pop(picture.path, None):
            layer.setCustomProperty(MADE_FROM, json.dumps(scene.rasters))
            self._loaded[picture] = layer, scene
            if not self.due:
                self._arrange(project)
                self._loaded.clear()

    def _arrange(self, project: QgsProject) -> None:
        root = project.layerTreeRoot()
        views = _views(list(self._loaded))
        top, scene = self._loaded[views[0][0]]
        is_first = project.count() == len(self._loaded)
        nodes = [root.findLayer(layer.id()) for layer, _ in self._loaded.values()]
        marks = [
            layer for layer in project.mapLayers().values() if layer.source() in self.marks.values()
        ]
        project.removeMapLayers([layer.id() for layer in marks])
        own_ids = {layer.id() for layer, _ in self._loaded.values()}
        place = make_room(root, views[0][0].info.unit in _RAIN, own_ids, self.overlay_ids)
        group = root.insertGroup(place, "")
        name_group(group, scene.title or top.customProperty(styles.CAPTION))
        for view in views:
            part = group.addGroup("") if len(views) > 1 else group
            layer, _ = self._loaded[view[0]]
            if part is not group:
                name_group(part, tr("Map by map") if view[0].shown else layer.name())
            self._fill(part, view, project)
        if len(views) > 1:
            group.setIsMutuallyExclusive(True, 0)  # ticking the total unticks the animation
        for picture in sorted(set(self._loaded).difference(*views), key=_rank):
            node = group.addLayer(self._loaded[picture][0])
            node.setItemVisibilityChecked(False)
        for node in filter(None, nodes):  # only now, or QGIS would drop the layers too
            node.parent().removeChildNode(node)
        _drop_empty_groups(root)
        styles.fit_legends(group)
        if scene.outlines:
            first = group.findLayers()[0].layer()
            frame(project, None if first is top else first, top, scene.outlines, is_first)
        if utils.iface:
            utils.iface.setActiveLayer(top)
        styles.follow_frames()

    def _fill(self, group: QgsLayerTreeGroup, view: Sequence[Picture], project: QgsProject) -> None:
        layers = [self._loaded[picture][0] for picture in view]
        if path := self.marks.get(view[0].path):
            marks = overlays.marks_layer(path, layers[0].crs(), bool(view[0].shown))
            if marks.featureCount() > 0:
                marks.setCustomProperty(styles.HEADING, "")
                group.addLayer(project.addMapLayer(marks, False))
        for layer in layers:
            if view[0].shown:
                styles.as_frame(layer, layer is layers[0])
            group.addLayer(layer)
        if view[0].shown:
            canvas.animate(project, [picture.shown for picture in view if picture.shown])
            group.setExpanded(False)


def make_room(
    root: QgsLayerTreeGroup,
    is_rain: bool,
    own_ids: Collection[str] = (),
    overlay_ids: Collection[str] = (),
) -> int:
    """Return the place for a new group: rain goes on top, and all else below the rain."""
    visible = [node for node in root.findLayers() if node.isVisible()]
    others = [node for node in visible if node.layerId() not in {*own_ids, *overlay_ids}]
    known = [(node, info.unit) for node, info in described(others) if info.unit]
    above = {node.layerId() for node in root.findLayers() if node.customProperty(_IS_OUTLINES)}
    above.update(overlay_ids)
    if is_rain:  # dry is transparent, so any rain below would pass for this map's
        for node in [node for node, _ in known] + list(filter(_shows_rain, others)):
            styles.fold_when_unticked(node)
            _outermost(node).setItemVisibilityChecked(False)
    else:
        above |= {node.layerId() for node, unit in known if unit in _RAIN}
    ids = [
        child.findLayerIds() if isinstance(child, QgsLayerTreeGroup) else [child.layerId()]
        for child in root.children()
    ]
    return max((at + 1 for at, held in enumerate(ids) if above.intersection(held)), default=0)


def _outermost(node: QgsLayerTreeNode) -> QgsLayerTreeNode:
    """Return the group of ours that holds a layer with its marks, or else the layer."""
    while is_own_group(node.parent()):
        node = node.parent()
    return node


def _shows_rain(node: QgsLayerTreeLayer) -> bool:
    layer = node.layer()
    if not isinstance(layer, QgsRasterLayer):
        return bool(layer and layer.customProperty(_IS_AREAS))
    return not _inputs.isdisjoint(map(str, (layer.source(), *Path(layer.source()).parents)))


def frame(
    project: QgsProject,
    marks: QgsMapLayer | None,
    raster: QgsMapLayer,
    outlines_path: str,
    is_first: bool,
) -> None:
    """Add outlines if the project lacks them, and look at what the radars see."""
    outlines = overlays.outlines_layer(outlines_path, canvas.middle_lon_lat(raster, project))
    sources = {layer.source() for layer in project.mapLayers().values()}
    if outlines.isValid() and outlines.source() not in sources:
        node = project.layerTreeRoot().insertLayer(0, project.addMapLayer(outlines, False))
        node.setCustomProperty(_IS_OUTLINES, True)
        styles.hide_legend(node)
    seen = next(marks.getFeatures("part = 'radar'"), None) if marks else None
    box = seen.geometry().boundingBox() if seen else raster.extent()
    canvas.look_at(raster, box, project, is_first)


def _views(pictures: Sequence[Picture]) -> list[list[Picture]]:
    """Return what can be looked at: any frames, from the newest back, and the best single map."""
    frames = sorted(
        (it for it in pictures if it.shown), key=lambda it: it.shown or (), reverse=True
    )
    single = sorted((it for it in pictures if not it.shown), key=_rank)[:1]
    return [view for view in (frames, single) if view]


def _rank(picture: Picture) -> tuple[object, ...]:
    """Put rain before diagnostics, the combined before its sources, and what is saved first."""
    unit = picture.info.unit
    return (
        unit not in _RAIN,
        _SENSORS.index(picture.info.sensor),
        _is_temporary(picture),
        (*_RAIN, *Unit, None).index(unit),
        not picture.info.is_adjusted,
    )


def _is_temporary(picture: Picture) -> bool:
    temporary = os.path.normpath(QgsProcessingUtils.tempFolder())
    return os.path.normpath(picture.path).startswith(temporary)


def marks_path(view: Sequence[Picture]) -> Path:
    path = Path(view[0].path)
    return (path.with_name("frames") if view[0].shown else path).with_suffix(SHAPES_ENDING)


def name_group(group: QgsLayerTreeGroup, title: str) -> None:
    group.setName(title)
    styles.hide_legend(group)
    group.setCustomProperty(_TITLE, title)


def is_own_group(group: QgsLayerTreeGroup) -> bool:
    return group.customProperty(_TITLE) is not None


def has_own_name(group: QgsLayerTreeGroup) -> bool:
    """Tell whether a group still has the name that we gave it."""
    return bool(group.name() == group.customProperty(_TITLE))


def _drop_empty_groups(root: QgsLayerTreeGroup) -> None:
    for group in root.findGroups(True)[::-1]:
        if group.customProperty(_TITLE) and not group.findLayers():
            group.parent().removeChildNode(group)
