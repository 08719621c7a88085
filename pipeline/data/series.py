"""The synthetic scene over three hours, with gauges and catchments: something to archive."""

from __future__ import annotations

import json
from datetime import timedelta
from pathlib import Path

import numpy as np

from ...basics.times import iso
from ...rasters import crs
from ...rasters.grid import Grid
from ...rasters.staging import make_folder
from ..run import Run, save
from . import sample

_HOURS, _STEP_MIN = 3, 15
_GAUGES, _GAUGE_BOX_DEG, _GAUGE_GAIN = 60, ((-8.7, 41.0), (-6.0, 43.3)), 1.4
_CATCHMENTS_DEG = {  # invented, like the weather
    "North basin": [(-8.4, 42.7), (-7.6, 42.6), (-7.1, 43.0), (-7.5, 43.4), (-8.2, 43.2)],
    "Middle basin": [(-8.7, 41.9), (-7.7, 41.8), (-7.2, 42.3), (-7.6, 42.6), (-8.4, 42.7)],
    "East basin": [
        (-7.2, 42.3),
        (-6.9, 41.7),
        (-6.0, 41.8),
        (-5.9, 42.7),
        (-7.1, 43.0),
        (-7.6, 42.6),
    ],
}


def create_series(parent: Run, folder: Path) -> None:
    """Writes radar/, infrared/, gauges.csv and catchments.geojson."""
    grid, truths_mmh = sample.sample_grid(), []
    for step in range(_HOURS * 60 // _STEP_MIN + 1):
        parent.tick()
        scene, time = sample.scene(grid, step), sample.TIME + timedelta(minutes=step * _STEP_MIN)
        truths_mmh.append(scene["TRUTH"])
        paths = {
            name: folder / name.lower() / f"{time:%Y%m%d%H%M}.tif" for name in ("RADAR", "INFRARED")
        }
        for path in paths.values():
            make_folder(path.parent)
        with Run({name: str(path) for name, path in paths.items()}) as run:
            sample.write_scene(run, grid, scene, time)
    save(folder / "gauges.csv", _gauge_table(grid, np.array(truths_mmh)).encode())
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[*ring, ring[0]]]},
        }
        for name, ring in _CATCHMENTS_DEG.items()
    ]
    save(
        folder / "catchments.geojson",
        json.dumps({"type": "FeatureCollection", "features": features}).encode(),
    )


def _gauge_table(grid: Grid, truths_mmh: np.ndarray) -> str:
    """They catch more than the radar sees, and the wettest is stuck at zero."""
    places_deg = np.random.RandomState(0).uniform(*_GAUGE_BOX_DEG, (_GAUGES, 2)).round(3)
    rows, cols = grid.locate(places_deg[:, 0], places_deg[:, 1], crs.LON_LAT).astype(int)
    steps_mmh = (truths_mmh[1:, rows, cols] + truths_mmh[:-1, rows, cols]) / 2
    hours_mm = _GAUGE_GAIN * steps_mmh.reshape(_HOURS, -1, _GAUGES).mean(1)
    hours_mm[:, hours_mm.sum(0).argmax()] = 0
    lines = [
        f"G{number:02},{lon_deg},{lat_deg},{iso(sample.TIME + timedelta(hours=hour))},{mm:.1f}"
        for hour, readings_mm in enumerate(hours_mm, 1)
        for number, ((lon_deg, lat_deg), mm) in enumerate(zip(places_deg, readings_mm), 1)
    ]
    return "\n".join(["id,lon,lat,end,mm", *lines, ""])
