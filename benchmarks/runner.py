"""Running algorithms with little typing, for the trials and the tests."""

import os
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingFeedback


class Feedback(QgsProcessingFeedback):
    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []
        self.notes: list[str] = []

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

        definitions = self._provider.algorithm(algorithm).destinationParameterDefinitions()
        parameters = {definitions[0].name(): ...} | parameters
        for definition in definitions:
            if parameters.get(definition.name()) is ...:
                self._count += 1
                ending = {"rasterDestination": "tif", "sink": "gpkg", "folderDestination": "d"}.get(
                    definition.type(), "html" if definition.name() == "REPORT" else "json"
                )
                parameters[definition.name()] = self.folder / f"{self._count}.{ending}"
        parameters = {
            name: str(value) if isinstance(value, os.PathLike) else value
            for name, value in parameters.items()
        }
        self.feedback = feedback or Feedback()
        return processing.run(f"rainsat:{algorithm}", parameters, feedback=self.feedback)

    @property
    def warnings(self) -> str:
        return "\n".join(self.feedback.warnings)

    @property
    def notes(self) -> str:
        return "\n".join(self.feedback.notes)
