"""An archive of two pixels of steady rain."""

from datetime import datetime, timedelta, timezone

import numpy as np

from rainsat.basics.times import iso
from rainsat.pipeline.archive.planning import ArchiveSettings
from rainsat.pipeline.archive.process import process_archive
from rainsat.pipeline.run import Run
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
