"""Adding the provider to QGIS, as a plugin or from a script."""

from __future__ import annotations

import json
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsProcessingProvider, QgsSettings

from ..basics.language import tr, use_translations

_registered: list[QgsProcessingProvider] = []  # without a reference, Python would drop its methods


def use_language_of_qgis() -> None:
    # The setting is the language that the window speaks, however that was chosen.
    language = QgsSettings().value("locale/userLocale") or QgsApplication.locale()
    translation = Path(__file__).parent / "translations" / f"{language[:2]}.json"
    use_translations(json.loads(translation.read_bytes()) if translation.is_file() else {})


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
    from .provider import RainSatProvider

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
