"""The Processing provider."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingProvider,
    QgsProject,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QThread
from qgis.PyQt.QtGui import QIcon

from ..algorithms.adjusttogauges import AdjustToGauges
from ..algorithms.buildcluttermap import BuildClutterMap
from ..algorithms.combine import Combine
from ..algorithms.download import Download
from ..algorithms.edgesmoothing import EdgeSmoothing
from ..algorithms.estimaterain import EstimateRain
from ..algorithms.framework.base import Scene
from ..algorithms.importgauges import ImportGauges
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
from ..basics.version import VERSION
from ..pipeline.reports.qml import save_beside
from . import arrangement, manual, styles
from .language import use_language_of_qgis

ALGORITHMS = (
    RemoveGroundEchoes,
    ComputeProximityIndex,
    EdgeSmoothing,
    Combine,
    OpenRainMap,
    ProcessArchive,
    AdjustToGauges,
    RainOverAreas,
    Download,
    ImportRadar,
    ImportSatellite,
    ImportGauges,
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
        """Return the output formats as QGIS 4 asks for them."""
        return [("GTiff", ending) for ending in self.supportedOutputRasterLayerExtensions()]

    def load(self) -> bool:
        self._project = project = QgsProject.instance()
        self._watched = [
            (project.layerWasAdded, styles.restore_time),
            (project.layerTreeRoot().addedChildren, styles.fit_added_legends),
            (project.layerTreeRoot().visibilityChanged, styles.fit_legends),
        ]
        for signal, slot in self._watched:
            signal.connect(slot)
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        if not sip.isdeleted(self._project):  # when QGIS closes, the project goes first
            for signal, slot in self._watched:
                signal.disconnect(slot)

    def loadAlgorithms(self) -> None:
        use_language_of_qgis()
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
        for path in sorted(_HERE.glob("models/*.model3")):
            model = QgsProcessingModelAlgorithm()
            if model.fromFile(str(path)):
                model.setSourceFilePath(str(path))
                self.addAlgorithm(model)

    def manual_url(self, algorithm_id: str) -> str:
        return manual.url(algorithm_id)

    def save_looks(
        self, scene: Scene, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Callable[[QgsProcessingContext], None]:
        """Save styles and marks, in the run's thread. The result then puts the scene on the map."""
        for problem in filter(None, map(save_beside, scene.pictures)):
            feedback.pushWarning(problem)
        loading = [it for it in scene.pictures if context.willLoadLayerOnCompletion(it.path)]
        marks = arrangement.write_marks(scene.pictures, loading)

        def show(context: QgsProcessingContext) -> None:
            arrangement.show(context, scene, marks)
            project = context.project()
            if project and project.thread() is QThread.currentThread():  # a model has its own
                arrangement.refresh(project, scene, marks)

        return show
