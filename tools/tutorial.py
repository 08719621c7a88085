"""The two tutorials' steps, and nothing else, run inside QGIS by screenshots.sh."""

import os

import pyplugin_installer
from qgis.core import QgsProject
from qgis.gui import QgsFilterLineEdit
from qgis.PyQt.QtWidgets import QDockWidget, QWidget
from qgis.utils import iface
from window import open_dialog, press_run, start, wait


def shoot(widget: QWidget, name: str) -> None:
    iface.messageBar().clearWidgets()
    wait(2)
    widget.grab().save(os.path.join(os.environ["RAINSAT_PICTURES"], f"{name}.png"))


def follow_tutorial() -> None:
    window = iface.mainWindow()
    window.setGeometry(0, 0, 1300, 820)
    pyplugin_installer.instance().installFromZipFile(os.environ["RAINSAT_ZIP"])
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() in ("Layers", "ProcessingToolbox"))
    toolbox = window.findChild(QDockWidget, "ProcessingToolbox")
    toolbox.findChild(QgsFilterLineEdit).setText("rainsat")
    window.resizeDocks([window.findChild(QDockWidget, "Layers"), toolbox], [390, 290], 1)

    press_run(open_dialog("sampledata"))
    shoot(window, "sample")
    patches = QgsProject.instance().mapLayer(
        press_run(open_dialog("removegroundechoes"))["REMOVED"]
    )
    patches.selectByIds([1])
    shoot(window, "removed")
    press_run(open_dialog("proximityindex"))
    dialog = open_dialog("edgesmoothing")
    shoot(dialog, "dialog")
    press_run(dialog)
    shoot(window, "combined")


def follow_catchments() -> None:
    """In the current folder. screenshots.sh takes the report's picture."""
    QgsProject.instance().setDirty(False)
    iface.newProject(False)
    series, maps = os.path.abspath("series"), os.path.abspath("maps")
    press_run(open_dialog("sampledata", SERIES=series))
    files = {"RADAR_FILES": f"{series}/radar", "SATELLITE_FILES": f"{series}/infrared"}
    tables = {"INPUT": f"{series}/readings.txt", "STATIONS": f"{series}/stations.csv"}
    press_run(open_dialog("importgauges", **tables, ZONE="Europe/Madrid"))
    (points,) = QgsProject.instance().mapLayersByName("Gauge readings")
    options = {"TOTAL": True, "MOTION": True, "GAUGES": points.id()}
    press_run(open_dialog("processarchive", **files, **options, OUTPUT=maps))
    areas = {"AREAS": f"{series}/catchments.geojson", "STEP_MINUTES": 15}
    areas |= {"THRESHOLDS": "11/60, 40/180", "SWMM": os.path.abspath("rain.dat")}
    areas |= dict.fromkeys(("MAXIMA", "EXCEEDANCES"), "TEMPORARY_OUTPUT")
    press_run(
        open_dialog("rainoverareas", ARCHIVE=maps, **areas, REPORT=os.path.abspath("areas.html"))
    )
    for dock in iface.mainWindow().findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")
    wait(1)
    layers = QgsProject.instance().mapLayers().values()
    iface.setActiveLayer(next(it for it in layers if it.name().startswith("Total by area")))
    iface.zoomToActiveLayer()
    iface.mapCanvas().zoomByFactor(1.8)
    shoot(iface.mainWindow(), "areas")


def follow_live() -> None:
    """screenshots.sh sets the clock to the end of the sample series."""
    window = iface.mainWindow()
    window.setGeometry(0, 0, 1300, 820)
    pyplugin_installer.instance().installFromZipFile(os.environ["RAINSAT_ZIP"])
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")
    window.resizeDocks([window.findChild(QDockWidget, "Layers")], [340], 1)
    series = os.path.abspath("series")
    files = {"RADAR_FILES": f"{series}/radar", "SATELLITE_FILES": f"{series}/infrared"}
    areas = {"AREAS": f"{series}/catchments.geojson", "THRESHOLDS": "15/180"}
    iface.messageBar().clearWidgets()
    press_run(open_dialog("liverain", **files, **areas))
    wait(8)  # until QGIS's own message has gone
    window.grab().save(os.path.join(os.environ["RAINSAT_PICTURES"], "live.png"))


if os.environ.get("RAINSAT_LIVE"):
    start(follow_live)
else:
    start(lambda: (follow_tutorial(), follow_catchments()))
