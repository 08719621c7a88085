"""Inputs and settings as plain JSON values, for the record that each output carries."""

from __future__ import annotations

import hashlib
import math
from dataclasses import fields, is_dataclass
from datetime import datetime
from enum import Enum
from pathlib import Path
from typing import Any

from ...basics.times import iso
from ...rasters.shapes import Polygons
from ...rasters.source import Source

# Marks a setting that is left out at its default, so that earlier archives keep their fingerprints.
ADDED_LATER = {"added": "after release 1.0"}
_NO_OVERRIDES = (
    "uri",
    "label",
    "serves_min",
    "channel_um",
    "near_time",
    "keeps_sum",
    "follows_example",
)


def describe(value: Any) -> Any:
    """Return a value as JSON, less what is unset, and less folders: outputs travel far."""
    if isinstance(value, Source):
        overrides = {
            field.name: getattr(value, field.name)
            for field in fields(value)
            if field.name not in _NO_OVERRIDES and getattr(value, field.name) != field.default
        }
        named = {"file": Path(value.path).name, "variable": value.wanted_variable or None}
        return describe(named | overrides)
    if isinstance(value, Polygons):
        content = b"".join([*value.shapes_wkb, value.crs_wkt.encode()])
        return {"polygons": len(value.shapes_wkb), "digest": hashlib.sha256(content).hexdigest()}
    if is_dataclass(value):
        return describe(
            {
                field.name: getattr(value, field.name)
                for field in fields(value)
                if not (
                    field.metadata == ADDED_LATER and getattr(value, field.name) == field.default
                )
            }
        )
    if isinstance(value, dict):
        return {key: describe(item) for key, item in value.items() if item is not None}
    if isinstance(value, (tuple, list)):
        return [describe(item) for item in value]
    if isinstance(value, Enum):
        return value.name.lower()
    if isinstance(value, datetime):
        return iso(value)
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
