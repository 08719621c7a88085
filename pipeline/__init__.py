"""Whole jobs from files to files, for the algorithms and for cluster workers. No QGIS."""

import sys

from .inputs import signal
from .steps import echoes, proximity, smoothing

# The public import paths of the settings, as rainsat.pipeline.echoes.
for _module in (echoes, proximity, signal, smoothing):
    sys.modules[f"{__name__}.{_module.__name__.rpartition('.')[2]}"] = _module
