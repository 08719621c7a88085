"""GAUGES: an adjusted version of each total. Days add up their hours, and the whole its days."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...basics.errors import InputError
from ...basics.language import tr
from ...rasters.source import Source
from ...rasters.staging import make_folder, sweep
from ..gauges.adjust import adjust
from ..gauges.layout import Gauges
from ..gauges.readings import Readings
from ..gauges.sharing import RadarSum, Sharing
from ..inputs.settle import open_sum
from ..run import Run
from ..tables.files import TABLE_SUFFIXES, TableFile
from .inventory import digest
from .record import ADJUSTED, DAILY, Raster, Record, digest_of
from .sums import StoredTotal, long_sums
from .totals import Totals, by_day


def adjusted_path(record: Record, plain: Path) -> Path:
    """Return where a total's adjusted version goes. That of a cycle's mean rate is a sum in mm."""
    path = record.folder / ADJUSTED / plain.relative_to(record.folder)
    return path.with_name(path.name.replace("rate_", "sum_"))


def best(record: Record, total: StoredTotal) -> StoredTotal:
    """Return a total's adjusted version if it is current, or else the total itself."""
    found, own = record.raster(adjusted_path(record, total.raster.path)), total.raster.fingerprint
    if not (found and found.items.get("MADE_FROM") == own):
        return total
    items = {**found.items, **total.raster.items, "FINGERPRINT": f"{own} {found.fingerprint}"}
    return replace(total, raster=Raster(found.path, items))


def update_adjusted(
    run: Run, record: Record, totals: Totals, whole: StoredTotal, gauges: Gauges | None
) -> list[StoredTotal]:
    """Return the adjusted totals. One outlives its readings, but not a change to its total."""
    folder, hours_of = record.folder / ADJUSTED, by_day(totals.hours)
    sums = long_sums(totals.shares)
    plans = [totals.planned(folder, it.period, hours_of.get(it.period, [])) for it in totals.days]
    divided = {it.period for it in plans if it.parts or any(s.time in sums for s in it.shares)}
    finest = [*totals.hours, *sums.values()]
    finest += [day for day in totals.days if day.period not in divided]
    finest.sort(key=lambda total: total.period)

    def state(gauges: Gauges) -> str:
        """Return a digest that changes with the readings and the totals, if a file holds them."""
        path = gauges.table.path if isinstance(gauges.table, TableFile) else ""
        if not path.lower().endswith((*TABLE_SUFFIXES, ".gpkg")):  # others may span several files
            return ""
        files = filter(os.path.isfile, (path, f"{path}-wal"))
        prints = [best(record, total).raster.fingerprint for total in finest]
        return digest_of([[*map(digest, files)], repr(gauges.table), gauges.rain_column, prints])

    if gauges and not (record.gauges_mark and record.gauges_mark == state(gauges)):
        with run.side_job():
            _adjust_all(run, record, finest, Readings(run, gauges))
            record.gauges_mark = state(gauges)
    rates = {time: best(record, it).raster for time, it in sums.items()}
    for day, plain in zip(totals.days, plans):
        hours = [best(record, hour) for hour in plain.parts]
        shares = [it._replace(rate=rates.get(it.time, it.rate)) for it in plain.shares]
        total = replace(plain, parts=hours, shares=shares)
        if total != plain and total.minutes >= day.minutes - 0.5:
            totals.written(replace(total, made_from=day.raster.fingerprint))
    plains = [*totals.hours, *totals.days, *sums.values()]
    found = [it for plain in plains if (it := best(record, plain)) is not plain]
    if found:
        hours, days = ([best(record, it) for it in part] for part in (totals.hours, totals.days))
        found.append(totals.whole_of(folder, whole.period, hours, days, whole.raster.fingerprint))
    paths = {folder / "total.tif", *(adjusted_path(record, it.raster.path) for it in plains)}
    record.retire(filter(record.raster, sorted(paths - {it.raster.path for it in found})), run.log)
    return [it for it in (StoredTotal.at(record, it.raster.path) for it in found) if it]


def _adjust_all(
    run: Run, record: Record, totals: Sequence[StoredTotal], readings: Readings
) -> None:
    if not readings.has_lengths:
        text = tr("An archive needs each reading's period. Add the columns 'start' and 'end'.")
        raise InputError(text, "GAUGES")
    sums = [RadarSum(t.period, str(t.raster.path), t.minutes, t.raster.fingerprint) for t in totals]
    sharing, lacking, made, kept = Sharing(readings, sums), 0, 0, 0
    pruned = {at for at, total in enumerate(totals) if total.raster.path.parent.name == DAILY}
    for at, total in enumerate(totals):
        run.tick()
        (count, near, mark), path = sharing.mark(at), adjusted_path(record, total.raster.path)
        earlier = record.raster(path) if best(record, total) is not total else None
        if earlier and (not count or earlier.fingerprint == mark):
            continue
        # An adjustment stays if it had what has gone since: a day's hours, or the oldest rows.
        served, most = earlier and earlier.value("GAUGES"), count + readings.trimmed(total.period)
        had_hours = not served if at in pruned else not pruned.isdisjoint(near)
        if earlier and (had_hours or count < (served or most) <= most):
            kept += 1
        elif count:
            make_folder(path.parent)
            sweep(path.parent)
            with Run({"OUTPUT": str(path)}) as own:
                rain = open_sum(own, Source(str(total.raster.path)), "OUTPUT")
                gauge_mm, longer = sharing.gauge_mm(at)
                adjust(own, rain, readings, gauge_mm, longer)
                own.extras.update(FINGERPRINT=mark, GAUGES=count, WARNINGS=own.log.warnings)
                own.extras.update(MADE_FROM=total.raster.fingerprint)
            for text in own.log.warnings if (gauge_mm > 0).any() else ():  # a dry hour needs none
                run.log.warn(f"{path.name}: {text}")
            made += 1
        else:
            lacking += 1
    text = tr(
        "Totals adjusted to the gauges in this run: {made}. Totals that no gauge covers yet: "
        "{lacking}.",
        made=made,
        lacking=lacking,
    )
    (run.log.warn if lacking == len(totals) else run.log.note)(text)
    if kept:
        text = tr("{count} totals stay as they were adjusted, from data that has gone.", count=kept)
        run.log.note(text)
