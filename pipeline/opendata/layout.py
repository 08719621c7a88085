"""A folder of open data: one region's files, a sub-folder a product, and a note of the region."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ...basics.errors import InputError
from ...basics.language import tr
from ...rasters.calls import unwritable
from ...rasters.source import Source
from ...rasters.staging import sweep
from ..combine import CombineSettings
from ..run import Run
from .feeds import REGIONS, Region

_NOTE_NAME, _VERSION = "rainsat-open-data.json", 1
SUBFOLDERS = {"RADAR": "radar", "SATELLITE": "infrared", "WATER_VAPOUR": "water_vapour"}


def region_of(folder: str | Path) -> Region | None:
    """None for any other folder."""
    try:
        note = json.loads(Path(folder, _NOTE_NAME).read_bytes())
        if note["version"] > _VERSION:
            raise InputError(tr("A later RainSat wrote this file. Update the plugin."))
        return next((region for region in REGIONS if region.name == note["region"]), None)
    except (OSError, ValueError, KeyError, TypeError):
        return None


def prepare(folder: Path, region: Region) -> None:
    if region_of(folder) not in (None, region):
        raise InputError(
            tr("{folder} holds another region's files. Choose another folder.", folder=folder)
        )
    with Run({"OUTPUT": str(folder / _NOTE_NAME)}) as run:
        run.write_text("OUTPUT", json.dumps({"version": _VERSION, "region": region.name}))
    for name in SUBFOLDERS.values():
        try:
            (folder / name).mkdir(exist_ok=True)
        except OSError as error:
            raise unwritable(f"{folder / name}: {error.strerror}") from None
        sweep(folder / name)


def suited(settings: CombineSettings, region: Region) -> CombineSettings:
    """Both composites hold radars that the catalogue may lack, so no echo is out of range."""
    network = settings.proximity.network or region.network
    return replace(settings, proximity=replace(settings.proximity, network=network, keep_far=True))


def expanded(
    files: Mapping[str, Source], settings: CombineSettings
) -> tuple[dict[str, Source], CombineSettings]:
    """An archive's inputs, where a folder of open data stands for each product in it."""
    region = region_of(os.path.expanduser(files["RADAR"].uri))
    found = {name: files["RADAR"] for name in SUBFOLDERS if region} | dict(files)
    if region and found["SATELLITE"].uri != files["RADAR"].uri and "WATER_VAPOUR" not in files:
        del found["WATER_VAPOUR"]  # it goes with its own infrared
    for name, source in found.items():
        if own := region_of(os.path.expanduser(source.uri)):
            uri = os.path.join(source.uri, SUBFOLDERS.get(name, SUBFOLDERS["SATELLITE"]))
            found[name] = replace(source, uri=uri, credit=own.credit if name == "RADAR" else "")
    return found, suited(settings, region) if region else settings
