"""Which bucket holds each product, and how its keys are made. All are anonymous S3."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from typing import NamedTuple

IMAGE_GAP_MIN = 90.0  # an hourly image that comes 40 minutes late still serves the newest radar

_CLOUDFERRO = "s3.waw3-1.cloudferro.com"
_ECMWF = "object-store.os-api.cci1.ecmwf.int"
_GOES_19_SINCE = datetime(2025, 4, 7, 15, tzinfo=timezone.utc)  # as GOES-East


class Store(NamedTuple):
    """A store is one place in which a feed's files may be."""

    bucket: str
    hour_prefix: str  # for strftime: how the keys of one hour start
    own_host: str = ""  # by default, Amazon's
    is_archive: bool = False  # of times before the feed's `recent_since`

    @property
    def host(self) -> str:
        return self.own_host or f"{self.bucket}.s3.amazonaws.com"

    def url(self, endpoint: str) -> str:
        if endpoint or self.own_host:
            return f"{endpoint.rstrip('/') or 'https://' + self.host}/{self.bucket}"
        return f"https://{self.host}"


@dataclass(frozen=True)
class Feed:
    name: str
    stores: tuple[Store, ...]
    key: str  # a pattern for a key's end, whose first group holds the time
    time_format: str
    first_day: date
    step_min: int  # from one file to the next
    late_min: float  # a newest file that is older than this is a fault
    recent_since: Callable[[datetime], datetime] = lambda now: now

    def stores_for(self, time: datetime, now: datetime) -> list[Store]:
        """Return the stores that may hold a time, the likeliest first."""
        is_old = time < self.recent_since(now)
        return sorted(self.stores, key=lambda store: store.is_archive != is_old)

    def time_of(self, key: str) -> datetime | None:
        """Return a key's time, if it is of this product and ends in a plain file name."""
        match = re.search(f"{self.key}\\Z", key, re.ASCII)
        try:
            return match and datetime.strptime(match[1], self.time_format).replace(
                tzinfo=timezone.utc
            )
        except ValueError:
            return None


class Imager(NamedTuple):
    infrared: Feed
    water_vapour: Feed
    credit: str
    needs_parallax: bool = False  # where it was measured to help


class Region(NamedTuple):
    name: str
    radar: Feed
    radar_credit: str
    imager: Imager
    network: str | None = None  # for a composite that lists no radars

    @property
    def feeds(self) -> dict[str, Feed]:
        """Return the feeds, by the input of `combine` that each one is."""
        return {
            "RADAR": self.radar,
            "SATELLITE": self.imager.infrared,
            "WATER_VAPOUR": self.imager.water_vapour,
        }

    @property
    def credit(self) -> str:
        return f"{self.radar_credit} {self.imager.credit}"


def _gmgsi(folder: str, channel: str) -> Feed:
    return Feed(
        f"GMGSI {folder}",
        (Store("noaa-gmgsi-pds", f"GMGSI_{folder}/%Y/%m/%d/%H/"),),
        rf"/GLOBCOMP{channel}_(?:nc\.|v\w+?_s)(\d{{10}})[\w.]*",  # before version 3, and since
        "%Y%m%d%H",
        first_day=date(2021, 7, 12),
        step_min=60,
        late_min=150,
    )


def goes_east(sectors: str) -> Imager:
    """Return GOES's feeds. `sectors` are tried in order: C is the United States, F the disc."""
    stores = tuple(
        Store(f"noaa-goes{number}", f"ABI-L2-CMIP{sector}/%Y/%j/%H/", is_archive=number == 16)
        for number in (19, 16)
        for sector in sectors
    )

    def band(number: int) -> Feed:
        return Feed(
            f"GOES C{number:02}",
            stores,
            rf"/OR_ABI-L2-CMIP[CF]-M\dC{number:02}_G\d\d_s(\d{{13}})\w+\.nc",
            "%Y%j%H%M%S",
            first_day=date(2017, 12, 18),  # as GOES-East
            step_min=5 if sectors[0] == "C" else 10,
            late_min=60,
            recent_since=lambda now: _GOES_19_SINCE,
        )

    return Imager(band(13), band(9), "Satellite: NOAA GOES.")


GMGSI = Imager(
    _gmgsi("LW", "LIR"), _gmgsi("WV", "WV"), "Satellite: NOAA GMGSI.", needs_parallax=True
)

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
    first_day=date(2012, 9, 1),
    step_min=15,
    late_min=60,
    recent_since=lambda now: now - timedelta(hours=23),
)
_MRMS = Feed(
    "MRMS",
    (Store("noaa-mrms-pds", "CONUS/PrecipRate_00.00/%Y%m%d/MRMS_PrecipRate_00.00_%Y%m%d-%H"),),
    r"/MRMS_PrecipRate_00\.00_(\d{8}-\d{6})\.grib2(?:\.gz)?",
    "%Y%m%d-%H%M%S",
    first_day=date(2020, 10, 14),
    step_min=2,
    late_min=30,
)

REGIONS = (
    Region("europe", _OPERA, "Radar: EUMETNET OPERA, CC BY 4.0, changed by RainSat.", GMGSI),
    Region("united_states", _MRMS, "Radar: NOAA MRMS.", goes_east("CF"), "NEXRAD"),
)
