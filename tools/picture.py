"""Maps drawn by QGIS, side by side with a legend."""

from collections.abc import Mapping

from qgis.core import (
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor, QFont, QImage, QPainter

from rainsat.algorithms.framework.layers import world_map
from rainsat.pipeline.run import Picture
from rainsat.provider.arrangement import write_marks
from rainsat.provider.overlays import marks_layer, outlines_layer
from rainsat.rasters.info import from_items, stored_items

_TITLE_PX, _LEGEND_PX = 30, 250


def render(layer: QgsRasterLayer, width_px: int) -> QImage:
    """The layer in its own CRS, under the borders that ship with QGIS."""
    countries = outlines_layer(world_map())
    pictures, extent = (
        [Picture(layer.source(), from_items(stored_items(layer.source())))],
        layer.extent(),
    )
    marks = [marks_layer(path, layer.crs(), False) for path in write_marks([], pictures).values()]
    settings = QgsMapSettings()
    settings.setLayers([countries, *marks, layer])
    settings.setDestinationCrs(layer.crs())
    settings.setOutputSize(QSize(width_px, round(width_px * extent.height() / extent.width())))
    settings.setExtent(extent)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job.renderedImage()


def side_by_side(rasters: Mapping[str, str], path: str, width_px: int = 520) -> None:
    """Draw {title: raster} with the styles saved beside them, and the last one's legend."""
    layers = [QgsRasterLayer(raster) for raster in rasters.values()]
    maps = [render(layer, width_px) for layer in layers]
    legend = layers[-1].renderer().legendSymbologyItems()
    height_px = _TITLE_PX + max(22 * len(legend), *(image.height() for image in maps))
    step_px = width_px + 10
    sheet = QImage(step_px * len(maps) + _LEGEND_PX, height_px, QImage.Format.Format_RGB32)
    sheet.fill(QColor("white"))
    painter = QPainter(sheet)
    font = QFont("DejaVu Sans")
    font.setPixelSize(14)
    painter.setFont(font)
    for number, (title, image) in enumerate(zip(rasters, maps)):
        painter.drawText(number * step_px + 4, 20, title)
        painter.drawImage(number * step_px, _TITLE_PX, image)
    for number, (label, colour) in enumerate(legend):
        left, top = step_px * len(maps), _TITLE_PX + 22 * number
        painter.fillRect(left, top, 16, 16, colour)
        painter.drawRect(left, top, 16, 16)
        painter.drawText(left + 24, top + 13, label)
    painter.end()
    if not sheet.save(path):
        raise OSError(f"cannot write {path}")
