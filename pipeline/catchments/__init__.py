"""The rain over areas, from one total or from an archive."""
