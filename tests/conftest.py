import json
import os
import sys

import pytest
from osgeo import gdal, ogr, osr
from qgis.core import QgsApplication, QgsProcessingFeedback, QgsProject

import tools  # which also makes the checkout importable as rainsat
from benchmarks import DATA
from support import QGIS_PROCESS, enable_plugin, succeed, write_tif


@pytest.fixture(scope="session")
def provider(qgis_app):
    sys.path.append(os.path.join(QgsApplication.pkgDataPath(), "python", "plugins"))
    import processing  # noqa: F401  (first, because it may switch GDAL's exceptions)

    from rainsat.provider import register

    for module in (gdal, ogr, osr):
        on = os.environ.get("RAINSAT_GDAL_EXCEPTIONS") == "1"
        module.UseExceptions() if on else module.DontUseExceptions()
    return register()


class Feedback(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.warnings, self.notes = [], []

    def pushWarning(self, text):
        self.warnings.append(text)

    def pushInfo(self, text):
        self.notes.append(text)


class Runner:
    """`run("combine", RADAR=...)`. An output given as `...` gets a new file."""

    def __init__(self, provider, folder):
        self._provider, self.folder, self._count = provider, folder, 0

    def __call__(self, algorithm, feedback=None, **parameters):
        import processing

        definitions = self._provider.algorithm(algorithm).destinationParameterDefinitions()
        parameters = {definitions[0].name(): ...} | parameters
        for definition in definitions:
            if parameters.get(definition.name()) is ...:
                self._count += 1
                ending = {"rasterDestination": "tif", "sink": "gpkg", "folderDestination": "d"}.get(
                    definition.type(), "html" if definition.name() == "REPORT" else "json"
                )
                parameters[definition.name()] = self.folder / f"{self._count}.{ending}"
        parameters = {
            name: str(value) if isinstance(value, os.PathLike) else value
            for name, value in parameters.items()
        }
        self.feedback = feedback or Feedback()
        return processing.run(f"rainsat:{algorithm}", parameters, feedback=self.feedback)

    @property
    def warnings(self):
        return "\n".join(self.feedback.warnings)

    @property
    def notes(self):
        return "\n".join(self.feedback.notes)


@pytest.fixture
def run(provider, tmp_path):
    (tmp_path / "out").mkdir()
    yield Runner(provider, tmp_path / "out")
    # A test that expects an error must put its layers in the project: QGIS 3.40 never frees the
    # error's frames, and a layer that outlives QGIS crashes the exit.
    QgsProject.instance().removeAllMapLayers()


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
