"""A regional archive with infrared, MOTION and TOTAL, timed in turns with release 1.3.

Run as a script, with the folder that holds a version's package, it times that version once.
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from osgeo import gdal

_RELEASE = "ba8e87a"


def _archive_s(sky: Path, output: Path) -> float:
    from rainsat.pipeline.archive.planning import ArchiveSettings
    from rainsat.pipeline.archive.process import process_archive
    from rainsat.pipeline.combine import CombineSettings
    from rainsat.pipeline.run import Run
    from rainsat.pipeline.steps.proximity import ProximitySettings
    from rainsat.rasters.source import Source

    files = {"RADAR": Source(str(sky / "radar")), "SATELLITE": Source(str(sky / "infrared"))}
    combine = CombineSettings(proximity=ProximitySettings(network="AEMET"))
    settings = ArchiveSettings(combine, total=True, motion=True)
    start_s = time.perf_counter()
    with Run({}) as run:
        process_archive(run, files, str(output), settings)
    return time.perf_counter() - start_s


def _floor_s(sky: Path, output: Path) -> float:
    """Only read each frame, and write it as bytes and as floats."""
    output.mkdir()
    options = ["TILED=YES", "COMPRESS=DEFLATE", "ZLEVEL=1"]
    start_s = time.perf_counter()
    for file in sorted((sky / "radar").iterdir()):
        frame = gdal.Translate("", str(file), format="MEM")
        for kind in (gdal.GDT_Byte, gdal.GDT_Float32):
            name = str(output / f"{kind}_{file.name}")
            gdal.Translate(name, frame, outputType=kind, creationOptions=options)
    return time.perf_counter() - start_s


def report(repeats: int) -> None:
    from tools import ROOT

    from .sky import SKY

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for version in ("today", "1.3"):
            (folder / version).mkdir()
        (folder / "today" / "rainsat").symlink_to(ROOT)
        archive = ["git", "-C", ROOT, "archive", "--prefix=rainsat/", _RELEASE]
        code = subprocess.check_output(archive)
        subprocess.run(["tar", "-x", "-C", folder / "1.3"], input=code, check=True)

        seconds = {"only reading and writing": [], "1.3": [], "today": []}
        for _ in range(repeats):
            for case, times in seconds.items():
                output = folder / "output"
                if (folder / case).exists():
                    command = [sys.executable, __file__, folder / case, SKY, output]
                    times.append(float(subprocess.check_output(command)))
                else:
                    times.append(_floor_s(SKY, output))
                shutil.rmtree(output)
    frames = len(list((SKY / "radar").iterdir()))
    medians = {case: statistics.median(times) for case, times in seconds.items()}
    for case, median_s in medians.items():
        print(f"{case:26}{1000 * median_s / frames:7.1f} ms a frame")
    print(f"1.3 / today: {medians['1.3'] / medians['today']:.2f} (aim 2)")


if __name__ == "__main__":
    sys.path[0] = sys.argv[1]
    print(_archive_s(Path(sys.argv[2]), Path(sys.argv[3])))
