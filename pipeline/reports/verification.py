"""The report of Verify Rain Field."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from typing import NamedTuple

import numpy as np

from ...basics.language import tr
from ...core.scores import Agreement, Contingency
from ..run import Run
from . import page
from .legend import BLUE, GREEN, ORANGE, hex_colour
from .scatter import scatter

_BARS = {"POD": BLUE, "FAR": ORANGE, "CSI": GREEN}
_LEFT_PX = 40
_GROUP_PX = 110
_BAR_PX = 26
_TOP_PX = 20
_HEIGHT_PX = 220


def score_names() -> dict[str, str]:
    """Return the label of each of `Contingency.scores`."""
    labels = ("POD", "FAR", "CSI", tr("Frequency bias"), tr("Mean error (mm/h)"))
    return dict(zip(Contingency().scores(), labels))


def amount_names() -> dict[str, str]:
    """Return the label of each of `Agreement.scores`."""
    return dict(zip(Agreement().scores(), ("RMSE", tr("Volume ratio"), tr("Correlation"))))


class Amounts(NamedTuple):
    agreement: Agreement
    unit: str
    sample: np.ndarray  # some of the pairs, stacked: the estimate and the reference

    @property
    def summary(self) -> str:
        scores = self.agreement.scores()
        text = tr("The RMSE is {rmse:.2f} {unit}.", rmse=scores["RMSE"], unit=self.unit)
        if (ratio := scores["VOLUME_RATIO"]) is None:
            return text
        water = tr("The estimate has {share:.0f} % of the reference's water.", share=100 * ratio)
        return f"{water} {text}"


def verification_page(
    estimate: str,
    reference: str,
    threshold_mmh: float,
    amounts: Amounts,
    overall: Contingency,
    by_index: Mapping[int, Contingency],
    run: Run,
) -> str:
    groups = {tr("Overall"): overall}
    groups |= {f"{tr('Index')} {index}": counts for index, counts in by_index.items()}
    header = [
        "",
        *score_names().values(),
        tr("Hits"),
        tr("Misses"),
        tr("False alarms"),
        tr("Both dry"),
    ]
    return page.document(
        tr("{estimate} against {reference}", estimate=estimate, reference=reference),
        run,
        page.heading(tr("Amounts, in {unit}", unit=amounts.unit)),
        page.paragraph(amounts.summary),
        page.table(
            [tr("Pairs compared"), *amount_names().values()],
            [[amounts.agreement.pairs, *amounts.agreement.scores().values()]],
        ),
        scatter(
            amounts.sample[1],
            {BLUE: amounts.sample[0]},
            labels=(tr("Reference"), tr("Estimate")),
            unit=amounts.unit,
        ),
        page.heading(tr("Scores for rain of {threshold:g} mm/h or more", threshold=threshold_mmh)),
        _plot(groups),
        f"<p>{page.key((colour, name) for name, colour in _BARS.items())}</p>",
        page.table(
            header,
            [
                [label, *n.scores().values(), n.hits, n.misses, n.false_alarms, n.correct_dry]
                for label, n in groups.items()
            ],
        ),
        page.paragraph(
            tr(
                "POD is the share of the reference's rain that was found (best 1). FAR is the "
                "share of the estimate's rain that was false (best 0). CSI counts both faults "
                "(best 1). Frequency bias is the estimate's rain area over the reference's (best "
                "1)."
            )
        ),
    )


def _plot(groups: Mapping[str, Contingency]) -> str:
    """Plot bars of POD, FAR and CSI for each group, as inline SVG."""
    width_px = _LEFT_PX + _GROUP_PX * len(groups)
    base_px = _TOP_PX + _HEIGHT_PX
    parts = []
    for tick in (0, 0.25, 0.5, 0.75, 1):
        y = base_px - tick * _HEIGHT_PX
        parts.append(f'<path d="M{_LEFT_PX} {y}H{width_px}" stroke="#ddd"/>')
        parts.append(f'<text x="{_LEFT_PX / 2}" y="{y + 4}">{tick}</text>')
    for number, (label, counts) in enumerate(groups.items()):
        middle = _LEFT_PX + _GROUP_PX * (number + 0.5)
        parts.append(f'<text x="{middle}" y="{base_px + 18}">{escape(label)}</text>')
        for place, (name, colour) in enumerate(_BARS.items(), -1):
            score = counts.scores()[name]
            x = middle + place * (_BAR_PX + 3)
            top = base_px - (score or 0) * _HEIGHT_PX
            parts.append(
                f'<rect x="{x - _BAR_PX / 2}" y="{top:.1f}" width="{_BAR_PX}" '
                f'height="{base_px - top:.1f}" fill="{hex_colour(colour)}"/>'
                f'<text x="{x}" y="{top - 4:.1f}">{"–" if score is None else f"{score:.2f}"}</text>'
            )
    return (
        f'<svg width="{width_px}" height="{base_px + 26}" font-size="11" text-anchor="middle">'
        f"{''.join(parts)}</svg>\n"
    )
