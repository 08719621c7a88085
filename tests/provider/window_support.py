"""Working the real window, and looking at it. For the stories that test_window.py tells."""

import json
import os
import traceback
from pathlib import Path

import numpy as np
from osgeo import gdal
from qgis import core
from qgis.PyQt.QtGui import QImage
from qgis.utils import iface

import support
from tools.window import open_dialog, press_run, wait

SEA = (170, 211, 223)  # OpenStreetMap's
NOON = {"TIME_UTC": "2024-01-01T12:00Z"}
project, canvas, STORIES = core.QgsProject.instance(), iface.mapCanvas(), []
story = STORIES.append


def run(algorithm, **parameters):
    return press_run(open_dialog(algorithm, **parameters))


def new_project():
    project.setDirty(False)
    iface.newProject(False)
    iface.messageBar().clearWidgets()
    world = {"crs": "EPSG:3857", "geotransform": (-2e7, 1e5, 0, 2e7, 0, -1e5)}
    support.write_tif(
        "sea.tif", np.ones((3, 400, 400), "u1") * np.uint8(SEA)[:, None, None], **world
    )
    add("sea.tif").setContrastEnhancement(core.QgsContrastEnhancement.NoEnhancement)
    wait(0.2)
    project.setCrs(core.QgsCoordinateReferenceSystem("EPSG:3857"))
    canvas.zoomToFullExtent()


def add(path):
    layer = core.QgsRasterLayer(os.path.abspath(path), Path(path).stem)
    project.layerTreeRoot().insertLayer(0, project.addMapLayer(layer, False))
    iface.setActiveLayer(layer)
    wait(0.1)
    return layer


def reopen():
    """As on another day, when the temporary files have gone."""
    assert project.write("project.qgs")
    gone = [it.source() for it in project.mapLayers().values() if "processing_" in it.source()]
    new_project()
    for path in gone:
        os.remove(path)
    project.read("project.qgs", core.QgsProject.ReadFlag.FlagDontLoadLayouts)
    wait(0.5)


def picture(settings=None):
    wait(0.2)
    settings = settings or canvas.mapSettings()
    settings.setDevicePixelRatio(1)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return pixels_of(job.renderedImage())


def screen():
    """What the canvas itself shows, with whatever it has cached."""
    wait(0.4)
    canvas.waitWhileRendering()
    wait(0.2)
    return pixels_of(canvas.viewport().grab().toImage().scaled(canvas.mapSettings().outputSize()))


def pixels_of(image):
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    pixels = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), "u1")
    return pixels.reshape(image.height(), -1, 4)[..., :3].astype(int)


def on_screen(path):
    """A raster's values at the canvas's pixels."""
    settings = canvas.mapSettings()
    box, size = settings.visibleExtent(), settings.outputSize()
    warped = gdal.Warp(
        "",
        path,
        format="MEM",
        dstSRS=settings.destinationCrs().toWkt(),
        outputBounds=(box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()),
        width=size.width(),
        height=size.height(),
        outputType=gdal.GDT_Float32,
        dstNodata=np.nan,
    )
    return warped.ReadAsArray()


def is_rain_colour(pixels):
    return pixels[..., 1] < np.maximum(pixels[..., 0], pixels[..., 2]) - 40


def assert_shows(path, heavy=2):
    """Heavy rain has a colour of rain, and dry ground shows the basemap."""
    pixels, values = screen(), on_screen(path)
    assert (values >= heavy).sum() > 200
    assert is_rain_colour(pixels[values >= heavy]).mean() > 0.8
    assert is_rain_colour(pixels[values == 0]).mean() < 0.01
    assert (np.abs(pixels[values == 0] - SEA).max(1) < 3).mean() > 0.9


def shown():
    return [it.layer() for it in project.layerTreeRoot().findLayers() if it.isVisible()]


def frames(folder, minutes=(0, 10, 20)):
    """A storm that moves east, and clutter under a clear sky in the south."""
    for name in ("radar", "infrared"):
        os.makedirs(f"{folder}/{name}")
    for step, minute in enumerate(minutes):
        radar, kelvin = np.zeros((60, 60), "f4"), np.full((60, 60), 290, "f4")
        radar[5:15, 20 * step : 20 * step + 10] = radar[45:55, 25:35] = 30
        kelvin[:20] = 225
        time = {"TIME_UTC": f"2024-01-01T12:{minute:02}Z"}
        support.write_tif(f"{folder}/radar/{minute}.tif", radar, unit="mm/h", **time)
        support.write_tif(f"{folder}/infrared/{minute}.tif", kelvin, unit="K", **time)
    files = {"RADAR_FILES": "radar", "SATELLITE_FILES": "infrared", "OUTPUT": "maps"}
    return {name: os.path.abspath(f"{folder}/{part}") for name, part in files.items()}


def tell_all():
    iface.mainWindow().setGeometry(0, 0, 1200, 800)
    outcomes = {}
    for tell in STORIES:
        try:
            new_project()
            outcomes[tell.__name__] = tell() or ""
        except Exception:
            outcomes[tell.__name__] = traceback.format_exc()
        iface.mainWindow().grab().save(f"{tell.__name__}.png")
        Path("outcomes.json").write_text(json.dumps(outcomes))
