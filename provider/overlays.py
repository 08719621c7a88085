"""The vector layers over a rain map: outlines, the satellite's guess, and the map's edge."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
from osgeo import gdal, gdal_array, ogr
from qgis.core import (
    QgsFillSymbol,
    QgsInvertedPolygonRenderer,
    QgsLinePatternFillSymbolLayer,
    QgsMapLayer,
    QgsProcessingUtils,
    QgsProperty,
    QgsRasterLayer,
    QgsRectangle,
    QgsRuleBasedRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbolLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from ..basics.errors import InputError
from ..basics.language import tr
from ..pipeline.reports.landmarks import WITH_STATES
from ..pipeline.reports.legend import EDGE, MISSING, guess_labels, hex_colour
from ..pipeline.run import save
from ..rasters.calls import checked, damaged
from ..rasters.cover import BLIND_PC, GUESS_PC, SHAPES_ENDING, Cover

COVER_OF = "rainsat/cover_of"  # a layer's custom property: the id of its raster

_FEWEST_DOTS = 6  # a smaller patch is not worth a line
_KEY_RAIN = "#5591d2"


def outlines_layer(path: str) -> QgsVectorLayer:
    return _lines(QgsVectorLayer(f"{path}|layername=countries", tr("Outlines")), "#444", "0.15")


def states_layer(path: str) -> QgsVectorLayer:
    layer = QgsVectorLayer(f"{path}|layername=states_provinces", tr("States"))
    if _lines(layer, "#888", "0.1").isValid():
        # By a rule, because a layer's own filter reads every shape at once, for a second.
        rules = QgsRuleBasedRenderer.convertFromRenderer(layer.renderer())
        rules.rootRule().children()[0].setFilterExpression(WITH_STATES)
        layer.setRenderer(rules)
    return layer


def cover_layers(raster: QgsRasterLayer) -> tuple[list[QgsVectorLayer], QgsRectangle]:
    """The layers from the top down, and the box of what the radars measured.

    Their shapes go in a file beside the raster, so that a saved project keeps them.
    """
    cover = Cover.of_file(raster.source())
    if cover is None:
        return [], raster.extent()
    shapes = _shapes(cover, raster.source())
    path = _saved(shapes, Path(raster.source()).with_suffix(SHAPES_ENDING))

    def layer(part: str, name: str, symbol: QgsFillSymbol) -> QgsVectorLayer:
        made = QgsVectorLayer(str(path), name)
        made.setCustomProperty(COVER_OF, raster.id())
        made.setCrs(raster.crs())
        made.setSubsetString(f"part = '{part}'")
        made.setRenderer(QgsSingleSymbolRenderer(symbol))
        made.setFlags(made.flags() & ~QgsMapLayer.LayerFlag.Identifiable)  # a click is for the rain
        return made

    guess_label, edge_label = guess_labels()
    line = {"style": "no", "outline_color": hex_colour(EDGE), "outline_width": "0.3"}
    veil = {"color": ",".join(map(str, MISSING)), "outline_style": "no"}
    outside = layer("map", tr("Outside the map"), QgsFillSymbol.createSimple(veil))
    outside.setRenderer(QgsInvertedPolygonRenderer(outside.renderer().clone()))
    if shapes["guess"].IsEmpty():
        return [outside], raster.extent()
    guess = layer("guess", guess_label, _stripes())
    if shapes["radar"].IsEmpty():
        return [guess, outside], raster.extent()
    west, east, south, north = shapes["radar"].GetEnvelope()
    edge = layer("radar", edge_label, QgsFillSymbol.createSimple(line))
    return [edge, guess, outside], QgsRectangle(west, south, east, north)


def _saved(shapes: dict[str, ogr.Geometry], path: Path) -> Path:
    features = [
        {
            "type": "Feature",
            "properties": {"part": part},
            "geometry": json.loads(shape.ExportToJson()),
        }
        for part, shape in shapes.items()
        if not shape.IsEmpty()
    ]
    content = json.dumps({"type": "FeatureCollection", "features": features}).encode()
    try:
        save(path, content)
    except InputError:  # in use by an earlier run's layers; a guess must still look like one
        path = Path(QgsProcessingUtils.generateTempFilename(path.name))
        save(path, content)
    return path


def _shapes(cover: Cover, raster_path: str) -> dict[str, ogr.Geometry]:
    with checked(damaged):
        raster = gdal.Open(raster_path)
        x, x_col, x_row, y, y_col, y_row = raster.GetGeoTransform()
        step = cover.step_px
        terms = (x, x_col * step, x_row * step, y, y_col * step, y_row * step)
        dot = step * max(abs(x_col), abs(x_row), abs(y_col), abs(y_row))
        width, height = raster.RasterXSize, raster.RasterYSize
        corners = ((0, 0), (width, 0), (width, height), (0, height), (0, 0))
        ring = ",".join(
            f"{x + i * x_col + j * x_row} {y + i * y_col + j * y_row}" for i, j in corners
        )
        shapes = {
            "radar": _patches(cover.guess_pc <= BLIND_PC, terms, dot),
            "guess": _patches(cover.guess_pc > GUESS_PC, terms, dot),
            "map": ogr.CreateGeometryFromWkt(f"MULTIPOLYGON((({ring})))"),
        }
        for shape in shapes.values():
            shape.Segmentize(10 * dot)  # a straight side bends in another CRS
    return shapes


def _patches(where: np.ndarray, geotransform: tuple[float, ...], dot: float) -> ogr.Geometry:
    dots = gdal.Translate("", gdal_array.OpenArray(where.astype(np.uint8)), format="MEM")
    dots.SetGeoTransform(geotransform)
    band = dots.GetRasterBand(1)
    gdal.SieveFilter(band, None, band, _FEWEST_DOTS)
    store = (ogr.GetDriverByName("Memory") or ogr.GetDriverByName("MEM")).CreateDataSource("")
    patches, shape = store.CreateLayer("patches"), ogr.Geometry(ogr.wkbMultiPolygon)
    gdal.Polygonize(band, band, patches, -1)
    for patch in patches:
        shape.AddGeometry(patch.GetGeometryRef().SimplifyPreserveTopology(0.9 * dot))
    return shape


def _stripes() -> QgsFillSymbol:
    """White, so that they show only on rain."""
    stripes = QgsLinePatternFillSymbolLayer()
    stripes.setLineAngle(45)
    stripes.setDistance(1.3)
    stripes.subSymbol().setColor(QColor("white"))
    stripes.subSymbol().setWidth(0.6)
    symbol = QgsFillSymbol.createSimple({"color": _KEY_RAIN, "outline_style": "no"})
    # The map obeys this switch and the legend does not, so the key alone has rain under it.
    symbol.symbolLayer(0).setDataDefinedProperty(
        QgsSymbolLayer.Property.PropertyLayerEnabled, QgsProperty.fromValue(False)
    )
    symbol.appendSymbolLayer(stripes)
    return symbol


def _lines(layer: QgsVectorLayer, colour: str, width_mm: str) -> QgsVectorLayer:
    if layer.isValid():
        line = {"style": "no", "outline_color": colour, "outline_width": width_mm}
        layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(line)))
    return layer
