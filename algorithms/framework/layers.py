"""From a QGIS raster layer to a Source that carries what the user set on the layer."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from qgis import utils
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameters,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QVariant

from ...basics.errors import InputError
from ...basics.language import tr
from ...rasters.formats.refusals import rendered_layer
from ...rasters.source import Source
from .declare import Parameter


def is_unset(value: object) -> bool:
    """Tell whether a value is None, empty or NULL. 0 and False are set."""
    if isinstance(value, QgsProcessingOutputLayerDefinition):  # the batch dialog's blank cell
        return value.sink.asExpression() in ("", "''", "NULL")
    if isinstance(value, QVariant):
        return bool(value.isNull())
    return value is None or (isinstance(value, (str, list)) and not value)


def wkt(crs: QgsCoordinateReferenceSystem) -> str:
    variant = QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL
    return str(crs.toWkt(variant)) if crs.isValid() else ""


def names_by_file(context: QgsProcessingContext) -> dict[str, str]:
    """Return the name of each raster on the map, by the file that it holds open."""
    layers = context.project().mapLayers().values() if context.project() else ()
    return {
        str(Path(layer.source()).resolve()): layer.name()
        for layer in layers
        if isinstance(layer, QgsRasterLayer) and os.path.isfile(layer.source())
    }


def files_in_use(project: QgsProject | None) -> list[str]:
    layers = project.mapLayers().values() if project else ()
    return [layer.source().partition("|")[0] for layer in layers]


def has_window() -> bool:
    """Tell whether this is QGIS's own window, and not qgis_process or a script."""
    return hasattr(utils.iface, "layerTreeCanvasBridge")


def is_in_window(context: QgsProcessingContext) -> bool:
    return has_window() and context.project() is QgsProject.instance()


def world_map() -> str:
    """Return the countries that ship with QGIS; empty if this one lacks them."""
    path = os.path.join(QgsApplication.pkgDataPath(), "resources", "data", "world_map.gpkg")
    return path if os.path.isfile(path) else ""


def source(
    definition: Parameter, value: object, band: int | None, context: QgsProcessingContext
) -> Source:
    if isinstance(value, str):
        # Never load it as a layer: QGIS refuses raw products, and writes statistics beside a file.
        hint = QgsProcessingUtils.LayerHint.Raster
        layer = QgsProcessingUtils.mapLayerFromString(value, context, False, hint)
        if layer is None:
            return _named(value, band)
    else:
        layer = QgsProcessingParameters.parameterAsRasterLayer(definition, value, context)
    if not isinstance(layer, QgsRasterLayer):
        raise InputError(tr("This is not a raster. Choose a raster layer or file."))
    if layer.providerType() != "gdal":
        raise rendered_layer()
    return _as_set(layer, band) if layer.isValid() else _named(layer.source(), band)


def _named(name: str, band: int | None) -> Source:
    if name.startswith("wms://") or "url=" in name:
        raise rendered_layer()
    uri, *options = name.removeprefix("gdal://").split("|option:")
    return Source(uri, band, open_options=tuple(options))


def _as_set(layer: QgsRasterLayer, band: int | None) -> Source:
    provider = layer.dataProvider()
    shown = set(layer.renderer().usesBands()) if layer.renderer() else set()
    if band is None and len(shown) == 1 and layer.bandCount() > 1:
        band = shown.pop()
    return replace(
        _named(layer.source(), band),
        label=layer.name(),
        crs_wkt=wkt(layer.crs()) if layer.crs() != provider.crs() else "",
        use_own_nodata=provider.useSourceNoDataValue(band or 1)
        or not provider.sourceHasNoDataValue(band or 1),
        nodata_ranges=tuple(
            (np.fmax(span.min(), -np.inf), np.fmin(span.max(), np.inf))  # an open end is NaN
            for span in provider.userNoDataValues(band or 1)
        ),
    )
