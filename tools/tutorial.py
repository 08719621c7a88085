"""The tutorial's steps, run inside QGIS by screenshots.sh."""

import os
import traceback

import processing
import pyplugin_installer
from qgis.core import QgsApplication, QgsFillSymbol, QgsProject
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


def open_dialog(algorithm: str, parameters: dict[str, object]) -> QDialog:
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
    window, project = iface.mainWindow(), QgsProject.instance()
    window.setGeometry(0, 0, 1300, 820)
    pyplugin_installer.instance().installFromZipFile(os.environ["RAINSAT_ZIP"])
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() in ("Layers", "ProcessingToolbox"))
    toolbox = window.findChild(QDockWidget, "ProcessingToolbox")
    toolbox.findChild(QgsFilterLineEdit).setText("rainsat")
    window.resizeDocks([window.findChild(QDockWidget, "Layers"), toolbox], [390, 290], 1)

    press_run(open_dialog("sampledata", {}))
    layers = {
        os.path.basename(layer.source())[:-4]: layer for layer in project.mapLayers().values()
    }
    world = os.path.join(QgsApplication.pkgDataPath(), "resources", "data", "world_map.gpkg")
    borders = iface.addVectorLayer(f"{world}|layername=countries", "", "ogr")
    borders.setName("World Map")
    borders.renderer().setSymbol(QgsFillSymbol.createSimple({"style": "no"}))

    def show_only(wanted: object) -> None:
        for node in project.layerTreeRoot().findLayers():
            node.setItemVisibilityChecked(node.layer() in (wanted, borders))
            node.setExpanded(node.layer() == wanted)
        iface.mapCanvas().setExtent(wanted.extent())
        iface.mapCanvas().refreshAllLayers()

    show_only(layers["RADAR"])
    shoot(window, "sample")

    dialog = open_dialog("combine", {name: layer.id() for name, layer in layers.items()})
    shoot(dialog, "dialog")
    press_run(dialog)
    (combined,) = set(project.mapLayers().values()) - {borders, *layers.values()}
    show_only(combined)
    shoot(window, "combined")


def main() -> None:
    try:
        follow_tutorial()
    except Exception:
        os.write(2, traceback.format_exc().encode())
        os._exit(1)
    os._exit(0)  # QGIS would ask whether to save the project


QTimer.singleShot(2000, main)
