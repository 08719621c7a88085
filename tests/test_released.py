"""What users have written or stored against a release. Add to this; never change it."""

import importlib
import inspect
import json
from pathlib import Path

import pytest

from rainsat.pipeline.archive.cycles import fingerprint
from rainsat.pipeline.archive.inventory import Entry, Inventory
from rainsat.pipeline.combine import CombineSettings
from rainsat.pipeline.run import Run
from rainsat.rasters.source import Source
from support import close, metadata, read


def test_ids_parameters_choices_and_outputs(provider):
    for name, released in json.loads(
        Path(__file__).with_name("released.json").read_bytes()
    ).items():
        algorithm = provider.algorithm(name)
        assert set(released["parameters"].split(",")) <= {
            p.name() for p in algorithm.parameterDefinitions()
        }
        assert set(released["outputs"].split(",")) <= {
            o.name() for o in algorithm.outputDefinitions()
        }
        for parameter in algorithm.parameterDefinitions():  # or a saved model fails its check
            is_optional = parameter.flags() & parameter.Flag.FlagOptional
            assert is_optional or parameter.name() in released["required"].split(",")
        for parameter, options in released["choices"].items():
            assert "|".join(algorithm.parameterDefinition(parameter).options()).startswith(options)


@pytest.mark.parametrize(
    ("name", "members"),
    [
        ("provider.register", ""),
        ("core.errors.InputError", ""),
        ("basics.errors.InputError", ""),
        ("core.levels.LevelTable", "edges_dbz"),
        ("core.proximity.Rings", "inner_km outer_km"),
        ("core.sites.Site", "code lon_deg lat_deg range_km name"),
        ("core.units.Unit", "LEVELS RATE DBZ"),
        (
            "pipeline.combine.combine",
            "run radar probability satellite settings water_vapour visible previous",
        ),
        (
            "pipeline.combine.CombineSettings",
            "echoes proximity smoothing radar_unit max_gap_min plain_overlay extent",
        ),
        ("pipeline.echoes.EchoSettings", "signal threshold window_km missing_is_clear clutter_map"),
        ("pipeline.proximity.ProximitySettings", "sites network rings keep_far"),
        ("pipeline.run.Run", "outputs monitor threads tile_px log"),
        ("pipeline.signal.Signal", "ABOVE_ZERO PERCENT RAIN_RATE CLOUD_TYPE INFRARED"),
        ("pipeline.smoothing.SmoothingSettings", "satellite_unit levels"),
        ("pipeline.inputs.signal.Signal", ""),
        ("pipeline.steps.echoes.EchoSettings", ""),
        ("pipeline.steps.proximity.ProximitySettings", ""),
        ("pipeline.steps.smoothing.SmoothingSettings", ""),
        ("arrays.remove_ground_echoes", "levels signal window_px"),
        ("arrays.proximity_index", "distance_km"),
        ("arrays.smooth_edges", "radar_levels satellite_levels index"),
        ("pipeline.archive.process.process_archive", "run files folder settings"),
        (
            "pipeline.archive.planning.ArchiveSettings",
            "combine rates total cycle_min scheduler without_satellite keep_days "
            "motion gauges flags",
        ),
        ("pipeline.archive.period_total.period_total", "run folder choice last adjusted"),
        ("pipeline.archive.periods.Choice", "start end step"),
        ("pipeline.gauges.adjust.adjust_to_gauges", "run rain table"),
        ("pipeline.gauges.layout.Gauges", "table rain_column stations station_column time_columns"),
        ("pipeline.catchments.areas.rain_over_areas", "run rain areas settings"),
        ("pipeline.catchments.areas.AreaSettings", "choice threshold_mm thresholds adjusted"),
        ("pipeline.catchments.area_files.read_areas", "path name_field"),
        ("rasters.grid.Extent", "west south east north crs_wkt"),
        (
            "rasters.source.Source",
            "uri band variable crs_wkt open_options use_own_nodata nodata_ranges gain offset "
            "missing_code dry_code sum_min time",
        ),
    ],
)
def test_public_python_names_and_the_order_of_their_fields(name, members):
    module, _, last = name.rpartition(".")
    thing = getattr(importlib.import_module(f"rainsat.{module}"), last)
    found = getattr(thing, "__members__", None) or inspect.signature(thing).parameters
    assert list(found)[: len(members.split())] == members.split()


def test_a_raster_of_format_1(run, tif):
    items = {
        "FORMAT": "1",
        "UNITS": "levels",
        "SENSOR": "radar",
        "TIME": "2024-01-01T12:00:00Z",
        "PERIOD": "2024-01-01T11:00:00Z/2024-01-01T12:00:00Z",
        "RADARS": "a,b",
        "SITES": '[["a", -4.0, 40.0, null, "A"], ["b", -3.0, 41.0, 150.0, ""]]',
        "LEVELS_DBZ": "10, 40",
    }
    stored = tif([[0, 2]], **{f"RAINSAT_{name}": text for name, text in items.items()})
    assert (
        items.items()
        <= metadata(
            run("removegroundechoes", RADAR=stored, PROBABILITY=tif([[1, 1]]))["OUTPUT"]
        ).items()
    )


def test_a_rain_model_of_version_1(run, tif, tmp_path):
    table = {
        "eq_pc": 35,
        "pixels": 9,
        "rainy_pixels": 3,
        "axes": [{"start": 200, "step": 50, "cells": 2}],
    }
    table |= {"probability_pc": [70, 5], "rate_mmh": [2.5, 0]}
    model = {
        "format": "rainsat rain model",
        "version": 1,
        "rain_threshold_mmh": 0.2,
        "infrared": table,
        "day": None,
    }
    (tmp_path / "m.json").write_text(json.dumps(model))
    out = run("estimaterain", MODEL=tmp_path / "m.json", INFRARED=tif([[220, 280]]), RATE=...)
    close([read(out["PROBABILITY"]), read(out["RATE"])], [[[70, 5]], [[2.5, 0]]])


def test_an_archives_fingerprint_survives_an_update():
    # If this changes, every stored cycle is made again.
    assert fingerprint([Entry(Source("a"), "0")], CombineSettings(), "").startswith(
        "6c1f32114b4e408c"
    )


def test_an_inventory_of_version_1(tmp_path):
    radar = tmp_path / "in" / "a"
    radar.parent.mkdir()
    radar.write_text("not opened, because the inventory knows it")
    known = {
        "stamp": ["", [radar.stat().st_size, radar.stat().st_mtime_ns]],
        "files": [str(radar)],
        "digest": "d",
        "times": ["2024-01-01T12:00:00Z"],
    }
    (tmp_path / "inventory.json").write_text(
        json.dumps({"version": 1, "files": {str(radar): known}})
    )
    (entry,) = Inventory(tmp_path).scan(Run({}), Source(str(radar)), "RADAR_FILES")
    assert (entry.digest, entry.time.hour) == ("d", 12)
