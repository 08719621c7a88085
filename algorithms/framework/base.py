"""What all RainSat algorithms do alike."""

from __future__ import annotations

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
from ...pipeline.run import Monitor, Picture, Results, Run
from . import sinks
from .arguments import Arguments, Watch
from .declare import Parameter, bands_as_numbers
from .layers import names_by_file, world_map
from .preselect import preselect
from .wording import Wording

Job = Callable[[Run], Results]


class About(NamedTuple):
    name: str
    tags: str  # separated by commas
    help: str


class Scene(NamedTuple):
    """A scene holds what the provider needs to put a run's results on the map."""

    pictures: Sequence[Picture]
    usual_names: Sequence[str]  # those that QGIS gives the layers unasked
    inputs: set[str]  # the rasters and folders that went in
    title: str  # of the group; by default, the top layer's
    outlines: str  # a file of countries to draw above it, if any
    tables: dict[str, str]  # its layers of features, by output name
    rasters: dict[str, str]  # the name of each raster input's file, by parameter
    headlines: dict[str, bool]  # for the message bar, each with whether it is a warning
    watch: Watch | None


class Algorithm(QgsProcessingAlgorithm):
    """A subclass gives ID, GROUP, `about`, `declare` and `job`. Its provider styles the results."""

    ID: str
    GROUP: str
    BRINGS_OUTLINES = False  # for a result that is often the first thing on the map

    _is_in_dialog = False
    _makes_report = True
    _layer_names: Mapping[str, str] = {}

    def about(self) -> About:
        raise NotImplementedError

    def declare(self) -> Sequence[Any]:
        """Return the parameters, and the outputs that are not files of the user's choosing."""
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
        return {
            "": "",  # the toolbox lists these first, by name
            "amounts": tr("Totals, gauges and catchments"),
            "data": tr("Get data"),
            "learn": tr("Learn and verify"),
        }[self.GROUP]

    def tags(self) -> list[str]:
        return self.about().tags.split(",")

    def shortHelpString(self) -> str:
        return "".join(f"<p>{escape(part, False)}</p>" for part in self.about().help.split("\n"))

    def helpUrl(self) -> str:
        return self.provider().manual_url(self.ID) if self.provider() else ""

    def icon(self) -> QIcon:
        return self.provider().icon() if self.provider() else super().icon()

    def createInstance(self) -> Algorithm:
        instance = type(self)()
        instance._is_in_dialog = self._is_in_dialog  # a dialog runs a copy of its algorithm
        return instance

    def createCustomParametersWidget(self, parent: object = None) -> None:
        """Note that a dialog is about to open, and return None so that it is QGIS's usual one."""
        self._is_in_dialog = True
        bands_as_numbers(self)
        preselect(self)

    def hasHtmlOutputs(self) -> bool:
        """Tell whether there is a report, which the dialog then announces."""
        return self._makes_report and super().hasHtmlOutputs()

    def initAlgorithm(self, config: object = None) -> None:
        for item in self.declare():
            (self.addParameter if isinstance(item, Parameter) else self.addOutput)(item)

    def checkParameterValues(
        self, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> tuple[bool, str]:
        args = Arguments(self, parameters, context)
        self._makes_report = args.has("REPORT")
        try:
            args.check()
        except InputError as error:
            return False, self._wording.explain(error)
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
        args.context = context
        args.feedback = feedback  # a worker thread has a context of its own
        try:
            if isinstance(job, InputError):
                raise InputError(job.message, job.parameter)
            # Only now: QGIS forgets layers that were marked for loading before the thread began.
            outputs = args.destinations()
            with Run(outputs, _Feedback(feedback, self._wording), log=args.log) as run:
                run.outlines = world_map()
                run.protect(*args.table_files)
                run.layers = {name for name in self._sink_names() if args.has(name)}
                results = job(run)
                for name, table in run.tables.items():
                    results = results | sinks.write(args, run, name, table)
        except InputError as error:
            raise QgsProcessingException(self._wording.explain(error)) from None
        except CancelledError:
            # Not a quiet return: QGIS would then load an earlier file as this run's result.
            raise QgsProcessingException(tr("Cancelled. Nothing unfinished was kept.")) from None
        self._results = outputs | results
        scene = self._scene(run, args)
        self._show = self.provider() and self.provider().save_looks(scene, context, feedback)
        if run.failures:
            reasons = [self._wording.explain(error) for error in run.failures]
            raise QgsProcessingException("\n".join([*reasons, tr("All the rest was finished.")]))
        return self._results

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: object) -> Results:
        if self._show:
            self._show(context)
        return self._results

    def _sink_names(self) -> list[str]:
        return [it.name() for it in self.destinationParameterDefinitions() if it.type() == "sink"]

    def _scene(self, run: Run, args: Arguments) -> Scene:
        headlines = run.log.headlines if self._is_in_dialog else {}
        return Scene(
            pictures=run.pictures,
            usual_names=[it.description() for it in self.destinationParameterDefinitions()],
            inputs=args.layer_sources,
            title=run.title,
            outlines=run.outlines if self.BRINGS_OUTLINES else "",
            tables={it: self._results[it] for it in self._sink_names() if it in self._results},
            rasters=args.raster_names,
            headlines={self._wording.plain(text): is_bad for text, is_bad in headlines.items()},
            watch=args.watch,
        )

    @property
    def _wording(self) -> Wording:
        return Wording(self, self._layer_names, self._is_in_dialog)


class _Feedback(Monitor):
    def __init__(self, feedback: QgsProcessingFeedback, wording: Wording) -> None:
        self._feedback = feedback
        self._wording = wording

    def progress(self, fraction: float) -> None:
        self._feedback.setProgress(100 * fraction)

    def tell(self, text: str, is_warning: bool) -> None:
        (self._feedback.pushWarning if is_warning else self._feedback.pushInfo)(self.reword(text))

    def reword(self, text: str) -> str:
        return self._wording.plain(text)

    def is_cancelled(self) -> bool:
        return bool(self._feedback.isCanceled())
