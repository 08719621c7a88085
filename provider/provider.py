"""The Processing provider."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingProvider,
    QgsProject,
    QgsSettings,
)
from qgis.PyQt.QtCore import QThread
from qgis.PyQt.QtGui import QIcon

from ..algorithms.adjusttogauges import AdjustToGauges
from ..algorithms.buildcluttermap import BuildClutterMap
from ..algorithms.combine import Combine
from ..algorithms.download import Download
from ..algorithms.edgesmoothing import EdgeSmoothing
from ..algorithms.estimaterain import EstimateRain
from ..algorithms.framework.base import Scene
from ..algorithms.importradar import ImportRadar
from ..algorithms.importsatellite import ImportSatellite
from ..algorithms.openrainmap import OpenRainMap
from ..algorithms.processarchive import ProcessArchive
from ..algorithms.proximityindex import ComputeProximityIndex
from ..algorithms.rainoverareas import RainOverAreas
from ..algorithms.removegroundechoes import RemoveGroundEchoes
from ..algorithms.sampledata import CreateSampleData
from ..algorithms.trainrainmodel import TrainRainModel
from ..algorithms.verify import Verify
from ..basics.language import use_translations
from ..basics.version import VERSION
from ..pipeline.run import Picture
from . import manual, styles
from .arrangement import Arrangement, Styler, renew_cover

ALGORITHMS = (
    OpenRainMap,
    Combine,
    RemoveGroundEchoes,
    ComputeProximityIndex,
    EdgeSmoothing,
    ProcessArchive,
    AdjustToGauges,
    RainOverAreas,
    Download,
    ImportRadar,
    ImportSatellite,
    CreateSampleData,
    TrainRainModel,
    EstimateRain,
    BuildClutterMap,
    Verify,
)
_HERE = Path(__file__).parent


class RainSatProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "rainsat"

    def name(self) -> str:
        return "RainSat"

    def versionInfo(self) -> str:
        return VERSION

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(_HERE / "icon.svg")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """QGIS 4's form of the same."""
        return [("GTiff", ending) for ending in self.supportedOutputRasterLayerExtensions()]

    def load(self) -> bool:
        self._project = QgsProject.instance()
        self._project.layerWasAdded.connect(styles.restore_time)
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        with suppress(RuntimeError, TypeError):  # when QGIS closes, the project goes first
            self._project.layerWasAdded.disconnect(styles.restore_time)

    def loadAlgorithms(self) -> None:
        # The setting is the language that the window speaks, however that was chosen.
        language = QgsSettings().value("locale/userLocale") or QgsApplication.locale()
        translation = _HERE / "translations" / f"{language[:2]}.json"
        use_translations(json.loads(translation.read_bytes()) if translation.is_file() else {})
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
        for path in sorted(_HERE.glob("models/*.model3")):
            model = QgsProcessingModelAlgorithm()
            if model.fromFile(str(path)):
                model.setSourceFilePath(str(path))
                self.addAlgorithm(model)

    def manual_url(self, algorithm_id: str) -> str:
        return manual.url(algorithm_id)

    def save_styles(self, pictures: Sequence[Picture], feedback: QgsProcessingFeedback) -> None:
        for picture in pictures:
            if problem := styles.save_beside(picture):
                feedback.pushWarning(problem)

    def show(
        self, pictures: Sequence[Picture], context: QgsProcessingContext, scene: Scene
    ) -> None:
        """Have results styled and arranged as they load, and refresh those already on the map."""
        loading = [
            picture for picture in pictures if context.willLoadLayerOnCompletion(picture.path)
        ]
        arrangement = Arrangement(loading, scene)
        for picture in loading:
            details = context.layerToLoadOnCompletionDetails(picture.path)
            chosen_name = "" if details.name in scene.usual_names else details.name
            details.setPostProcessor(Styler(picture, chosen_name, arrangement))
        project, by_path = context.project(), {picture.path: picture for picture in pictures}
        if project and project.thread() is QThread.currentThread():  # a model has its own thread
            for layer in [it for it in project.mapLayers().values() if it.source() in by_path]:
                styles.apply(layer, by_path[layer.source()])
                renew_cover(layer, project, scene.title or layer.name())
