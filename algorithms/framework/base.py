"""What all RainSat algorithms do alike."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
)
from qgis.PyQt.QtGui import QIcon

from ...basics.errors import CancelledError, InputError
from ...basics.language import tr
from ...pipeline.run import Monitor, Results, Run
from .arguments import Arguments
from .layers import names_by_file
from .parameters import Parameter

Job = Callable[[Run], Results]


class About(NamedTuple):
    name: str
    tags: str  # separated by commas
    help: str


def group_name(group_id: str) -> str:
    return {
        "combine": tr("Combine"),
        "steps": tr("The three steps"),
        "data": tr("Get data"),
        "learn": tr("Learn and verify"),
    }[group_id]


class Algorithm(QgsProcessingAlgorithm):
    """A subclass gives ID, GROUP, `about`, `declare` and `job`. Its provider styles the results."""

    ID: str
    GROUP: str
    _layer_names: Mapping[str, str] = {}

    def about(self) -> About:
        raise NotImplementedError

    def declare(self) -> Sequence[Any]:
        """The parameters, and the outputs that are not files of the user's choosing."""
        raise NotImplementedError

    def job(self, args: Arguments) -> Job:
        """Read the arguments, on the main thread. The job itself must not touch any layer."""
        raise NotImplementedError

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return self.about().name

    def groupId(self) -> str:
        return self.GROUP

    def group(self) -> str:
        return group_name(self.GROUP)

    def tags(self) -> list[str]:
        return self.about().tags.split(",")

    def shortHelpString(self) -> str:
        return "".join(f"<p>{escape(part, False)}</p>" for part in self.about().help.split("\n"))

    def helpUrl(self) -> str:
        return self.provider().manual_url(self.ID) if self.provider() else ""

    def icon(self) -> QIcon:
        return self.provider().icon() if self.provider() else super().icon()

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, config: object = None) -> None:
        for item in self.declare():
            (self.addParameter if isinstance(item, Parameter) else self.addOutput)(item)

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        try:
            Arguments(self, parameters, context).check()
        except InputError as error:
            return False, self._explain(error)
        return True, ""

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: object
    ) -> bool:
        args = Arguments(self, parameters, context)
        self._layer_names = names_by_file(context)
        try:
            args.check()  # a model does not check what it passes to its steps
            self._prepared: tuple[Arguments, Job | InputError] = args, self.job(args)
        except InputError as error:
            # Raised here, QGIS would swap it for a message that says nothing.
            self._prepared = args, error
        return True

    def processAlgorithm(
        self, parameters: object, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Results:
        args, job = self._prepared
        del self._prepared  # or it would keep the user's layers alive, even past QGIS's exit
        args.context = context  # a worker thread has one of its own
        try:
            if isinstance(job, InputError):
                raise InputError(job.message, job.parameter)
            # Only now: QGIS forgets layers that were marked for loading before the thread began.
            outputs = args.destinations()
            with Run(outputs, _Feedback(feedback, self._label), log=args.log) as run:
                run.protect(*args.table_files)
                results = job(run)
        except InputError as error:
            raise QgsProcessingException(self._explain(error)) from None
        except CancelledError:
            # Not a quiet return: QGIS would then load an earlier file as this run's result.
            raise QgsProcessingException(tr("Cancelled. Nothing unfinished was kept.")) from None
        self._results = outputs | results
        self._pictures = run.pictures
        if self.provider():
            self.provider().save_styles(self._pictures, feedback)
        return self._results

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: object) -> Results:
        if self.provider():
            labels = [output.description() for output in self.destinationParameterDefinitions()]
            self.provider().show(self._pictures, context, labels)
        return self._results

    def _explain(self, error: InputError) -> str:
        definition = self.parameterDefinition(error.parameter)
        if definition is None:
            return self._label(str(error))
        return f"{definition.description()} ({definition.name()}): {self._label(error.message)}"

    def _label(self, text: str) -> str:
        """Messages name a setting as scripts do. Add the label by which the dialog shows it."""
        for path, name in self._layer_names.items():
            text = text.replace(
                f"{path} ", tr("{path} (the layer '{name}')", path=path, name=name) + " "
            )
        for setting in self.parameterDefinitions():
            if not setting.isDestination() and setting.type() not in (
                "raster",
                "multilayer",
                "file",
            ):
                alone = rf"(?<= ){setting.name()}(?=[ ,:]|\.(?: |$))"
                text = f"{setting.name()} [{setting.description()}]".join(re.split(alone, text))
        return text


class _Feedback(Monitor):
    def __init__(self, feedback: QgsProcessingFeedback, label: Callable[[str], str]) -> None:
        self._feedback, self._label = feedback, label

    def progress(self, fraction: float) -> None:
        self._feedback.setProgress(100 * fraction)

    def tell(self, text: str, is_warning: bool) -> None:
        (self._feedback.pushWarning if is_warning else self._feedback.pushInfo)(self._label(text))

    def is_cancelled(self) -> bool:
        return bool(self._feedback.isCanceled())
