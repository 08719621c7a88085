"""Grids, alignment, reading and writing through GDAL, with no QGIS."""
