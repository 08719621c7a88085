"""Opening a dialog with the layers that fit. QGIS would put the active layer in every input."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from qgis.core import QgsLayerTreeLayer, QgsProcessingAlgorithm, QgsProject

from ...basics.errors import InputError
from ...basics.log import Log
from ...basics.times import DEFAULT_MAX_GAP_MIN, too_far_apart
from ...core.units import CLOUD_TYPES, RAIN_UNITS, TEMPERATURES, Unit
from ...rasters.field import open_field
from ...rasters.info import Info, Sensor, optional_items
from ...rasters.source import Source
from .declare import Parameter

MADE_FROM = "rainsat/made_from"  # a result's custom property: its raster inputs, by parameter
_MOST_LAYERS = 40  # each is opened to see what it holds
_VAPOUR = re.compile(r"vapou?r|(?<![a-z])wv(?![a-z])", re.IGNORECASE)


def preselect(algorithm: QgsProcessingAlgorithm) -> None:
    inputs = {
        item.name(): item for item in algorithm.parameterDefinitions() if item.type() == "raster"
    }
    nodes = QgsProject.instance().layerTreeRoot().findLayers() if inputs else []
    found = list(described(node for node in nodes if not _path(node).name.startswith("combined_2")))
    cleaned = {node.layerId() for node, _ in found if "SIGNAL" in optional_items(_path(node))}
    found.sort(key=lambda pair: (not pair[0].isVisible(), pair[0].layerId() not in cleaned))
    if algorithm.parameterDefinition("ECHO_RULE"):  # which wants the radar before any cleaning
        found.sort(key=lambda pair: pair[0].layerId() in cleaned)
    infos = {node.layerId(): info for node, info in found}
    chosen: dict[str, Info] = {}
    radar_id = ""
    for name, definition in inputs.items():  # in the dialog's order, so the radar sets the time
        is_optional = bool(definition.flags() & Parameter.Flag.FlagOptional)
        fitting = (
            layer_id
            for layer_id, info in infos.items()
            if _fits(name, info, is_optional, chosen) and _is_in_time(info, chosen)
        )
        layer_id = next(fitting, "")
        if layer_id:
            definition.setGuiDefaultValueOverride(layer_id)
            chosen[name] = infos[layer_id]
        if name == "RADAR":
            radar_id = layer_id
    if "PROXIMITY" in inputs and radar_id in cleaned:
        _offer_images_of_step_1(inputs, radar_id, "SATELLITE" in chosen)


def _offer_images_of_step_1(inputs: Mapping[str, Parameter], radar_id: str, has_rain: bool) -> None:
    """Offer the files that cleaned this radar. They need not be on the map."""
    project = QgsProject.instance()
    used = json.loads(project.mapLayer(radar_id).customProperty(MADE_FROM) or "{}")
    if "PROBABILITY" in used and not has_rain:
        used.setdefault("SATELLITE", used["PROBABILITY"])
    layer_ids = {layer.source(): layer.id() for layer in project.mapLayers().values()}
    for name in {"SATELLITE", "WATER_VAPOUR"} & used.keys() & inputs.keys():
        inputs[name].setGuiDefaultValueOverride(layer_ids.get(used[name], used[name]))


def _fits(name: str, info: Info, is_optional: bool, chosen: Mapping[str, Info]) -> bool:
    """Tell whether a layer suits an input. An optional one takes it only if it would be wasted."""
    is_infrared = info.unit in TEMPERATURES and not info.is_water_vapour
    is_rate = info.unit in RAIN_UNITS and info.sensor is Sensor.SATELLITE
    is_signal = info.unit in (Unit.PERCENT, *CLOUD_TYPES)
    if name == "RADAR":
        is_radar = info.sensor is Sensor.RADAR or not (info.sensor or info.title)  # or not ours
        return is_radar and info.unit in RAIN_UNITS and not is_optional
    has_image = "SATELLITE" in chosen and chosen["SATELLITE"].unit in TEMPERATURES
    return {
        "PROBABILITY": (is_signal and not has_image) or (is_infrared and not is_optional),
        "SATELLITE": is_infrared or (is_rate and not (is_optional and info.is_calibrated)),
        "INFRARED": is_infrared,
        "WATER_VAPOUR": info.is_water_vapour and (has_image or "INFRARED" in chosen),
        "PROXIMITY": info.unit is Unit.INDEX and not is_optional,
        "RAIN": bool(info.period) and info.unit is Unit.RATE and not is_optional,
        "ESTIMATE": info.unit in RAIN_UNITS,
    }.get(name, False)


def _is_in_time(info: Info, chosen: Mapping[str, Info]) -> bool:
    return not any(
        info.time and other.time and too_far_apart(info.time, other.time, DEFAULT_MAX_GAP_MIN)
        for other in chosen.values()
    )


def described(nodes: Iterable[QgsLayerTreeLayer]) -> Iterator[tuple[QgsLayerTreeLayer, Info]]:
    """Yield the first few raster files among these layers, each with what it declares."""
    for node in islice((node for node in nodes if os.path.isfile(_path(node))), _MOST_LAYERS):
        with suppress(InputError), open_field(Source(node.layer().source()), "", Log()) as field:
            info = field.info
            is_named = _VAPOUR.search(f"{node.name()} {_path(node).name}")
            if is_named and info.unit in TEMPERATURES and not info.wavelength_um:
                info = replace(info, is_water_vapour=True)
            yield node, info


def _path(node: QgsLayerTreeLayer) -> Path:
    is_file = node.layer() and node.layer().providerType() == "gdal"
    return Path(Source(node.layer().source()).path if is_file else "")
