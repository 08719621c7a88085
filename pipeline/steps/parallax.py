"""Moving what is estimated from an infrared image to the ground below the cloud."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...basics.errors import InputError
from ...basics.language import tr
from ...core.geometry import lattice
from ...core.geometry.geodesy import to_xyz_km
from ...core.geometry.parallax import HIGHEST_KM, Correction, cloud_top_km, seen_at_km
from ...core.units import TEMPERATURES
from ...rasters import crs
from ...rasters.field import Field
from ...rasters.grid import Grid

MARGIN_KM = 50.0  # clouds that are seen this far beyond the map may stand over it

_TOLERANCE_PX = 0.05
_SAME_SATELLITE_DEG = 1.0


def tell_if_unmovable(product: Field) -> bool:
    """Say why a product must stay where it is, and return whether it must."""
    if product.info.is_parallax_corrected:
        product.note(tr("it says that its parallax is corrected, so it is not moved again."))
        return True
    if product.info.unit not in TEMPERATURES:
        product.warn(tr("only an infrared image tells a cloud's height, so it is not moved."))
        return True
    return False


def satellites_deg(product: Field, given_deg: float | None) -> tuple[float, ...]:
    """Return the longitudes from which a product was seen; none if it must stay where it is."""
    if tell_if_unmovable(product):
        return ()
    own_deg = product.info.satellite_lons_deg or crs.satellite_lons_deg(product.grid.crs_wkt)
    if given_deg is None and own_deg:
        return own_deg
    if given_deg is None:
        raise InputError(
            tr(
                "{name} does not say where its satellite is. Give the longitude, such as 0 for "
                "Meteosat or -75 for GOES-East.",
                name=product.name,
            ),
            "SATELLITE_LON",
        )
    if own_deg and np.abs(np.subtract(own_deg, given_deg)).min() > _SAME_SATELLITE_DEG:
        product.warn(tr("it says where its satellite is, so SATELLITE_LON is not used."))
    return own_deg or (given_deg,)


def correction(
    infrared: Field, infrared_k: np.ndarray, grid: Grid, lons_deg: Sequence[float]
) -> Correction:
    """Return the correction for a grid that fits in memory, on which the image is `infrared_k`."""

    def shifts_px(rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        ground_km = to_xyz_km(*grid.coordinates(rows, cols, crs.LON_LAT))
        here, *seen = (
            grid.locate_xyz(seen_at_km(ground_km, height_km, lons_deg))
            for height_km in (0, HIGHEST_KM / 2, HIGHEST_KM)
        )
        shifts = np.concatenate([there - here for there in seen])
        shifts[1::2] = grid.short_way_px(shifts[1::2])
        return shifts

    shifts = lattice.evaluate(shifts_px, grid.window, grid.lattice_step_px, _TOLERANCE_PX)
    if np.isnan(shifts[0]).all():
        raise InputError(
            tr("A satellite at that longitude cannot see this area. West is negative."),
            "SATELLITE_LON",
        )
    infrared.note(
        tr(
            "its rain is moved to the ground below the cloud, for a satellite at longitude {lon}.",
            lon=" / ".join(f"{lon_deg:g}°" for lon_deg in lons_deg),
        )
    )
    return Correction(cloud_top_km(infrared_k), shifts)
