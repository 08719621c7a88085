"""Terrain beside wradlib and France's own quality index, and what parallax is worth."""

from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy.stats import spearmanr

from rainsat.core.sites import network

from . import DATA
from .calibration import INNER_KM, OUTER_KM, distance_km
from .runner import Runner
from .scenes import (
    ask_peers,
    print_table,
    read,
    read_mmh,
    scenes,
    scores,
    site_tables,
    tally,
    write_like,
)

ARDENNES = str(DATA / "terrain/ardennes_rhine_gtopo30_m.tif")
EUROPE = str(DATA / "terrain/europe_nwcsaf_topo_m.tif")
RADARS = {  # longitude, latitude, height and elevation
    "Bonn, 1.0°": (7.071663, 50.73052, 99.5, 1.0),
    "Bonn, 0.5°": (7.071663, 50.73052, 99.5, 0.5),
    "Wideumont, 0.3°": (5.5056, 49.9143, 592.0, 0.3),
}
_SATELLITES_DEG = {"us-2012": -75, "france": 0}  # the scenes of 2022 come corrected


def report_terrain(run: Runner, folder: Path, peers_python: str) -> None:
    terms = west, x_step, _, north, _, y_step = gdal.Open(ARDENNES).GetGeoTransform()
    ground_m = read(ARDENNES)
    peers = ask_peers(
        peers_python, folder, dem_m=ground_m, dem_geotransform=terms, radars=[*RADARS], **RADARS
    )
    rows = {}
    for name, radar in RADARS.items():
        sites = folder / "radar.csv"
        sites.write_text("lon,lat,height,elevation\n" + ",".join(map(str, radar)))
        made = run("proximityindex", RADAR=ARDENNES, SITES=sites, DEM=ARDENNES, BLOCKAGE=...)
        lon_deg, lat_deg, theirs_pc = peers[name]
        at = np.floor([(lat_deg - north) / y_step, (lon_deg - west) / x_step]).astype(int)
        inside = ((at >= 0) & (at < np.reshape(ground_m.shape, (2, 1, 1)))).all(0)
        ours_pc, theirs_pc = read(made["BLOCKAGE"])[tuple(at[:, inside])], theirs_pc[inside]
        means = theirs_pc.mean(), ours_pc.mean(), np.abs(ours_pc - theirs_pc).mean()
        rows[name] = [f"{mean:.1f}" for mean in means]
    print_table("Mean blockage within 100 km, %", ["wradlib", "RainSat", "Mean difference"], rows)

    france = next(scene for scene in scenes() if scene.file("quality"))
    quality = read(france.file("quality"))
    french = [site for site in network("OPERA") if site.code.startswith("fr")]
    sites.write_text("lon,lat\n" + "".join(f"{site.lon_deg},{site.lat_deg}\n" for site in french))
    rings, index = (
        read(run("proximityindex", RADAR=france.file("radar"), SITES=sites, DEM=dem)["OUTPUT"])
        for dem in (None, EUROPE)
    )
    known = np.isfinite(quality) & (rings > 0)
    classes = {
        f"index {value}": known & (rings == 5) & (index == value) for value in range(5, 0, -1)
    }
    print_table(
        "France's own quality within 140 km of a radar",
        [*classes],
        {
            "Pixels": [f"{where.sum():,}" for where in classes.values()],
            "Mean quality": [f"{quality[where].mean():.1f}" for where in classes.values()],
        },
    )
    for name, values in (("rings", rings), ("terrain", index)):
        print(f"Rank correlation with {name}: {spearmanr(values[known], quality[known])[0]:.3f}")


def report_parallax(run: Runner, folder: Path, models: dict[str, str]) -> None:
    rows, tables = {}, site_tables(folder)
    for scene in scenes():
        lons_deg = [lon for start, lon in _SATELLITES_DEG.items() if scene.name.startswith(start)]
        if not lons_deg:
            continue
        infrared, given = scene.file("infrared"), {"MODEL": models[scene.day], "RATE": ...}
        ways = [given | {"PARALLAX": on, "SATELLITE_LON": lons_deg[0]} for on in (False, True)]
        tallies = np.zeros((4, 5))
        for at, way in enumerate(ways):
            said_mmh = read(run("estimaterain", INFRARED=infrared, **way)["RATE"])
            tallies[at] = tally(said_mmh, scene.rain_mmh, True)
        for sites in tables:
            km = distance_km(run, scene, sites)
            near_mmh = np.where(km < INNER_KM, read_mmh(scene.file("radar")), np.nan)
            radar = write_like(scene.file("radar"), folder / "near.tif", near_mmh, "mm/h")
            ring = (km >= INNER_KM) & (km < OUTER_KM) & np.isfinite(read(infrared))
            for at, way in enumerate(ways, 2):
                made = run("combine", RADAR=radar, SITES=sites, SATELLITE=infrared, **way)
                tallies[at] += tally(read(made["RATE"]), scene.rain_mmh, ring)
        rows[scene.name] = [f"{scores(counts)[0]:.3f}" for counts in tallies]
    print_table("CSI and parallax", ["Model alone", "moved", "Calibrated", "moved"], rows)
