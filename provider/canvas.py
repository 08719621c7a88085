"""What a run asks of the map canvas: to look at the map, upright, and to play its frames."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from html import escape

from qgis import utils
from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsDateTimeRange,
    QgsInterval,
    QgsMapLayer,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
    QgsTemporalNavigationObject,
    QgsUnitTypes,
)
from qgis.PyQt.QtCore import QDateTime, Qt
from qgis.PyQt.QtWidgets import QDockWidget

from ..basics.times import SECOND, Period, gap_min, iso

_LON_LAT = "EPSG:4326"
_MOST_TILT_DEG = 30
_SENDER = "RainSat"
_SHOWN_S = 30  # and no longer, since the bar covers the map's time and credit


def middle_lon_lat(layer: QgsMapLayer, project: QgsProject) -> QgsRectangle | None:
    """Return a box of two degrees around the layer's centre, if that is on the Earth."""
    to_lon_lat = QgsCoordinateTransform(
        layer.crs(), QgsCoordinateReferenceSystem(_LON_LAT), project
    )
    with suppress(QgsCsException):
        return QgsRectangle.fromCenterAndSize(to_lon_lat.transform(layer.extent().center()), 2, 2)
    return None


def look_at(layer: QgsMapLayer, box: QgsRectangle, project: QgsProject, is_first: bool) -> None:
    """Zoom to a box in the layer's CRS, unless the user is already looking at some of it."""
    if not hasattr(utils.iface, "layerTreeCanvasBridge"):
        return
    utils.iface.layerTreeCanvasBridge().setCanvasLayers()  # or it would zoom later, over us
    if is_turned := is_first or not _is_upright(layer, project):
        project.setCrs(layer.crs())
    canvas = utils.iface.mapCanvas()
    extent = canvas.mapSettings().layerExtentToOutputExtent(layer, box)
    is_speck = canvas.extent().area() > 50 * extent.area()
    if is_turned or is_speck or not extent.contains(canvas.extent().center()):
        canvas.setExtent(extent)
        canvas.refresh()


def _is_upright(layer: QgsMapLayer, project: QgsProject) -> bool:
    """Say whether north is roughly up at the layer's centre, in the project's CRS."""
    to_map = QgsCoordinateTransform(QgsCoordinateReferenceSystem(_LON_LAT), project.crs(), project)
    if box := middle_lon_lat(layer, project):
        with suppress(QgsCsException):
            x, y = box.center().x(), box.center().y()
            south, north = (to_map.transform(QgsPointXY(x, lat)) for lat in (y - 0.01, y))
            return bool(abs(south.azimuth(north)) < _MOST_TILT_DEG)
    return False


def animate(project: QgsProject, frames: Sequence[Period]) -> None:
    """Set the Temporal Controller to these frames, now and whenever the project is reopened."""
    (start, first_end), (_, end) = min(frames), max(frames)
    step_min, times = max(round(gap_min(start, first_end)), 1), (iso(start), iso(end + SECOND))
    span = QgsDateTimeRange(*(QDateTime.fromString(time, Qt.DateFormat.ISODate) for time in times))
    minutes, settings = QgsUnitTypes.TemporalUnit.TemporalMinutes, project.timeSettings()
    settings.setTemporalRange(span)
    settings.setTimeStepUnit(minutes)
    settings.setTimeStep(step_min)
    for key, value in zip(("StartDateTime", "EndDateTime", "NavigationMode"), (*times, 1)):
        project.writeEntry("TemporalControllerWidget", f"/{key}", value)  # 1 is Animated
    if controller := utils.iface and utils.iface.mapCanvas().temporalController():
        controller.setTemporalExtents(span)
        controller.setFrameDuration(QgsInterval(step_min, minutes))
        controller.setNavigationMode(QgsTemporalNavigationObject.NavigationMode.Animated)
        controller.rewindToStart()
        if panel := utils.iface.mainWindow().findChild(QDockWidget, "Temporal Controller"):
            panel.show()


def drop_stale_time() -> None:
    """Clear the time filter that the canvas keeps after New or Open, though no panel shows it."""
    controller = utils.iface and utils.iface.mapCanvas().temporalController()
    if controller and controller.navigationMode() == controller.NavigationMode.NavigationOff:
        utils.iface.mapCanvas().setTemporalRange(QgsDateTimeRange(QDateTime(), QDateTime()))


def announce(headlines: Mapping[str, bool]) -> None:
    """Put texts in the message bar, in place of the last run's."""
    if not utils.iface:
        return
    bar = utils.iface.messageBar()
    for item in bar.items():
        if item.title() == _SENDER:
            bar.popWidget(item)
    for text, is_warning in headlines.items():
        level = Qgis.MessageLevel.Warning if is_warning else Qgis.MessageLevel.Info
        bar.pushMessage(_SENDER, escape(text), level, _SHOWN_S)
