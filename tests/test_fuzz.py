"""Our own parsers, fed damaged input: nothing but a clear error may come out.

RAINSAT_FUZZ_ROUNDS makes it a long search.
"""

import os
import random
from contextlib import suppress
from datetime import datetime, timezone

import builders
import numpy as np
import pytest

from benchmarks.bucket import opera_key
from rainsat.basics.errors import InputError
from rainsat.basics.log import Log
from rainsat.basics.times import parse_time, time_in_name
from rainsat.pipeline.gauges.layout import Gauges
from rainsat.pipeline.gauges.readings import Readings
from rainsat.pipeline.inputs.sites import read_sites
from rainsat.pipeline.opendata import buckets
from rainsat.pipeline.opendata.feeds import REGIONS
from rainsat.pipeline.run import Run
from rainsat.pipeline.tables.files import TableFile
from rainsat.rasters.field import open_field
from rainsat.rasters.formats.cf_time import to_times
from rainsat.rasters.source import Source

ROUNDS = int(os.environ.get("RAINSAT_FUZZ_ROUNDS", 150))
NOON = datetime(2024, 1, 1, 12, tzinfo=timezone.utc)
ODD = [*(bytes([code]) for code in b'\0\n -.:,;"<>09e'), b"9999", b"nan", b"inf", "²٣".encode()]
PGM = (
    b"P5\n# radar KOR 1 21.6 60.1\n# obstime 201609281540\n# param CorrectedReflectivity\n"
    b"# type stereographic\n# centrallongitude 25\n# centrallatitude 90\n# truelatitude 60\n"
    b"# bottomleft 18.6 57.9\n# topright 34.9 69.0\n2 2\n255\n\0\x60\xff\x70"
)


def times(content, _):
    text = content.decode("utf-8", "replace")
    time_in_name(text)
    to_times([1.5], *[*text.split("|"), ""][:2], Log())
    with suppress(ValueError):  # which is its clear error
        parse_time(text.partition("since ")[2].partition("|")[0])


def raster(content, folder):
    (folder / "file").write_bytes(content)
    with open_field(Source(str(folder / "file")), "INPUT", Log()) as field:
        field.read(field.grid.window)


def gauges(content, folder):
    (folder / "file").write_bytes(content)
    readings = Readings(Run({}), Gauges(TableFile(str(folder / "file"))))
    readings.sums_mm((NOON, NOON.replace(hour=13)))


def table(content, folder):
    (folder / "file").write_bytes(content)
    read_sites(TableFile(str(folder / "file"))(), Log(), with_antennas=True)


def listing(content, _):
    buckets.Buckets(Run({}), lambda *_: content, "").files(REGIONS[0].radar, NOON, NOON)


@pytest.mark.parametrize(
    ("parse", "sample"),
    [
        (times, b"hours since 2024-01-01 12:00:00.5 +01:00|noleap"),
        (times, b"_G16_s20221011201174 days since 9999-12-31T24:00|julian"),
        (raster, builders.radolan("RW", np.zeros((900, 900), "<u2"))),
        (raster, PGM),
        (table, "Red\nid;lat;lon;mm\na;40,5;3°42'49\" O;1,5\nb;41;-3;\n".encode()),
        (
            gauges,
            b"id,lat,lon,end (UTC+1),mm\na,4,3,2024-01-01 13:30,1\na,4,3,2024-01-01 14:00,2\n",
        ),
        (
            listing,
            f"<ListBucketResult><Contents><Key>{opera_key(NOON)}</Key><Size>5</Size></Contents>"
            "</ListBucketResult>".encode(),
        ),
    ],
    ids=["times", "names", "RADOLAN", "PGM", "tables", "gauges", "listings"],
)
def test_damage_gives_a_clear_error(parse, sample, tmp_path, monkeypatch):
    monkeypatch.setattr(buckets, "_PAUSES_S", ())
    parse(sample, tmp_path)
    chance, messages = random.Random(22), set()
    for _ in range(ROUNDS):
        content = bytearray(sample)
        for _ in range(chance.randint(1, 4)):
            at, odd = chance.randrange(min(len(content), 250) or 1), chance.choice(ODD)
            content[at : at + chance.choice([len(odd), len(odd), 0, 5])] = odd
        try:
            parse(bytes(content), tmp_path)
        except InputError as error:
            messages.add(error.message)
    assert all(". " in message for message in messages)  # a cause, and then a remedy
