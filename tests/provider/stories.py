"""What users do in the real window. test_window.py starts QGIS with this, in an empty folder."""

import json
import os
import traceback
from pathlib import Path

import numpy as np
from osgeo import gdal
from qgis import core
from qgis.PyQt.QtGui import QImage
from qgis.PyQt.QtWidgets import QDockWidget, QTreeView
from qgis.utils import iface

import support
from tools.window import open_dialog, press_run, wait

SEA = (170, 211, 223)  # OpenStreetMap's
NOON = {"TIME_UTC": "2024-01-01T12:00Z"}
project, canvas, STORIES = core.QgsProject.instance(), iface.mapCanvas(), []
story = STORIES.append


def run(algorithm, **parameters):
    return press_run(open_dialog(algorithm, **parameters))


def new_project():
    project.setDirty(False)
    iface.newProject(False)
    iface.messageBar().clearWidgets()
    world = {"crs": "EPSG:3857", "geotransform": (-2e7, 1e5, 0, 2e7, 0, -1e5)}
    support.write_tif(
        "sea.tif", np.ones((3, 400, 400), "u1") * np.uint8(SEA)[:, None, None], **world
    )
    add("sea.tif").setContrastEnhancement(core.QgsContrastEnhancement.NoEnhancement)
    wait(0.2)
    project.setCrs(core.QgsCoordinateReferenceSystem("EPSG:3857"))
    canvas.zoomToFullExtent()


def add(path):
    layer = core.QgsRasterLayer(os.path.abspath(path), Path(path).stem)
    project.layerTreeRoot().insertLayer(0, project.addMapLayer(layer, False))
    return layer


def reopen():
    """As on another day, when the temporary files have gone."""
    assert project.write("project.qgs")
    gone = [it.source() for it in project.mapLayers().values() if "processing_" in it.source()]
    new_project()
    for path in gone:
        os.remove(path)
    project.read("project.qgs", core.QgsProject.ReadFlag.FlagDontLoadLayouts)
    wait(0.5)


def picture(settings=None):
    wait(0.2)
    settings = settings or canvas.mapSettings()
    settings.setDevicePixelRatio(1)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return pixels_of(job.renderedImage())


def screen():
    """What the canvas itself shows, with whatever it has cached."""
    wait(0.4)
    canvas.waitWhileRendering()
    wait(0.2)
    return pixels_of(canvas.viewport().grab().toImage().scaled(canvas.mapSettings().outputSize()))


def pixels_of(image):
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    pixels = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), "u1")
    return pixels.reshape(image.height(), -1, 4)[..., :3].astype(int)


def on_screen(path):
    """A raster's values at the canvas's pixels."""
    settings = canvas.mapSettings()
    box, size = settings.visibleExtent(), settings.outputSize()
    warped = gdal.Warp(
        "",
        path,
        format="MEM",
        dstSRS=settings.destinationCrs().toWkt(),
        outputBounds=(box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()),
        width=size.width(),
        height=size.height(),
        outputType=gdal.GDT_Float32,
        dstNodata=np.nan,
    )
    return warped.ReadAsArray()


def is_rain_colour(pixels):
    return pixels[..., 1] < np.maximum(pixels[..., 0], pixels[..., 2]) - 40


def assert_shows(path, heavy=2):
    """Heavy rain has a colour of rain, and dry ground shows the basemap."""
    pixels, values = screen(), on_screen(path)
    assert (values >= heavy).sum() > 200
    assert is_rain_colour(pixels[values >= heavy]).mean() > 0.8
    assert is_rain_colour(pixels[values == 0]).mean() < 0.01
    assert (np.abs(pixels[values == 0] - SEA).max(1) < 3).mean() > 0.9


def shown():
    return [it.layer() for it in project.layerTreeRoot().findLayers() if it.isVisible()]


def frames(folder, minutes=(0, 10, 20)):
    """A storm that moves east, and clutter under a clear sky in the south."""
    for name in ("radar", "infrared"):
        os.makedirs(f"{folder}/{name}")
    for step, minute in enumerate(minutes):
        radar, kelvin = np.zeros((60, 60), "f4"), np.full((60, 60), 290, "f4")
        radar[5:15, 20 * step : 20 * step + 10] = radar[45:55, 25:35] = 30
        kelvin[:20] = 225
        time = {"TIME_UTC": f"2024-01-01T12:{minute:02}Z"}
        support.write_tif(f"{folder}/radar/{minute}.tif", radar, unit="mm/h", **time)
        support.write_tif(f"{folder}/infrared/{minute}.tif", kelvin, unit="K", **time)
    files = {"RADAR_FILES": "radar", "SATELLITE_FILES": "infrared", "OUTPUT": "maps"}
    return {name: os.path.abspath(f"{folder}/{part}") for name, part in files.items()}


@story
def the_three_steps_come_first():
    dock = iface.mainWindow().findChild(QDockWidget, "ProcessingToolbox")
    model = dock.findChild(QTreeView).model()
    rows = [model.index(row, 0) for row in range(model.rowCount())]
    (ours,) = [row for row in rows if row.data() == "RainSat"]
    assert [model.index(row, 0, ours).data() for row in range(3)] == [
        "1. Remove Ground Echoes",
        "2. Compute Proximity Index",
        "3. Edge Smoothing",
    ]


@story
def the_three_dialogs_give_combines_map_twice():
    run("sampledata")
    for _ in range(2):
        first = run("removegroundechoes")
        assert "guarded rule" in first["LOG"]
        run("proximityindex")
        assert is_rain_colour(picture()[on_screen(first["OUTPUT"]) > 2]).mean() > 0.8
        last = run("edgesmoothing")
        assert_shows(last["RATE"])
        support.same(support.read(last["RATE"]), support.read(run("combine")["RATE"]))


@story
def a_removed_patch_is_shown_announced_and_rescued():
    frames("rescue")
    files = {"RADAR": "rescue/radar/0.tif", "SATELLITE": "rescue/infrared/0.tif"}
    files = {name: os.path.abspath(path) for name, path in files.items()}  # as picked with "…"
    first = run("removegroundechoes", **files)
    (bar,) = iface.messageBar().items()
    assert "50 % of its water" in bar.text()
    patches = project.mapLayer(first["REMOVED"])
    assert patches in shown()
    iface.setActiveLayer(patches)
    iface.zoomToActiveLayer()
    canvas.zoomByFactor(3)
    is_gone = on_screen(first["FLAGS"]) == 2
    assert (np.abs(screen()[is_gone] - SEA).max(1) > 20).mean() > 0.95

    patches.selectAll()
    chosen = core.QgsProcessingFeatureSourceDefinition(patches.id(), selectedFeaturesOnly=True)
    second = run("removegroundechoes", **files, KEEP_AREAS=chosen)
    assert second["REMOVED_PIXELS"] == 0
    assert patches not in shown()
    assert not iface.messageBar().items()
    run("proximityindex")
    last = run("edgesmoothing")
    assert "rescue/infrared/0.tif" in last["LOG"]
    assert support.read(last["RATE"])[50, 30] == 30


@story
def a_model_hides_the_raw_radar():
    frames("model")
    radar = np.zeros((60, 60), "u1")
    radar[5:15, :10] = radar[45:55, 25:35] = 6  # levels, which no file can declare
    given = {"RADAR": support.write_tif("raw.tif", radar), "SATELLITE": "model/infrared/0.tif"}
    model = core.QgsProcessingModelAlgorithm("chain")
    model.setProvider(core.QgsApplication.processingRegistry().providerById("model"))
    source = core.QgsProcessingModelChildParameterSource
    inputs = {name: source.fromStaticValue(add(path).id()) for name, path in given.items()}
    cleaned, index = (source.fromChildOutput(step, "OUTPUT") for step in ("one", "two"))
    for step, name, links in (
        ("one", "removegroundechoes", inputs),
        ("two", "proximityindex", {"RADAR": cleaned}),
        ("three", "edgesmoothing", inputs | {"RADAR": cleaned, "PROXIMITY": index}),
    ):
        child = core.QgsProcessingModelChildAlgorithm(f"rainsat:{name}")
        child.setChildId(step)
        for parameter, link in links.items():
            child.addParameterSources(parameter, [link])
        output = core.QgsProcessingModelOutput(step)
        output.setChildOutputName("OUTPUT")
        child.setModelOutputs({step: output})
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    (result,) = (path for name, path in run(model).items() if name.endswith("three"))
    assert_shows(result)
    assert [it.source() for it in shown() if it.providerType() == "gdal"][:-1] == [result]
    support.same(support.read(result), support.read(run("combine", **given)["OUTPUT"]))


@story
def a_single_map_shows_after_anything():
    files = frames("after")
    run("processarchive", **files)
    radar, kelvin = support.read("after/radar/0.tif"), support.read("after/infrared/0.tif")
    later = {"TIME_UTC": "2025-06-01T00:00Z"}
    given = {
        "RADAR": os.path.abspath(support.write_tif("r.tif", radar, unit="mm/h", **later)),
        "SATELLITE": os.path.abspath(support.write_tif("s.tif", kelvin, unit="K", **later)),
    }
    for _ in range(2):
        rate = run("combine", **given)["RATE"]
        assert_shows(rate)
        new_project()
    add("after/maps/combined_20240101T121000Z.tif")
    iface.zoomToActiveLayer()
    assert_shows("after/maps/combined_20240101T121000Z.tif")


@story
def only_guessed_rain_is_striped():
    run("sampledata")
    out = run("combine", SOURCE=os.path.abspath("source.tif"))
    pixels, rate, source = picture(), on_screen(out["RATE"]), on_screen(out["SOURCE"])
    is_white = pixels.min(-1) > 190
    assert 0.15 < is_white[(source == 2) & (rate > 0.1)].mean() < 0.6
    assert is_white[(source == 2) & (rate == 0)].mean() < 0.005
    assert is_white[(source == 1) & (rate > 0.1)].mean() < 0.02
    canvas.zoomByFactor(3)
    outside = picture()[np.isnan(on_screen(out["RATE"]))]
    assert np.abs(np.median(outside, 0) - np.multiply(SEA, 200 / 255)).max() < 3


@story
def what_is_saved_is_what_was_seen():
    run("sampledata", RADAR=os.path.abspath("radar.tif"), INFRARED=os.path.abspath("infrared.tif"))
    for _ in range(2):
        out = run("combine", OUTPUT=os.path.abspath("saved.tif"))
        assert [len(it.children()) for it in project.layerTreeRoot().findGroups()[:1]] == [3]
    assert_shows(out["OUTPUT"], 3)
    before = picture()
    project.removeMapLayers(
        [key for key, it in project.mapLayers().items() if "RATE" in it.source()]
    )
    reopen()
    assert (picture() != before).any(-1).mean() < 0.005


@story
def an_archive_plays_one_frame_at_a_time():
    files = frames("play")
    add("play/radar/10.tif")
    out = run("processarchive", **files, TOTAL=True)
    rates = sorted(map(str, Path(files["OUTPUT"]).glob("rate_*.tif")))
    for _ in range(2):
        controller = canvas.temporalController()
        assert controller.totalFrameCount() == len(rates) == 3
        for number, rate in enumerate(rates):
            controller.setCurrentFrameNumber(number)
            assert_shows(rate, 20)
        reopen()
    controller.setNavigationMode(controller.NavigationMode.NavigationOff)
    assert_shows(rates[-1], 20)
    canvas.refreshAllLayers()
    screen()
    controller.setNavigationMode(controller.NavigationMode.Animated)
    controller.setCurrentFrameNumber(0)
    assert_shows(rates[0], 20)
    controller.setNavigationMode(controller.NavigationMode.NavigationOff)
    (total,) = (it for it in project.layerTreeRoot().findLayers() if "total" in it.name())
    total.setItemVisibilityCheckedParentRecursive(True)
    assert_shows(out["TOTAL_RASTER"], 4)


@story
def a_frames_outage_shows_on_that_frame_alone():
    files = frames("outage")
    for name, unit in (("radar", "mm/h"), ("infrared", "K")):
        values = np.float32(support.read(f"outage/{name}/0.tif"))
        values[30:] = np.nan
        support.write_tif(f"outage/{name}/0.tif", values, unit=unit, **NOON)
    run("processarchive", **files, RATES=True)
    oldest, _, newest = sorted(map(str, Path(files["OUTPUT"]).glob("rate_*.tif")))
    is_out = np.isnan(on_screen(oldest)) & ~np.isnan(on_screen(newest))
    assert np.abs(np.median(screen()[is_out], 0) - SEA).max() > 25
    controller = canvas.temporalController()
    controller.setNavigationMode(controller.NavigationMode.NavigationOff)
    assert_shows(newest, 20)
    controller.setNavigationMode(controller.NavigationMode.FixedRange)
    assert np.abs(screen()[-3, 3] - np.multiply(SEA, 200 / 255)).max() < 3  # one veil, not three


@story
def a_time_with_no_frame_is_not_dry_and_a_frame_tells_its_time():
    files = frames("gap", (0, 10, 40))
    run("processarchive", **files, RATES=True)
    rates = sorted(map(str, Path(files["OUTPUT"]).glob("rate_*.tif")))
    controller, inside = canvas.temporalController(), np.isfinite(on_screen(rates[0]))
    controller.setCurrentFrameNumber(2)
    assert np.abs(np.median(screen()[inside], 0) - SEA).max() > 25
    corners = []
    for number, rate in zip((0, 1, 4), rates):
        controller.setCurrentFrameNumber(number)
        assert_shows(rate, 20)
        corners.append((screen()[:25, :300].max(-1) < 70).tobytes())
    assert len(set(corners)) == 3
    controller.setNavigationMode(controller.NavigationMode.NavigationOff)
    assert_shows(rates[2], 20)
    (newest,) = (it for it in shown() if it.source() == rates[2])
    project.layerTreeRoot().findLayer(newest).setItemVisibilityChecked(False)
    assert_shows(rates[1], 20)


@story
def the_steps_take_the_radar_that_was_added_last():
    frames("next", (0, 45))
    for minute in (0, 45):
        add(f"next/radar/{minute}.tif"), add(f"next/infrared/{minute}.tif")
        run("removegroundechoes"), run("proximityindex")
        assert support.metadata(run("edgesmoothing")["RATE"])["TIME"][14:16] == f"{minute:02}"


@story
def catchments_are_coloured_and_stay_out_of_the_archives_group():
    files = frames("basin")
    run("processarchive", **files, TOTAL=True)
    ring = [[-5.2, 40.6], [-2.8, 40.6], [-2.8, 40.8], [-5.2, 40.8], [-5.2, 40.6]]
    Path("basin.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    areas = os.path.abspath("basin.geojson")
    run("rainoverareas", ARCHIVE=files["OUTPUT"], AREAS=areas, MAXIMA="TEMPORARY_OUTPUT")
    on_top = {it.name().rpartition(", ")[2]: it for it in project.layerTreeRoot().children()[:3]}
    assert set(on_top) == {"Rain by area", "Total by area", "Wettest hours"}
    assert on_top["Total by area"].name().startswith("2024-01-01 12:00 to 13:00 UTC")
    assert [it.name() for it in shown() if it.providerType() == "gdal"] == ["sea"]
    iface.setActiveLayer(on_top["Total by area"].layer())
    iface.zoomToActiveLayer()
    assert is_rain_colour(picture()).sum() > 2000
    later = {name: os.path.abspath(f"basin/{name.lower()}/0.tif") for name in ("RADAR", "INFRARED")}
    assert_shows(run("combine", RADAR=later["RADAR"], SATELLITE=later["INFRARED"])["RATE"], 20)


@story
def five_runs_stay_tidy_and_print():
    run("sampledata")
    for _ in range(5):
        count = project.count()
        run("combine")
        assert project.count() - count <= 4
    assert all(group.findLayers() for group in project.layerTreeRoot().findGroups(True))
    assert iface.activeLayer().name() == "2024-10-15 12:00 UTC, Combined rain (mm/h)"
    layout = core.QgsPrintLayout(project)
    layout.initializeDefaults()
    legend = core.QgsLayoutItemLegend(layout)
    layout.addLayoutItem(legend)
    core.QgsLayoutExporter(layout).renderPageToImage(0, dpi=30)
    assert 40 < legend.rect().width() < 90
    assert 80 < legend.rect().height() < 190
    node = project.layerTreeRoot().findLayer(iface.activeLayer())
    labels = [row.data(0) for row in legend.model().layerLegendNodes(node)]
    assert labels[:5] == [
        "2024-10-15 12:00 UTC\nCombined rain (mm/h)",
        "Missing",
        "< 0.1 mm/h",
        "0.1–0.5 mm/h",
        "0.5–1 mm/h",
    ]
    assert dict(iface.activeLayer().renderer().legendSymbologyItems())["Missing"].red() == 200


@story
def another_continent_is_upright_and_credited():
    def combine(lon_lat, crs, **items):
        place = support.centred((60, 60), 4000, crs, lon_lat) | NOON
        radar = np.zeros((60, 60), "f4")
        radar[20:40, 20:40] = 30
        given = {
            "RADAR": support.write_tif(f"r{lon_lat[0]}.tif", radar, unit="mm/h", **place, **items),
            "SATELLITE": support.write_tif("cloud.tif", radar * 0 + 265, unit="K", **place),
        }
        rate = run("combine", **{name: os.path.abspath(path) for name, path in given.items()})[
            "RATE"
        ]
        assert_shows(rate, 20)
        return np.flatnonzero((screen()[:25, :400].max(-1) < 70).any(0))

    project.setCrs(core.QgsCoordinateReferenceSystem("EPSG:3035"))
    credit = {"RAINSAT_FORMAT": "1", "RAINSAT_UNITS": "mm/h", "RAINSAT_CREDIT": "Radar: a service."}
    columns = combine((10, 50), "EPSG:3035", **credit)
    assert 3 < columns.min() < 40  # the text is whole
    assert columns.max() > 70
    assert not combine((-96, 38), "EPSG:5070").size
    assert project.crs().authid() == "EPSG:5070"
    assert not [it.text() for it in iface.messageBar().items()], [
        it.text() for it in iface.messageBar().items()
    ]


def tell_all():
    iface.mainWindow().setGeometry(0, 0, 1200, 800)
    outcomes = {}
    for tell in STORIES:
        try:
            new_project()
            outcomes[tell.__name__] = tell() or ""
        except Exception:
            outcomes[tell.__name__] = traceback.format_exc()
        iface.mainWindow().grab().save(f"{tell.__name__}.png")
        Path("outcomes.json").write_text(json.dumps(outcomes))
