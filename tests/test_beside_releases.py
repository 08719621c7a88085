"""Each release, taken from git, run beside today's code."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelParameter,
    QgsProcessingParameterBand,
    QgsProcessingParameterNumber,
)
from releases import RELEASES, start

from support import close, metadata, read, same, write_tif

TOO_LARGE = ("GLOBCOMP", "T_PABV21", "3B-HHR.MS.MRG.3IMERG.2014")  # others of their kinds are in
# What a release misread. The tests of faults/ and imagery/ hold the right values.
CORRECTED = {"1.0": ("faults-", "imagery-built_scmi"), "1.1": (), "1.2": (), "1.3": ()}
CORRECTED_SINCE = ("imagery-built_abi_cmip_c13_dqf", "imagery-built_satpy_seviri_ir039")
PAPERS_OUTPUTS = ("OUTPUT", "RATE", "SOURCE", "CLEANED", "FLAGS", "PROXIMITY", "DISTANCE")


def write_archive(root):
    """6 mm/h for two hours."""
    for kind, unit, value in (
        ("radar", "mm/h", 6),
        ("probability", "%", 50),
        ("satellite", "mm/h", 3),
    ):
        (root / kind).mkdir(parents=True)
        for clock in ("1200", "1230", "1300", "1330"):
            write_tif(root / kind / f"20240101{clock}.tif", [[value]], unit=unit)
    folders = {f"{kind.name.upper()}_FILES": str(kind) for kind in root.iterdir()}
    return folders | {"NETWORK": 1}


@pytest.fixture(scope="module")
def replayed(data, sample, tmp_path_factory):
    """The folder of each version's outputs, and the inputs of the archive that is among them."""
    root, jobs = tmp_path_factory.mktemp("releases"), {}
    for part in ("radar", "satellite", "faults", "imagery"):
        for file in (data / part).iterdir():
            for kind in {"radar", "satellite"} & {part} or {"radar", "satellite"}:
                if not file.name.startswith(TOO_LARGE):
                    jobs[f"{part}-{file.name}-{kind}"] = (
                        f"import{kind}",
                        {"INPUT": str(file), "OUTPUT": "*.tif"},
                    )
    scene = {name: sample[name] for name in ("RADAR", "PROBABILITY", "SATELLITE")}
    jobs["paper"] = "combine", scene | dict.fromkeys(PAPERS_OUTPUTS, "*.tif")
    archive = write_archive(root / "inputs")
    jobs["archive"] = "processarchive", archive | {"TOTAL": True, "OUTPUT": "*"}
    running = [start(version, jobs, root / version) for version in (*RELEASES, "today")]
    assert not any(process.wait() for process in running)
    return root, archive


@pytest.mark.parametrize("version", RELEASES)
def test_what_a_release_read_or_made_is_the_same_today(replayed, version):
    root, _ = replayed
    refusals = json.loads((root / "today" / "refusals.json").read_text())
    outputs = [
        path
        for path in (root / version).glob("*.tif")
        if not path.name.startswith(CORRECTED[version] + CORRECTED_SINCE)
    ]
    assert len(outputs) > 25
    for then in outputs:
        now = root / "today" / then.name
        assert now.exists(), refusals[then.name.rsplit(".", 2)[0]]
        np.testing.assert_array_equal(read(now), read(then), then.name)
        close(gdal.Open(str(now)).GetGeoTransform(), gdal.Open(str(then)).GetGeoTransform(), 1e-3)
        for item in {"UNITS", "TIME"} & set(metadata(then)):
            assert metadata(now)[item] == metadata(then)[item], then.name


@pytest.mark.parametrize("version", RELEASES)
def test_a_releases_archive_resumes_and_is_mended(run, replayed, version, tmp_path):
    root, archive = replayed
    folder = shutil.copytree(root / version / "archive.OUTPUT", tmp_path / "maps")
    out = run("processarchive", **archive, OUTPUT=folder)
    assert (out["DONE"], out["SKIPPED"]) == (0, 4)
    assert not (folder / "outdated").exists()

    last = str(Path(archive["RADAR_FILES"], "*1330.tif"))
    for path in folder.glob("daily/*"):
        path.unlink()
    out = run("processarchive", **archive | {"RADAR_FILES": last}, OUTPUT=folder, TOTAL=True)
    assert out["DONE"] == 0
    same([read(out["TOTAL_RASTER"]), read(folder / "daily" / "total_20240101.tif")], 12)


@pytest.mark.parametrize("kind", [QgsProcessingParameterBand, QgsProcessingParameterNumber])
def test_the_modeler_keeps_a_link_to_a_band(provider, qgis_iface, kind):
    """1.0's models link a raster band, and 1.1's a number."""
    from processing.modeler.ModelerParametersDialog import ModelerParametersDialog

    model, step = (
        QgsProcessingModelAlgorithm(),
        QgsProcessingModelChildAlgorithm("rainsat:proximityindex"),
    )
    model.addModelParameter(kind("which", "Which"), QgsProcessingModelParameter("which"))
    step.addParameterSources(
        "RADAR_BAND", [QgsProcessingModelChildParameterSource.fromModelParameter("which")]
    )
    step.addParameterSources(
        "RADAR", [QgsProcessingModelChildParameterSource.fromStaticValue("a.tif")]
    )
    name = model.addChildAlgorithm(step)
    dialog = ModelerParametersDialog(provider.algorithm("proximityindex").create(), model, name)
    saved = dialog.createAlgorithm()
    assert [source.parameterName() for source in saved.parameterSources()["RADAR_BAND"]] == [
        "which"
    ]
