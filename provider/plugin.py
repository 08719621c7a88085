"""Adding the provider to QGIS, as a plugin or from a script."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsProcessingProvider

from ..basics.language import tr
from .language import use_language_of_qgis

_registered: list[QgsProcessingProvider] = []  # without a reference, Python would drop its methods


def register() -> QgsProcessingProvider:
    """Make the rainsat algorithms available. Call it after initQgis; twice is harmless."""
    if not find_spec("scipy"):
        use_language_of_qgis()
        raise ImportError(
            tr(
                "RainSat needs SciPy, which this QGIS lacks. On macOS, install a QGIS that has "
                "it, such as conda-forge's with the package scipy. On Windows and Linux, add "
                "python3-scipy with the installer that gave you QGIS. Then restart QGIS."
            )
        )
    from .provider import RainSatProvider  # only now, since it needs SciPy

    registry = QgsApplication.processingRegistry()
    if registry.providerById("rainsat") is None:
        _registered[:] = [RainSatProvider()]
        registry.addProvider(_registered[0])
        # The shipped models can see their steps, and so their outputs, only now.
        _registered[0].refreshAlgorithms()
    return registry.providerById("rainsat")


class RainSatPlugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface

    def initProcessing(self) -> None:
        register()

    def initGui(self) -> None:
        try:
            register()
        except ImportError as error:
            self._iface.messageBar().pushMessage(str(error), Qgis.MessageLevel.Critical, 0)

    def unload(self) -> None:
        QgsApplication.processingRegistry().removeProvider("rainsat")
        _registered.clear()
