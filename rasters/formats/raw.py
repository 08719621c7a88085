"""A file as bytes, for the readers of formats that GDAL does not know."""

from typing import NamedTuple


class RawFile(NamedTuple):
    path: str
    head: bytes  # its first 4 kB
