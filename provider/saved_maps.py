"""Maps that come from disk: opened by the user, or replaced there while they are on the map."""

from __future__ import annotations

from contextlib import suppress

from qgis import utils
from qgis.core import QgsLayerTreeGroup, QgsLayerTreeLayer, QgsMapLayer, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QTimer

from ..algorithms.framework.layers import has_window
from ..basics.errors import InputError
from ..basics.language import tr
from ..pipeline.run import Picture
from ..rasters.info import Sensor, from_items, optional_items
from ..rasters.share_maps import GuessMap
from . import arrangement, canvas, overlays, styles

_MOST_MARKED = 24  # that are opened at once, since each is traced while the user waits


class SavedMaps:
    """This watches a project, so that a time on screen is always the time of the pixels."""

    def __init__(self, project: QgsProject) -> None:
        self._project = project
        self._opened_ids: list[str] = []
        self._is_reading_project = False

    def note_reading(self) -> None:
        self._is_reading_project = True

    def note_read(self) -> None:
        self._is_reading_project = False
        self.renew_replaced()

    def note_added(self, layer: QgsMapLayer) -> None:
        if not isinstance(layer, QgsRasterLayer) or layer.providerType() != "gdal":
            return
        layer.dataChanged.connect(self.renew_soon)  # as Reload does
        if has_window() and not self._is_reading_project:
            self._opened_ids.append(layer.id())
            QTimer.singleShot(0, self._mark_opened)  # by then it has its place in the panel

    def renew_soon(self) -> None:
        QTimer.singleShot(0, self.renew_replaced)  # not amid the drawing or reading that calls

    def renew_replaced(self) -> None:
        """Give each map whose file has been replaced that file's pixels, time and marks."""
        for node in self._project.layerTreeRoot().findLayers():
            layer = node.layer()
            if not _is_single_map(layer):
                continue
            stamp = styles.file_stamp(layer.source())
            if stamp and stamp != layer.customProperty(styles.FILE_STAMP):
                layer.setCustomProperty(styles.FILE_STAMP, stamp)
                if picture := _picture_of(layer):
                    _renew(node, picture)

    def _mark_opened(self) -> None:
        """Put each rain map that the user has opened in a group, with its stripes and credit."""
        root = self._project.layerTreeRoot()
        nodes = filter(None, map(root.findLayer, self._opened_ids))
        self._opened_ids = []
        loose = [it for it in nodes if not it.layer().customProperty(styles.CAPTION)]
        maps = [(node, _picture_of(node.layer())) for node in loose]
        rain = [(node, it) for node, it in maps if it and _has_marks(it)]
        if len(rain) > _MOST_MARKED:
            text = tr("So many maps get no stripes or credit. Load them with Process Archive.")
            canvas.announce({text: True})
            return
        for node, picture in rain:
            with suppress(InputError):  # a damaged file, which QGIS cannot draw either
                self._put_in_group(node, picture, arrangement.save_marks([picture]))

    def _put_in_group(self, node: QgsLayerTreeLayer, picture: Picture, marks_path: str) -> None:
        layer = node.layer()
        parent = node.parent()
        was_active = utils.iface.activeLayer() is layer
        group = parent.insertGroup(parent.children().index(node), "")
        arrangement.name_group(group, picture.info.caption)
        group.setItemVisibilityChecked(node.itemVisibilityChecked())
        styles.retitle(layer, picture)
        marks = overlays.marks_layer(marks_path, layer.crs(), is_animated=False)
        marks.setCustomProperty(styles.HEADING, "")
        group.addLayer(self._project.addMapLayer(marks, False))
        group.addLayer(layer)
        parent.removeChildNode(node)
        if was_active:
            utils.iface.setActiveLayer(layer)


def _is_single_map(layer: QgsMapLayer | None) -> bool:
    is_ours = isinstance(layer, QgsRasterLayer) and layer.customProperty(styles.HEADING)
    return bool(is_ours and layer and not layer.temporalProperties().isActive())


def _picture_of(layer: QgsMapLayer) -> Picture | None:
    items = optional_items(layer.source())
    with suppress(InputError, ValueError):
        return Picture(layer.source(), from_items(items)) if "ALGORITHM" in items else None
    return None


def _has_marks(picture: Picture) -> bool:
    return picture.info.sensor is Sensor.COMBINED and bool(GuessMap.of_file(picture.path))


def _renew(node: QgsLayerTreeLayer, picture: Picture) -> None:
    layer = node.layer()
    earlier = layer.customProperty(styles.CAPTION) or layer.name()
    styles.set_source(layer, picture.path, is_replaced=True)
    styles.retitle(layer, picture)
    styles.fit_legends(node)
    group = node.parent()
    if arrangement.has_own_name(group) and group.name() == earlier:
        arrangement.name_group(group, layer.customProperty(styles.CAPTION))
    _renew_marks(group, picture)


def _renew_marks(group: QgsLayerTreeGroup, picture: Picture) -> None:
    name = arrangement.marks_path([picture]).name
    for layer in (node.layer() for node in group.findLayers()):
        if layer and layer.source().endswith(name):
            with suppress(InputError):
                styles.set_source(layer, arrangement.save_marks([picture]), is_replaced=True)
