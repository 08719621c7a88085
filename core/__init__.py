"""The science: NumPy and SciPy on arrays, with no GDAL and no QGIS."""

import sys

from ..basics import errors

sys.modules[f"{__name__}.errors"] = errors  # the public import path of InputError
