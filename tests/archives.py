"""An archive of two pixels of steady rain."""

from datetime import datetime, timedelta, timezone

import numpy as np

from rainsat.basics.times import iso
from rainsat.pipeline.archive.planning import ArchiveSettings
from rainsat.pipeline.archive.process import process_archive
from rainsat.pipeline.gauges.layout import Gauges
from rainsat.pipeline.run import Run
from rainsat.pipeline.tables.files import TableFile
from rainsat.rasters.source import Source
from support import read, write_tif

NOON, MINUTE = datetime(2024, 1, 1, 12, tzinfo=timezone.utc), timedelta(minutes=1)


class Archive:
    """Times are in minutes after noon."""

    def __init__(self, root):
        self.root, self.maps = root, root / "maps"
        for name in ("radar", "satellite"):
            (root / name).mkdir(exist_ok=True)

    def file(self, kind, at):
        return self.root / kind / f"{NOON + at * MINUTE:%Y%m%d%H%M}.tif"

    def add(self, *times, mmh=6, sum_min=None, satellite=True, **grid):
        for at in times:
            time = NOON + at * MINUTE
            items = {"RAINSAT_TIME": iso(time), **grid}
            if satellite:
                write_tif(self.file("satellite", at), [[3, 3]], unit="mm/h", **items)
            if sum_min:
                items["RAINSAT_PERIOD"] = f"{iso(time - sum_min * MINUTE)}/{iso(time)}"
            write_tif(
                self.file("radar", at),
                np.full((1, 2), mmh, "f4"),
                unit="mm/h",
                **items,
            )

    def delete(self, *times, kinds=("radar", "satellite")):
        for at in times:
            for kind in kinds:
                self.file(kind, at).unlink(missing_ok=True)

    def run(self, **settings):
        files = {name: Source(str(self.root / name.lower())) for name in ("RADAR", "SATELLITE")}
        with Run({}) as run:
            results = process_archive(
                run, files, str(self.maps), ArchiveSettings(**{"total": True} | settings)
            )
        self.warnings = "\n".join(run.log.warnings)
        self.failures = run.failures
        return results

    def mm(self, name="total"):
        subfolder = {"t": "", "d": "daily"}.get(name[0], "hourly")
        ending = {"t": "", "d": "_20240101"}.get(name[0], f"_20240101T{name}")
        return read(self.maps / subfolder / f"total{ending}.tif")[0, 0]


def gauge_table(archive, times, since):
    """Six gauges that catch twice the rain, every half hour. The table starts raggedly."""
    ends = sorted({at // 60 * 60 + half for at in times for half in (30, 60)})
    rows = [
        f"{n},{40 + n / 400},-4.02,{NOON + end * MINUTE},30,6"
        for end in ends
        for n in range(6)
        if end > since + 30 * (n % 2)
    ]
    (path := archive.root / "gauges.csv").write_text(
        "\n".join(["id,lat,lon,end,minutes,mm", *rows])
    )
    return Gauges(TableFile(str(path)))
