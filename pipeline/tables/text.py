"""A table file's text, within limits that are far above real use."""

from __future__ import annotations

import gzip
import math
import zlib
from typing import IO, Any

from ...basics.errors import InputError
from ...basics.language import tr
from ...rasters.calls import damaged

GZIP_MARK = b"\x1f\x8b"
_MOST_MB = 500
_CHUNK_BYTES = 2**20
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]
_ENCODINGS += ["cp1252"]


def read_utf8(path: str, is_packed: bool, has_lines: bool = True) -> bytes:
    """Return a text file's content in UTF-8, whichever of our encodings it is in."""
    from charset_normalizer import from_bytes  # slow to import, and only tables need it

    opener: Any = gzip.open if is_packed else open
    try:
        with opener(path, "rb") as file:
            content = _limited(file, has_lines)
    except (OSError, EOFError, zlib.error) as error:
        raise damaged(error) from None
    # The library rejects and ranks by how usual the words look, which names like Łódź defeat.
    matches = from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf)
    sure = (it for it in matches if it.bom or (it.encoding == "utf_8" and not content.isascii()))
    text = next(sure, matches.best())
    if text is None:
        raise InputError(tr("The file is not text that RainSat can read. Save it as UTF-8."))
    return str(text).removeprefix("\ufeff").encode()


def _limited(file: IO[bytes], has_lines: bool) -> bytes:
    chunks = []
    while chunk := file.read(_CHUNK_BYTES):
        chunks.append(chunk)
        if has_lines and len(chunk) == _CHUNK_BYTES and not (b"\n" in chunk or b"\r" in chunk):
            raise InputError(tr("A line is over 1 MB long. Give a table with a row on each line."))
        if len(chunks) > _MOST_MB:
            text = tr("The table is over {most} MB. Split it, such as by year.", most=_MOST_MB)
            raise InputError(text)
    return b"".join(chunks)
