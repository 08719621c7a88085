"""What the user sees: names, legends, colours and time."""

import re
from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsLayerTreeGroup,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
)

from benchmarks.runner import Feedback
from rainsat.core.levels import LevelTable
from rainsat.core.units import Unit
from rainsat.pipeline.reports.legend import CLEAR, class_legend, range_legend
from rainsat.rasters.share_maps import GuessMap
from support import NAN, metadata, read


@pytest.fixture
def load(run, monkeypatch):
    import processing

    # As in a script: pytest-qgis's stand-in for the window lacks what later versions ask of it.
    monkeypatch.setattr("processing.gui.Postprocessing.iface", None, raising=False)

    def run_and_load(algorithm, parameters):
        processing.runAndLoadResults(f"rainsat:{algorithm}", parameters, feedback=Feedback())
        return {layer.name(): layer for layer in QgsProject.instance().mapLayers().values()}

    return run_and_load


def rasters(layers):
    return [name for name, layer in layers.items() if isinstance(layer, QgsRasterLayer)]


def labels(layer):
    return [label for label, _ in layer.renderer().legendSymbologyItems()]


def colours(layer):
    block = layer.renderer().block(1, layer.extent(), layer.width(), 1)
    return [block.color(0, col) for col in range(layer.width())]


def test_results_load_named_and_styled(load, sample):
    outputs = dict.fromkeys(("OUTPUT", "RATE", "FLAGS", "PROXIMITY", "SOURCE"), "TEMPORARY_OUTPUT")
    layers = {
        name.removesuffix(", 12:00"): layer
        for name, layer in load("combine", sample | outputs).items()
    }
    assert len(labels(layers["Combined rain"])) == 13
    assert "4: 3–6 mm/h" in labels(layers["Combined rain"])
    assert "2–5 mm/h" in labels(layers["Combined rain (mm/h)"])
    assert "Removed: the satellite sees no sign of rain" in labels(layers["Echo flags"])
    assert "5: near a radar" in labels(layers["Proximity index"])
    assert "Satellite" in labels(layers["Source of each pixel"])


def test_a_models_result_too(load, sample):
    layers = load("Three-step chain", sample | {"edgesmoothing:Combined rain": "TEMPORARY_OUTPUT"})
    assert "4: 3–6 mm/h" in labels(layers["Combined rain, 12:00"])


def test_an_archive_loads_for_the_temporal_controller(load, sample, tmp_path):
    files = {f"{name}_FILES": path for name, path in sample.items()}
    files |= {"OUTPUT": str(tmp_path / "a"), "CYCLE_MINUTES": 5}
    layer = load("processarchive", files)["12:00 Combined rain"]
    shown = layer.temporalProperties().fixedTemporalRange()
    assert layer.temporalProperties().isActive()
    assert shown.begin().secsTo(shown.end()) == 299


@pytest.mark.parametrize(
    ("unit", "values"),
    [
        ("dBZ", [-32, NAN, 12, 17.9, 18]),
        ("mm/h", [0, NAN, 0.1, 0.49, 0.5]),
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
    assert first == still_first != second
    assert first >> 24 == 0xFF
    assert not layer.temporalProperties().isActive()  # or a time filter could hide it
    assert layer.temporalProperties().fixedTemporalRange().begin().toSecsSinceEpoch() == 1704110400


def test_a_level_has_the_colour_of_its_rate():
    """Or the same red would be other rain in a report than on the canvas."""
    table = LevelTable()
    rates = range_legend(Unit.RATE, table)[1:]
    starts_mmh = [0.1, 0.5, 1, 2, 5, 10, 20, 50, 100]
    for level in range(1, 8):
        middle_mmh = np.sqrt(table.edges_mmh[level - 1] * table.edges_mmh[level])
        colour = class_legend(Unit.LEVELS, table)[level].colour
        apart = np.linalg.norm(np.subtract([it.colour for it in rates], colour), axis=1)
        assert apart.argmin() == np.searchsorted(starts_mmh, middle_mmh) - 1


def test_rain_darkens_with_every_level(run, tif):
    layer = QgsRasterLayer(run("importradar", INPUT=tif([range(1, 12)], unit="levels"))["OUTPUT"])
    rgb = np.array([[colour >> shift & 255 for shift in (16, 8, 0)] for colour in colours(layer)])
    assert (np.diff((rgb / 255) ** 2.2 @ [0.2126, 0.7152, 0.0722]) < 0).all()


@pytest.mark.parametrize(
    "vision",  # normal, and Machado et al. (2009) for full protanopia and deuteranopia
    [
        np.eye(3),
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    ],
)
def test_rain_stands_out_from_paper_and_from_openstreetmap(vision):
    def lab(rgb):
        seen = np.clip((np.array(rgb)[:, :3] / 255) ** 2.2 @ np.transpose(vision), 0, 1)
        to_xyz = [[0.434, 0.376, 0.19], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]]
        x, y, z = np.cbrt(seen @ np.transpose(to_xyz)).T
        return np.c_[116 * y, 500 * (x - y), 200 * (y - z)]

    rain = lab([entry.colour for entry in range_legend(Unit.RATE, LevelTable())[1:]])
    white_sea_land_forest = lab([(255,) * 3, (170, 211, 223), (242, 239, 233), (173, 209, 158)])
    assert np.linalg.norm(rain[:, None] - white_sea_land_forest, axis=2).min() > 25
    assert np.linalg.norm(np.diff(rain, axis=0), axis=1).min() > 10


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
        return layer.name()[-5:], [block.value(0, col) for col in range(layer.width())]

    assert shown(
        load("importradar", {"INPUT": radar([10], "12:00"), "OUTPUT": output}).values()
    ) == ("12:00", [10])
    layers = load("importradar", {"INPUT": radar([20, 30], "12:05"), "OUTPUT": output})
    assert shown(layers.values()) == ("12:05", [20, 30])
    run("importradar", INPUT=radar([40], "12:10"), OUTPUT=output)
    assert shown(layers.values()) == ("12:10", [40])


def test_a_name_that_the_user_chose_is_kept(load, sample):
    output = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT")
    output.destinationName = "My map"
    assert rasters(load("combine", sample | {"OUTPUT": output})) == ["My map, 12:00"]


def test_a_blank_cell_of_the_batch_dialog_is_no_output(load, run, sample):
    blank = QgsProcessingOutputLayerDefinition("", QgsProject.instance())
    assert list(run("importradar", INPUT=sample["RADAR"], SITES=blank)) == ["OUTPUT"]
    layers = load("combine", sample | {"OUTPUT": "TEMPORARY_OUTPUT", "RATE": blank})
    assert len(rasters(layers)) == 1


def timeless(name):
    return re.sub(r"^[-\d: ]+ UTC, |, \d\d:\d\d$", "", name)


def tree(group=None):
    """Names without their times, with a mark on what is unticked."""
    return [
        {timeless(node.name()): tree(node)}
        if isinstance(node, QgsLayerTreeGroup)
        else timeless(node.name()) + " (off)" * (not node.isVisible())
        for node in (group or QgsProject.instance().layerTreeRoot()).children()
    ]


def preselected(provider, name):
    algorithm = provider.algorithm(name).create()
    assert algorithm.createCustomParametersWidget(None) is None
    layers = QgsProject.instance().mapLayers()
    return {
        item.name(): timeless(layers[item.defaultValueForGui()].name()).partition(" (")[0]
        for item in algorithm.parameterDefinitions()
        if item.type() == "raster" and item.defaultValueForGui()
    }


def test_the_tutorials_layers_and_dialog(load, provider):
    layers = load("sampledata", dict.fromkeys(("RADAR", "INFRARED"), "TEMPORARY_OUTPUT"))
    *_, radar, infrared = (
        node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers()
    )
    outputs = dict.fromkeys(("SOURCE", "FLAGS", "RATE", "OUTPUT"), "TEMPORARY_OUTPUT")
    load("combine", {"RADAR": radar, "SATELLITE": infrared} | outputs)
    results = [
        "Marks",
        "Combined rain (mm/h)",
        "Combined rain (off)",
        "Source of each pixel (off)",
    ]
    assert tree() == [
        "Outlines",
        {"Combined rain (mm/h)": [*results, "Echo flags (off)"]},
        {
            "Sample data (synthetic)": [
                "Radar composite (synthetic) (off)",
                "Infrared temperature (synthetic) (off)",
            ]
        },
    ]
    assert layers["Outlines"].featureCount() > 100
    assert preselected(provider, "combine") == {
        "RADAR": "Radar composite",
        "SATELLITE": "Infrared temperature",
    }


def test_a_map_that_is_replaced_in_the_background_gets_its_new_stripes(load, run, tif, tmp_path):
    def inputs(blind_rows, hour):
        radar, items = (
            np.ones((40, 40), "f4"),
            {"unit": "mm/h", "TIME_UTC": f"2024-01-01T{hour}:00Z"},
        )
        satellite = tif(radar, **items)
        radar[:blind_rows] = NAN
        return {
            "RADAR": tif(radar, **items),
            "SATELLITE": satellite,
            "OUTPUT": str(tmp_path / "a.tif"),
        }

    project = QgsProject.instance()
    load("combine", inputs(10, 10))
    for hour, blind_rows in enumerate([30, 5, 20] * 4, 11):
        run.in_background("combine", project=project, **inputs(blind_rows, hour))
        (group,) = project.layerTreeRoot().findGroups()
        (shape,) = group.children()[0].layer().getFeatures("part = 'guess'")
        assert shape.geometry().area() == pytest.approx(blind_rows * 40 * 4000**2)
        assert (project.count(), group.name()[11:16]) == (3, f"{hour}:00")

    group.setName("Mine")
    run.in_background("combine", project=project, **inputs(10, 10))
    assert group.name() == "Mine"


def test_a_map_that_loads_again_leaves_its_old_groups_name(load, tif, tmp_path):
    for hour in (10, 11):
        radar, rain = (tif([[1]], unit="mm/h", TIME_UTC=f"2024-01-01T{hour}:00Z") for _ in "ab")
        outputs = {"RATE": str(tmp_path / "a.tif")}
        outputs |= dict.fromkeys(("OUTPUT", "FLAGS"), "TEMPORARY_OUTPUT")
        load("combine", {"RADAR": radar, "SATELLITE": rain} | outputs)
    groups = QgsProject.instance().layerTreeRoot().findGroups()
    assert [group.name()[11:16] for group in groups] == ["11:00", "10:00"]


def test_stripes_show_even_if_their_file_cannot_be_written(load, sample, tmp_path):
    (tmp_path / "a.cover.geojson").mkdir()
    layers = load("combine", sample | {"OUTPUT": str(tmp_path / "a.tif")})
    assert layers["Marks"].featureCount() == 3


def test_the_satellites_rain_over_a_fading_radar_is_a_guess_too(run, sample):
    given = {"RADAR": sample["RADAR"], "SATELLITE": run("sampledata", INFRARED=...)["INFRARED"]}
    out = run("combine", **given, RATE=..., SOURCE=..., CLEANED=...)
    radar_mmh = LevelTable().to_mmh(read(out["CLEANED"]), Unit(metadata(out["CLEANED"])["UNITS"]))
    is_raised, is_doubled = read(out["SOURCE"]) == 3, read(out["RATE"]) > 2.001 * radar_mmh
    guess_pc = GuessMap.of_file(out["RATE"]).at(*map(np.arange, radar_mmh.shape))
    assert np.mean(guess_pc[is_raised & is_doubled] == 75) > 0.8
    assert np.mean(guess_pc[is_raised & ~is_doubled] == 0) > 0.8


def test_an_archives_frames_are_one_collapsed_group_that_does_not_darken(load, tif, tmp_path):
    for minute in ("00", "10"):
        tif([[1, NAN]], unit="mm/h", TIME_UTC=f"2024-01-01T12:{minute}Z")
    files = {"RADAR_FILES": str(tmp_path / "*.tif"), "WITHOUT_SATELLITE": True}
    layers = load("processarchive", files | {"OUTPUT": str(tmp_path / "a")})
    first = layers["12:00 Radar only"]
    *_, group = QgsProject.instance().layerTreeRoot().children()
    frames = [node for node in group.children() if node.name().endswith("Radar only")]
    assert (len(frames), group.isExpanded()) == (2, False)
    assert len(list(layers["Marks"].getFeatures("part = 'missing'"))) == 4  # two at other times
    assert colours(first)[1] >> 24 == 0
    assert QgsProject.instance().timeSettings().timeStep() == 10


def test_legends_keep_their_colours_apart_and_show_no_absurd_rate():
    def palette(legend, unit):
        return {entry.colour for entry in legend(unit, LevelTable())} - {CLEAR}

    assert not palette(class_legend, Unit.FLAGS) & palette(class_legend, Unit.SOURCE)
    assert not palette(range_legend, Unit.PERCENT) & palette(range_legend, Unit.RATE)
    assert range_legend(Unit.RATE, LevelTable())[-1].label == "≥ 100 mm/h"
    assert class_legend(Unit.LEVELS, LevelTable())[-1].label == "11: ≥ 72 dBZ, likely hail"


def test_no_report_is_announced_when_there_is_none(provider, sample):
    algorithm = provider.algorithm("combine").create()
    for report in (None, "TEMPORARY_OUTPUT"):
        algorithm.checkParameterValues(
            sample | {"OUTPUT": "a.tif", "REPORT": report}, QgsProcessingContext()
        )
        assert algorithm.hasHtmlOutputs() == bool(report)
