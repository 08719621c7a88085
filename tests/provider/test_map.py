"""What the user sees: names, legends, colours and time."""

from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingOutputLayerDefinition, QgsProject, QgsRasterLayer

from benchmarks.runner import Feedback
from support import NAN


@pytest.fixture
def load(run, monkeypatch):
    import processing

    # As in a script: pytest-qgis's stand-in for the window lacks what later versions ask of it.
    monkeypatch.setattr("processing.gui.Postprocessing.iface", None, raising=False)

    def run_and_load(algorithm, parameters):
        processing.runAndLoadResults(f"rainsat:{algorithm}", parameters, feedback=Feedback())
        return {layer.name(): layer for layer in QgsProject.instance().mapLayers().values()}

    return run_and_load


def labels(layer):
    return [label for label, _ in layer.renderer().legendSymbologyItems()]


def colours(layer):
    block = layer.renderer().block(1, layer.extent(), layer.width(), 1)
    return [block.color(0, col) for col in range(layer.width())]


def test_results_load_named_and_styled(load, sample):
    outputs = dict.fromkeys(("OUTPUT", "RATE", "FLAGS", "PROXIMITY", "SOURCE"), "TEMPORARY_OUTPUT")
    layers = {
        name.removesuffix(", 2024-10-15 12:00 UTC"): layer
        for name, layer in load("combine", sample | outputs).items()
    }
    assert len(labels(layers["Combined rain"])) == 13
    assert "4: 2.7–6.5 mm/h" in labels(layers["Combined rain"])
    assert "2.7–6.5 mm/h" in labels(layers["Combined rain (mm/h)"])
    assert "Echo removed" in labels(layers["Echo flags"])
    assert "5: near a radar" in labels(layers["Proximity index"])
    assert "Satellite" in labels(layers["Source of each pixel"])


def test_a_models_result_too(load, sample):
    layers = load("Three-step chain", sample | {"edgesmoothing:Combined rain": "TEMPORARY_OUTPUT"})
    assert "4: 2.7–6.5 mm/h" in labels(layers["Combined rain, 2024-10-15 12:00 UTC"])


def test_an_archive_loads_for_the_temporal_controller(load, sample, tmp_path):
    files = {f"{name}_FILES": path for name, path in sample.items()}
    (layer,) = load(
        "processarchive", files | {"OUTPUT": str(tmp_path / "a"), "CYCLE_MINUTES": 5}
    ).values()
    shown = layer.temporalProperties().fixedTemporalRange()
    assert layer.temporalProperties().isActive()
    assert shown.begin().secsTo(shown.end()) == 299


@pytest.mark.parametrize(
    ("unit", "values"),
    [
        ("dBZ", [-32, NAN, 12, 17.9, 18]),
        ("mm/h", [0, NAN, 0.21, 0.48, 0.49]),
        ("levels", [0, NAN, 1, 1, 2]),
    ],
)
def test_a_reopened_file_keeps_its_style_and_time(run, tif, unit, values):
    radar = tif([values], unit=unit, RAINSAT_TIME="2024-01-01T12:00:00Z")
    layer = QgsRasterLayer(run("importradar", INPUT=radar)["OUTPUT"])
    QgsProject.instance().addMapLayer(layer)
    dry, missing, first, still_first, second = colours(layer)
    assert dry >> 24 == 0
    assert missing == 0x37000000
    assert first == still_first == 0xFFFDE725 != second
    assert layer.temporalProperties().isActive()
    assert layer.temporalProperties().fixedTemporalRange().begin().toSecsSinceEpoch() == 1704110400


def test_rain_darkens_with_every_level(run, tif):
    layer = QgsRasterLayer(run("importradar", INPUT=tif([range(1, 12)], unit="levels"))["OUTPUT"])
    rgb = np.array([[colour >> shift & 255 for shift in (16, 8, 0)] for colour in colours(layer)])
    assert (np.diff((rgb / 255) ** 2.2 @ [0.2126, 0.7152, 0.0722]) < 0).all()


def test_the_users_own_style_is_kept_and_old_statistics_are_not(run, tif):
    output = run.folder / "a.tif"
    style, statistics = output.with_suffix(".qml"), Path(f"{output}.aux.xml")
    style.write_text("<qgis/>")
    statistics.write_text("<PAMDataset/>")
    run("importradar", INPUT=tif([[1]], unit="dBZ"), OUTPUT=output)
    assert style.read_text() == "<qgis/>"
    assert "your own style" in run.warnings
    assert not statistics.exists()


def test_a_layer_on_the_map_follows_its_replaced_file(load, run, tif):
    output = str(run.folder / "latest.tif")

    def radar(dbz, clock):
        return tif([dbz], unit="dBZ", RAINSAT_TIME=f"2024-01-01T{clock}Z")

    def shown(layers):
        (layer,) = layers
        block = layer.dataProvider().block(1, layer.extent(), layer.width(), 1)
        return layer.name()[-9:], [block.value(0, col) for col in range(layer.width())]

    assert shown(
        load("importradar", {"INPUT": radar([10], "12:00"), "OUTPUT": output}).values()
    ) == ("12:00 UTC", [10])
    layers = load("importradar", {"INPUT": radar([20, 30], "12:05"), "OUTPUT": output})
    assert shown(layers.values()) == ("12:05 UTC", [20, 30])
    run("importradar", INPUT=radar([40], "12:10"), OUTPUT=output)
    assert shown(layers.values()) == ("12:10 UTC", [40])


def test_a_name_that_the_user_chose_is_kept(load, sample):
    output = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT")
    output.destinationName = "My map"
    assert list(load("combine", sample | {"OUTPUT": output})) == ["My map, 2024-10-15 12:00 UTC"]


def test_a_blank_cell_of_the_batch_dialog_is_no_output(load, run, sample):
    blank = QgsProcessingOutputLayerDefinition("", QgsProject.instance())
    assert list(run("importradar", INPUT=sample["RADAR"], SITES=blank)) == ["OUTPUT"]
    assert len(load("combine", sample | {"OUTPUT": "TEMPORARY_OUTPUT", "RATE": blank})) == 1
