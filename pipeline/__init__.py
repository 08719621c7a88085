"""Whole jobs from files to files, for the algorithms and for cluster workers. No QGIS."""
