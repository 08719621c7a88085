"""The models that come with RainSat, in QGIS's language. Their ids stay English."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsProcessingModelAlgorithm

from ..basics.language import tr, translated

_FOLDER = Path(__file__).parent / "models"


def shipped_models() -> list[ShippedModel]:
    return [ShippedModel(stem) for stem in sorted(_texts())]


class ShippedModel(QgsProcessingModelAlgorithm):
    def __init__(self, stem: str) -> None:
        super().__init__()
        self._stem = stem
        path = str(_FOLDER / f"{stem}.model3")
        self.fromFile(path)
        self.setSourceFilePath(path)
        for parameter in self.parameterDefinitions():  # whose texts the algorithms have too
            parameter.setDescription(translated(parameter.description()))
            parameter.setHelp(translated(parameter.help()))
            if parameter.type() == "enum":
                parameter.setOptions(list(map(translated, parameter.options())))

    def createInstance(self) -> ShippedModel:
        return ShippedModel(self._stem)

    def displayName(self) -> str:
        name, _ = _texts()[self._stem]
        return name

    def group(self) -> str:
        return tr("Models")

    def shortHelpString(self) -> str:
        _, about = _texts()[self._stem]
        return about


def _texts() -> dict[str, tuple[str, str]]:
    """Return each model's name and what it is for, by its file."""
    return {
        "three_steps": (
            tr("Three-step chain"),
            tr(
                "Remove Ground Echoes, Compute Proximity Index and Edge Smoothing in turn. Open it "
                "in the modeler and save a copy to adapt it."
            ),
        ),
        "from_infrared": (
            tr("From radar and infrared"),
            tr(
                "What Combine Radar and Satellite does with an infrared image, as four steps that "
                "you can adapt: it removes false echoes, estimates the satellite's rain, computes "
                "the proximity index, and blends the two."
            ),
        ),
        "open_data": (
            tr("Open data to animation and total"),
            tr(
                "Download Open Data and Process Archive in turn: from a region and a period to an "
                "animation and a rain total. Draw an extent to keep only your area."
            ),
        ),
        "from_channels": (
            tr("From satellite channels"),
            tr(
                "Trains a rain model on this one scene, estimates rain from its infrared and "
                "visible images, and combines that with the radar. A model trained on many scenes "
                "is better: replace the first step with your own file."
            ),
        ),
    }
