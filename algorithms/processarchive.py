"""`combine` over folders of files."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingOutputFile,
    QgsProcessingOutputNumber,
    QgsProcessingOutputRasterLayer,
    QgsProcessingParameterFolderDestination,
)

from ..basics.errors import blame
from ..basics.language import tr
from ..core.units import Unit
from ..pipeline.archive.cycles import EXTRA_INPUTS, PAPERS_INPUTS
from ..pipeline.archive.planning import ArchiveSettings
from ..pipeline.archive.process import process_archive
from ..pipeline.combine import CombineSettings
from ..pipeline.data.importing import like
from ..pipeline.opendata.layout import expanded
from ..pipeline.run import Results, Run
from ..rasters.source import Source
from ..rasters.staging import make_folder
from . import combine, importradar
from .framework import About, Algorithm, Arguments, Job, common, declare

_EXAMPLES = ("RADAR_LIKE", "SATELLITE_LIKE")
_MOST_LOADED = 300  # a day of five-minute cycles


class ProcessArchive(Algorithm):
    ID = "processarchive"
    GROUP = "amounts"
    BRINGS_OUTLINES = True

    def about(self) -> About:
        return About(
            tr("Process Archive"),
            tr("archive,batch,time series,accumulation,total,dask,cluster"),
            tr(
                "Runs Combine Radar and Satellite for every radar file, with the satellite files "
                "nearest in time. Each of these maps is called a cycle. The table cycles.csv says "
                "what happened to each file.\n"
                "A bad file does not stop the rest. Run it again into the same folder to resume: "
                "only cycles whose inputs or settings changed are redone."
            ),
        )

    def declare(self) -> list[Any]:
        labels = {
            "RADAR": tr("Radar files"),
            "SATELLITE": tr("Satellite images or rain rates"),
            "WATER_VAPOUR": tr("Water vapour images"),
            "PROBABILITY": tr("Rain probability files"),
            "VISIBLE": tr("Visible images"),
        }
        where = tr(
            "A folder, or a pattern such as radar/*.h5, of raw or imported files. A folder from "
            "Download Open Data brings its satellite files."
        )
        folders = [
            declare.folder(f"{name}_FILES", label, where, optional=name != "RADAR")
            for name, label in labels.items()
        ]
        return [
            *folders[:3],
            common.sites(),
            declare.switch(
                "TOTAL",
                tr("Add up the period's rain"),
                tr(
                    "Writes total.tif in mm, each hour's and each day's, and the cycles behind "
                    "each pixel."
                ),
            ),
            declare.switch(
                "LOAD",
                tr("Load the cycles on the map"),
                tr("The newest 300, ready for the temporal controller."),
                True,
            ),
            *declare.advanced(
                *folders[3:],
                *(
                    declare.raster(
                        f"{name}_LIKE",
                        f"{tr('Imported example')}: {labels[name]}",
                        tr(
                            "For files that need settings. Import one until it looks right, and "
                            "give the result here: every file is read alike, with its own time."
                        ),
                        optional=True,
                    )
                    for name in ("RADAR", "SATELLITE")
                ),
                declare.switch(
                    "RATES",
                    tr("Also write each cycle in mm/h"),
                    tr("The total needs these, so it writes them too."),
                ),
                declare.added_later(
                    declare.switch(
                        "FLAGS",
                        tr("Also write each cycle's echo flags"),
                        tr("They say which echoes were removed, and why."),
                    )
                ),
                declare.number(
                    "CYCLE_MINUTES",
                    tr("Length of a cycle (min)"),
                    tr(
                        "How long each cycle counts in the total. By default, the usual step "
                        "between radar files."
                    ),
                    within=(0.01, 1e7),
                ),
                declare.added_later(
                    declare.switch(
                        "MOTION",
                        tr("Follow the rain's motion"),
                        tr(
                            "Each cycle is compared with an earlier one, to find specks that stand "
                            "still, and the totals carry the rain along its path."
                        ),
                    )
                ),
                *common.gauges(),
                common.keep_days(
                    tr(
                        "Keeps so many days' worth of the newest maps and hourly totals, and "
                        "deletes the rest. Gaps do not count, and daily totals stay."
                    )
                ),
                declare.text(
                    "SCHEDULER",
                    tr("Dask scheduler"),
                    tr("An address such as tcp://host:8786. Empty uses this machine's cores."),
                ),
                *combine.options(),
                *(
                    importradar.variable(f"{name}_VARIABLE", f"{tr('Variable')}: {label}")
                    for name, label in labels.items()
                    if name in PAPERS_INPUTS
                ),
            ),
            declare.with_help(
                QgsProcessingParameterFolderDestination("OUTPUT", tr("Output folder")),
                tr("Choose a lasting folder if you may want to resume."),
            ),
            declare.report(tr("One page that plays the period, to send to anyone."), False),
            QgsProcessingOutputNumber("DONE", tr("Cycles made in this run")),
            QgsProcessingOutputNumber("SKIPPED", tr("Cycles that were up to date")),
            QgsProcessingOutputNumber("FAILED", tr("Radar files that were bad or unmatched")),
            QgsProcessingOutputFile("CSV", "cycles.csv"),
            QgsProcessingOutputRasterLayer("LATEST", tr("The latest map, in levels")),
            QgsProcessingOutputRasterLayer("LATEST_RATE", tr("The latest map, in mm/h")),
            QgsProcessingOutputRasterLayer("TOTAL_RASTER", tr("Rain total")),
            QgsProcessingOutputRasterLayer("COUNT_RASTER", tr("Cycles in the total")),
            QgsProcessingOutputRasterLayer("ADJUSTED_RASTER", tr("Rain total, adjusted")),
            *common.gauge_errors(),
        ]

    def job(self, args: Arguments) -> Job:
        files = {
            name: Source(
                args.text(f"{name}_FILES"),
                variable=args.text(f"{name}_VARIABLE") if name in PAPERS_INPUTS else "",
            )
            for name in (*PAPERS_INPUTS, *EXTRA_INPUTS)
            if args.has(f"{name}_FILES")
        }
        args.layer_sources |= {
            os.path.normpath(re.split(r"[^/\\]*[*?]", it.uri)[0]) for it in files.values()
        }
        folder = self.parameterAsFileOutput(args.parameters, "OUTPUT", args.context)
        report = Path(self.parameterAsFileOutput(args.parameters, "REPORT", args.context))
        if report.resolve().is_relative_to(Path(folder).resolve()) and args.has("REPORT"):
            make_folder(report.parent)
        settings = ArchiveSettings(
            _follow_examples(args, files, combine.settings(args)),
            rates=args.switch("RATES"),
            total=args.switch("TOTAL"),
            cycle_min=args.optional_number("CYCLE_MINUTES"),
            scheduler=args.text("SCHEDULER"),
            without_satellite=args.switch("WITHOUT_SATELLITE"),
            keep_days=args.optional_number("KEEP_DAYS"),
            motion=args.switch("MOTION"),
            gauges=common.given_gauges(args) if args.has("GAUGES") else None,
            flags=args.switch("FLAGS"),
        )
        loads = args.switch("LOAD") and args.context.project()

        def process_and_load(run: Run) -> Results:
            run.protect(*(args.raster(name).path for name in _EXAMPLES if args.has(name)))
            found, suited, asked = expanded(files, settings.combine)
            results = process_archive(run, found, folder, replace(settings, combine=suited), asked)
            if loads:
                _load(run, results, args.context)
            return results

        return process_and_load


def _load(run: Run, results: Results, context: QgsProcessingContext) -> None:
    frames = {  # of a cycle's two rasters the rate, so that a click gives mm/h
        picture.shown: picture.path
        for unit in (Unit.LEVELS, Unit.RATE)
        for picture in run.pictures
        if picture.info.unit is unit and picture.shown
    }
    total = [results[it] for it in ("TOTAL_RASTER", "ADJUSTED_RASTER") if it in results]
    if len(frames) > _MOST_LOADED:
        text = tr(
            "Only the newest {loaded} of the {count} cycles are on the map.",
            loaded=_MOST_LOADED,
            count=len(frames),
        )
        run.log.announce(text)
    newest = [frames[shown] for shown in sorted(frames)[-_MOST_LOADED:]]
    for path in newest + total:
        details = QgsProcessingContext.LayerDetails("", context.project(), "OUTPUT")
        context.addLayerToLoadOnCompletion(path, details)


def _follow_examples(
    args: Arguments, files: dict[str, Source], settings: CombineSettings
) -> CombineSettings:
    """Give `files` their examples' settings, and return `settings` less what those overrule."""
    satellite = next((name for name in ("SATELLITE", "PROBABILITY") if name in files), None)
    example = args.optional_raster("SATELLITE_LIKE")
    if satellite and example:
        with blame("SATELLITE_LIKE"):
            files[satellite], _ = like(files[satellite], example, "importsatellite")
    if not (example := args.optional_raster("RADAR_LIKE")):
        return settings
    with blame("RADAR_LIKE"):
        files["RADAR"], network = like(files["RADAR"], example, "importradar")
    proximity = settings.proximity
    if not (proximity.sites or proximity.network):
        proximity = replace(proximity, network=network)
    return replace(settings, proximity=proximity, radar_unit=None)
