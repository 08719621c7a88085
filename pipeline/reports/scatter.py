"""A plot of estimates against what was measured. On the diagonal, they agree."""

from __future__ import annotations

import math
from collections.abc import Mapping
from html import escape

import numpy as np

from .legend import Colour, hex_colour

_SIDE = 300


def scatter(
    measured: np.ndarray,
    estimates: Mapping[Colour, np.ndarray],
    labels: tuple[str, str],
    unit: str = "mm",
) -> str:
    """Return an inline SVG. The labels are those of the measured axis, and of the other."""
    top = math.ceil(np.nanmax(np.concatenate([measured, *estimates.values(), [1]])))
    dots = ""
    for colour, values in estimates.items():
        places = np.array([measured, top - values]).T[~np.isnan(values)] * _SIDE / top
        path = "".join(f"M{x:.0f} {y:.0f}h0" for x, y in np.unique(places.round(), axis=0))
        dots += f'<path d="{path}" stroke="{hex_colour(colour)}" opacity=".6"/>'
    across, up = (escape(f"{label}: {top} {unit}") for label in labels)
    return (
        f'<svg width="{_SIDE + 140}" viewBox="-130 -10 {_SIDE + 140} {_SIDE + 35}" font-size="12" '
        f'text-anchor="end"><g stroke-width="4" stroke-linecap="round">{dots}</g>'
        f'<path d="M0 0V{_SIDE}H{_SIDE}M0 {_SIDE}L{_SIDE} 0" fill="none" stroke="#888"/>'
        f'<text x="-5" y="8">{up}</text><text x="-5" y="{_SIDE + 12}">0</text>'
        f'<text x="{_SIDE}" y="{_SIDE + 18}">{across}</text></svg>\n'
    )
