"""What wradlib and pysteps make of the same data. Runs in its own environment."""

import json
import sys
import time
from importlib.metadata import version

import numpy as np
import wradlib
from pysteps.verification import det_cat_fct, det_cont_fct
from scipy.ndimage import map_coordinates


def blockage_pc(given: dict, name: str) -> np.ndarray:
    """Along wradlib's own rays, on its own reading of the DEM: a row a degree, a column 100 m."""
    lon_deg, lat_deg, height_m, elevation_deg = given[name]
    range_m, azimuth_deg = np.arange(50.0, 100e3, 100), np.arange(360.0)
    lon, lat, centre_m = np.moveaxis(
        wradlib.georef.spherical_to_proj(
            range_m, azimuth_deg, elevation_deg, (lon_deg, lat_deg, height_m), ke=4 / 3
        ),
        -1,
        0,
    )
    west, x_step, _, north, _, y_step = given["dem_geotransform"]
    at = (lat - north) / y_step - 0.5, (lon - west) / x_step - 0.5
    ground_m = map_coordinates(np.nan_to_num(given["dem_m"]), at, order=1)
    share = wradlib.qual.beam_block_frac(
        ground_m, centre_m, wradlib.util.half_power_radius(range_m, 1.0)
    )
    return np.stack([lon, lat, 100 * wradlib.qual.cum_beam_block_frac(np.ma.masked_invalid(share))])


def advected(frames_mmh: np.ndarray) -> dict[str, object]:
    """Lucas-Kanade motion, and the mean of the frames interpolated along it."""
    from pysteps.motion import get_method

    total, seconds, moments = 0.0, [], (np.arange(6) + 0.5) / 6
    at = np.indices(frames_mmh.shape[1:])
    for pair in zip(frames_mmh, frames_mmh[1:]):
        start_s = time.perf_counter()
        shift = get_method("LK")(10 * np.log10(np.maximum(pair, 0.1)))[::-1]
        seconds.append(time.perf_counter() - start_s)
        before, after = np.nan_to_num(pair)
        for share in moments:
            total += (1 - share) * map_coordinates(before, at - share * shift, order=1)
            total += share * map_coordinates(after, at + (1 - share) * shift, order=1)
    return {"mean_mmh": total / len(moments) / len(seconds), "seconds": min(seconds)}


def adjusted(cases: list[np.ndarray]) -> list[float]:
    """Two methods' RMSE over the radar's. Each case stacks y, x, radar, gauge and fold."""
    squares = np.zeros(3)
    for y, x, radar_mm, gauge_mm, fold in cases:
        places = np.c_[x, y]
        squares[2] += np.sum((radar_mm - gauge_mm) ** 2)
        for at, method in enumerate((wradlib.adjust.AdjustAdd, wradlib.adjust.AdjustMixed)):
            for unseen in (fold == number for number in np.unique(fold)):
                said_mm = method(places[~unseen], places, nnear_raws=1)(gauge_mm[~unseen], radar_mm)
                said_mm = np.where(np.isfinite(said_mm), said_mm, radar_mm)
                squares[at] += np.sum((said_mm - gauge_mm)[unseen] ** 2)
    return np.sqrt(squares[:2] / squares[2])


def adjust_add_s(rain_mm: np.ndarray, gauges: np.ndarray) -> float:
    start_s = time.perf_counter()
    pixels = np.indices(rain_mm.shape).reshape(2, -1).T
    wradlib.adjust.AdjustAdd(gauges[:2].T, pixels)(gauges[2], rain_mm.ravel())
    return time.perf_counter() - start_s


def exact_means(raster: str, areas: str) -> list[float]:
    from exactextract import exact_extract
    from exactextract.raster import NumPyRasterSource

    grid = np.load(raster)
    source = NumPyRasterSource(grid["mm"], *grid["box"], nodata=-1)
    with open(areas) as file:
        return [
            row["properties"]["mean"]
            for row in exact_extract(source, json.load(file)["features"], "mean")
        ]


def main(given_path: str, answer_path: str) -> None:
    given = np.load(given_path)
    if "case_0" in given:
        np.savez(answer_path, ratios=adjusted(list(given.values())))
        return
    if "gauges" in given:
        np.savez(answer_path, seconds=adjust_add_s(given["rain_mm"], given["gauges"]))
        return
    if "areas" in given:
        np.savez(answer_path, means=exact_means(given_path, str(given["areas"])))
        return
    if "frames_mmh" in given:
        np.savez(answer_path, **advected(given["frames_mmh"]))
        return
    if "dem_m" in given:
        np.savez(answer_path, **{name: blockage_pc(given, name) for name in given["radars"]})
        return
    dbz, cloud_type = np.nan_to_num(given["belgium_dbz"], nan=-32), given["belgium_cloud_type"]
    estimate_mmh, radar_mmh = given["estimate_mmh"], given["radar_mmh"]
    both = np.isfinite(estimate_mmh) & np.isfinite(radar_mmh)
    # pysteps counts rain above the threshold; RainSat counts the threshold too.
    scores = det_cat_fct(estimate_mmh[both], radar_mmh[both], 0.2 - 1e-7)
    scores["MEAN_ERROR"] = det_cont_fct(estimate_mmh[both], radar_mmh[both], "ME")["ME"]

    def by_cloud(**options: object) -> np.ndarray:
        return wradlib.classify.filter_cloudtype(
            dbz, cloud_type, thrs=7, grid="cartesian", scale=np.array([1000, 1000]), **options
        )

    def by_texture(image_dbz: np.ndarray) -> np.ndarray:
        return wradlib.classify.filter_gabella(image_dbz, wsize=5, thrsnorain=0, cartesian=True)

    with np.errstate(divide="ignore"):
        germany_dbz = np.fmax(10 * np.log10(200 * radar_mmh**1.6), -32)
    np.savez(
        answer_path,
        versions=f"wradlib {wradlib.__version__}, pysteps {version('pysteps')}",
        cloudtype=by_cloud(),
        cloudtype_wide=by_cloud(snow=True, low=True, cirrus=True, smoothing=60e3),
        gabella=by_texture(dbz),
        gabella_germany=by_texture(germany_dbz),
        **{name: scores[name] for name in ("POD", "FAR", "CSI", "BIAS", "MEAN_ERROR")},
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
