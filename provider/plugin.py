"""Adding the provider to QGIS, as a plugin or from a script."""

from __future__ import annotations

from qgis.core import QgsApplication

from .provider import RainSatProvider

_registered: list[RainSatProvider] = []  # without a reference, Python would drop its methods


def register() -> RainSatProvider:
    """Make the rainsat algorithms available. Call it after initQgis; twice is harmless."""
    registry = QgsApplication.processingRegistry()
    if registry.providerById("rainsat") is None:
        _registered[:] = [RainSatProvider()]
        registry.addProvider(_registered[0])
        # The shipped models can see their steps, and so their outputs, only now.
        _registered[0].refreshAlgorithms()
    return registry.providerById("rainsat")


class RainSatPlugin:
    def initProcessing(self) -> None:
        register()

    def initGui(self) -> None:
        register()

    def unload(self) -> None:
        QgsApplication.processingRegistry().removeProvider("rainsat")
        _registered.clear()
