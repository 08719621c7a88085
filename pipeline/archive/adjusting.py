"""GAUGES: an adjusted twin of each hourly and daily total."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...basics.language import tr
from ...rasters.info import optional_items
from ...rasters.source import Source
from ...rasters.staging import make_folder, sweep
from ..amounts.adjust import adjust
from ..inputs.readings import Readings
from ..inputs.settle import open_sum
from ..run import Picture, Run
from .folder import ADJUSTED, retire
from .record import Raster, Record
from .sums import StoredTotal


def twin_path(total_path: Path) -> Path:
    return total_path.parents[1] / ADJUSTED / total_path.parent.name / total_path.name


def plain_path(path: Path) -> Path:
    """The total of which this is the current twin, or else the path itself."""
    folders = path.resolve().parents
    if len(folders) > 2 and folders[1].name == ADJUSTED:
        plain = folders[2] / folders[0].name / path.name
        if optional_items(path).get("MADE_FROM", "") == optional_items(plain).get("FINGERPRINT"):
            return plain
    return path


def current_twin(record: Record, total: StoredTotal) -> Raster | None:
    """None if there is none, or if the total has changed since."""
    twin = record.raster(twin_path(total.raster.path))
    return twin if twin and twin.items.get("MADE_FROM") == total.raster.fingerprint else None


def update_twins(
    run: Run, record: Record, totals: Sequence[StoredTotal], readings: Readings | None
) -> None:
    """A twin outlives its readings, as a cycle does its inputs; but not a change to its total."""
    lacking, made = 0, 0
    for total in totals:
        run.tick()
        path, twin = twin_path(total.raster.path), current_twin(record, total)
        gauge_mm = readings.sums_mm(total.period) if readings else np.empty(0)
        known = ~np.isnan(gauge_mm)
        if readings and known.any():
            used = sorted(zip(readings.lon_deg[known], readings.lat_deg[known], gauge_mm[known]))
            mark = hashlib.sha256(np.array(used).tobytes()).hexdigest()
            if not twin or twin.fingerprint != mark:
                _write(run, total, readings, gauge_mm, mark)
                made += 1
        elif not twin:
            lacking += 1
            retire(run, record.folder, [path] if record.raster(path) else [])
        if twin := current_twin(record, total):
            run.pictures.append(Picture(str(path), twin.info))
    if readings:
        text = tr(
            "Totals adjusted to the gauges in this run: {made}. Totals that no gauge covers yet: "
            "{lacking}.",
            made=made,
            lacking=lacking,
        )
        (run.log.warn if lacking == len(totals) else run.log.note)(text)


def _write(
    parent: Run, total: StoredTotal, readings: Readings, gauge_mm: np.ndarray, mark: str
) -> None:
    path = twin_path(total.raster.path)
    make_folder(path.parent)
    sweep(path.parent)
    with Run({"OUTPUT": str(path)}) as run:
        adjust(run, open_sum(run, Source(str(total.raster.path)), "OUTPUT"), readings, gauge_mm)
        run.extras.update(
            FINGERPRINT=mark, MADE_FROM=total.raster.fingerprint, WARNINGS=run.log.warnings
        )
    for text in run.log.warnings:
        parent.log.warn(f"{path.name}: {text}")
