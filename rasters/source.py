"""An input raster as the user gave it."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Union

from ..basics.times import Stamp
from ..core.channels import WINDOW_UM
from ..core.units import Unit

# Each colour as #rrggbb or #rrggbbaa, with its value, DRY or MISSING.
Legend = tuple[tuple[str, Union[float, str]], ...]
DRY = "dry"
MISSING = "missing"
# The settings of an import that say what a file's values are.
DECODING = (
    *("crs_wkt", "gain", "offset", "missing_code", "dry_code", "sum_min", "is_counts"),
    *("unit", "legend", "zr", "hail_dbz", "stamp"),
)
_SUB_DATASET = re.compile(
    r'(?:HDF5|NETCDF):(?:"(?P<quoted>.+)"|(?P<bare>.+)):/*(?P<variable>[^:]+)', re.IGNORECASE
)


@dataclass(frozen=True)
class Source:
    """A source is a path or a GDAL name, with whatever the user said that overrides the file."""

    uri: str
    band: int | None = None
    variable: str = ""
    crs_wkt: str = ""
    open_options: tuple[str, ...] = ()
    use_own_nodata: bool = True
    nodata_ranges: tuple[tuple[float, float], ...] = ()  # inclusive, in the values that QGIS shows
    gain: float | None = None  # value = gain * code + offset
    offset: float | None = None
    missing_code: float | tuple[float, ...] | None = None  # NaN is a code too
    dry_code: float | tuple[float, ...] | None = None
    sum_min: float | None = None
    time: datetime | None = None
    credit: str = ""
    label: str = ""  # what messages call it; by default, the file's name
    serves_min: float = 0.0  # how far from the radar's time a feed's late images may be
    # What to take from a file of several channels or times, if no variable or band is named.
    channel_um: float = WINDOW_UM
    near_time: datetime | None = None
    may_follow: bool = False  # as PREVIOUS, where an archive has only a later frame
    keeps_sum: bool = False  # in mm, where it would become a mean rate
    is_counts: bool = False  # 8-bit infrared, as McIDAS and AWIPS code it
    unit: Unit | None = None
    legend: Legend = ()
    zr: tuple[float, ...] | None = None  # a and b of Z = a R^b
    hail_dbz: float | None = None  # a cap; with either of these two, reflectivity becomes mm/h
    follows_example: bool = False  # its settings are those of an import of another file
    needs_parallax: bool = False  # corrected whatever the settings say, as for GMGSI's feed
    stamp: Stamp | None = None  # of a sum whose file gives no bounds

    def __post_init__(self) -> None:
        object.__setattr__(self, "uri", os.fspath(self.uri))  # it may be given as a Path

    @property
    def decoding(self) -> dict[str, Any]:
        """Return the settings that say what its values are, less those that are unset."""
        values = {name: getattr(self, name) for name in DECODING}
        return {name: value for name, value in values.items() if value != getattr(Source, name)}

    def for_import(self, is_dbz: bool) -> Source:
        """Drop the settings that an import has applied already. Reflectivity awaits its Z-R."""
        applied = set(DECODING) - {"zr", "hail_dbz"} if is_dbz else DECODING
        return replace(self, **{name: getattr(Source, name) for name in applied})

    @property
    def path(self) -> str:
        """Return the file behind the name."""
        match = _SUB_DATASET.fullmatch(self.uri)
        return (match["quoted"] or match["bare"] if match else self.uri).removeprefix("/vsigzip/")

    @property
    def wanted_variable(self) -> str:
        match = _SUB_DATASET.fullmatch(self.uri)
        return (self.variable or (match["variable"] if match else "")).strip(" /")
