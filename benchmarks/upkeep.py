"""What one more cycle costs as an archive grows. The rasters are tiny, so only upkeep shows."""

import statistics
import time
from datetime import datetime, timedelta, timezone
from pathlib import Path

from osgeo import gdal, osr

from .runner import Runner

_START, _STEP = datetime(2024, 1, 1, tzinfo=timezone.utc), timedelta(minutes=15)
_A_DAY, _CALLS = 96, 12


class Growing:
    """Its inputs are never deleted."""

    def __init__(self, run: Runner, folder: Path, **options: object) -> None:
        self._run, self._folder, self._options, self.count = run, folder, options, 0
        for name in ("radar", "satellite"):
            (folder / name).mkdir(parents=True)

    def add(self, count: int) -> float:
        for number in range(self.count, self.count + count):
            for name in ("radar", "satellite"):
                _write(self._folder / name / f"{_START + number * _STEP:%Y%m%d%H%M}.tif")
        self.count += count
        start_s = time.perf_counter()
        self._run(
            "processarchive",
            RADAR_FILES=self._folder / "radar",
            SATELLITE_FILES=self._folder / "satellite",
            OUTPUT=self._folder / "maps",
            TOTAL=True,
            LOAD=False,
            **self._options,
        )
        return time.perf_counter() - start_s


def _write(path: Path) -> None:
    raster = gdal.GetDriverByName("GTiff").Create(str(path), 16, 16, 1, gdal.GDT_Float32)
    raster.SetGeoTransform((0, 0.04, 0, 40, 0, -0.04))
    raster.SetProjection(osr.SRS_WKT_WGS84_LAT_LONG)
    raster.GetRasterBand(1).Fill(6)
    raster.GetRasterBand(1).SetUnitType("mm/h")


def _calls_s(run: Runner, folder: Path, sizes: list[int], **options: object) -> list[float]:
    """The median time to add a cycle to archives of so many. In turns, since a machine drifts."""
    archives = [Growing(run, folder / str(size), **options) for size in sizes]
    for archive, size in zip(archives, sizes):
        archive.add(size)
    turns = [[archive.add(1) for archive in archives] for _ in range(_CALLS)]
    return [statistics.median(times_s) for times_s in zip(*turns)]


def report(run: Runner, folder: Path) -> None:
    sizes = [(day - 1) * _A_DAY + _A_DAY // 2 for day in (3, 30)]
    early_s, late_s = _calls_s(run, folder / "pruned", sizes, KEEP_DAYS=2)
    print(
        f"with KEEP_DAYS of 2, a call on day 3: {early_s:.2f} s; on day 30: {late_s:.2f} s; "
        f"ratio {late_s / early_s:.2f} (at most 1.3)"
    )
    few_s, many_s = _calls_s(run, folder / "whole", [14, 14 + 9 * _A_DAY])
    print(
        f"without it, at 14 cycles: {few_s:.2f} s; at {14 + 9 * _A_DAY}: {many_s:.2f} s; "
        f"{1000 * (many_s - few_s) / (9 * _A_DAY):.2f} ms a stored cycle (at most 2)"
    )
