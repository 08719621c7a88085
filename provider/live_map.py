"""The layers of a live map. A refresh gives them new files, and leaves all else to the user."""

from __future__ import annotations

import math
from datetime import datetime

from qgis import utils
from qgis.core import (
    QgsExpressionContextUtils,
    QgsLayerTreeGroup,
    QgsMapLayer,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ..basics.language import tr
from ..basics.times import readable, readable_period
from ..pipeline.live import Live
from ..pipeline.run import Picture
from ..rasters.info import optional_items
from . import arrangement, overlays, styles

_FOLDER = "rainsat/live_folder"  # marks the group, so that a second run finds it
_MADE = "rainsat/live_made"  # the roles that it has had: a layer that the user removed stays so
_ROLE = "rainsat/live_role"  # of a layer
_NOW = "now"
_AREAS = "areas"


class LiveMap:
    def __init__(self, project: QgsProject, folder: str) -> None:
        self._project = project
        self._folder = folder

    @classmethod
    def all_in(cls, project: QgsProject) -> list[LiveMap]:
        folders = (it.customProperty(_FOLDER) for it in project.layerTreeRoot().findGroups(True))
        return [cls(project, folder) for folder in folders if folder]

    @property
    def group(self) -> QgsLayerTreeGroup | None:
        """Return the group, wherever the user has dragged it, or None if it is gone."""
        groups = self._project.layerTreeRoot().findGroups(True)
        return next((it for it in groups if it.customProperty(_FOLDER) == self._folder), None)

    def open(self, live: Live, outlines: str) -> None:
        """Put the map on top of the others, in the group of any earlier run."""
        root = self._project.layerTreeRoot()
        is_first = not self._project.count()
        is_new = self.group is None
        place = arrangement.make_room(root, is_rain=True)
        group = self.group or root.insertGroup(place, "")
        group.setCustomProperty(_FOLDER, self._folder)
        group.setItemVisibilityCheckedParentRecursive(True)
        if is_new:
            arrangement.name_group(group, "")
        self.update(live, live.time)
        rate = self._layer(_NOW)
        if rate and is_new:
            arrangement.frame(self._project, self._layer(f"{_NOW} marks"), rate, outlines, is_first)
            utils.iface.setActiveLayer(rate)  # which opens its group, and which Identify asks

    def update(self, live: Live, frame_time: datetime) -> None:
        group = self.group
        if not group:
            return
        if arrangement.has_own_name(group):
            arrangement.name_group(group, tr("Live rain, {time}", time=readable(live.time)))
        self.show_frame(live, frame_time)
        for hours, total in live.totals.items():
            name = tr("Last {hours} h", hours=hours) + _lacking(total)
            until = readable(total.info.time or live.time)
            self._show_raster(group, f"{hours} h", total, name)
            self._caption(f"{hours} h", live, f"{name}, {tr('to {time}', time=until)}", live.time)
        if live.areas:
            name = f"{tr('Total by area')}, {readable_period(*live.areas.period)}"
            self._show_areas(group, live.areas.path, name)

    def show_frame(self, live: Live, time: datetime) -> None:
        if group := self.group:
            picture = live.frames[time]
            is_newest = time == live.time
            name = tr("Newest rain") if is_newest else tr("Earlier rain")
            self._show_raster(group, _NOW, picture, name)
            self._caption(_NOW, live, f"{readable(time)}, {picture.info.title}", time)

    def show_alarm(self, text: str) -> None:
        """Write a fault across the map, or with no text take it away."""
        for node in self.group.findLayers() if self.group else ():
            if node.layer() and (node.layer().customProperty(_ROLE) or "").endswith("marks"):
                _set_variables(node.layer(), rainsat_alarm=text)

    def _layer(self, role: str) -> QgsMapLayer | None:
        layers = (node.layer() for node in (self.group.findLayers() if self.group else ()))
        return next((it for it in layers if it and it.customProperty(_ROLE) == role), None)

    def _show_raster(
        self, group: QgsLayerTreeGroup, role: str, picture: Picture, name: str
    ) -> None:
        marks_path = arrangement.marks_of(picture)
        if _is_first_time(group, role):
            self._add_view(group, role, picture, marks_path)
        if raster := self._layer(role):
            styles.set_source(raster, picture.path)
            styles.retitle(raster, picture, name)
            node = group.findLayer(raster.id())
            styles.fit_legends(node)
            if arrangement.has_own_name(node.parent()) and node.parent() is not group:
                arrangement.name_group(node.parent(), name)
        if marks := self._layer(f"{role} marks"):
            styles.set_source(marks, marks_path)

    def _add_view(
        self, group: QgsLayerTreeGroup, role: str, picture: Picture, marks_path: str
    ) -> None:
        """Add a raster with its marks, as one of the views of which only one is ticked."""
        views = next((it for it in group.findGroups() if it.isMutuallyExclusive()), None)
        is_first = views is None
        views = views or group.addGroup(tr("Rain"))
        view = views.addGroup("")
        arrangement.name_group(view, "")
        view.setItemVisibilityChecked(is_first)
        view.setExpanded(is_first)
        if is_first:
            arrangement.name_group(views, views.name())
            views.setIsMutuallyExclusive(True, 0)
        raster = QgsRasterLayer(picture.path, "")
        styles.apply(raster, picture)
        marks = overlays.live_marks_layer(marks_path, raster.crs())
        marks.setCustomProperty(styles.HEADING, "")
        for layer, own_role in ((marks, f"{role} marks"), (raster, role)):
            layer.setCustomProperty(_ROLE, own_role)
            node = view.addLayer(self._project.addMapLayer(layer, False))
            node.setExpanded(layer is raster)

    def _show_areas(self, group: QgsLayerTreeGroup, path: str, name: str) -> None:
        if _is_first_time(group, _AREAS):
            layer = QgsVectorLayer(path, "")
            overlays.outline_areas(layer)
            layer.setCustomProperty(_ROLE, _AREAS)
            group.insertLayer(0, self._project.addMapLayer(layer, False))
        if layer := self._layer(_AREAS):
            styles.set_source(layer, path)
            styles.rename(layer, name)

    def _caption(self, role: str, live: Live, text: str, time: datetime) -> None:
        if marks := self._layer(f"{role} marks"):
            _set_variables(
                marks,
                rainsat_caption=text,
                rainsat_shown_s=time.timestamp(),
                rainsat_late_s=live.time.timestamp() + 60 * live.late_min,
            )


def _is_first_time(group: QgsLayerTreeGroup, role: str) -> bool:
    """Note that a group has had a layer in this role, and tell whether it is the first."""
    made = (group.customProperty(_MADE) or "").split(",")
    if role not in made:
        group.setCustomProperty(_MADE, ",".join([*made, role]))
    return role not in made


def _lacking(total: Picture) -> str:
    items = optional_items(total.path)
    share = float(items["COUNTED_MINUTES"]) / float(items["PERIOD_MINUTES"])
    if share > 0.999:
        return ""
    return " " + tr("(only {share} % covered)", share=math.floor(100 * share))


def _set_variables(layer: QgsMapLayer, **values: object) -> None:
    for name, value in values.items():
        QgsExpressionContextUtils.setLayerVariable(layer, name, value)
    layer.triggerRepaint()
