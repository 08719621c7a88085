"""Giving the rasters of earlier releases the metadata that today's have. No file is changed."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from ...basics.times import DAY, HOUR, SECOND, iso, parse_time, time_in_name
from ...rasters.info import stored_json
from ...rasters.source import Source
from .inventory import Entry, noted_files
from .record import KEPT, Record, StoredCycle
from .sums import StoredTotal, stored_totals


def migrate(record: Record) -> None:
    """Complete the record's notes on each old raster, once."""
    cycles = record.cycles()
    if old := [cycle for cycle in cycles.values() if "USED" not in cycle.main.items]:
        noted = {Path(path).name: known for path, known in noted_files(record.folder).items()}
        for cycle in old:
            record.amend(cycle.main, USED=_used_files(cycle, noted))
    times = {time for time, cycle in cycles.items() if "RATE" in cycle.rasters}
    are_sums = any(cycle.main.info.period for cycle in cycles.values())
    short = stored_totals(record, HOUR) + stored_totals(record, DAY)
    wholes = [StoredTotal.at(record, record.folder / part / "total.tif") for part in ("", KEPT)]
    for total in short + list(filter(None, wholes)):
        items = total.raster.items
        if "CYCLES" not in items:
            record.amend(total.raster, **_counted(total, times, are_sums))
            times |= total.cycles  # so that a day knows those of its hours
        elif items["VERSION"].startswith("1.2") and total not in wholes:
            # It may hold an older total's rain without listing its cycles, which have gone.
            listed = total.raster.value("CYCLES")
            gone = [total.period[0].timestamp() + 1] if len(listed) < total.cycle_count else []
            record.amend(total.raster, CYCLES=listed + gone, VERSION="migrated")


def _used_files(cycle: StoredCycle, noted: Mapping[str, Any]) -> dict[str, list[str]]:
    """Work out a cycle's files from their names. A mark or an origin that is unknown is empty."""
    used = {}
    for name, (file, *_) in cycle.main.value("INPUTS").items():
        known = noted.get(file["file"], {})
        times = (known.get("steps") or [known.get("times")])[file.get("band", 1) - 1 :][:1]
        time = times[0][0] if any(times) else iso(time_in_name(file["file"]) or cycle.time)
        source = Source("", file.get("band"), file.get("variable", ""))
        used[name] = [time, Entry(source, known["digest"]).mark if "digest" in known else "", ""]
    return used


def _counted(total: StoredTotal, times: set[datetime], are_sums: bool) -> dict[str, Any]:
    """Work out what a total of 1.0 or 1.1 counted: it names only its first and last cycle."""
    rates = total.raster.value("INPUTS")["RATE"]
    count = total.cycle_count
    first, last = (parse_time(rate["file"][5:-4]) for rate in rates)
    step = timedelta(minutes=stored_json(str(total.raster.path), "SETTINGS")["cycle_min"])
    is_sum = are_sums or last >= total.period[1]
    start, end = (first - step, last) if is_sum else (first, last + step)
    held = {time for time in times if first <= time <= last}
    if len(held) < count:  # stand-ins for those that have gone
        held |= {first + (last - first) * at / max(count - 1, 1) for at in range(count)}
    span = max(start, total.period[0]), min(max(end, start + SECOND), total.period[1])
    return {
        "COUNTED": [[*map(iso, span)]],
        "CYCLES": sorted({round(time.timestamp()) for time in held}),
    }
