"""Products as they are published, to GeoTIFFs that declare their units and time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...basics.times import Stamp
from ...core.geometry.window import Window
from ...core.sites import Site
from ...core.units import RAIN_UNITS, TEMPERATURES, ZERO_CELSIUS_K, Unit, dry_value
from ...rasters.field import Field, as_unit
from ...rasters.grid import Extent, Grid
from ...rasters.info import Sensor, import_settings, optional_items
from ...rasters.source import DECODING, Source
from ..inputs.checks import area_of, check_some_dry, require_sensor, require_unit
from ..inputs.imagery import reflectance_gain
from ..inputs.settle import as_percent, as_temperature, as_visible, with_sites
from ..inputs.sites import chosen_sites
from ..run import Output, Results, Run, Tile


def import_radar(
    run: Run, source: Source, unit: Unit | None = None, network: str | None = None
) -> tuple[Site, ...]:
    """Write OUTPUT, and return the radars that took part."""
    run.record("importradar", unit=unit, network=network)
    field = run.open(replace(source, unit=unit), "INPUT")
    require_sensor(field, Sensor.RADAR)
    _require_known(field, "RADAR_UNITS")
    require_unit(field, *RAIN_UNITS)

    sites = chosen_sites((), network, field.info, run.log)
    if network:
        field = with_sites(field, sites)
    elif not sites:
        run.log.note(tr("The file lists no known radar. Later steps will need SITES or a NETWORK."))
    _write(run, field, Sensor.RADAR, tr("Radar composite"), None)
    return sites


def import_satellite(
    run: Run, source: Source, unit: Unit | None = None, extent: Extent | None = None
) -> Results:
    """Write OUTPUT. KELVIN also stands for Celsius here, and REFLECTANCE for percent."""
    run.record("importsatellite", unit=unit, extent=extent)
    field = run.open(source, "INPUT")
    require_sensor(field, Sensor.SATELLITE)
    gain = 1.0
    if unit is Unit.KELVIN or (
        not unit and (field.info.is_radiance or field.info.unit in TEMPERATURES)
    ):
        field = as_temperature(run, field)
    elif unit is Unit.REFLECTANCE:
        field = as_visible(run, field)
        gain = reflectance_gain(field)
    elif unit is Unit.PERCENT:
        field = as_percent(run, field)
    elif unit:
        field = as_unit(field, unit)
    _require_known(field, "QUANTITY")

    titles = {
        Unit.RATE: tr("Satellite rain rate"),
        Unit.LEVELS: tr("Satellite rain rate"),
        Unit.PERCENT: tr("Rain probability"),
        Unit.CLOUD_TYPE: tr("Cloud type"),
        Unit.CLOUD_TYPE_PRE_2016: tr("Cloud type"),
        Unit.KELVIN: tr("Infrared temperature"),
        Unit.CELSIUS: tr("Infrared temperature"),
        Unit.REFLECTANCE: tr("Visible reflectance"),
        Unit.REFLECTANCE_PC: tr("Visible reflectance"),
        Unit.REFLECTANCE_FACTOR: tr("Visible reflectance"),
    }
    require_unit(field, *titles)
    title = titles[field.info.unit or Unit.RATE]
    if field.info.is_water_vapour:
        title = tr("Water vapour image")
    _write(run, field, Sensor.SATELLITE, title, extent, gain)
    return {}


def like(files: Source, example: Source, algorithm: str) -> tuple[Source, str | None]:
    """Return the files with the settings by which an example was imported, and its NETWORK."""
    if optional_items(example.path).get("ALGORITHM") != algorithm:
        raise InputError(
            tr("Give the result of importing one of the files, as the import wrote it.")
        )
    given = import_settings(example.path)
    given["unit"] = Unit.__members__.get(given.get("unit", "").upper())
    given["stamp"] = Stamp(given["stamp"]) if "stamp" in given else None
    decoding = {name: given[name] for name in DECODING if given.get(name) is not None}
    for name in decoding.keys() & {"missing_code", "dry_code", "zr"}:
        decoding[name] = tuple(np.array(decoding[name], float, ndmin=1).tolist())
    decoding["legend"] = tuple(map(tuple, given.get("legend", ())))
    variable = files.variable or given.get("variable", "")
    files = replace(files, band=given.get("band"), variable=variable, follows_example=True)
    return replace(files, **decoding), given.get("network")


def _require_known(field: Field, setting: str) -> None:
    if field.info.unit is None:
        raise InputError(
            tr(
                "{name} does not say what its values are. Set {setting}, and the gain and offset "
                "if they are coded. A radar's picture needs its LEGEND too.",
                name=field.name,
                setting=setting,
            ),
            "INPUT",
        )


def _write(
    run: Run, field: Field, sensor: Sensor, title: str, extent: Extent | None, gain: float = 1.0
) -> None:
    info = replace(field.info, sensor=sensor, title=title)
    offset = 0.0
    if info.unit is Unit.CELSIUS:
        info = replace(info, unit=Unit.KELVIN)
        offset = ZERO_CELSIUS_K
    elif gain != 1:
        info = replace(info, unit=Unit.REFLECTANCE)
    if info.unit in RAIN_UNITS:
        field.warn_of_coding()
    if info.time is None:
        field.warn(tr("it declares no time, so no time check can protect you. Give one as TIME."))

    def compute(tile: Tile) -> None:
        values = field.read(tile.window)
        tile.rasters["OUTPUT"] = values if (gain, offset) == (1, 0) else values * gain + offset
        tile.counts["valid"] = np.count_nonzero(~np.isnan(values))
        tile.counts["echoes"] = np.count_nonzero(values > dry_value(info.unit))

    run.extras["EARLIER_IMPORT"] = import_settings(field.source.path) or None
    grid, area = _on_the_map(field, extent)
    output = Output(info, field.lossless_dtype)
    counts = run.write_rasters(grid, {"OUTPUT": output}, compute, area)
    if not counts["valid"]:
        field.warn(tr("every pixel is missing."))
    if sensor is Sensor.RADAR:
        check_some_dry(field, counts["echoes"], counts["valid"] - counts["echoes"])


def _on_the_map(field: Field, extent: Extent | None) -> tuple[Grid, Window]:
    """Return the part to write, at longitudes from -180 to 180 where it can be."""
    grid = field.grid
    area = area_of(field, extent)
    west, x_step, *_ = grid.geotransform
    if not grid.is_global:
        area = area.overlap(grid.window)
    else:
        rows = area._replace(col=0, width=1).overlap(grid.window)
        area = Window(rows.row, area.col, rows.height, min(area.width, grid.width))
        if extent is None and x_step > 0:  # start at the antimeridian
            area = area._replace(col=round((-grid.turn / 2 - west) / x_step))
    is_past_180 = grid.turn and x_step > 0 and west + area.col * x_step >= grid.turn / 2
    return (grid.turned_west() if is_past_180 else grid), area
