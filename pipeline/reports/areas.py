"""The report of Rain over Areas."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

import numpy as np

from ...basics.language import tr
from ...basics.times import Period, readable, readable_period
from ..run import Run
from . import page
from .legend import BLUE, MISSING, ORANGE, hex_colour

_WIDTH, _HEIGHT, _MARGIN = 420, 130, 64
_MOST_BARS = 300_000  # on the page, which keeps it to about 10 MB
_OVER = (194, 0, 60, 255)


def areas_page(
    run: Run,
    names: Sequence[str],
    periods: Sequence[Period | None],
    mean_mm: np.ndarray,
    covered_pc: np.ndarray,
    threshold_mm: float | None,
    credit: str,
) -> str:
    """Return the page, with the wettest areas first. The arrays have a row an area."""
    title, ends = tr("Rain over Areas"), ["", ""]
    if (first := periods[0]) and (last := periods[-1]):
        title, ends = (
            f"{title}, {readable_period(first[0], last[1])}",
            [readable(first[0]), readable(last[1])],
        )
    order = np.argsort(-np.nansum(mean_mm, 1), kind="stable")
    drawn = order[: max(_MOST_BARS // len(periods), 1)]
    keys = [
        (BLUE, tr("Each period's mean, on the left scale")),
        (ORANGE, tr("Running total, on the right scale")),
    ]
    keys += [(MISSING, tr("Not wholly covered"))]
    keys += [] if threshold_mm is None else [(_OVER, tr("Above {mm:g} mm", mm=threshold_mm))]
    notes = [*run.log.notes, credit]
    if drawn.size < order.size:
        notes.append(tr("Only the {count} wettest areas are drawn.", count=drawn.size))
    return page.document(
        title,
        run,
        page.paragraph(" ".join(map(run.monitor.reword, notes))),
        f"<p>{page.key(keys)}</p>",
        *(_chart(names[at], mean_mm[at], covered_pc[at], threshold_mm, ends) for at in drawn),
    )


def _chart(
    name: str,
    mean_mm: np.ndarray,
    covered_pc: np.ndarray,
    threshold_mm: float | None,
    ends: list[str],
) -> str:
    caption = tr("{name}: no data", name=name)
    if not np.isnan(mean_mm).all():
        caption = tr(
            "{name}: {mm:.1f} mm, {share:.0f} % covered",
            name=name,
            mm=np.nansum(mean_mm),
            share=covered_pc.mean(),
        )
    mean_mm = np.nan_to_num(mean_mm)
    running_mm, step = np.cumsum([0, *mean_mm]), _WIDTH / len(mean_mm)
    top_mm, whole_mm = max(mean_mm.max(), 0.1), max(running_mm[-1], 0.1)

    def bars(shares: np.ndarray, colour: str) -> str:
        path = "".join(
            f"M{at * step:.1f} {_HEIGHT}v-{shares[at] * _HEIGHT:.1f}h{0.9 * step:.2f}V{_HEIGHT}"
            for at in np.flatnonzero(shares)
        )
        return f'<path d="{path}" fill="{colour}"/>'

    is_over = mean_mm > (np.inf if threshold_mm is None else threshold_mm)
    line = " ".join(
        f"{at * step:.0f},{_HEIGHT * (1 - mm / whole_mm):.0f}" for at, mm in enumerate(running_mm)
    )
    return (
        f"<figure><figcaption>{escape(caption)}</figcaption>"
        f'<svg viewBox="-{_MARGIN} -8 {_WIDTH + 2 * _MARGIN} {_HEIGHT + 28}" font-size="11">'
        + bars(covered_pc < 99, "#e4e4e4")
        + bars(np.where(is_over, 0, mean_mm / top_mm), hex_colour(BLUE))
        + bars(np.where(is_over, mean_mm / top_mm, 0), hex_colour(_OVER))
        + f'<polyline points="{line}" fill="none" stroke="{hex_colour(ORANGE)}" stroke-width="2"/>'
        f'<path d="M0 0V{_HEIGHT}H{_WIDTH}V0" fill="none" stroke="#888"/>'
        f'<text x="-4" y="6" text-anchor="end">{top_mm:.1f} mm</text>'
        f'<text x="{_WIDTH + 4}" y="6">{whole_mm:.1f} mm</text>'
        f'<text y="{_HEIGHT + 15}">{ends[0]}</text>'
        f'<text x="{_WIDTH}" y="{_HEIGHT + 15}" text-anchor="end">{ends[1]}</text></svg></figure>\n'
    )
