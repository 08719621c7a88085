"""What users do in the real window. test_window.py starts QGIS with this, in an empty folder."""

import json
import os
from pathlib import Path

import numpy as np
from qgis import core
from qgis.PyQt.QtWidgets import QDockWidget, QTreeView
from qgis.utils import iface
from window_support import (
    NOON,
    SEA,
    add,
    assert_shows,
    canvas,
    frames,
    is_rain_colour,
    new_project,
    on_screen,
    picture,
    project,
    reopen,
    run,
    screen,
    shown,
    story,
)

import support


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
    for name, heavy in (("OUTPUT", 3), ("OUTPUT", 3), ("RATE", 2)):
        out = run("combine", **{name: os.path.abspath(f"saved_{name}.tif")})
        assert [len(it.children()) for it in project.layerTreeRoot().findGroups()[:1]] == [2]
        assert_shows(out[name], heavy)
    before = picture()
    reopen()
    assert all(layer.isValid() for layer in project.mapLayers().values())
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
        assert_shows(rates[-1], 20)  # it opens on the newest
        (newest,) = (it for it in project.mapLayers().values() if it.source() == rates[-1])
        iface.setActiveLayer(newest)
        for number, rate in enumerate(rates):
            controller.setCurrentFrameNumber(number)
            assert_shows(rate, 20)
            assert iface.activeLayer().source() == rate  # which Identify asks
            assert "12:20" not in newest.customProperty("rainsat/heading")
        controller.setCurrentFrameNumber(0)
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
    canvas.temporalController().setCurrentFrameNumber(0)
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
    on_top = {it.name().partition(", ")[0]: it for it in project.layerTreeRoot().children()[:3]}
    assert set(on_top) == {"Rain by area", "Total by area", "Wettest hours"}
    assert on_top["Total by area"].name().endswith("2024-01-01 12:00 to 12:30 UTC")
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
    assert iface.activeLayer().name() == "Combined rain (mm/h), 12:00"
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
    screen()
    iface.messageBar().clearWidgets()  # of what QGIS says about the whole world in that CRS
    credit = {"RAINSAT_FORMAT": "1", "RAINSAT_UNITS": "mm/h", "RAINSAT_CREDIT": "Radar: a service."}
    columns = combine((10, 50), "EPSG:3035", **credit)
    assert 3 < columns.min() < 40  # the text is whole
    assert columns.max() > 70
    assert not combine((-96, 38), "EPSG:5070").size
    assert project.crs().authid() == "EPSG:5070"
    texts = [item.text() for item in iface.messageBar().items()]
    assert not texts, texts
