"""The whole composites with infrared of the same time, and what the trials do alike with them."""

import subprocess
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from osgeo import gdal

from . import DATA

RENO = (slice(195, 320), slice(330, 460))  # a false echo, model-labelled by its shape and clear sky
RENO_SCENE = "us-20120902T0815Z"
RAIN_MMH = 0.2
_SITE_STEP_KM, _KM_PER_DEGREE = 600, 111.2
_PLACEMENTS = ((0, 0), (0.5, 0.5), (0.25, 0.75), (0.75, 0.25))  # in steps, north and east
_NODATA = -9999


def read(path: object) -> np.ndarray:
    dataset = gdal.Open(str(path))
    codes, band = dataset.ReadAsArray().astype(float), dataset.GetRasterBand(1)
    values = codes * (band.GetScale() or 1) + (band.GetOffset() or 0)
    return np.where(codes == band.GetNoDataValue(), np.nan, values)


def read_mmh(path: object) -> np.ndarray:
    dataset, values = gdal.Open(str(path)), read(path)
    if dataset.GetRasterBand(1).GetUnitType() != "dBZ":
        return values
    return np.where(values <= -32, 0, (10 ** (values / 10) / 200) ** (1 / 1.6))


def write_like(model: object, path: Path, values: np.ndarray, unit: str) -> str:
    copy = gdal.Translate(
        str(path), str(model), outputType=gdal.GDT_Float32, noData=_NODATA, unscale=True
    )
    copy.GetRasterBand(1).WriteArray(np.nan_to_num(values, nan=_NODATA))
    copy.GetRasterBand(1).SetUnitType(unit)
    copy.FlushCache()
    return str(path)


def pixels_of(like: object, rows: list[dict[str, str]]) -> np.ndarray:
    """The stacked fractional rows and columns of gauges in a raster."""
    dataset = gdal.Open(str(like))
    places = [(float(row["lon"]), float(row["lat"])) for row in rows]
    placed, _ = gdal.Transformer(dataset, None, ["DST_SRS=EPSG:4326"]).TransformPoints(True, places)
    return np.array(placed).T[1::-1]


def at_gauges(like: object, values: np.ndarray, rows: list[dict[str, str]]) -> np.ndarray:
    at = np.floor(pixels_of(like, rows)).astype(int)
    inside = ((at >= 0) & (at < np.array(values.shape)[:, None])).all(0)
    return np.where(inside, values[tuple(at * inside)], np.nan)


@dataclass
class Scene:
    folder: Path

    @property
    def name(self) -> str:
        return self.folder.name

    @property
    def day(self) -> str:
        return self.name.partition("T")[0]

    def file(self, stem: str) -> str:
        """Empty if the scene has no such file."""
        path = self.folder / f"{stem}.tif"
        return str(path) if path.exists() else ""

    @cached_property
    def rain_mmh(self) -> np.ndarray:
        """The radar, without what is known to be false."""
        rate_mmh = read_mmh(self.file("radar"))
        if self.name == RENO_SCENE:
            rate_mmh[RENO] = np.nan
        return rate_mmh


def scenes() -> list[Scene]:
    return [Scene(folder) for folder in sorted((DATA / "scenes").iterdir())]


def site_tables(folder: Path) -> list[str]:
    """Made-up radars 600 km apart over Europe and North America, in several placements."""
    tables = []
    for north, east in _PLACEMENTS:
        rows = ["lon,lat"]
        for lat_deg in 15 + (np.arange(9) + north) * _SITE_STEP_KM / _KM_PER_DEGREE:
            step_deg = _SITE_STEP_KM / _KM_PER_DEGREE / np.cos(np.radians(lat_deg))
            rows += [f"{lon},{lat_deg}" for lon in np.arange(-140 + east * step_deg, 25, step_deg)]
        tables.append(folder / f"sites_{north}.csv")
        tables[-1].write_text("\n".join(rows))
    return [str(table) for table in tables]


def tally(said_mmh: np.ndarray, seen_mmh: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Hits, pixels said wet, pixels seen wet, and the water of each. Tallies add up."""
    where = where & np.isfinite(said_mmh + seen_mmh)
    said_mmh, seen_mmh = said_mmh[where], seen_mmh[where]
    said, seen = (np.float32(rate) >= np.float32(RAIN_MMH) for rate in (said_mmh, seen_mmh))
    return np.array([(said & seen).sum(), said.sum(), seen.sum(), said_mmh.sum(), seen_mmh.sum()])


def scores(counts: np.ndarray) -> np.ndarray:
    """CSI, frequency bias, and the water said over the water seen."""
    hits, said, seen, said_mmh, seen_mmh = counts
    return np.array([hits / (said + seen - hits), said / seen, said_mmh / seen_mmh])


def print_table(title: str, header: list[str], rows: dict[str, list[str]]) -> None:
    """In Markdown, as docs/skill.md has it."""
    print(f"\n{title}\n\n| | {' | '.join(header)} |\n{'|---' * (len(header) + 1)}|")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def ask_peers(python: str, folder: Path, **arrays: object) -> dict[str, np.ndarray]:
    """What peers.py answers, run by a Python that has wradlib and pysteps."""
    given, answer = folder / "given.npz", folder / "peers.npz"
    np.savez(given, **arrays)
    script = Path(__file__).with_name("peers.py")
    subprocess.run([python, script, given, answer], check=True, stdout=subprocess.DEVNULL)
    return dict(np.load(answer))
