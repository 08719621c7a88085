"""The report of Rain over Areas."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from ...basics.language import tr
from ...basics.times import Period, readable
from ..reports import page
from ..reports.legend import BLUE, ORANGE, OVER, Colour, hex_colour
from ..run import Run
from .running import Exceedance

_WIDTH = 420
_HEIGHT = 130
_MARGIN = 64
_MOST_BARS = 300_000  # on the page, which keeps it to about 10 MB
_UNCOVERED: Colour = (228, 228, 228, 255)


class Charts(NamedTuple):
    """The arrays have a line for each area, and a column for each row of the series."""

    rows: Sequence[Period]
    mean_mm: np.ndarray
    covered_pc: np.ndarray
    are_over: np.ndarray


def areas_page(
    run: Run,
    charts: Charts,
    captions: Sequence[str],
    has_times: bool,
    threshold_mm: float | None,
    exceedances: Sequence[Exceedance],
    credit: str,
) -> str:
    """Return the page, with the wettest areas first."""
    title = ", ".join(filter(None, [tr("Rain over Areas"), run.title]))
    order = np.argsort(-np.nansum(charts.mean_mm, 1), kind="stable")
    drawn = order[: max(_MOST_BARS // len(charts.rows), 1)]
    keys = [
        (BLUE, tr("Each period's mean, on the left scale")),
        (ORANGE, tr("Running total, on the right scale")),
        (_UNCOVERED, tr("Not wholly covered")),
    ]
    if threshold_mm is not None:
        keys.append((OVER, tr("Above {mm:g} mm", mm=threshold_mm)))
    if exceedances:
        keys.append((OVER, tr("The wettest time over a threshold")))
    notes = [*run.log.notes, credit]
    if drawn.size < order.size:
        notes.append(tr("Only the {count} wettest areas are drawn.", count=drawn.size))
    axis = _TimeAxis(charts.rows, has_times)
    are_marked = _marked(charts, axis, exceedances)
    return page.document(
        title,
        run,
        _exceedance_table(exceedances),
        page.paragraph(" ".join(map(run.monitor.reword, notes))),
        f"<p>{page.key(keys)}</p>",
        *(
            _chart(captions[at], axis, charts.mean_mm[at], charts.covered_pc[at], are_marked[at])
            for at in drawn
        ),
    )


class _TimeAxis:
    def __init__(self, rows: Sequence[Period], has_times: bool) -> None:
        self.starts_s, self.ends_s = np.transpose([[it.timestamp() for it in row] for row in rows])
        lengths_s = self.ends_s - self.starts_s
        self.widths = _WIDTH * lengths_s / lengths_s.sum()
        self.edges = np.cumsum([0, *self.widths])
        self.labels = [readable(rows[0][0]), readable(rows[-1][1])] if has_times else ["", ""]


def _marked(charts: Charts, axis: _TimeAxis, exceedances: Sequence[Exceedance]) -> np.ndarray:
    are_marked = charts.are_over.copy()
    for _, threshold, wettest in exceedances:
        end_s = wettest.end.timestamp()
        start_s = end_s - 60 * threshold.minutes
        are_marked[wettest.area] |= (axis.starts_s < end_s) & (axis.ends_s > start_s)
    return are_marked


def _exceedance_table(exceedances: Sequence[Exceedance]) -> str:
    if not exceedances:
        return ""
    header = [tr("Area"), tr("Threshold"), tr("Rain"), tr("Until (UTC)")]
    rows = [
        [name, f"{limit.mm:g} mm / {limit.minutes} min", f"{it.mm:.1f} mm", readable(it.end)]
        for name, limit, it in exceedances
    ]
    return page.heading(tr("Thresholds passed")) + page.table(header, rows)


def _chart(
    caption: str,
    axis: _TimeAxis,
    mean_mm: np.ndarray,
    covered_pc: np.ndarray,
    are_marked: np.ndarray,
) -> str:
    mean_mm = np.nan_to_num(mean_mm)
    running_mm = np.cumsum([0, *mean_mm])
    top_mm = max(mean_mm.max(), 0.1)
    whole_mm = max(running_mm[-1], 0.1)
    filled = 0.9 if axis.widths.min() > 3 else 1  # thinner bars would fade

    def bars(shares: np.ndarray, colour: Colour) -> str:
        path = "".join(
            f"M{axis.edges[at]:.2f} {_HEIGHT}v-{shares[at] * _HEIGHT:.1f}"
            f"h{filled * axis.widths[at]:.2f}V{_HEIGHT}"
            for at in np.flatnonzero(shares)
        )
        return f'<path d="{path}" fill="{hex_colour(colour)}"/>'

    heights = _HEIGHT * (1 - running_mm / whole_mm)
    line = " ".join(dict.fromkeys(f"{x:.0f},{y:.0f}" for x, y in zip(axis.edges, heights)))
    first, last = axis.labels
    return (
        f"<figure><figcaption>{escape(caption)}</figcaption>"
        f'<svg viewBox="-{_MARGIN} -8 {_WIDTH + 2 * _MARGIN} {_HEIGHT + 28}" font-size="11">'
        + bars(covered_pc < 99, _UNCOVERED)
        + bars(np.where(are_marked, 0, mean_mm / top_mm), BLUE)
        + bars(np.where(are_marked, mean_mm / top_mm, 0), OVER)
        + f'<polyline points="{line}" fill="none" stroke="{hex_colour(ORANGE)}" stroke-width="2"/>'
        f'<path d="M0 0V{_HEIGHT}H{_WIDTH}V0" fill="none" stroke="#888"/>'
        f'<text x="-4" y="6" text-anchor="end">{top_mm:.1f} mm</text>'
        f'<text x="{_WIDTH + 4}" y="6">{whole_mm:.1f} mm</text>'
        f'<text y="{_HEIGHT + 15}">{first}</text>'
        f'<text x="{_WIDTH}" y="{_HEIGHT + 15}" text-anchor="end">{last}</text></svg></figure>\n'
    )
