"""The Processing provider."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from qgis import utils
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingProvider,
    QgsProject,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QThread
from qgis.PyQt.QtGui import QIcon

from .. import algorithms
from ..algorithms.framework.base import Algorithm, Scene
from ..basics.version import VERSION
from ..pipeline.reports.qml import save_beside
from . import arrangement, canvas, manual, shift, styles
from .language import use_language_of_qgis
from .saved_maps import SavedMaps
from .shipped_models import shipped_models

for _module in iter_modules(algorithms.__path__):
    import_module(f"{algorithms.__name__}.{_module.name}")
ALGORITHMS = Algorithm.__subclasses__()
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
        root = project.layerTreeRoot()
        saved = SavedMaps(project)
        self._watched = [
            (project.layerWasAdded, styles.restore_time),
            (project.layerWasAdded, saved.note_added),
            (project.loadingLayer, saved.note_reading),
            (project.cleared, saved.note_read),
            (project.readProject, saved.note_read),
            (project.readProject, shift.tell_stopped),
            (project.readProject, styles.open_on_newest),
            (root.addedChildren, styles.fit_added_legends),
            (root.removedChildren, shift.stop_those_removed),
            (root.visibilityChanged, styles.fit_legends),
            (root.visibilityChanged, styles.forget_frames),
        ]
        if utils.iface:
            map_canvas = utils.iface.mapCanvas()
            self._watched += [
                (map_canvas.renderStarting, saved.renew_soon),
                (map_canvas.temporalRangeChanged, styles.forget_frames),
                (map_canvas.temporalRangeChanged, styles.follow_frames),
                (map_canvas.temporalRangeChanged, shift.follow_time),
            ]
        for signal, slot in self._watched:
            signal.connect(slot)
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        if not sip.isdeleted(self._project):  # when QGIS closes, the project goes first
            shift.stop_all()
            for signal, slot in self._watched:
                signal.disconnect(slot)

    def loadAlgorithms(self) -> None:
        use_language_of_qgis()
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
        for model in shipped_models():
            self.addAlgorithm(model)

    def manual_url(self, algorithm_id: str) -> str:
        return manual.url(algorithm_id)

    def save_looks(
        self, scene: Scene, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Callable[[QgsProcessingContext], None]:
        """Save styles and marks, in the run's thread. The result then puts the scene on the map."""
        for problem in filter(None, map(save_beside, scene.pictures)):
            feedback.pushWarning(problem)
        if watch := scene.watch:
            shift.write_looks(watch.first)
            return lambda _: shift.start(watch, scene.outlines)
        arrangement.skip_temporary_twin(context, scene.pictures)
        loading = [it for it in scene.pictures if context.willLoadLayerOnCompletion(it.path)]
        marks = arrangement.write_marks(scene.pictures, loading)

        def show(context: QgsProcessingContext) -> None:
            arrangement.show(context, scene, marks)
            project = context.project()
            if project and project.thread() is QThread.currentThread():  # a model has its own
                arrangement.refresh(project, scene, marks, renames=not loading)
                if loading or scene.tables:
                    canvas.announce(scene.headlines)

        return show
