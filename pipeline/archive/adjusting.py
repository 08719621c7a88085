"""GAUGES: an adjusted version of each total. Days add up their hours, and the whole its days."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from ...basics.language import tr
from ...basics.log import Log, some
from ...basics.times import Period, merged, readable_period
from ...rasters.staging import make_folder, sweep
from ..gauges import errors
from ..gauges.adjust import is_partly
from ..gauges.errors import ERRORS_ITEM, Errors
from ..gauges.layout import Gauges
from ..gauges.pairing import Pairing, RadarSum
from ..gauges.readings import Readings
from ..run import Quiet, Run
from ..tables.files import TABLE_SUFFIXES, TableFile
from .gauge_periods import GaugePeriod
from .inventory import digest
from .record import ADJUSTED, DAILY, Raster, Record, digest_of
from .sums import StoredTotal, count_path, long_sums
from .totals import Totals, by_day

_READINGS_ITEM = "READINGS"  # a digest of the rows that reach into an adjusted total


def adjusted_path(record: Record, plain: Path) -> Path:
    """Return where a total's adjusted version goes. That of a cycle's mean rate is a sum in mm."""
    path = record.folder / ADJUSTED / plain.relative_to(record.folder)
    return path.with_name(path.name.replace("rate_", "sum_"))


def best(record: Record, total: StoredTotal) -> StoredTotal:
    """Return a total's adjusted version if it is current, or else the total itself."""
    found = record.raster(adjusted_path(record, total.raster.path))
    own = total.raster.fingerprint
    if not (found and found.items.get("MADE_FROM") == own):
        return total
    items = {**found.items, **total.raster.items, "FINGERPRINT": f"{own} {found.fingerprint}"}
    return replace(total, raster=Raster(found.path, items))


def update_adjusted(
    run: Run, record: Record, totals: Totals, whole: StoredTotal, gauges: Gauges | None
) -> list[StoredTotal]:
    """Return the adjusted totals, the whole last. None outlives a change to its plain total."""
    folder = record.folder / ADJUSTED
    finest = _finest_totals(totals)
    readings = None
    if gauges and (not record.gauges_mark or record.gauges_mark != _mark(record, finest, gauges)):
        with run.side_job():
            readings = Readings(run, gauges)
            _adjust_all(run, record, finest, readings)
            record.gauges_mark = _mark(record, finest, gauges)
    days = _add_up_days(record, totals, readings)
    sums = [*totals.hours, *long_sums(totals.shares).values()]
    found = [adjusted for plain in sums if (adjusted := best(record, plain)) is not plain] + days
    if found:
        hours = [best(record, hour) for hour in totals.hours]
        adjusted_days = {day.period: day for day in days}
        days = [adjusted_days.get(day.period, day) for day in totals.days]
        found.append(totals.whole_of(folder, whole.period, hours, days, whole.raster.fingerprint))
    paths = {adjusted_path(record, plain.raster.path) for plain in (*sums, *totals.days, whole)}
    outdated = sorted(paths - {total.raster.path for total in found})
    _retire(run, record, outdated)
    return [it for it in (StoredTotal.at(record, it.raster.path) for it in found) if it]


def radar_sums(totals: Iterable[StoredTotal]) -> list[RadarSum]:
    return [RadarSum(t.period, str(t.raster.path), t.minutes, t.raster.fingerprint) for t in totals]


def errors_of(rasters: Iterable[Raster]) -> list[Errors]:
    """Return the errors that these adjusted totals record."""
    return errors.from_json(it for raster in rasters for it in raster.value(ERRORS_ITEM, []))


def tell_errors(log: Log, pooled: Errors, periods: int) -> None:
    log.note(
        tr(
            "At gauges left out, the error is {before:.2f} mm before the adjustment and "
            "{after:.2f} mm after it, over {readings} readings of {periods} periods.",
            before=pooled.before_mm,
            after=pooled.after_mm,
            readings=pooled.gauges,
            periods=periods,
        )
    )


def tell_adjusted_share(log: Log, share_pc: float) -> None:
    if is_partly(share_pc):
        text = tr(
            "Only {share:.0f} % of the rain in the adjusted total is adjusted. The rest fell far "
            "from the gauges, or at times that they could not correct.",
            share=share_pc,
        )
        log.warn(text)


def _finest_totals(totals: Totals) -> list[StoredTotal]:
    """Return the hours and the longer sums, and the days that have neither."""
    hours_of = by_day(totals.hours)
    sums = long_sums(totals.shares)
    undivided = [
        day
        for day in totals.days
        if day.period not in hours_of and not any(it.time in sums for it in totals.of(day.period))
    ]
    return sorted([*totals.hours, *sums.values(), *undivided], key=lambda total: total.period)


def _mark(record: Record, finest: Sequence[StoredTotal], gauges: Gauges) -> str:
    """Return a digest that changes with the readings and the totals, if a file holds them."""
    path = gauges.table.path if isinstance(gauges.table, TableFile) else ""
    if not path.lower().endswith((*TABLE_SUFFIXES, ".gpkg")):  # others may span several files
        return ""
    files = [digest(file) for file in (path, f"{path}-wal") if os.path.isfile(file)]
    prints = {str(total.period): best(record, total).raster.fingerprint for total in finest}
    return digest_of([files, repr(gauges.table), gauges.rain_column, prints])


def _add_up_days(record: Record, totals: Totals, readings: Readings | None) -> list[StoredTotal]:
    """Bring each adjusted day up to date with its hours, and return those that stand."""
    hours_of = by_day(totals.hours)
    sums = {time: best(record, it).raster for time, it in long_sums(totals.shares).items()}
    standing = []
    for day in totals.days:
        plain = totals.planned(record.folder / ADJUSTED, day.period, hours_of.get(day.period, []))
        hours = [best(record, hour) for hour in plain.parts]
        shares = [share._replace(rate=sums.get(share.time, share.rate)) for share in plain.shares]
        total = replace(plain, parts=hours, shares=shares)
        has_parts = bool(hours) or any(share.time in sums for share in shares)
        if has_parts and total.minutes >= day.minutes - 0.5:
            if total == plain:  # the readings that adjusted it are withdrawn
                continue
            parts = [*(hour.raster for hour in hours), *(share.rate for share in shares)]
            items = {
                ERRORS_ITEM: [it.as_json for it in errors_of(parts)],
                _READINGS_ITEM: readings and readings.digest(day.period),
            }
            totals.written(replace(total, made_from=day.raster.fingerprint, more_items=items))
        if (adjusted := best(record, day)) is not day:
            standing.append(adjusted)
    return standing


def _adjust_all(
    run: Run, record: Record, totals: Sequence[StoredTotal], readings: Readings
) -> None:
    pairing = Pairing(readings, radar_sums(totals))
    by_period = defaultdict(list)
    for at in range(len(totals)):
        by_period[pairing.period_for(at)].append(at)

    tally: Counter[str] = Counter()
    uncovered: list[Period] = []
    for period, members in by_period.items():
        run.tick()
        mark = pairing.mark(period)
        due = []
        for at in members:
            earlier = _earlier(record, totals[at])
            if earlier and earlier.fingerprint == mark:
                continue
            if earlier and _stays(earlier, pairing, period, at):
                tally["kept"] += 1
            else:
                due.append(at)
        paths = {at: adjusted_path(record, totals[at].raster.path) for at in due}
        if not pairing.station_count(period):
            _retire(run, record, paths.values())
            uncovered += [totals[at].period for at in due]
        elif due:
            _adjust_period(run, pairing, period, paths)
            tally["made"] += len(due)

    run.log.note(tr("Totals adjusted to the gauges in this run: {made}.", made=tally["made"]))
    if uncovered:
        periods = some([readable_period(*period) for period in merged(uncovered)])
        run.log.warn(
            tr("No gauge covers {periods}, so that rain is not adjusted.", periods=periods)
        )
    if kept := tally["kept"]:
        text = tr("{count} totals stay as they were adjusted, from data that has gone.", count=kept)
        run.log.note(text)


def _earlier(record: Record, plain: StoredTotal) -> Raster | None:
    """Return a total's adjusted version, if the total has not changed since."""
    adjusted = best(record, plain)
    return None if adjusted is plain else record.raster(adjusted.raster.path)


def _stays(earlier: Raster, pairing: Pairing, period: Period, at: int) -> bool:
    """Tell whether an adjustment had what has gone since: the oldest rows, or a day's hours."""
    readings = pairing.readings
    own_period = pairing.sums[at].period
    count = pairing.station_count(period)
    if not count:
        return readings.is_before_all(own_period[0])
    most = count + readings.trimmed(period)
    if count < earlier.value("GAUGES", most) <= most:
        return True
    near = [pairing.sums[other].path for other in pairing.parts(pairing.reach(period))]
    has_lost_hours = any(Path(path).parent.name == DAILY for path in near)
    now = readings.digest(own_period)
    return has_lost_hours and earlier.items.get(_READINGS_ITEM, now) == now


def _adjust_period(run: Run, pairing: Pairing, period: Period, paths: dict[int, Path]) -> None:
    """Write the adjusted versions of these sums, which all lie in one period of the readings."""
    adjusted = GaugePeriod(run, pairing, period)
    items = {
        "FINGERPRINT": pairing.mark(period),
        "GAUGES": pairing.station_count(period),
        "WARNINGS": adjusted.log.warnings,
        ERRORS_ITEM: [adjusted.errors.as_json] if adjusted.errors else [],
    }
    for at, path in paths.items():
        plain = pairing.sums[at]
        make_folder(path.parent)
        sweep(path.parent)
        with Run({"OUTPUT": str(path)}, Quiet(run.monitor)) as own:
            adjusted.write(own, at)
            own.extras.update(items, MADE_FROM=plain.fingerprint)
            own.extras[_READINGS_ITEM] = pairing.readings.digest(plain.period)
    for text in adjusted.log.warnings if adjusted.is_wet else ():  # a dry hour needs no gauges
        run.log.warn(f"{readable_period(*period)}: {text}")


def _retire(run: Run, record: Record, paths: Iterable[Path]) -> None:
    with_counts = (file for path in paths for file in (path, count_path(path)))
    record.retire(list(filter(record.raster, with_counts)), run.log)
