"""Short ways to declare each kind of parameter, always with its help."""

from __future__ import annotations

from collections.abc import Iterable

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)
from qgis.core import QgsProcessingParameterDefinition as Parameter

from ...basics.language import tr

NO_LIMIT = 1e12


def with_help(parameter: Parameter, help: str) -> Parameter:
    parameter.setHelp(help)
    return parameter


def advanced(*parameters: Parameter) -> tuple[Parameter, ...]:
    for parameter in parameters:
        parameter.setFlags(parameter.flags() | Parameter.Flag.FlagAdvanced)
    return parameters


def added_later(parameter: Parameter) -> Parameter:
    """Make a parameter optional, or QGIS would find fault with a saved model that lacks it."""
    parameter.setFlags(parameter.flags() | Parameter.Flag.FlagOptional)
    return parameter


def raster(name: str, label: str, help: str, optional: bool = False) -> Parameter:
    return with_help(QgsProcessingParameterRasterLayer(name, label, optional=optional), help)


def rasters(name: str, label: str, help: str, optional: bool = False) -> Parameter:
    kind = QgsProcessing.SourceType.TypeRaster
    return with_help(
        QgsProcessingParameterMultipleLayers(name, label, kind, optional=optional), help
    )


def band(layer: Parameter) -> Parameter:
    """Declare a raster's band. In a model, this type alone takes both a band and a number."""
    label = tr("Band: {layer}", layer=layer.description())
    return with_help(
        QgsProcessingParameterBand(f"{layer.name()}_BAND", label, None, layer.name(), True),
        tr(
            "For a raster of several bands. By default, the one that the layer shows, or the first."
        ),
    )


def bands_as_numbers(algorithm: QgsProcessingAlgorithm) -> None:
    """Turn bands into numbers, since a dialog's list of them would complain of raw files."""
    for item in [item for item in algorithm.parameterDefinitions() if item.type() == "band"]:
        plain = number(item.name(), item.description(), item.help(), within=(-1, 1e6), whole=True)
        algorithm.removeParameter(plain.name())
        algorithm.addParameter(*advanced(plain))


def places(name: str, label: str, help: str, optional: bool = True) -> Parameter:
    kinds = [QgsProcessing.SourceType.TypeVectorPoint, QgsProcessing.SourceType.TypeVector]
    return with_help(
        QgsProcessingParameterFeatureSource(name, label, kinds, optional=optional), help
    )


def polygons(name: str, label: str, help: str) -> Parameter:
    kinds = [QgsProcessing.SourceType.TypeVectorPolygon]
    return with_help(QgsProcessingParameterFeatureSource(name, label, kinds, optional=True), help)


def column(name: str, label: str, help: str, table: str) -> Parameter:
    return with_help(QgsProcessingParameterField(name, label, None, table, optional=True), help)


def file(name: str, label: str, help: str, optional: bool = False) -> Parameter:
    any_name = tr("All files") + " (*)"  # QGIS's own filter hides RADOLAN's, which have no ending
    return with_help(
        QgsProcessingParameterFile(name, label, optional=optional, fileFilter=any_name), help
    )


def folder(name: str, label: str, help: str, optional: bool = True) -> Parameter:
    behavior = QgsProcessingParameterFile.Behavior.Folder
    return with_help(QgsProcessingParameterFile(name, label, behavior, optional=optional), help)


def number(
    name: str,
    label: str,
    help: str,
    default: float | None = None,
    within: tuple[float, float] = (-NO_LIMIT, NO_LIMIT),
    whole: bool = False,
) -> Parameter:
    """Declare a number, which is optional if it has no default."""
    kinds = QgsProcessingParameterNumber.Type
    kind = kinds.Integer if whole else kinds.Double
    return with_help(
        QgsProcessingParameterNumber(name, label, kind, default, default is None, *within), help
    )


def choice(name: str, label: str, help: str, options: Iterable[str]) -> Parameter:
    """Declare a choice whose first option is the default."""
    return with_help(QgsProcessingParameterEnum(name, label, list(options), defaultValue=0), help)


def switch(name: str, label: str, help: str, default: bool = False) -> Parameter:
    return with_help(QgsProcessingParameterBoolean(name, label, default), help)


def text(
    name: str, label: str, help: str, default: str | None = None, optional: bool = True
) -> Parameter:
    return with_help(QgsProcessingParameterString(name, label, default, optional=optional), help)


def extent(label: str, help: str) -> Parameter:
    return with_help(QgsProcessingParameterExtent("EXTENT", label, optional=True), help)


def output(name: str, label: str, help: str) -> Parameter:
    return with_help(QgsProcessingParameterRasterDestination(name, label), help)


def extra_output(name: str, label: str, help: str, by_default: bool = False) -> Parameter:
    destination = QgsProcessingParameterRasterDestination(name, label, None, True, by_default)
    return with_help(destination, help)


def sink(name: str, label: str, help: str, kind: object, optional: bool = False) -> Parameter:
    destination = QgsProcessingParameterFeatureSink(name, label, kind, None, optional, not optional)
    return with_help(destination, help)


def extra_polygons(name: str, label: str, help: str, by_default: bool) -> Parameter:
    kind = QgsProcessing.SourceType.TypeVectorPolygon
    destination = QgsProcessingParameterFeatureSink(name, label, kind, None, True, by_default)
    return with_help(destination, help)


def extra_file(name: str, label: str, help: str, kinds: str, by_default: bool = False) -> Parameter:
    destination = QgsProcessingParameterFileDestination(name, label, kinds, None, True, by_default)
    return with_help(destination, help)


def report(help: str, by_default: bool) -> Parameter:
    return extra_file("REPORT", tr("Report"), help, "HTML (*.html)", by_default)
