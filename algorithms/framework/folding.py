"""QGIS's dialog lists every output, even an advanced one. This moves those to their group."""

from __future__ import annotations

from qgis.core import QgsProcessingAlgorithm
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QApplication

from .parameters import is_advanced


def fold_outputs(algorithm: QgsProcessingAlgorithm) -> None:
    """Once its dialog is built. A dialog of any other make is left as it is."""
    for panel in QApplication.allWidgets():
        is_panel = hasattr(panel, "wrappers") and hasattr(panel, "addParameterWidget")
        if is_panel and not sip.isdeleted(algorithm) and panel.algorithm() is algorithm:
            for output in filter(is_advanced, algorithm.destinationParameterDefinitions()):
                if wrapper := panel.wrappers.get(output.name()):
                    if label := wrapper.wrappedLabel():
                        panel.addParameterLabel(output, label)
                    panel.addParameterWidget(output, wrapper.wrappedWidget())
