"""NASA's IMERG, versions 03 to 07."""

from __future__ import annotations

import re
from dataclasses import replace

from ...basics.log import Log
from ...basics.times import SECOND, gap_min
from ...core.units import Unit, parse_unit
from ..calls import checked_time
from ..info import Info, Sensor
from ..product import Product
from ..source import Source
from . import cf
from .cf_grid import place
from .container import Container
from .refusals import choose


def recognises(container: Container) -> bool:
    return "AlgorithmID=3IMERG" in str(container.attributes().get("FileHeader"))


def read(container: Container, source: Source, log: Log) -> Product:
    usable = [
        name
        for name in container.images
        if "precipitation" in name
        and parse_unit(container.attributes(name).get("units", ""))[0] in (Unit.RATE, Unit.SUM)
    ]
    usual = [name for name in usable if re.fullmatch("(.*/)?precipitation(Cal)?", name)]
    name = choose(source.wanted_variable, usual, usable)
    product = place(container, name, cf.variable(container, name, source))

    header = dict(re.findall(r"(\w+)=([^;]*);", container.attributes()["FileHeader"]))
    start = checked_time(header["StartGranuleDateTime"])
    end = checked_time(header["StopGranuleDateTime"]) + SECOND  # it stops at :59.999
    info = Info(product.info.unit, Sensor.SATELLITE, start, (start, end))
    return replace(product, info=info, sum_min=gap_min(start, end))
