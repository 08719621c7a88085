"""The two tutorials' steps, and nothing else, run inside QGIS by screenshots.sh."""

import os
import traceback

import processing
import pyplugin_installer
from qgis.gui import QgsFilterLineEdit
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.PyQt.QtWidgets import QDialog, QDockWidget, QWidget
from qgis.utils import iface


def wait(seconds: float) -> None:
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def shoot(widget: QWidget, name: str) -> None:
    iface.messageBar().clearWidgets()
    wait(2)
    widget.grab().save(os.path.join(os.environ["RAINSAT_PICTURES"], f"{name}.png"))


def open_dialog(algorithm: str, **parameters: object) -> QDialog:
    dialog = processing.createAlgorithmDialog(f"rainsat:{algorithm}", parameters)
    dialog.resize(900, 760)
    dialog.show()
    return dialog


def press_run(dialog: QDialog) -> None:
    loop = QEventLoop()
    dialog.algorithmFinished.connect(loop.quit)
    dialog.runButton().click()
    loop.exec()
    wait(1)
    dialog.close()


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
    dialog = open_dialog("combine")
    shoot(dialog, "dialog")
    press_run(dialog)
    shoot(window, "combined")


def follow_catchments() -> None:
    """In the current folder. screenshots.sh takes the report's picture."""
    series, maps = os.path.abspath("series"), os.path.abspath("maps")
    press_run(open_dialog("sampledata", SERIES=series))
    files = {"RADAR_FILES": f"{series}/radar", "SATELLITE_FILES": f"{series}/infrared"}
    options = {"TOTAL": True, "MOTION": True, "GAUGES": f"{series}/gauges.csv"}
    press_run(open_dialog("processarchive", **files, **options, OUTPUT=maps))
    areas = {"AREAS": f"{series}/catchments.geojson", "THRESHOLD_MM": 8}
    press_run(
        open_dialog("rainoverareas", ARCHIVE=maps, **areas, REPORT=os.path.abspath("areas.html"))
    )


def main() -> None:
    try:
        follow_tutorial()
        follow_catchments()
    except Exception:
        os.write(2, traceback.format_exc().encode())
        os._exit(1)
    os._exit(0)  # QGIS would ask whether to save the project


QTimer.singleShot(2000, main)
