"""What several readers refuse, and how they choose among a file's variables."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from ...basics.errors import InputError
from ...basics.language import tr

_POLAR_MARKS = (b"AR2V", b"ARCHIVE2", b"<volume")  # NEXRAD Level II and Rainbow
_NIMROD_MARK = (512).to_bytes(4, "big")  # the length of its header, before it and after it
_MARKS = {
    "BUFR": b"BUFR",
    "HRIT": b"\0\0\x10",  # its first header is of type 0, and 16 bytes long
    "METRANET": rb"(pid|product)=\w+\r?\n",
    "GINI": rb".{0,20}TI[A-Z]{2}\d\d KNES",  # a WMO heading
}


class NoSingleFieldError(InputError):
    """The user must name a VARIABLE."""


def refuse_other_formats(head: bytes) -> None:
    """Refuse the formats that weather services publish and that their first bytes give away."""
    if head.startswith(_POLAR_MARKS):
        raise polar_volume()
    if head[:4] == head[516:520] == _NIMROD_MARK:
        raise not_read("Met Office Nimrod")
    for name, mark in _MARKS.items():
        if re.match(mark, head, re.DOTALL):
            raise not_read(name)


def not_read(name: str) -> InputError:
    return InputError(
        tr(
            "RainSat does not read this format: {name}. Fetch the product as ODIM HDF5, NetCDF or "
            "GeoTIFF, or convert it to one of those.",
            name=name,
        )
    )


def choose(wanted: str, usual: Sequence[str], usable: Collection[str]) -> str:
    """Return the variable that the user named, by its path or its end, else the one usual one."""
    refuse_liquid_phase(wanted)
    if wanted:
        found = [name for name in usable if wanted in (name, name.rpartition("/")[2])]
    else:
        found = list(usual)
    if len(found) == 1:
        return found[0]
    if found:
        text = tr(
            "The file holds several usable variables. Name one as VARIABLE: {names}.",
            names=", ".join(found),
        )
    elif not usable:
        text = tr("The file holds no rain, cloud or imagery field. Choose another product.")
        raise InputError(text)
    else:
        text = tr(
            "'{wanted}' is not a field that RainSat can use. Name one of these as VARIABLE, or "
            "load it as the layer: {names}.",
            wanted=wanted or "?",
            names=", ".join(usable),
        )
    raise NoSingleFieldError(text)


def refuse_liquid_phase(name: str) -> None:
    if "probabilityliquid" in name.lower():
        raise InputError(
            tr(
                "IMERG's probabilityLiquidPrecipitation tells rain from snow; it is not a chance "
                "of rain. Use the precipitation field."
            )
        )


def polar_volume() -> InputError:
    return InputError(
        tr("This is a polar volume or scan, not a map. Use the service's Cartesian composite.")
    )


def rendered_layer() -> InputError:
    return InputError(
        tr(
            "This is a rendered map (WMS or tiles) or is not read by GDAL, so it gives colours, "
            "not values. Download the data file from the service."
        )
    )


def picture() -> InputError:
    return InputError(
        tr(
            "This is a picture with no legend, so its colours cannot be turned into rain. Give its "
            "LEGEND to Import Radar Composite, or choose a BAND if the bands do hold values."
        )
    )


def not_rain(quantity: str) -> InputError:
    return InputError(
        tr("'{quantity}' is not rain or reflectivity. Choose another product.", quantity=quantity)
    )
