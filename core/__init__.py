"""The science: NumPy and SciPy on arrays, with no GDAL and no QGIS."""
