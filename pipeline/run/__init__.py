"""Running a job: its tiles, its log, and outputs that appear whole or not at all."""

from .run import CORES, Monitor, Output, Picture, Results, Rows, Run, Tile, copy, save

__all__ = [
    "CORES",
    "Monitor",
    "Output",
    "Picture",
    "Results",
    "Rows",
    "Run",
    "Tile",
    "copy",
    "save",
]
