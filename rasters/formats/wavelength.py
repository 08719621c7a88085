"""Which channel an image is, from the many ways in which files say so."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.log import Log
from ...core.channels import VAPOUR_UM, Channel, channel_at
from ...core.units import TEMPERATURES
from ..info import Info
from ..source import Source
from .refusals import choose

# By band number. Himawari's AHI has the same thermal bands as GOES's ABI.
_ABI_UM = (0.47, 0.64, 0.86, 1.38, 1.6, 2.25, 3.9, 6.2, 6.9, 7.3, 8.5, 9.6, 10.3, 11.2, 12.3, 13.3)
_AHI_UM = (0.47, 0.51, 0.64, 0.86, 1.6, 2.25, *_ABI_UM[6:])
_SEVIRI_UM = (0.64, 0.81, 1.6, 3.9, 6.2, 7.3, 8.7, 9.7, 10.8, 12.0, 13.4)

_NUMBER = r"\d+(?:\.\d+)?(?:e[-+]?\d\d?)?"
_STATED = re.compile(r"(central_|center_|centre_|band_|channel_)?wavelength(_um)?")
_IN_WORDS = re.compile(rf"({_NUMBER})\s*(?:[uµμ]m\b|micro(?:n|met))")
_WORDS = ("long_name", "description", "band_description")


def _in_um(wavelength: float) -> float:
    """Tell metres and nanometres by their size."""
    if wavelength < 1e-3:
        return wavelength * 1e6
    return wavelength / 1000 if wavelength > 100 else wavelength


def wavelength_um(name: str, attributes: Mapping[str, object]) -> float | None:
    """Return a variable's wavelength. GDAL's prefixes, such as NC_GLOBAL#, do not matter."""
    items = {key.rpartition("#")[2].lower(): str(text).lower() for key, text in attributes.items()}
    name = name.rpartition("/")[2].lower()
    for key, text in items.items():
        numbers = re.findall(_NUMBER, text) if _STATED.fullmatch(key) else []
        if numbers:
            # Of (least, central, most) or "central (least-most)", the middle one by size.
            return _in_um(sorted(map(float, numbers))[(len(numbers) - 1) // 2])
    if found := re.fullmatch(r"(?:ir|wv|sw)_?(\d{2,3})", name):  # SEVIRI, FCI and AMI: IR_108
        return int(found[1]) / 10
    for pattern, text, table_um in (
        (r"(?:cmi_)?c(\d\d)", name, _ABI_UM),
        (r"(?:tbb_|b)(\d\d)", name, _AHI_UM),
        (r"channel_(\d\d?)", name if "sevi" in str(items.values()) else "", _SEVIRI_UM),
        (r".*-m\dc(\d\d)_g.*", items.get("dataset_name", ""), _ABI_UM),
    ):
        if found := re.fullmatch(pattern, text):
            return _of_band(int(found[1]), table_um)
    words = " ".join(items.get(key, "") for key in _WORDS)
    if found := _IN_WORDS.search(words):
        return float(found[1])
    return VAPOUR_UM if re.search("water.?vapou?r", f"{name} {words}") else None


def abi_um(band: int) -> float | None:
    return _of_band(band, _ABI_UM)


def with_channel(info: Info, wavelength_um: float | None) -> Info:
    """Add the channel, and refuse a temperature that is neither water vapour nor a window."""
    if wavelength_um is None or info.unit not in (None, *TEMPERATURES):
        return info
    kind = channel_at(wavelength_um)
    if kind is None and info.unit:
        raise unusable(wavelength_um)
    is_vapour = info.is_water_vapour or kind is Channel.WATER_VAPOUR
    return replace(info, wavelength_um=round(wavelength_um, 3), is_water_vapour=is_vapour)


def unusable(wavelength_um: float) -> InputError:
    return InputError(
        tr(
            "This channel, at {um:.3g} µm, is not visible, water vapour or an infrared window. Use "
            "the one near 11 µm: band 13 of GOES or Himawari, or Meteosat's IR_108.",
            um=wavelength_um,
        )
    )


def choose_channel(
    source: Source, usual_um: Mapping[str, float | None], usable: Collection[str], log: Log
) -> tuple[str, bool]:
    """Return the variable to read, and whether its rivals include water vapour."""
    best = _best(usual_um, source.channel_um)
    if source.wanted_variable or len(usual_um) < 2 or not (best and all(usual_um.values())):
        return choose(source.wanted_variable, list(usual_um), usable), False
    log.note(tr("Of the file's channels, {name} is read.", name=best))
    return best, bool(_best(usual_um, VAPOUR_UM))


def _best(wavelengths_um: Mapping[str, float | None], wanted_um: float) -> str:
    """Return the nearest variable of that kind of channel, or nothing if there is none."""
    off_um = {
        name: abs(um - wanted_um)
        for name, um in wavelengths_um.items()
        if um and channel_at(um) is channel_at(wanted_um)
    }
    return min(off_um, key=off_um.__getitem__, default="")


def _of_band(band: int, table_um: tuple[float, ...]) -> float | None:
    return table_um[band - 1] if 1 <= band <= len(table_um) else None
