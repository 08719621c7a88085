"""One chain gives the same pixels however it is run."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QEventLoop
from scipy import ndimage

from rainsat.pipeline.combine import CombineSettings, combine
from rainsat.pipeline.run import Run
from rainsat.rasters.cache import GEOMETRY
from rainsat.rasters.source import Source
from support import GEOS, NAN, centred, metadata, read, refused, same, site_table

STEP_OUTPUTS = ("OUTPUT", "RATE", "SOURCE", "CLEANED", "FLAGS", "PROXIMITY", "DISTANCE")


@pytest.fixture
def chain(run, sample):
    first = run("removegroundechoes", **sample, FLAGS=...)
    second = run("proximityindex", RADAR=first["OUTPUT"], DISTANCE=...)
    third = run(
        "edgesmoothing",
        RADAR=first["OUTPUT"],
        SATELLITE=sample["SATELLITE"],
        PROXIMITY=second["OUTPUT"],
        RATE=...,
        SOURCE=...,
    )
    return first | second | third | {"CLEANED": first["OUTPUT"], "PROXIMITY": second["OUTPUT"]}


def test_combine_equals_the_chain(run, sample, chain):
    out = run("combine", **sample, **dict.fromkeys(STEP_OUTPUTS, ...))
    for name in STEP_OUTPUTS:
        same(read(out[name]), read(chain[name]))
        assert {"UNITS", "TIME", "RADARS", "VERSION", "FORMAT"} <= set(metadata(chain[name]))
    assert 0 < out["REMOVED_PIXELS"] == chain["REMOVED_PIXELS"] < out["ECHO_PIXELS"]
    assert set(read(out["SOURCE"]).ravel()) == {1, 2, 3}


def test_the_shipped_model(run, sample, chain):
    same(
        read(run("Three-step chain", **sample)["edgesmoothing:Combined rain"]),
        read(chain["OUTPUT"]),
    )


def test_a_background_task_whose_result_is_to_be_loaded(provider, sample, chain, tmp_path):
    context, feedback, loop = QgsProcessingContext(), QgsProcessingFeedback(), QEventLoop()
    path = str(tmp_path / "task.tif")
    parameters = sample | {
        "OUTPUT": QgsProcessingOutputLayerDefinition(path, QgsProject.instance())
    }
    task = QgsProcessingAlgRunnerTask(provider.algorithm("combine"), parameters, context, feedback)
    ended = []
    task.executed.connect(lambda ok, results: (ended.append(ok), loop.quit()))
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    assert ended == [True]
    same(read(path), read(chain["OUTPUT"]))
    assert context.layersToLoadOnCompletion()[path].postProcessor() is not None


def test_qgis_process(qgis_process, sample, chain, tmp_path):
    def step(name, **parameters):
        pairs = [
            f"{key}={value}"
            for key, value in (parameters | {"OUTPUT": tmp_path / f"{name}.tif"}).items()
        ]
        return qgis_process("run", f"rainsat:{name}", "--json", "--", *pairs)["results"]

    first = step("removegroundechoes", RADAR=sample["RADAR"], PROBABILITY=sample["PROBABILITY"])
    second = step("proximityindex", RADAR=first["OUTPUT"])
    third = step(
        "edgesmoothing",
        RADAR=first["OUTPUT"],
        SATELLITE=sample["SATELLITE"],
        PROXIMITY=second["OUTPUT"],
    )
    same(read(third["OUTPUT"]), read(chain["OUTPUT"]))
    assert first["REMOVED_PIXELS"] == chain["REMOVED_PIXELS"]


def test_the_plain_overlay_needs_no_sites_and_removes_nothing(run, tif):
    radar, satellite = (
        tif(np.uint8([[3, 0, 255, 255]]), nodata=255),
        tif(np.uint8([[9, 9, 9, 255]]), nodata=255),
    )
    out = run(
        "combine",
        RADAR=radar,
        PROBABILITY=tif([[0] * 4]),
        SATELLITE=satellite,
        METHOD=1,
        REPORT=...,
    )
    same(read(out["OUTPUT"]), [[3, 0, 9, NAN]])
    assert out["REMOVED_PIXELS"] == 0


def test_an_extent_wider_than_the_radar(run, tif):
    out = run(
        "combine",
        RADAR=tif(np.uint8([[3, 3]]), RAINSAT_RADARS="estjv"),
        PROBABILITY=tif([[1, 1]]),
        SATELLITE=tif(np.uint8([[5, 6, 7, 8]])),
        EXTENT="-11000,8000,-2000,2000",
    )
    same(read(out["OUTPUT"]), [[NAN, 5, 3, 3, 8]])


@pytest.mark.parametrize("satellite_step_m", [500, 3000])
def test_tiles_threads_and_cache_change_nothing(tif, tmp_path, satellite_step_m):
    random = np.random.default_rng(3)
    radar = tif(
        random.uniform(-32, 50, (300, 330)),
        unit="dBZ",
        RAINSAT_RADARS="esmad,eslid,essft",
        **centred((300, 330), 2e3),
    )
    shape = (int(4e5 / satellite_step_m),) * 2
    grid = centred(shape, satellite_step_m, GEOS)
    sky = tif(
        random.choice([0, 50, NAN], shape, p=[1 - 60 / shape[0] ** 2, *[30 / shape[0] ** 2] * 2]),
        unit="%",
        **grid,
    )
    rain = tif(random.lognormal(0, 2, shape), unit="mm/h", **grid)
    results = []
    for tile_px, threads, is_cold in (
        (512, 1, True),
        (37, 3, True),
        (37, 2, False),
        (128, 2, False),
    ):
        if is_cold:
            GEOMETRY.clear()
        outputs = {name: str(tmp_path / f"{name}.tif") for name in STEP_OUTPUTS}
        with Run(outputs, threads=threads, tile_px=tile_px) as run:
            combine(run, Source(radar), Source(sky), Source(rain), CombineSettings())
        results.append([read(path) for path in outputs.values()])
        same(results[-1], results[0])
    assert set(results[0][STEP_OUTPUTS.index("FLAGS")].ravel()) == {1, 2, 3, 9}


def test_progress_and_cancel(run, tif):
    inputs = {
        name: tif(np.ones((1100, 2200), "u1"), **centred((1100, 2200), 500))
        for name in ("RADAR", "PROBABILITY", "SATELLITE")
    }
    output, feedback, seen = run.folder / "map.tif", QgsProcessingFeedback(), []
    output.write_bytes(b"earlier")
    feedback.progressChanged.connect(
        lambda percent: (seen.append(percent), percent > 30 and feedback.cancel())
    )
    with refused("Cancelled"):
        run("combine", feedback, **inputs, NETWORK=1, OUTPUT=output, REPORT=...)
    assert len(seen) > 2
    assert max(seen) < 50
    assert (os.listdir(run.folder), output.read_bytes()) == (["map.tif"], b"earlier")


def test_a_raster_records_what_made_it(run, sample):
    items = metadata(run("combine", **sample, WINDOW_KM=44)["OUTPUT"])
    assert items["ALGORITHM"] == "combine"
    assert json.loads(items["INPUTS"])["RADAR"] == [{"file": os.path.basename(sample["RADAR"])}]
    assert json.loads(items["SETTINGS"])["combine"]["echoes"]["window_km"] == 44


def test_the_report(run, tif, tmp_path):
    sites = tmp_path / "sites.csv"
    sites.write_text("name,lon,lat\n<script>x</script>,-4,40\n")
    line = {"geotransform": (0, 1e5, 0, 5e4, 0, -1e5)}
    out = run(
        "combine",
        RADAR=tif([[5, 0, NAN]], unit="mm/h", RAINSAT_TIME="2024-01-01T12:00:00Z", **line),
        PROBABILITY=tif([[0, 0, 0]], unit="mm/h", RAINSAT_TIME="2024-01-01T12:17:00Z", **line),
        SATELLITE=tif([[0, 20, 4]], unit="mm/h", **line),
        SITES=sites,
        REPORT=...,
    )
    page = Path(out["REPORT"]).read_text(encoding="utf-8")
    rows = [re.findall("<td>(.*?)</td>", row) for row in page.split("<tr>")]
    assert ["1", "1", "0", "0", "0"] in rows
    assert ["4", "140–165", "1", "0", f"{20 / 10 ** (18 / 16):.3f}"] in rows
    assert ["0", "&gt; 240", "0", "1", "4.000"] in rows
    assert any(row[:1] + row[-1:] == ["Satellite rain probability", "17 min"] for row in rows)
    assert "does not prove dry" in page
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    assert re.findall('src="(.{10})', page) == ["data:image"] * 4
    assert re.search(
        r'<symbol.*d="M\d.*l3.5 7h-7z.*50 km</text>', page
    )  # a coast, a radar, a scale


def test_an_echo_that_index_0_discards_is_shown_as_such(run, tif, tmp_path):
    line = {"geotransform": (0, 1e5, 0, 5e4, 0, -1e5)}
    radar = QgsProject.instance().addMapLayer(
        QgsRasterLayer(tif([[5, 5, 5]], unit="mm/h", **line), "Mine")
    )
    out = run(
        "combine",
        RADAR=radar,
        PROBABILITY=tif([[1, 1, 1]], **line),
        SATELLITE=tif([[0, 0, NAN]], unit="mm/h", **line),
        SITES=site_table(tmp_path, (-4, 40, 120)),
        FLAGS=...,
        REPORT=...,
    )
    same(read(out["FLAGS"]), [[1, 9, 1]])
    page = Path(out["REPORT"]).read_text(encoding="utf-8")
    assert "&gt; 240" not in page
    assert all(
        words in page for words in ("beyond each radar", "<td>Mine</td>", "‘Keep radar data")
    )
    assert "KEEP_FAR" not in page + run.warnings


@pytest.mark.parametrize("inner_km", [140, 90])
@pytest.mark.parametrize("pixel_km", [1, 2, 4])
def test_the_three_steps_give_combines_map_from_infrared(run, tif, tmp_path, pixel_km, inner_km):
    side = 600 // pixel_km
    rows, cols = np.indices((side, side)) * pixel_km
    cloud = np.sin(rows / 40) * np.cos(cols / 55)
    place = centred((side, side), 1000 * pixel_km)
    radar = tif(np.maximum(20 * cloud - 8, 0).astype("f4"), unit="mm/h", **place)
    images = {
        name: tif((mean_k - swing_k * cloud).astype("f4"), unit="K", **place)
        for name, mean_k, swing_k in (("SATELLITE", 255, 40), ("WATER_VAPOUR", 230, 15))
    }
    sites = {"SITES": site_table(tmp_path, (-4.3, 40.2, 240)), "INNER_KM": inner_km}
    cleaned = run("removegroundechoes", RADAR=radar, **images)["OUTPUT"]
    assert "guarded rule" in run.notes
    index = run("proximityindex", RADAR=cleaned, **sites)["OUTPUT"]
    chained = run("edgesmoothing", RADAR=cleaned, PROXIMITY=index, **images, RATE=...)
    whole = run("combine", RADAR=radar, **images, **sites, RATE=..., SOURCE=...)
    assert (read(whole["SOURCE"]) > 1).any()
    for name in ("OUTPUT", "RATE"):
        same(read(chained[name]), read(whole[name]))


@pytest.mark.parametrize("corner", [(1230, 790), (1560, 330)], ids=["near radars", "at their edge"])
def test_a_small_extent_of_europe_has_europes_pixels(run, data, tif, corner):
    earlier, radar = sorted((data / "radar").glob("T_PAAH21*"))[:2]
    clouds = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(500, 900)), 6)
    grid = {"crs": "EPSG:4326", "geotransform": (-35, 0.1, 0, 78, 0, -0.1)}
    image = tif(np.float32(np.clip(265 + 25 * clouds / clouds.std(), 205, 295)), unit="K", **grid)
    given = {"RADAR": radar, "PREVIOUS": earlier, "SATELLITE": image, "RATE": ..., "FLAGS": ...}
    whole, (row, col) = run("combine", **given), corner
    x, step, _, y, _, _ = gdal.Open(whole["RATE"]).GetGeoTransform()
    extent = f"{x + col * step},{x + (col + 60) * step},{y - (row + 45) * step},{y - row * step}"
    part = run("combine", **given, EXTENT=extent)
    for name in ("RATE", "FLAGS"):
        same(read(part[name]), read(whole[name])[row : row + 45, col : col + 60])


# What step 1 is given, and what step 3. Only the first two are the paper's inputs.
MIXES = [
    ({"PROBABILITY": "%"}, "mm/h"),
    ({"PROBABILITY": "K", "SATELLITE": "mm/h"}, "mm/h"),
    ({"PROBABILITY": "%", "SATELLITE": "K"}, "K"),
    ({"PROBABILITY": "%"}, "K"),
    ({"SATELLITE": "mm/h"}, "mm/h"),
    ({"SATELLITE": "K"}, "K"),
    ({"SATELLITE": "%"}, "%"),
]


@pytest.mark.parametrize("seed", range(3 * len(MIXES)))
def test_the_chain_equals_combine_for_every_mix_of_inputs(run, tif, tmp_path, seed):
    random = np.random.default_rng(seed)
    first, last = MIXES[seed % len(MIXES)]
    cloud = ndimage.gaussian_filter(random.normal(size=(60, 150)), 4)
    cloud = np.float32(cloud / cloud.std())
    cloud[:12, -12:] = 1.2
    radar_mmh = np.maximum(8 * cloud - 4, 0)
    radar_mmh[random.random(cloud.shape) < 0.01] = 9
    radar_mmh[4:8, -8:-4] = 40  # a storm 450 km from the radar
    radar_mmh[40:, 100:] = NAN
    cloud[30:40, :20] = NAN
    products = {
        "%": tif(np.clip(30 * cloud, 0, 100), unit="%"),
        "K": tif(np.clip(275 - 30 * cloud, 205, 300), unit="K"),
        "mm/h": tif(np.maximum(cloud - 0.2, 0), unit="mm/h"),
    }
    radar = tif(radar_mmh, unit="mm/h")
    judges = {name: products[unit] for name, unit in first.items()}
    rule = {"ECHO_RULE": int(random.integers(3)), "MISSING": int(random.integers(2))}
    sites = {"SITES": site_table(tmp_path, (-6, 40, 240)), "KEEP_FAR": seed >= 2 * len(MIXES)}

    cleaned = run("removegroundechoes", RADAR=radar, **judges, **rule)["OUTPUT"]
    index = run("proximityindex", RADAR=cleaned, **sites)["OUTPUT"]
    said = run.notes + run.warnings
    maps = {"SATELLITE": products[last], "RATE": ..., "SOURCE": ...}
    chained = run("edgesmoothing", RADAR=cleaned, PROXIMITY=index, **maps)
    said += run.warnings
    whole = run("combine", RADAR=radar, **judges | maps, **rule, **sites)
    for name in ("OUTPUT", "RATE", "SOURCE"):
        same(read(chained[name]), read(whole[name]))
    is_discarded = seed % len(MIXES) < 2 and not sites["KEEP_FAR"]
    assert (read(whole["RATE"])[5, -6] < 2) == is_discarded
    assert ("replaces them" in said) == ("replaces them" in run.warnings) == is_discarded
    assert not (is_discarded and "and are kept" in said)
