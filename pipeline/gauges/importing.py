"""Import Gauges: a table as a service publishes it, in the one tidy form."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import repeat

import numpy as np

from ...basics.errors import InputError, blame
from ...basics.language import tr
from ...core.units import Unit
from ..run import Run
from .layout import Gauges
from .reader import Reader

COLUMNS = {
    **dict.fromkeys(("station", "start", "end"), "string"),
    **dict.fromkeys(("mm", "longitude", "latitude"), "double"),
}
_SHOWN_ROWS = 5


def import_gauges(run: Run, gauges: Gauges) -> Iterator[Sequence[object]]:
    """Yield the rows of COLUMNS, a station at a time. A missing reading has no row."""
    names = set()
    count = 0
    with blame("INPUT"):
        reader = Reader(gauges, run.log, lambda done: run.tick(0.3 * done))
        for name, lon_deg, lat_deg, series in reader.stations(lambda at: run.tick(0.3 + 0.7 * at)):
            series = series.only(~np.isnan(series.mm))
            is_open = np.isnan(series.end_s - series.start_s).any()
            if is_open and (reader.has_times or reader.unit is Unit.RATE):
                text = tr("{name} has one row, which does not show how long it lasts.", name=name)
                run.log.warn(f"{text} {tr('It is left out. Give MINUTES.')}")
                continue
            cells = [_iso(series.start_s), _iso(series.end_s), series.mm.round(6).tolist()]
            for start, end, mm in list(zip(*(it[: max(_SHOWN_ROWS - count, 0)] for it in cells))):
                run.log.note(f"{name} ({lon_deg:.4f}, {lat_deg:.4f}) {start} – {end}: {mm:g} mm")
            yield from zip(repeat(name), *cells, repeat(lon_deg), repeat(lat_deg))
            if series.mm.size:
                names.add(name)
            count += series.mm.size
        if not count:
            reasons = " ".join(run.log.warnings[:3] or run.log.notes[-1:])
            raise InputError(tr("No reading is left. {reason}", reason=reasons))
    run.log.note(tr("Readings: {count}. Stations: {stations}.", count=count, stations=len(names)))


def _iso(seconds: np.ndarray) -> list[str]:
    if np.isnan(seconds).any():
        return [""] * seconds.size
    return list(np.datetime_as_string(seconds.astype("datetime64[s]"), timezone="UTC").tolist())
