"""A forecaster's shift in the real window, and maps whose files come from disk."""

import os
import shutil
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
from qgis import core
from qgis.utils import iface
from window_support import (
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
    story,
)

import support
from benchmarks.bucket import opera_key, serving
from rainsat.pipeline.archive.planning import ArchiveSettings
from rainsat.pipeline.archive.process import process_archive
from rainsat.pipeline.run import Run
from rainsat.provider import shift
from rainsat.rasters.source import Source
from tools.window import wait

NOW = datetime.now(timezone.utc).replace(second=0, microsecond=0)  # the canvas has its own clock


class Feed:
    """Europe's feed on loopback, in GeoTIFFs: a storm that comes from the west to a town."""

    def __init__(self, server):
        self.server = server

    def add(self, *minutes_ago, column=5, mmh=6):
        for minutes in minutes_ago:
            at = NOW - timedelta(minutes=minutes)
            rate_mmh = np.zeros((60, 60), "f4")
            rate_mmh[20:40, column : column + 15] = mmh
            path = support.write_tif("opera.tif", rate_mmh, unit="mm/h", TIME_UTC=at.isoformat())
            self.server.files["openradar-24h"][opera_key(at)] = Path(path).read_bytes()

    def start(self, folder, **more):
        town = support.box_file(Path.cwd(), [("Town", support.box(-3.3, 39.9, -3.1, 40.1))])
        given = {"ENDPOINT": self.server.address, "AREAS": town, "THRESHOLDS": "10/60"}
        return run(
            "liverain", **given, REFRESH_MINUTES=0.01, OUTPUT=os.path.abspath(folder), **more
        )


def refreshed(times=2):
    """Wait for a refresh that began after now."""
    (running,) = shift._shifts.values()
    goal = running.refreshes + times
    for _ in range(600):
        if running.refreshes >= goal:
            return
        wait(0.1)
    raise TimeoutError


def layer(role):
    (found,) = (
        it for it in project.mapLayers().values() if it.customProperty("rainsat/live_role") == role
    )
    return found


def node_of(role):
    return project.layerTreeRoot().findLayer(layer(role))


def clock(minutes_ago):
    return f"{NOW - timedelta(minutes=minutes_ago):%Y-%m-%d %H:%M}"


def assert_shows_time(minutes_ago, role="now"):
    """The pixels, the text on the canvas and the legend are all of that time."""
    path = layer(role).source()
    assert support.metadata(path)["TIME"].replace("T", " ").startswith(clock(minutes_ago))
    is_heavy = on_screen(path) >= 2
    assert is_heavy.sum() > 200
    assert is_rain_colour(screen()[is_heavy]).mean() > 0.7
    scope = core.QgsExpressionContextUtils.layerScope(layer(f"{role} marks"))
    assert clock(minutes_ago) in scope.variable("rainsat_caption")
    assert clock(minutes_ago)[-5:] in layer(role).customProperty("rainsat/heading")
    assert (line(16).max(-1) < 70).sum() > 300


def line(top_mm):
    """The canvas's pixels around a line of text."""
    px_per_mm = canvas.mapSettings().outputDpi() / 25.4
    return screen()[round((top_mm - 3) * px_per_mm) : round((top_mm + 3) * px_per_mm), :500]


def has_alarm():
    return (np.abs(line(23) - (230, 0, 40)).max(-1) < 25).sum() > 300


def messages():
    return " ".join(item.text() for item in iface.messageBar().items())


@story
def a_shift():
    with serving() as server:
        feed = Feed(server)
        feed.add(135, 120, 105, 90)
        out = feed.start("shift")
        assert out["AGE_MINUTES"] >= 90
        assert_shows_time(90)
        assert has_alarm()
        assert "radar is late" in messages()
        assert "only 4 % covered" in layer("24 h").name()
        iface.mainWindow().grab().save("late.png")

        canvas.zoomByFactor(1.3)
        layer("now").renderer().setOpacity(0.9)
        layer("1 h").setName("Mine")
        extent, layers = canvas.extent(), set(project.mapLayers())
        on_the_map = {it.source(): os.stat(it.source()) for it in map(layer, ("now", "1 h"))}
        feed.add(75, 60, 45, 30, column=20)
        refreshed()
        assert_shows_time(30)
        assert not has_alarm()
        assert not messages()
        assert (canvas.extent(), set(project.mapLayers())) == (extent, layers)
        support.close(layer("now").renderer().opacity(), 0.9)
        assert layer("1 h").name() == "Mine"
        assert all(
            os.stat(it).st_ino == on_the_map[it].st_ino for it in on_the_map if Path(it).exists()
        )

        controller = canvas.temporalController()
        controller.setCurrentFrameNumber(1)
        assert_shows_time(120)
        refreshed()
        assert_shows_time(120)
        controller.setCurrentFrameNumber(controller.totalFrameCount() - 1)

        server.fault = lambda handler, _: handler.answer(403, b"")
        refreshed()
        assert_shows_time(30)
        assert has_alarm()
        assert "cannot be reached" in messages()

        node_of("1 h").setItemVisibilityCheckedParentRecursive(True)
        feed.add(15, column=40, mmh=80)
        server.fault = lambda *_: False
        refreshed()
        assert_shows_time(0, "1 h")
        assert not node_of("now").isVisible()
        assert not has_alarm()
        assert messages().count("Town: ") == 1
        assert "cannot be reached" not in messages()
        assert [it["exceeded"] for it in layer("areas").getFeatures()] == [1]
        iface.mainWindow().grab().save("passed.png")

        assert project.write("shift.qgs")
        server.fault = lambda *_: server.ending.wait(20)
        while not shift._tasks:
            wait(0.05)
        new_project()
        for _ in range(100):
            wait(0.05 if shift._tasks else 0)
        assert not shift._tasks
        assert not shift._shifts
        assert project.count() == 1

        project.read("shift.qgs")
        assert_shows_time(0, "1 h")
        assert has_alarm()
        server.fault = lambda *_: False
        feed.start("shift")
        assert set(project.mapLayers()) == layers
        assert not has_alarm()
        group = node_of("areas").parent()
        group.parent().removeChildNode(group)
        assert not shift._shifts


def archive_by_cron(files):
    sources = {name: Source(files[f"{name}_FILES"]) for name in ("RADAR", "SATELLITE")}
    with Run({}) as own:
        return process_archive(own, sources, files["OUTPUT"], ArchiveSettings(rates=True))


@story
def a_replaced_file_brings_its_time():
    files = frames("cron")
    for minute in (10, 20):
        shutil.move(f"cron/radar/{minute}.tif", f"cron/{minute}.tif")
    path = run("processarchive", **files, LOAD=False)["LATEST_RATE"]
    add(path)
    iface.zoomToActiveLayer()
    for minute, look_again in ((10, lambda: iface.activeLayer().reload()), (20, reopen)):
        shutil.move(f"cron/{minute}.tif", f"cron/radar/{minute}.tif")
        archive_by_cron(files)
        look_again()
        assert_shows(path, 20)
        (node,) = (it for it in project.layerTreeRoot().findLayers() if it.layer().source() == path)
        assert f"12:{minute}" in node.parent().name()
        assert f"12:{minute}" in node.layer().customProperty("rainsat/heading")


@story
def a_saved_rate_has_its_stripes_and_the_date_stands_once():
    run("sampledata")
    out = run("combine", RATE=os.path.abspath("kept.tif"), SOURCE=os.path.abspath("source.tif"))
    (group, *_) = project.layerTreeRoot().findGroups()
    assert group.name().startswith("2024-10-15 12:00")
    assert not any("2024" in node.name() for node in group.findLayers())
    new_project()
    os.remove("kept.cover.geojson")
    add("kept.tif")
    iface.zoomToActiveLayer()
    pixels, rate, source = picture(), on_screen(out["RATE"]), on_screen(out["SOURCE"])
    assert 0.15 < (pixels.min(-1) > 190)[(source == 2) & (rate > 0.1)].mean() < 0.6
