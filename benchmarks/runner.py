"""Running algorithms with little typing, for the trials and the tests."""

import os
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
)
from qgis.PyQt.QtCore import QEventLoop


class Feedback(QgsProcessingFeedback):
    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.errors: list[str] = []

    def reportError(self, text: str, is_fatal: bool = False) -> None:
        self.errors.append(text)

    def pushWarning(self, text: str) -> None:
        self.warnings.append(text)

    def pushInfo(self, text: str) -> None:
        self.notes.append(text)


class Runner:
    """`run("combine", RADAR=...)`. An output given as `...` gets a new file."""

    def __init__(self, provider: Any, folder: Path) -> None:
        self._provider, self.folder, self._count = provider, folder, 0

    def __call__(self, algorithm: str, feedback: Any = None, **parameters: Any) -> dict[str, Any]:
        import processing

        self.feedback = feedback or Feedback()
        parameters = self._complete(algorithm, parameters)
        return processing.run(f"rainsat:{algorithm}", parameters, feedback=self.feedback)

    def in_background(
        self, algorithm: str, feedback: Any = None, project: Any = None, **parameters: Any
    ) -> dict[str, Any]:
        """As the dialog runs it: in a task, while the main thread handles events."""
        self.feedback, context = feedback or Feedback(), QgsProcessingContext()
        context.setProject(project)
        task = QgsProcessingAlgRunnerTask(
            self._provider.algorithm(algorithm),
            self._complete(algorithm, parameters),
            context,
            self.feedback,
        )
        loop, outcome = QEventLoop(), []
        task.executed.connect(lambda *answer: (outcome.extend(answer), loop.quit()))
        QgsApplication.taskManager().addTask(task)
        loop.exec()
        if not outcome[0]:
            raise QgsProcessingException("\n".join(self.feedback.errors))
        return outcome[1]

    def _complete(self, algorithm: str, parameters: dict[str, Any]) -> dict[str, Any]:
        definitions = self._provider.algorithm(algorithm).destinationParameterDefinitions()
        parameters = {definitions[0].name(): ...} | parameters
        for definition in definitions:
            if parameters.get(definition.name()) is ...:
                self._count += 1
                ending = {"rasterDestination": "tif", "sink": "gpkg", "folderDestination": "d"}.get(
                    definition.type(), "html" if definition.name() == "REPORT" else "json"
                )
                parameters[definition.name()] = self.folder / f"{self._count}.{ending}"
        return {
            name: str(value) if isinstance(value, os.PathLike) else value
            for name, value in parameters.items()
        }

    @property
    def warnings(self) -> str:
        return "\n".join(self.feedback.warnings)

    @property
    def notes(self) -> str:
        return "\n".join(self.feedback.notes)
