import numpy as np
import pytest
from scipy import ndimage, optimize

from rainsat.core.geometry.geodesy import to_lon_lat_deg, to_xyz_km
from rainsat.core.geometry.parallax import Correction, seen_at_km
from rainsat.rasters.formats.viewpoint import with_viewpoint
from rainsat.rasters.info import Info
from support import GEOS, centred, close, km_between, lon_lat, metadata, read, refused, same

SHAPE = (90, 90)
TEN_KM_K = 288.15 - 65
MADRID, HELSINKI, DENVER = (-3.7, 40.4), (24.9, 60.2), (-105.0, 39.7)


def point_km(lon_deg, lat_deg, height_km):
    lon, lat, e2 = *np.radians([lon_deg, lat_deg]), 0.00669438
    normal_km = 6378.137 / np.sqrt(1 - e2 * np.sin(lat) ** 2)
    across_km = (normal_km + height_km) * np.cos(lat)
    return np.array(
        [
            across_km * np.cos(lon),
            across_km * np.sin(lon),
            (normal_km * (1 - e2) + height_km) * np.sin(lat),
        ]
    )


def below(seen, height_km, satellite_deg):
    """By search: the place whose column, at that height, is on the satellite's line of sight."""
    satellite = point_km(satellite_deg, 0, 35786)
    sight = point_km(*seen, 0) - satellite
    return optimize.least_squares(
        lambda at: np.cross(point_km(*at, height_km) - satellite, sight) / np.linalg.norm(sight),
        seen,
    ).x


def storm(top_k=TEN_KM_K):
    return np.where(np.hypot(*(np.indices(SHAPE) - 44.5)) < 9, top_k, 290.0)


def middle(path):
    return lon_lat(path, *ndimage.center_of_mass(read(path) > 0))


@pytest.mark.parametrize(
    ("seen", "satellite_deg", "km"), [(MADRID, 0, 10.7), (HELSINKI, 0, 29.7), (DENVER, -75, 14.6)]
)
def test_the_shift_against_a_searched_ray(seen, satellite_deg, km):
    ground = below(seen, 10, satellite_deg)
    close(km_between(*seen, *ground), km, 0.5)
    found = to_lon_lat_deg(seen_at_km(to_xyz_km(*ground), 10, [satellite_deg + 100, satellite_deg]))
    assert km_between(*found, *seen) < 0.01


@pytest.mark.parametrize(
    ("place", "crs", "step", "satellite_deg", "given", "items"),
    [
        (MADRID, GEOS, 3000, 0, {}, {}),
        (HELSINKI, "EPSG:3035", 4000, 0, {"SATELLITE_LON": 0}, {}),
        (HELSINKI, "EPSG:3035", 1000, 9.5, {}, {"sub-satellite_longitude": "9.5"}),
        (DENVER, "EPSG:4326", 0.04, -75, {}, {"orbital": '{"satellite_nominal_longitude": -75.0}'}),
    ],
)
def test_a_storm_moves_whole_to_the_ground_below(
    run, tif, place, crs, step, satellite_deg, given, items
):
    zoom = 4 if step == 1000 else 1
    image = np.kron(storm(), np.ones((zoom, zoom)))
    infrared = tif(image, unit="K", **centred(image.shape, step, crs, place), **items)
    fixed = run("estimaterain", INFRARED=infrared, RATE=...)["RATE"]
    moved = run("estimaterain", INFRARED=infrared, PARALLAX=True, **given, RATE=...)["RATE"]
    assert km_between(*middle(moved), *below(middle(fixed), 10, satellite_deg)) < 1
    before, after = read(fixed), read(moved)
    assert not np.isnan(after).any()
    assert ndimage.label(after > 0)[1] == 1
    same(ndimage.binary_fill_holes(after > 0), after > 0)
    close(after.sum() / before.sum(), 1, 0.15)
    assert metadata(moved)["PARALLAX_CORRECTED"] == "true"


def test_the_highest_cloud_wins_and_hidden_ground_takes_what_is_beyond():
    top_km = np.array([[0, 0, 4, 4, 12, 12, 0, 0, 0, 0]], float)
    shifts = np.reshape([0, 2, 0, 4], (4, 1, 1)) * np.ones(top_km.shape)  # a cell for each 4 km
    same(Correction(top_km, shifts)(np.arange(10.0)[None]), [[0, 4, 5, 6, 6, 6, 6, 7, 8, 9]])


def test_a_cloud_seen_beyond_the_map_rains_on_it(run, tif, tmp_path):
    infrared = tif(storm(), unit="K", **centred(SHAPE, 4000, "EPSG:3035", HELSINKI))
    south = centred((10, 30), 4000, "EPSG:3035", (24.9, 59.66))  # from 40 km south of its middle
    given = {"RADAR": tif(np.full((10, 30), np.nan), unit="mm/h", **south), "SATELLITE": infrared}
    assert read(run("combine", **given)["OUTPUT"]).max() == 0
    assert read(run("combine", **given, PARALLAX=True, SATELLITE_LON=0)["OUTPUT"]).max() > 0


@pytest.mark.parametrize(
    ("items", "moves"),
    [
        ({"parallax_corrected": "true"}, False),
        ({"modifiers": "parallax_corrected"}, False),
        ({"comment": "Parallax correction applied"}, False),
        ({"comment": "Corrected for zenith angle and parallax; no limb correction"}, False),
        ({"parallax_correction": "disabled", "max_parallax": "12 km"}, True),
        ({"comment": "Parallax correction should be applied by the user"}, True),
        ({"parallax_correction": "0"}, True),
        ({"comment": "not parallax corrected"}, True),
    ],
)
def test_what_says_that_it_is_corrected_stays(run, tif, items, moves):
    raw = tif(storm(), unit="K", **centred(SHAPE, 3000, GEOS, MADRID), **items)
    for infrared in (raw, run("importsatellite", INPUT=raw)["OUTPUT"]):
        rates = [
            read(run("estimaterain", INFRARED=infrared, PARALLAX=on, RATE=...)["RATE"])
            for on in (False, True)
        ]
        assert np.array_equal(*rates) != moves
        assert ("not moved again" in run.notes) != moves


def test_a_ready_made_rate_stays(run, tif):
    given = {
        "RADAR": tif(np.full(SHAPE, np.nan), unit="mm/h"),
        "SATELLITE": tif(290 - storm(), unit="mm/h"),
    }
    same(*(read(run("combine", **given, PARALLAX=on)["OUTPUT"]) for on in (False, True)))
    assert "only an infrared image" in run.warnings


def test_the_satellite_must_be_known_and_in_sight(run, tif):
    given = {"INFRARED": tif(storm(), unit="K"), "PARALLAX": True}
    with refused("SATELLITE_LON.*does not say"):
        run("estimaterain", **given)
    with refused("cannot see this area"):
        run("estimaterain", **given, SATELLITE_LON=140)


def test_a_trained_model_keeps_its_own_probability(run, tif):
    infrared, radar = tif(storm(), unit="K"), tif(5.0 * (storm() < 250), unit="mm/h")
    given = {
        "INFRARED": infrared,
        "MODEL": run("trainrainmodel", RADAR=[radar], INFRARED=[infrared])["OUTPUT"],
    }
    alone = run("estimaterain", **given)["PROBABILITY"]
    close(read(run("estimaterain", **given, RADAR=radar)["PROBABILITY"]), read(alone))
    moved = run("estimaterain", **given, PARALLAX=True, SATELLITE_LON=0)["PROBABILITY"]
    close(read(moved).max(), read(alone).max())
    assert metadata(moved)["THRESHOLD"] == metadata(alone)["THRESHOLD"]


@pytest.mark.parametrize("text", ["-7.52e+01", "75.2 W", "75.2 degrees_west", "-75.2 degrees east"])
def test_spellings_of_a_longitude(text):
    assert with_viewpoint(Info(), {"satellite_longitude": text}).satellite_lons_deg == (-75.2,)


@pytest.mark.parametrize("side_px", [200, 201, 202])
def test_a_storm_that_the_edge_cuts_stays_one_and_no_rim_is_missing(run, tif, side_px):
    image = np.full((side_px, side_px), 290.0)
    image[:24, 60:140] = 215
    infrared = tif(image, unit="K", **centred(image.shape, 1000, "EPSG:3035", HELSINKI))
    for on in (False, True):
        rate = read(
            run("estimaterain", INFRARED=infrared, PARALLAX=on, SATELLITE_LON=25, RATE=...)["RATE"]
        )
        assert (np.isnan(rate).sum(), ndimage.label(rate > 0)[1]) == (0, 1)


def test_a_storm_crosses_the_seam_of_a_global_grid(run, tif):
    image, totals = np.full((40, 3600), 290.0), []
    image[15:25, :6] = 215
    for west_deg, turned in ((-180, image), (0, np.roll(image, 1800, 1))):
        infrared = tif(
            turned, unit="K", crs="EPSG:4326", geotransform=(west_deg, 0.1, 0, 42, 0, -0.1)
        )
        made = run("estimaterain", INFRARED=infrared, PARALLAX=True, SATELLITE_LON=120, RATE=...)
        totals.append(read(made["RATE"]).sum())
    close(totals[0] / totals[1], 1, 0.25)


def test_an_image_with_no_data(run, tif):
    given = {"INFRARED": tif(storm() * np.nan, unit="K"), "PARALLAX": True, "SATELLITE_LON": 0}
    assert np.isnan(read(run("estimaterain", **given)["PROBABILITY"])).all()
