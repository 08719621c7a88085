"""Gauge readings as a service publishes them, in the one tidy form."""

from __future__ import annotations

import re
from datetime import datetime, timedelta
from typing import Any

from qgis.core import QgsExpression, QgsExpressionContext, QgsFeature, QgsProcessing
from qgis.PyQt.QtCore import QDate, QDateTime, QTime, QTimeZone

from ..basics.errors import InputError
from ..basics.language import tr
from ..basics.times import Stamp
from ..pipeline.gauges.importing import COLUMNS, import_gauges
from ..pipeline.gauges.layout import Gauges, Kind, RowFilter
from ..pipeline.run import Rows
from ..pipeline.tables import times
from ..pipeline.tables.files import TableFile
from .framework import About, Algorithm, Arguments, Job, declare, sinks


class ImportGauges(Algorithm):
    ID = "importgauges"
    GROUP = "data"

    def about(self) -> About:
        return About(
            tr("Import Gauges"),
            tr("gauges,stations,csv,readings,import"),
            tr(
                "Joins rain readings to their list of stations, and gives points with station, "
                "start, end (in UTC) and mm. Look at them, and then give them as the rain gauges "
                "of any algorithm.\n"
                "Start with the files alone. What a table states is obeyed, and if something is "
                "not clear, the message names the setting that settles it."
            ),
        )

    def declare(self) -> list[Any]:
        automatic = tr("Automatic")
        output = declare.sink(
            "OUTPUT",
            tr("Gauge readings"),
            tr("A point for each reading. GeoPackage and CSV are the quickest to write."),
            QgsProcessing.SourceType.TypeVectorPoint,
        )
        output.setSupportsNonFileBasedOutput(False)  # millions of points do not fit in memory
        return [
            declare.file("INPUT", tr("Readings"), tr("A text table, a spreadsheet or points.")),
            declare.file(
                "STATIONS",
                tr("List of stations"),
                tr("With their latitude and longitude, if the readings lack them."),
                True,
            ),
            declare.text("RAIN_COLUMN", tr("Column of the rain"), tr("Its header.")),
            declare.text("UNIT", tr("Unit of the rain"), tr("Such as mm, 0.1 mm, in or mm/h.")),
            declare.text(
                "ZONE",
                tr("Zone of the times"),
                tr("Such as Europe/Madrid or UTC+1. By default the table's own, or else UTC."),
            ),
            *declare.advanced(
                declare.text("STATION_COLUMN", tr("Column of the station"), tr("Its header.")),
                declare.text(
                    "TIME_COLUMNS",
                    tr("Columns of the time"),
                    tr("One header, or several with commas between them, such as year,month,day."),
                ),
                declare.choice(
                    "STAMP",
                    tr("A row's time is its"),
                    tr("By default a time is the end of its row, and a date alone is the start."),
                    [automatic, tr("End"), tr("Start")],
                ),
                declare.number(
                    "MINUTES",
                    tr("Length of a row (min)"),
                    tr("By default, the station's usual step."),
                    within=(0.01, 1e7),
                ),
                declare.text(
                    "DAY_STARTS",
                    tr("The rain day starts at"),
                    tr("For rows that have only a date. Such as 07:00."),
                ),
                declare.choice(
                    "READINGS",
                    tr("The rows hold"),
                    tr("An amount is the rain since the row before."),
                    [automatic, tr("Amounts"), tr("A running counter"), tr("A tip each")],
                ),
                declare.text(
                    "NODATA",
                    tr("Codes for no reading"),
                    tr("With commas between them, such as 7999,n.d."),
                ),
                declare.text(
                    "TRACE",
                    tr("Codes for a trace"),
                    tr("They count as 0 mm. Such as -1 for KNMI, or -0.1 in a SYNOP."),
                ),
                declare.added_later(
                    declare.choice(
                        "DATE_ORDER",
                        tr("Order in a date"),
                        tr("For dates like 02/08/2022, where no row shows which is the month."),
                        [automatic, tr("Day first"), tr("Month first")],
                    )
                ),
                declare.text(
                    "FILTER",
                    tr("Only the rows where"),
                    tr("A QGIS expression, such as variable = 'precipitation'."),
                ),
            ),
            output,
        ]

    def job(self, args: Arguments) -> Job:
        readings = args.text("INPUT")
        stations = args.text("STATIONS")
        args.table_files += [readings, stations]
        time_columns = [name.strip() for name in args.text("TIME_COLUMNS").split(",")]
        gauges = Gauges(
            TableFile(readings),
            rain_column=args.text("RAIN_COLUMN"),
            stations=TableFile(stations) if stations else None,
            station_column=args.text("STATION_COLUMN"),
            time_columns=list(filter(None, time_columns)),
            row_filter=_row_filter(args.text("FILTER")) if args.text("FILTER") else None,
            unit=args.text("UNIT"),
            zone=_zone(args.text("ZONE")) if args.text("ZONE") else None,
            minutes=args.optional_number("MINUTES"),
            day_starts=_clock(args.text("DAY_STARTS")) if args.text("DAY_STARTS") else None,
            nodata=_codes(args.text("NODATA")),
            kind=args.choice("READINGS", [None, *Kind]),
            stamp=args.choice("STAMP", [None, *Stamp]),
            trace=_codes(args.text("TRACE")),
            date_order=args.choice("DATE_ORDER", [None, *times.DateOrder]),
        )

        return lambda run: sinks.write(
            args, run, "OUTPUT", Rows(COLUMNS, import_gauges(run, gauges))
        )


def _codes(text: str) -> list[str]:
    return re.findall(r"[^,;\s]+", text)


def _clock(text: str) -> timedelta:
    if not (clock := re.fullmatch(r"([01]?\d|2[0-3])(?::([0-5]\d))?", text)):
        raise InputError(tr("Write the hour like 07:00."), "DAY_STARTS")
    return timedelta(hours=int(clock[1]), minutes=int(clock[2] or 0))


def _zone(text: str) -> times.Zone:
    try:
        if zone := times.zone_in(text):
            return zone
    except InputError:
        pass  # Python on Windows often has no zones of its own
    rules = QTimeZone(text.encode())
    if "/" not in text or text.encode() not in QTimeZone.availableTimeZoneIds():
        raise InputError(times.unclear_zone().message, "ZONE")

    def offset_s(time: datetime) -> float:
        day = QDate(time.year, time.month, time.day)
        clock = QTime(time.hour, time.minute)
        return float(QDateTime(day, clock, rules).offsetFromUtc())

    return offset_s


def _row_filter(text: str) -> RowFilter:
    expression = QgsExpression(text)
    columns = sorted(expression.referencedColumns())
    fields = sinks.template(dict.fromkeys(columns, "string")).fields()
    context = QgsExpressionContext()
    context.setFields(fields)

    def accepts(*cells: str) -> bool:
        feature = QgsFeature(fields)
        feature.setAttributes([cell or None for cell in cells])
        context.setFeature(feature)
        answer = expression.evaluate(context)
        if expression.hasEvalError():
            raise InputError(expression.evalErrorString(), "FILTER")
        return bool(answer)

    if expression.hasParserError():
        reason = expression.parserErrorString().strip()
        raise InputError(
            tr("It is not an expression ({reason}). Check it.", reason=reason), "FILTER"
        )
    return RowFilter(columns, accepts)
