import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

from rainsat.core import terrain
from support import LOCAL, NAN, centred, close, km_between, lon_lat, read, refused, same, write_tif

SHAPE = (121, 121)  # of 4 km; the radar is in the middle, and row 60 runs east from it
BEHIND, CLEAR = (60, 80), (60, 40)  # 80 km to the east and to the west


@pytest.fixture
def radar(tif):
    return tif(np.zeros(SHAPE), unit="mm/h")


@pytest.fixture
def sites(tmp_path):
    def write(*rows, header="lon,lat,height,elevation"):
        (tmp_path / "sites.csv").write_text("\n".join([header, *(rows or ["-4,40,100,"])]))
        return tmp_path / "sites.csv"

    return write


def ridge(height_m, step_km=1):
    """From north to south, 38 to 42 km east of the radar."""
    east_km = (np.arange(500 // step_km) + 0.5) * step_km - 250
    return np.tile(np.where(abs(east_km - 40) < 2, height_m, 0), (len(east_km), 1)).astype("f4")


@pytest.fixture
def dem(tif):
    return lambda values, **more: tif(values, **centred(values.shape, 5e5 / len(values)), **more)


def index_and_blockage(run, **given):
    made = run("proximityindex", **given, BLOCKAGE=...)
    return read(made["OUTPUT"]), read(made["BLOCKAGE"])


@pytest.mark.parametrize("ground_m", [-3000, 0, 1500])
def test_flat_ground_gives_the_rings(run, radar, sites, dem, ground_m):
    table = sites("-4,40,", "-2.9,40.7,90", header="lon,lat,range")
    flat = dem(np.full((50, 50), ground_m, "f4"))
    index, blockage = index_and_blockage(run, RADAR=radar, SITES=table, DEM=flat)
    assert "mast of 20 m" in run.notes
    same(index, read(run("proximityindex", RADAR=radar, SITES=table)["OUTPUT"]))
    same(blockage, np.where(index > 0, 0, NAN))


# At 38.6 km the beam's centre is at 100 + 337 + 88 m, and its radius is 337 m. A chord half-way
# out from a circle's centre cuts off 19.6 % of it.
@pytest.mark.parametrize(
    ("height_m", "percent", "index"),
    [
        (150, 0, 5),
        (330, 15, 5),
        (400, 27, 4),
        (490, 43, 3),
        (560, 57, 2),
        (693, 80, 1),
        (900, 100, 1),
    ],
)
def test_a_ridge_blocks_its_share_of_the_beam(run, radar, sites, dem, height_m, percent, index):
    found, blockage = index_and_blockage(run, RADAR=radar, SITES=sites(), DEM=dem(ridge(height_m)))
    close(blockage[60, 72:120], percent, 1.5)
    assert (found[BEHIND], found[CLEAR], found[60, 68], found[60, 119]) == (index, 5, 5, 1)


@pytest.mark.parametrize(
    ("crs", "step", "lon_lat_deg"),
    [("EPSG:4326", 0.01, (-4, 40)), ("EPSG:4326", 0.01, (356, 40)), ("EPSG:3035", 90, (-4, 40))],
)
def test_a_dem_on_any_grid(run, radar, sites, tif, crs, step, lon_lat_deg):
    shape = (300, 300) if crs == "EPSG:4326" else (2000, 2000)
    distance = np.hypot(*(np.indices(shape) - shape[0] / 2 + 0.5)) * step
    crater = 2500.0 * (abs(distance / (0.4 if crs == "EPSG:4326" else 4e4) - 1) < 0.05)
    dem = tif(crater.astype("f4"), **centred(shape, step, crs, lon_lat_deg))
    index, _ = index_and_blockage(run, RADAR=radar, SITES=sites(), DEM=dem)
    km = km_between(-4, 40, *lon_lat(radar, *np.indices(SHAPE)))
    assert set(index[km < 28]) == {5}
    assert set(index[(km > 48) & (km < 239)]) == {1}


def test_a_farther_radar_with_a_clear_view_counts(run, radar, sites, dem):
    table = sites("-4,40,100,", "-1.25,40,100,")  # the second is 155 km from BEHIND
    index, blockage = index_and_blockage(run, RADAR=radar, SITES=table, DEM=dem(ridge(2000)))
    assert (index[BEHIND], blockage[BEHIND]) == (4, 0)


@pytest.mark.parametrize(
    ("header", "row", "index"),
    [
        ("lon,lat,height,elevation", "-4,40,1000,", 5),
        ("lon;lat;Altura antena (m);Elevación (°)", "-4;40;100 m;2,0", 5),
        ("lon,lat,heightofstation,heightantenna", "-4,40,1000,100", 1),
    ],
)
def test_the_table_gives_height_and_elevation(run, radar, sites, dem, header, row, index):
    table = sites(row, header=header)
    assert (
        index_and_blockage(run, RADAR=radar, SITES=table, DEM=dem(ridge(900)))[0][BEHIND] == index
    )


def test_the_catalogue_gives_the_height_of_a_radar_at_its_place(run, sites, tif):
    place = -15.6144, 28.0186  # Artenara, at 1778 m
    here = centred((101, 101), 0.02, "EPSG:4326", place)
    ground = np.where(np.hypot(*(np.indices((101, 101)) - 50)) > 10, 1500, 0).astype("f4")
    given = {"RADAR": tif(0 * ground, **here), "DEM": tif(ground, **here)}
    table = sites("{},{}".format(*place), header="lon,lat")
    assert index_and_blockage(run, **given, SITES=table)[1].max() == 0
    assert "mast" not in run.notes


def test_an_antenna_below_the_ground_is_raised(run, radar, sites, dem):
    index, _ = index_and_blockage(run, RADAR=radar, SITES=sites(), DEM=dem(ridge(0) + 800))
    assert index[BEHIND] == 5
    assert "below the ground" in run.warnings


def test_no_data_is_a_clear_view_but_ends_no_shadow(run, radar, sites, dem):
    ground = ridge(2000)
    ground[:, :240] = ground[:, 300:] = 32767
    index, _ = index_and_blockage(run, RADAR=radar, SITES=sites(), DEM=dem(ground, nodata=32767))
    assert (index[CLEAR], index[BEHIND]) == (5, 1)
    assert "counts as clear" in run.notes


def test_a_gap_in_the_dem_under_an_antenna_of_unknown_height(run, radar, sites, dem):
    ground = ridge(2000)
    ground[249:251, 249:251] = NAN
    given = {"RADAR": radar, "SITES": sites("-4,40,,")}
    assert index_and_blockage(run, **given, DEM=dem(ground))[0][BEHIND] == 1
    ground[230:270, 230:270] = NAN
    assert index_and_blockage(run, **given, DEM=dem(ground))[0][BEHIND] == 5
    assert "no ground under them" in run.warnings


def test_a_raster_remembers_its_antennas(run, radar, sites, dem):
    given = {
        "SATELLITE": radar,
        "RADAR": shutil.copy(radar, f"{radar}.tif"),
        "SITES": sites("-4,40,1000,"),
        "DEM": dem(ridge(900)),
    }
    cleaned = run("combine", **given, CLEANED=...)["CLEANED"]
    assert index_and_blockage(run, RADAR=cleaned, DEM=given["DEM"])[1][BEHIND] == 0


def test_a_dem_in_feet(run, radar, sites, dem):
    feet = dem(ridge(490 / 0.3048), unit="ft")
    close(index_and_blockage(run, RADAR=radar, SITES=sites(), DEM=feet)[1][BEHIND], 43, 1.5)


def test_what_is_refused(run, radar, sites, dem, tif):
    with refused("Give a DEM"):
        index_and_blockage(run, RADAR=radar, SITES=sites())
    for wrong in (radar, dem(ridge(12000))):
        with refused("heights in metres"):
            index_and_blockage(run, RADAR=radar, SITES=sites(), DEM=wrong)
    with refused("between the thousands"):
        index_and_blockage(run, RADAR=radar, SITES=sites("-4,40,1.274,"), DEM=dem(ridge(0)))
    with refused("angle in degrees"):
        index_and_blockage(run, RADAR=radar, SITES=sites("-4,40,,650"), DEM=dem(ridge(0)))
    # Without a DEM those columns are not read, as in release 1.0.
    assert read(run("proximityindex", RADAR=radar, SITES=sites("-4,40,?,650"))["OUTPUT"]).max() == 5


def test_the_satellite_fills_the_shadow_and_no_echo_is_discarded(run, sites, dem, tif):
    seen = np.zeros(SHAPE)
    seen[60, 85] = 50
    given = {"RADAR": tif(seen, unit="mm/h"), "SITES": sites(), "DEM": dem(ridge(2000))}
    rain, chance = tif(np.full(SHAPE, 4.0), unit="mm/h"), tif(np.full(SHAPE, 80.0), unit="%")
    rate = read(run("combine", **given, SATELLITE=rain, PROBABILITY=chance, RATE=...)["RATE"])
    assert (rate[CLEAR], rate[BEHIND], rate[60, 85]) == (0, 4, 50)


def test_blocked_radar_teaches_nothing(run, sites, dem, tif):
    cold = np.full(SHAPE, 285.0)
    cold[45:75, 35:55] = cold[45:75, 73:90] = 215
    seen = 5.0 * (cold < 250)
    lie = np.where(np.arange(121) > 70, 0, seen)
    given = {"SITES": sites(), "DEM": dem(ridge(5000)), "INFRARED": tif(cold, unit="K")}
    radars = [tif(values, unit="mm/h") for values in (seen, lie)]
    same(*(read(run("estimaterain", **given, RADAR=one, RATE=...)["RATE"]) for one in radars))
    given["INFRARED"] = [given["INFRARED"]]
    models = [run("trainrainmodel", **given, RADAR=[one])["OUTPUT"] for one in radars]
    assert len({Path(model).read_text() for model in models}) == 1


def test_an_archive_casts_each_shadow_once(run, sites, dem, tmp_path, monkeypatch):
    for name in ("radar", "rain"):
        (tmp_path / name).mkdir()
        for minute in range(4):
            path, time = tmp_path / name / f"{minute}.tif", f"2024-01-01T00:0{minute}:00Z"
            write_tif(
                path, np.full(SHAPE, 4.0 * (name == "rain")), LOCAL, unit="mm/h", RAINSAT_TIME=time
            )
    casts, cast = [], terrain.shadow_pc
    monkeypatch.setattr(terrain, "shadow_pc", lambda *given: casts.append(1) or cast(*given))
    given = {"RADAR_FILES": tmp_path / "radar", "SATELLITE_FILES": tmp_path / "rain"}
    given |= {"SITES": sites(), "DEM": tmp_path / "mosaic.vrt", "OUTPUT": tmp_path / "archive"}
    tile = dem(ridge(2000))
    gdal.BuildVRT(str(given["DEM"]), [tile]).FlushCache()
    first = run("processarchive", **given)
    assert (first["DONE"], len(casts)) == (4, 1)
    assert read(first["LATEST"])[BEHIND] > 0
    assert run("processarchive", **given)["SKIPPED"] == 4

    shutil.copy(dem(ridge(0)), tile)
    os.utime(tile, (1, 1))
    again = run("processarchive", **given)
    assert (again["DONE"], len(casts)) == (4, 2)
    assert read(again["LATEST"])[BEHIND] == 0


def test_bonn_as_wradlib_sees_it(run, data, sites):
    dem = data / "terrain/ardennes_rhine_gtopo30_m.tif"
    _, blockage = index_and_blockage(
        run, RADAR=dem, SITES=sites("7.071663,50.73052,99.5,0.5"), DEM=dem
    )
    km = km_between(7.071663, 50.73052, *lon_lat(dem, *np.indices(blockage.shape)[:, ::4, ::4]))
    close(blockage[::4, ::4][abs(km - 90) < 5].mean(), 42.0, 2)  # cum_beam_block_frac's mean there
