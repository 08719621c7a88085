"""Where a layer is stored, so that an output cannot take an input's place."""

from __future__ import annotations

import os
from pathlib import Path

from osgeo import ogr
from qgis.core import QgsDataSourceUri, QgsProviderRegistry

_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg")


def files_of(uri: str) -> list[str]:
    """Return the files that hold a layer, if any do."""
    path = _parts(uri).get("path") or ""
    if path.lower().endswith(".shp"):
        return [path, *(str(Path(path).with_suffix(ending)) for ending in _SHAPEFILE_PARTS)]
    return [path]


def is_same(destination: str, uri: str) -> bool:
    """Tell whether a destination such as ogr:dbname='a.gpkg' table="b" is this layer's table."""
    provider, _, rest = destination.partition(":")
    target = QgsDataSourceUri(rest)
    if provider != "ogr":
        return bool(target.table()) and _address(target) == _address(QgsDataSourceUri(uri))
    parts = _parts(uri)
    written = target.database() or rest.partition("|")[0]
    read = parts.get("path") or ""
    if not (os.path.isfile(written) and os.path.isfile(read) and os.path.samefile(written, read)):
        return False
    if not target.table():  # then the whole file is replaced
        return True
    name = parts.get("layerName") or _layer_name(read, parts.get("layerId") or 0)
    return bool(target.table().lower() == name.lower())


def _parts(uri: str) -> dict[str, str]:
    provider = "delimitedtext" if uri.startswith("file:") else "ogr"
    return dict(QgsProviderRegistry.instance().decodeUri(provider, uri))


def _address(uri: QgsDataSourceUri) -> tuple[str, ...]:
    return uri.service(), uri.host(), uri.database(), uri.schema(), uri.table()


def _layer_name(path: str, number: int | str) -> str:
    dataset = ogr.Open(path)
    return str(dataset.GetLayer(int(number)).GetName())
