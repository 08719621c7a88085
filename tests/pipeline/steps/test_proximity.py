import numpy as np
import pytest
from geographiclib.geodesic import Geodesic
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)

from rainsat.core.geometry.geodesy import geodesic_km, to_xyz_km
from rainsat.core.proximity import Rings, proximity_index
from rainsat.core.sites import Site, look_up, network
from support import (
    GEOS,
    LOCAL,
    NAN,
    centred,
    close,
    km_between,
    lon_lat,
    metadata,
    project,
    read,
    refused,
    same,
    site_table,
)

EDGES_KM = (140, 165, 190, 215, 240)


@pytest.mark.parametrize("place", [(-4, 40), (0, 0), (179.9, -45), (25, 70), (10, 89.5)])
def test_each_edge_is_within_two_metres_of_the_geodesic(place):
    site = Site("x", *place)
    for index, edge_km in zip(range(5, 0, -1), EDGES_KM):
        for azimuth in range(0, 360, 45):
            ends = [
                Geodesic.WGS84.Direct(place[1], place[0], azimuth, edge_km * 1e3 + m)
                for m in (-2, 2)
            ]
            xyz_km = to_xyz_km(
                *(np.array([[end[key] for end in ends]]) for key in ("lon2", "lat2"))
            )
            same(proximity_index(xyz_km, [site], Rings()), [[index, index - 1]])


def test_long_distances():
    lon, lat = np.random.default_rng(0).uniform((-60, 10), (60, 80), (200, 2)).T
    found_km = geodesic_km(to_xyz_km(lon, lat), to_xyz_km(np.array(-4.0), np.array(40.0)))
    assert np.abs(found_km - km_between(lon, lat, -4, 40)).max() < 0.02


@pytest.mark.parametrize(
    ("crs", "step", "place", "angle_deg"),
    [
        (LOCAL, 1e3, (-4, 40), 0),
        (LOCAL + " +units=km", (2, -1), (-4, 40), 25),
        ("EPSG:4326", 0.01, (180, -35), 0),
        ("EPSG:4326", 0.02, (300, 60), 0),
        ("EPSG:3857", 2e3, (20, 65), 0),
        ("EPSG:3413", 1e3, (0, 89.9), 0),
        (GEOS, 1e3, (10, 50), 0),
    ],
)
def test_random_radars_against_geographiclib(run, tif, tmp_path, crs, step, place, angle_deg):
    random = np.random.default_rng(7)
    radar = tif(np.zeros((600, 700), "u1"), **centred((600, 700), step, crs, place, angle_deg))
    lons, lats = lon_lat(radar, *random.uniform(-100, 700, (2, 5)))  # some are outside the raster
    ranges_km = np.array([300, 300, 300, 100, 180])
    sites = site_table(tmp_path, *zip(lons, lats, ranges_km))
    out = run("proximityindex", RADAR=radar, SITES=sites, DISTANCE=...)

    rows, cols = random.integers(0, 600, 400), random.integers(0, 700, 400)
    km = km_between(*lon_lat(radar, rows, cols)[..., None], lons, lats)
    close(read(out["DISTANCE"])[rows, cols], km.min(1), 0.005)
    counted_km = np.where(km <= ranges_km, km, np.inf).min(1)
    same(read(out["OUTPUT"])[rows, cols], 5 - np.digitize(counted_km, EDGES_KM))


def test_a_full_disc_as_the_radar_grid(run, tif, tmp_path):
    radar = tif(np.zeros((232, 232), "u1"), **centred((232, 232), 48e3, GEOS, (0, 0)))
    out = run("proximityindex", RADAR=radar, SITES=site_table(tmp_path, (0, 0)), DISTANCE=...)
    index, distance_km = read(out["OUTPUT"]), read(out["DISTANCE"])
    assert (index[116, 116], index[0, 0]) == (5, 0)
    assert np.isnan(distance_km[0, 0])
    close(distance_km[116, 4], km_between(*lon_lat(radar, 116, 4), 0, 0), 0.05)


def test_echoes_out_of_range_are_counted_and_can_be_kept(run, tif, tmp_path):
    radar = tif([[5, 5, 5, 0, NAN]], unit="mm/h", geotransform=(0, 1e5, 0, 1, 0, -2))
    inputs = {"RADAR": radar, "SITES": site_table(tmp_path, (-4, 40))}
    same(read(run("proximityindex", **inputs)["OUTPUT"]), [[5, 4, 0, 0, 0]])
    assert "1 echoes are beyond the range" in run.warnings
    assert "heaviest is 5 mm/h at 39.96° N, 1.07° W" in run.warnings
    same(read(run("proximityindex", KEEP_FAR=True, **inputs)["OUTPUT"]), [[5, 4, 1, 1, 0]])
    same(
        read(run("proximityindex", INNER_KM=40, OUTER_KM=440, **inputs)["OUTPUT"]),
        [[4, 3, 2, 1, 0]],
    )


def test_sites_in_any_crs_with_a_selection_and_fields(run, tif, tmp_path):
    radar = tif(np.zeros((100, 100), "u1"))
    layer = QgsVectorLayer(
        "MultiPoint?crs=EPSG:25830&field=on:string&field=km:double", "sites", "memory"
    )
    for place, cells in {
        (-4, 40): ["sí", 150],
        (-2, 41): ["no", None],
        (-6, 39): ["yes", None],
    }.items():
        feature = QgsFeature(layer.fields())
        feature.setAttributes(cells)
        feature.setGeometry(
            QgsGeometry.fromWkt(
                "MultiPoint(({} {}))".format(*project("EPSG:4326", "EPSG:25830", *place))
            )
        )
        layer.dataProvider().addFeature(feature)
    QgsProject.instance().addMapLayer(layer)
    layer.selectByIds([1, 2])
    selected = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    out = run("proximityindex", RADAR=radar, SITES=selected, ACTIVE_FIELD="on", RANGE_FIELD="km")
    expected = run("proximityindex", RADAR=radar, SITES=site_table(tmp_path, (-4, 40, 150)))
    same(read(out["OUTPUT"]), read(expected["OUTPUT"]))


def test_the_composite_lists_its_radars(run, tif, tmp_path):
    out = run("proximityindex", RADAR=tif(np.zeros((99, 99)), RAINSAT_RADARS="esmad,zzabc"))
    assert "zzabc" in run.warnings
    assert metadata(out["OUTPUT"])["RADARS"] == "estjv"
    madrid = site_table(tmp_path, (-3.7136, 40.1759))
    same(
        read(out["OUTPUT"]),
        read(run("proximityindex", RADAR=out["OUTPUT"], SITES=madrid)["OUTPUT"]),
    )


def test_without_a_list_the_user_picks_a_network(run, tif):
    radar = tif(np.zeros((9, 9)), RAINSAT_RADARS="zzabc")
    with refused("SITES.*Give SITES.*NETWORK"):
        run("proximityindex", RADAR=radar)
    assert read(run("proximityindex", RADAR=radar, NETWORK=1)["OUTPUT"]).min() == 5
    run("proximityindex", RADAR=radar, NETWORK=4)
    assert "No pixel is within range" in run.warnings


def test_the_catalogue():
    sites, unknown = look_up(
        ["esbar", "esbad", "esmal", "esamg", "boo", "asd", "bdy", "KTLX", "ktlx"]
    )
    assert [site.code for site in sites] == [
        "esgld",
        "essft",
        "esahr",
        "esamg",
        "deboo",
        "deasd",
        "czbrd",
        "KTLX",
    ]
    assert not unknown
    assert (len(network("AEMET")), len(network("DWD"))) == (15, 17)
