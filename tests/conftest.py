import json
import os
import sys

import pytest
from feeds import NOW
from osgeo import gdal, ogr, osr
from qgis.core import QgsApplication, QgsProject
from weather import Weather

import tools  # which also makes the checkout importable as rainsat
from benchmarks import DATA
from benchmarks.runner import Runner
from rainsat.basics import clock
from support import QGIS_PROCESS, enable_plugin, succeed, write_tif

os.environ["PROJ_NETWORK"] = "OFF"  # conda switches it on, and PROJ would then fetch its grids


@pytest.fixture(autouse=True)
def stopped_clock(monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: NOW)


@pytest.fixture(scope="session")
def provider(qgis_app):
    sys.path.append(os.path.join(QgsApplication.pkgDataPath(), "python", "plugins"))
    import processing  # noqa: F401  (first, because it may switch GDAL's exceptions)

    from rainsat.provider import register

    for module in (gdal, ogr, osr):
        on = os.environ.get("RAINSAT_GDAL_EXCEPTIONS") == "1"
        module.UseExceptions() if on else module.DontUseExceptions()
    return register()


@pytest.fixture
def run(provider, tmp_path):
    (tmp_path / "out").mkdir()
    yield Runner(provider, tmp_path / "out")
    # A test that expects an error must put its layers in the project: QGIS 3.40 never frees the
    # error's frames, and a layer that outlives QGIS crashes the exit.
    QgsProject.instance().removeAllMapLayers()
    QgsProject.instance().layerTreeRoot().removeAllChildren()


@pytest.fixture
def weather(run, tmp_path):
    return Weather(run, tmp_path)


@pytest.fixture
def tif(tmp_path):
    """`tif(values, ...)` writes a new GeoTIFF; see `support.write_tif`."""
    names = (tmp_path / f"in {number} é.tif" for number in range(1000))
    return lambda values, **options: write_tif(next(names), values, **options)


@pytest.fixture(scope="session")
def sample(provider, tmp_path_factory):
    """The synthetic scene's three inputs."""
    runner = Runner(provider, tmp_path_factory.mktemp("sample"))
    return runner("sampledata", PROBABILITY=..., SATELLITE=...)


@pytest.fixture(scope="session")
def data():
    if not (DATA / "expected.tsv").exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no real data in {DATA}")
    return DATA


@pytest.fixture(scope="session")
def profile(tmp_path_factory):
    """The environment of an empty QGIS profile whose plugins folder holds this checkout."""
    home = tmp_path_factory.mktemp("profile")
    plugins = home / "profiles" / "default" / "python" / "plugins"
    plugins.mkdir(parents=True)
    (plugins / "rainsat").symlink_to(tools.ROOT)
    return enable_plugin(home)


@pytest.fixture(scope="session")
def qgis_process(profile):
    return lambda *words: json.loads(succeed([QGIS_PROCESS, *words], profile))
