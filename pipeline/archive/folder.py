"""The output folder's parts. Nothing stays in it that only looks current."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from ...basics.language import tr
from ...rasters.staging import make_folder, refusal
from ..run import Run

OUTDATED, HOURLY, DAILY, ADJUSTED = "outdated", "hourly", "daily", "adjusted"
WORK, KEPT = "work", "kept"


def retire(run: Run, folder: Path, paths: Iterable[Path]) -> None:
    """Move rasters, with their styles, to where nobody takes them for current."""
    outdated = folder / OUTDATED
    for path in paths:
        for file in filter(Path.exists, (path, path.with_suffix(".qml"))):
            make_folder(outdated)
            try:
                os.replace(file, outdated / file.name)
            except OSError as error:
                raise refusal(file, error) from None
        text = tr("Totals that no longer fit the cycles were moved to {folder}.", folder=outdated)
        run.log.warn(text)
