"""Running a job: its tiles, its log, and outputs that appear whole or not at all."""

from .run import (
    CORES,
    REGIONAL_PX,
    Monitor,
    Output,
    Picture,
    Quiet,
    Results,
    Rows,
    Run,
    Tile,
    copy,
    save,
)

__all__ = [
    "CORES",
    "REGIONAL_PX",
    "Monitor",
    "Output",
    "Picture",
    "Quiet",
    "Results",
    "Rows",
    "Run",
    "Tile",
    "copy",
    "save",
]
