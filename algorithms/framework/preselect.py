"""Opening a dialog with the layers that fit. QGIS would put the active layer in every input."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from qgis.core import QgsProcessingAlgorithm, QgsProject, QgsRasterLayer

from ...basics.errors import InputError
from ...basics.log import Log
from ...basics.times import DEFAULT_MAX_GAP_MIN, too_far_apart
from ...core.units import CLOUD_TYPES, RAIN_UNITS, TEMPERATURES, Unit
from ...rasters.field import open_field
from ...rasters.info import Info, Sensor
from ...rasters.source import Source
from .parameters import Parameter

_MOST_LAYERS = 40  # each is opened to see what it holds
_VAPOUR = re.compile(r"vapou?r|(?<![a-z])wv(?![a-z])", re.IGNORECASE)


def preselect(algorithm: QgsProcessingAlgorithm) -> None:
    inputs = {
        item.name(): item for item in algorithm.parameterDefinitions() if item.type() == "raster"
    }
    infos = dict(islice(_described_layers(), _MOST_LAYERS)) if inputs else {}
    chosen: dict[str, Info] = {}
    for name, definition in inputs.items():  # in the dialog's order, so the radar sets the time
        is_optional = definition.flags() & Parameter.Flag.FlagOptional
        for layer_id, info in infos.items():
            if _fits(name, info, bool(is_optional), chosen) and _is_in_time(info, chosen):
                definition.setGuiDefaultValueOverride(layer_id)
                chosen[name] = info
                break


def _fits(name: str, info: Info, is_optional: bool, chosen: Mapping[str, Info]) -> bool:
    """An optional input is filled only where leaving it empty would waste what is on the map."""
    is_infrared = info.unit in TEMPERATURES and not info.is_water_vapour
    is_rate = info.unit in RAIN_UNITS and info.sensor is Sensor.SATELLITE
    is_signal = info.unit in (Unit.PERCENT, *CLOUD_TYPES)
    if name == "RADAR":
        is_radar = info.sensor is Sensor.RADAR or (not info.sensor and info.unit is Unit.DBZ)
        return is_radar and info.unit in RAIN_UNITS and not is_optional
    if name == "PROBABILITY" and is_optional:
        return is_signal and ("SATELLITE" not in chosen or chosen["SATELLITE"].unit in RAIN_UNITS)
    return {
        "PROBABILITY": is_signal or is_infrared,
        "SATELLITE": (is_optional and is_infrared)
        or (is_rate and not (is_optional and info.is_calibrated)),
        "INFRARED": is_infrared,
        "WATER_VAPOUR": info.is_water_vapour,
        "PROXIMITY": info.unit is Unit.INDEX and not is_optional,
        "RAIN": bool(info.period) and info.unit is Unit.RATE and not is_optional,
        "ESTIMATE": info.unit in RAIN_UNITS,
    }.get(name, False)


def _is_in_time(info: Info, chosen: Mapping[str, Info]) -> bool:
    return not any(
        info.time and other.time and too_far_apart(info.time, other.time, DEFAULT_MAX_GAP_MIN)
        for other in chosen.values()
    )


def _described_layers() -> Iterator[tuple[str, Info]]:
    """From the top of the Layers panel down, less the frames of an archive."""
    for node in QgsProject.instance().layerTreeRoot().findLayers():
        layer = node.layer()
        if isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal":
            source = Source(layer.source())
            if os.path.isfile(source.path) and not Path(source.path).name.startswith("combined_2"):
                with suppress(InputError), open_field(source, "", Log()) as field:
                    is_named = bool(_VAPOUR.search(f"{layer.name()} {Path(source.path).name}"))
                    is_vapour = field.info.is_water_vapour or (
                        is_named
                        and field.info.unit in TEMPERATURES
                        and not field.info.wavelength_um
                    )
                    yield layer.id(), replace(field.info, is_water_vapour=is_vapour)
