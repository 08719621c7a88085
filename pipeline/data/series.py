"""The synthetic scene over three hours, with gauges and catchments: something to archive."""

from __future__ import annotations

import json
from datetime import timedelta
from pathlib import Path

import numpy as np

from ...basics.times import HOUR, iso
from ...rasters import crs
from ...rasters.grid import Grid
from ...rasters.staging import make_folder
from ..run import Run, save
from . import sample

_HOURS = 3
_STEP_MIN = 15
_GAUGES = 60
_GAUGE_BOX_DEG = ((-8.7, 41.0), (-6.0, 43.3))
_GAUGE_GAIN = 1.4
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
    """Write radar/, infrared/, the gauges' tables and catchments.geojson."""
    grid = sample.sample_grid()
    truths_mmh = []
    for step in range(_HOURS * 60 // _STEP_MIN + 1):
        parent.tick()
        scene = sample.scene(grid, step)
        time = sample.TIME + timedelta(minutes=step * _STEP_MIN)
        truths_mmh.append(scene["TRUTH"])
        paths = {
            name: folder / name.lower() / f"{time:%Y%m%d%H%M}.tif" for name in ("RADAR", "INFRARED")
        }
        for path in paths.values():
            make_folder(path.parent)
        with Run({name: str(path) for name, path in paths.items()}) as run:
            sample.write_scene(run, grid, scene, time)
    for name, lines in _gauge_tables(grid, np.array(truths_mmh)).items():
        save(folder / name, "\n".join([*lines, ""]).encode())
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


def _gauge_tables(grid: Grid, truths_mmh: np.ndarray) -> dict[str, list[str]]:
    """Return the gauges as one tidy table, and as a service might publish them.

    They catch more than the radar sees, and the wettest is stuck at zero.
    """
    places_deg = np.random.RandomState(0).uniform(*_GAUGE_BOX_DEG, (_GAUGES, 2)).round(3)
    rows, cols = grid.locate(places_deg[:, 0], places_deg[:, 1], crs.LON_LAT).astype(int)
    steps_mmh = (truths_mmh[1:, rows, cols] + truths_mmh[:-1, rows, cols]) / 2
    hours_mm = _GAUGE_GAIN * steps_mmh.reshape(_HOURS, -1, _GAUGES).mean(1)
    hours_mm[:, hours_mm.sum(0).argmax()] = 0
    places = {f"G{n:02}": f"{lon},{lat}" for n, (lon, lat) in enumerate(places_deg.tolist(), 1)}
    readings = [
        (name, sample.TIME + hour * HOUR, round(mm, 1))
        for hour, readings_mm in enumerate(hours_mm.tolist(), 1)
        for name, mm in zip(places, readings_mm)
    ]
    tidy = (f"{name},{places[name]},{iso(end)},{mm}" for name, end, mm in readings)
    local = (f"{name};{end + 2 * HOUR:%d/%m/%Y;%H:%M};{10 * mm:.0f}" for name, end, mm in readings)
    return {
        "gauges.csv": ["id,lon,lat,end,mm", *tidy],
        "stations.csv": ["code,longitude,latitude", *map(",".join, places.items())],
        "readings.txt": ["Synthetic readings", "Station;Date;Local time;RR (0.1 mm)", *local],
    }
