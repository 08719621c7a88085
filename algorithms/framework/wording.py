"""Jobs name a parameter as scripts do. This puts their messages in the dialog's words."""

from __future__ import annotations

import re
from collections.abc import Mapping

from qgis.core import QgsProcessingAlgorithm

from ...basics.errors import InputError
from ...basics.language import tr

_NAME = re.compile(r"(?<![^ ])[A-Z][A-Z_]+(?=[ ,:]|\.(?: |$))")
_IMPORT_SETTINGS = re.compile("VARIABLE|BAND|TIME|QUANTITY|SUM_MINUTES")
_GAUGE_SETTINGS = re.compile(
    "STATIONS|TIME_COLUMNS|FILTER|UNIT|ZONE|MINUTES|DAY_STARTS|NODATA|READINGS"
)


class Wording:
    def __init__(
        self, algorithm: QgsProcessingAlgorithm, layer_names: Mapping[str, str], is_in_dialog: bool
    ) -> None:
        """Take the names of the map's layers, which go by file."""
        self._layer_names = layer_names
        self._is_in_dialog = is_in_dialog
        definitions = algorithm.parameterDefinitions()
        self._all = {item.name(): item.description() for item in definitions}
        self._folded = {it.name() for it in definitions if it.flags() & it.Flag.FlagAdvanced}
        self._inputs = {
            name: item.description()
            for item in definitions
            if not item.isDestination() and item.name() != "CRS"  # which is a word too
            for name in (item.name(), item.name().removesuffix("_FILES"))
        }

    def plain(self, text: str) -> str:
        return self._reworded(self._followable(text), "‘{label}’")

    def explain(self, error: InputError) -> str:
        """Word an error. A script's keeps the names too, because its author has to type them."""
        label = self._all.get(error.parameter) or self._inputs.get(error.parameter)
        error = InputError(self._followable(error.message, error.parameter), error.parameter)
        if self._is_in_dialog:
            return self._reworded(f"{label}: {error.message}" if label else str(error), "‘{label}’")
        text = self._reworded(error.message if label else str(error), "{name} [{label}]")
        return f"{label} ({error.parameter}): {text}" if label else text

    def _followable(self, text: str, parameter: str = "") -> str:
        """Say where to find a setting that the advice names and this algorithm lacks."""
        if f"{parameter}_BAND" in self._inputs:
            text = text.replace(" BAND", f" {parameter}_BAND")
        lacking = sorted(set(_NAME.findall(text)) - set(self._inputs))
        if names := ", ".join(filter(_GAUGE_SETTINGS.fullmatch, lacking)):
            text += " " + tr("Import Gauges has {settings}: run it first.", settings=names)
        elif names := ", ".join(filter(_IMPORT_SETTINGS.fullmatch, lacking)):
            text += " " + tr(
                "{settings} is a setting of the import algorithms, under Get data. Import the file "
                "first, and use the result.",
                settings=names,
            )
        return text

    def _reworded(self, text: str, form: str) -> str:
        def label(name: re.Match[str]) -> str:
            found = self._inputs.get(name[0])
            if self._is_in_dialog and found and name[0] in self._folded:
                return tr("‘{label}’ (under Advanced Parameters)", label=found)
            return form.format(name=name[0], label=found) if found else name[0]

        text = _NAME.sub(label, text)
        for path, name in self._layer_names.items():
            if f"{path} " in text:
                text = text.replace(path, tr("{path} (the layer '{name}')", path=path, name=name))
        return text
