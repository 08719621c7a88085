"""Longitudes and latitudes, as people write them in a table."""

from __future__ import annotations

import re

from ...basics.errors import InputError
from ...basics.language import tr

_PART = r"(\d+(?:[.,]\d+)?(?:E[-+]\d\d?)?)"
_ANGLE = re.compile(
    rf"(?P<before>[NSEWO])?\s*(?P<sign>[-+])?\s*{_PART}"
    rf"(?:[\s°º:]+{_PART}(?:[\s'′’´:]+{_PART})?)?[\s°º'′’´\"″”]*(?P<after>[NSEWO])?"
)
_BACKWARD = re.compile(r"[(\[](?:°|deg\w*)? ?(?:w|west|s|south)[)\]]", re.IGNORECASE)  # in a header


def longitude_deg(text: str, header: str) -> float:
    return _degrees(text, header, "EWO", 360)


def latitude_deg(text: str, header: str) -> float:
    return _degrees(text, header, "NS", 90)


def _degrees(text: str, header: str, letters: str, limit_deg: float) -> float:
    """Read decimal degrees or degrees, minutes and seconds, with a sign or a hemisphere."""
    spaced = re.sub(r"(\d)d ?(\d+)m ?([\d.,]+)s", r"\1 \2 \3", text)  # that s is not south
    spaced = re.sub(r"^(\d{2,3})(\d\d)(\d\d) ?([NSEWO])$", r"\1 \2 \3\4", spaced)
    match = _ANGLE.fullmatch(spaced.upper().replace("−", "-").replace("–", "-"))
    if match:
        parts = [float(part.replace(",", ".")) for part in match.group(3, 4, 5) if part]
        letter = (match["before"] or "") + (match["after"] or "")
        degrees = sum(part / 60**place for place, part in enumerate(parts))
        negative = match["sign"] == "-"
        if (
            letter in ("", *letters)
            and not (negative and letter)
            and all(part.is_integer() for part in parts[:-1])
            and all(part < 60 for part in parts[1:])
            and degrees <= limit_deg
        ):
            is_backward = letter in "SWO" if letter else _BACKWARD.search(header)
            return -degrees if negative or is_backward else degrees
    raise InputError(
        tr(
            "Give degrees up to {limit}, such as -3.71 or 3°42'49\" with one of {letters}. A "
            "layer needs points, and its right CRS.",
            limit=limit_deg,
            letters=", ".join(letters),
        )
    )
