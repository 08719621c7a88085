"""Which bucket holds each product, and how its keys are made. All are anonymous S3."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

_CLOUDFERRO, _ECMWF = "s3.waw3-1.cloudferro.com", "object-store.os-api.cci1.ecmwf.int"
_GOES_19_SINCE = datetime(2025, 4, 7, 15, tzinfo=timezone.utc)  # as GOES-East


class Store(NamedTuple):
    """One place in which a feed's files may be."""

    bucket: str
    hour_prefix: str  # for strftime: how the keys of one hour start
    host: str = ""  # by default, Amazon's
    is_archive: bool = False  # of times before the feed's `recent_since`

    def url(self, endpoint: str) -> str:
        if endpoint or self.host:
            return f"{endpoint.rstrip('/') or 'https://' + self.host}/{self.bucket}"
        return f"https://{self.bucket}.s3.amazonaws.com"


@dataclass(frozen=True)
class Feed:
    name: str
    stores: tuple[Store, ...]
    key: str  # a pattern for a key's end, whose first group holds the time
    time_format: str
    late_min: float  # a newest file that is older than this is a fault
    recent_since: Callable[[datetime], datetime] = lambda now: now

    def stores_for(self, time: datetime, now: datetime) -> list[Store]:
        """The likeliest first."""
        is_old = time < self.recent_since(now)
        return sorted(self.stores, key=lambda store: store.is_archive != is_old)

    def time_of(self, key: str) -> datetime | None:
        """None unless the key is of this product, and ends in a plain file name."""
        match = re.search(f"{self.key}\\Z", key, re.ASCII)
        try:
            return match and datetime.strptime(match[1], self.time_format).replace(
                tzinfo=timezone.utc
            )
        except ValueError:
            return None


class Region(NamedTuple):
    name: str
    feeds: dict[str, Feed]  # by the input of `combine` that each one is
    credit: str
    network: str | None = None  # for a composite that lists no radars


def _gmgsi(name: str, folder: str, channel: str) -> Feed:
    # Before version 3 the name is another, so the time is the folder's.
    key = rf"(\d{{4}}/\d\d/\d\d/\d\d)/GLOBCOMP{channel}_[\w.]+"
    return Feed(name, (Store("noaa-gmgsi-pds", f"{folder}/%Y/%m/%d/%H/"),), key, "%Y/%m/%d/%H", 150)


def _goes(name: str, band: int) -> Feed:
    stores = tuple(
        Store(f"noaa-goes{number}", f"ABI-L2-CMIP{sector}/%Y/%j/%H/", is_archive=number == 16)
        for number in (19, 16)
        for sector in "CF"  # the United States, or else the full disc
    )
    key = rf"/OR_ABI-L2-CMIP[CF]-M\dC{band:02}_G\d\d_s(\d{{13}})\w+\.nc"
    return Feed(name, stores, key, "%Y%j%H%M%S", 60, lambda now: _GOES_19_SINCE)


_OPERA_HOUR = "%Y/%m/%d/OPERA/COMP/OPERA@%Y%m%dT%H"
_OPERA = Feed(
    "OPERA",
    (
        Store("openradar-24h", _OPERA_HOUR, _CLOUDFERRO),
        Store("openradar-24h-backup", _OPERA_HOUR, _ECMWF),
        Store("openradar-archive", _OPERA_HOUR, _CLOUDFERRO, is_archive=True),
    ),
    r"/OPERA@(\d{8}T\d{4})@0@(?:QIND_)?RATE\.h5",
    "%Y%m%dT%H%M",
    60,
    lambda now: now - timedelta(hours=23),
)
_MRMS = Feed(
    "MRMS",
    (Store("noaa-mrms-pds", "CONUS/PrecipRate_00.00/%Y%m%d/MRMS_PrecipRate_00.00_%Y%m%d-%H"),),
    r"/MRMS_PrecipRate_00\.00_(\d{8}-\d{6})\.grib2(?:\.gz)?",
    "%Y%m%d-%H%M%S",
    30,
)

REGIONS = (
    Region(
        "europe",
        {
            "RADAR": _OPERA,
            "SATELLITE": _gmgsi("GMGSI LW", "GMGSI_LW", "LIR"),
            "WATER_VAPOUR": _gmgsi("GMGSI WV", "GMGSI_WV", "WV"),
        },
        "Radar: EUMETNET OPERA, CC BY 4.0, changed by RainSat. Satellite: NOAA GMGSI.",
    ),
    Region(
        "united_states",
        {"RADAR": _MRMS, "SATELLITE": _goes("GOES C13", 13), "WATER_VAPOUR": _goes("GOES C09", 9)},
        "Radar: NOAA MRMS. Satellite: NOAA GOES.",
        "NEXRAD",
    ),
)
