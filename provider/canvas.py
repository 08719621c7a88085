"""What a run asks of the map canvas: to look at the map, upright, and to play its frames."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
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
from qgis.gui import QgsMessageBarItem
from qgis.PyQt.QtCore import QDateTime, Qt
from qgis.PyQt.QtWidgets import QDockWidget

from ..algorithms.framework.layers import has_window
from ..basics.times import MINUTE, SECOND, Period, from_seconds, gap_min, iso

_LON_LAT = "EPSG:4326"
_MOST_TILT_DEG = 30
_CONTROLLER = "TemporalControllerWidget"  # as the project names its settings
_SENDER = "RainSat"
_HEADLINES = "headlines"
_UNTIL_CLOSED = 0
_SHOWN_S = 30  # and no longer, since the bar covers the map's time and credit
_alarms: dict[str, str] = {}  # by subject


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
    if not has_window():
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
            x = box.center().x()
            y = box.center().y()
            south, north = (to_map.transform(QgsPointXY(x, lat)) for lat in (y - 0.01, y))
            return bool(abs(south.azimuth(north)) < _MOST_TILT_DEG)
    return False


def animate(project: QgsProject, frames: Sequence[Period]) -> None:
    """Set the Temporal Controller to these frames, and to the newest of them."""
    start, first_end = min(frames)
    _, end = max(frames)
    play(project, (start, end + SECOND), max(round(gap_min(start, first_end)), 1))


def play(project: QgsProject, period: Period, step_min: int) -> None:
    """Open the Temporal Controller at a period's last step. The project keeps its settings."""
    project.writeEntry(_CONTROLLER, "/NavigationMode", 1)  # which is Animated
    if controller := _controller():
        controller.setNavigationMode(QgsTemporalNavigationObject.NavigationMode.Animated)
        if panel := utils.iface.mainWindow().findChild(QDockWidget, "Temporal Controller"):
            panel.show()
    extend(project, period, step_min, goes_to_end=True)


def extend(project: QgsProject, period: Period, step_min: int, goes_to_end: bool) -> None:
    """Give the controller a new period. It keeps its mode, and else its time."""
    span = time_range(period)
    minutes = QgsUnitTypes.TemporalUnit.TemporalMinutes
    settings = project.timeSettings()
    settings.setTemporalRange(span)
    settings.setTimeStepUnit(minutes)
    settings.setTimeStep(step_min)
    project.writeEntry(_CONTROLLER, "/StartDateTime", iso(period[0]))
    project.writeEntry(_CONTROLLER, "/EndDateTime", iso(period[1]))
    if controller := _controller():
        chosen = chosen_time()
        controller.setTemporalExtents(span)
        controller.setFrameDuration(QgsInterval(step_min, minutes))
        if goes_to_end:
            go_to_last_frame()
        elif chosen and _is_animated(controller):
            controller.setCurrentFrameNumber(round((chosen - period[0]) / (step_min * MINUTE)))


def time_range(period: Period) -> QgsDateTimeRange:
    start, end = (QDateTime.fromString(iso(time), Qt.DateFormat.ISODate) for time in period)
    return QgsDateTimeRange(start, end)


def go_to_last_frame() -> None:
    controller = _controller()
    if controller and _is_animated(controller):
        controller.setCurrentFrameNumber(controller.totalFrameCount() - 1)


def chosen_time() -> datetime | None:
    """Return the start of the time that the map shows, or None if the controller is off."""
    controller = _controller()
    if not controller or controller.navigationMode() == controller.NavigationMode.NavigationOff:
        return None
    start = utils.iface.mapCanvas().temporalRange().begin()
    return from_seconds(start.toSecsSinceEpoch()) if start.isValid() else None


def _controller() -> QgsTemporalNavigationObject | None:
    return utils.iface.mapCanvas().temporalController() if utils.iface else None


def _is_animated(controller: QgsTemporalNavigationObject) -> bool:
    return bool(controller.navigationMode() == controller.NavigationMode.Animated)


def drop_stale_time() -> None:
    """Clear the time filter that the canvas keeps after New or Open, though no panel shows it."""
    controller = _controller()
    if controller and controller.navigationMode() == controller.NavigationMode.NavigationOff:
        utils.iface.mapCanvas().setTemporalRange(QgsDateTimeRange(QDateTime(), QDateTime()))


def announce(headlines: Mapping[str, bool]) -> None:
    """Put texts in the message bar, in place of the last run's."""
    _withdraw(_HEADLINES)
    for text, is_warning in headlines.items():
        level = Qgis.MessageLevel.Warning if is_warning else Qgis.MessageLevel.Info
        _push(_HEADLINES, text, level, _SHOWN_S)


def alarm(subject: str, text: str) -> None:
    """Keep a fault in the message bar, until its subject has another text or none."""
    if _alarms.get(subject, "") != text:
        _alarms[subject] = text
        _withdraw(subject)
        if text:
            _push(subject, text, Qgis.MessageLevel.Critical, _UNTIL_CLOSED)


def warn_until_read(text: str) -> None:
    _push("", text, Qgis.MessageLevel.Warning, _UNTIL_CLOSED)


def _push(subject: str, text: str, level: Qgis.MessageLevel, seconds: int) -> None:
    if has_window():
        item = QgsMessageBarItem(_SENDER, escape(text, quote=False), level, seconds)
        item.setObjectName(subject)
        utils.iface.messageBar().pushItem(item)


def _withdraw(subject: str) -> None:
    for item in utils.iface.messageBar().items() if has_window() else ():
        if item.title() == _SENDER and item.objectName() == subject:
            utils.iface.messageBar().popWidget(item)
