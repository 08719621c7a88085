"""QGIS without its window, with Processing and RainSat ready."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from qgis.core import QgsApplication


@contextmanager
def qgis_processing() -> Iterator[ModuleType]:
    """Yields the `processing` module."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = QgsApplication([], False)
    application.initQgis()
    sys.path.append(os.path.join(application.pkgDataPath(), "python", "plugins"))
    import processing

    from rainsat.provider import register

    register()
    try:
        yield processing
    finally:
        application.exitQgis()
