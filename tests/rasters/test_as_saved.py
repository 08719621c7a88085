"""Radar as people have it: AEMET's files, coloured pictures, and rasters that a GIS has changed."""

import csv
import shutil
import zipfile

import numpy as np
import pytest
from osgeo import gdal

from benchmarks import DATA
from rainsat.basics.times import iso, time_in_name
from support import NAN, close, km_between, metadata, peak, read, refused, same

SAVED = DATA / "as-saved"
ROWS = [{"file": "none"}]
if (SAVED / "expected.tsv").exists():
    ROWS = list(csv.DictReader((SAVED / "expected.tsv").read_text().splitlines(), delimiter="\t"))
NWS = {"LEGEND": SAVED / "pictures/nws_legend.csv", "RADAR_UNITS": 3, "CRS": "EPSG:4269"}
REMEDIES = {"gis/fmi_calculator.tif": "95.5 dBZ.*Import the published file first"}
REMEDIES["others/dpc_vmi_20250316T0000Z.tif"] = "-9998.*UNDETECT"


def imported(run, path, **options):
    return read(run("importradar", INPUT=path, **options)["OUTPUT"])


def tally(dbz):
    return (dbz > -32).sum(), (dbz == -32).sum(), np.isnan(dbz).sum()


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"][-30:])
def test_expected_figures(run, data, row):
    options = dict(pair.split("=") for pair in row["options"].split())
    options |= {"LEGEND": SAVED / options["LEGEND"]} if "LEGEND" in options else {}
    if row["file"] in REMEDIES:
        with refused(REMEDIES[row["file"]]):
            run("importradar", INPUT=SAVED / row["file"], **options)
        options |= {"NODATA": 95.5} if "fmi" in row["file"] else {"UNDETECT": -9998}
    output = run(f"import{row['kind']}", INPUT=SAVED / row["file"], **options)["OUTPUT"]
    value, *place = peak(output)
    assert np.isfinite(read(output)).sum() == int(row["valid_pixels"])
    assert value == pytest.approx(float(row["peak"]), abs=1e-3)
    assert km_between(*place, float(row["peak_lon"]), float(row["peak_lat"])) < 0.02
    assert metadata(output)["UNITS"] == row["unit"]
    assert metadata(output).get("TIME", "").startswith(row["time"])
    for word in ("clipped", "hardly", "palette", "no dry pixel", "does not know"):
        assert word not in run.warnings


@pytest.mark.parametrize("nodata", [None, 0, 1])
def test_the_national_composite_under_any_name_and_no_data(run, data, tmp_path, nodata):
    path = str(tmp_path / "a.tif")
    gdal.Translate(path, str(SAVED / "aemet/built_down_radw202410111250_4326.tif"), noData=nodata)
    assert tally(imported(run, path)) == (7880, 161547, 180538)


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("down_GLD201011120000.PPI.Z_005_240.tif", "2020-10-11T12:00:00Z"),
        ("down_radw202010111200_4326.tif", "2020-10-11T12:00:00Z"),
        ("ABC201011120000.tif", "2010-11-12T00:00:00Z"),
    ],
)
def test_aemets_names(name, time):
    assert iso(time_in_name(name)) == time


def test_an_archive_says_to_unpack_a_tar_of_frames(run, data):
    with refused("unpack it"):
        run(
            "processarchive", RADAR_FILES=SAVED / "aemet/built_compo.tar.gz", WITHOUT_SATELLITE=True
        )


@pytest.mark.parametrize("name", ["aemet_clipped", "fmi_clipped", "fmi_warped"])
def test_what_a_clip_or_a_warp_filled_in_is_not_dry_in_silence(run, data, name):
    imported(run, SAVED / "gis" / f"{name}.tif")
    assert "clipped or warped" in run.feedback.warnings[0]


def test_a_warp_with_no_data_or_to_floats_is_read_and_a_smoothing_one_is_refused(
    run, data, tmp_path
):
    for number, options in enumerate(
        ({"dstNodata": 255}, {"dstNodata": -1, "outputType": gdal.GDT_Float32})
    ):
        path = str(tmp_path / f"{number}.tif")
        gdal.Warp(path, str(SAVED / "gis/fmi.tif"), dstSRS="EPSG:4326", **options)
        assert tally(imported(run, path))[2] == 88335
        assert not run.warnings
    with refused("smoothing warp"):
        imported(run, SAVED / "gis/fmi_bilinear.tif")


def turned(source, target, **options):
    """Warp to a CRS in which the raster's corners are empty."""
    gdal.Warp(str(target), str(source), dstSRS="+proj=laea +lat_0=45 +lon_0=-40", **options)
    return target


def test_other_products_after_a_warp(run, data, tmp_path):
    mrms = next((data / "radar").glob("PrecipRate*.grib2"))
    imported(run, turned(mrms, tmp_path / "m.tif", width=200, height=200))
    assert "clipped or warped" in run.warnings
    opera = turned(SAVED / "gis/opera_warped.tif", tmp_path / "o.tif", dstNodata=-9999)
    with_zeros = gdal.Open(str(opera), gdal.GA_Update)
    with_zeros.GetRasterBand(1).WriteArray(np.zeros((2, 2)))
    del with_zeros
    imported(run, opera, RADAR_UNITS=2)
    assert "no dry pixel" in run.warnings


@pytest.mark.parametrize("method", ["near", "bilinear"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("aemet/built_down_radw202410111320_4326.tif", {}),
        ("pictures/nws_mosaic.gif", NWS | {"CRS": None}),
        ("gis/opera_warped.tif", {"RADAR_UNITS": 2}),
    ],
)
def test_a_smoothing_warp_is_noticed(run, data, tmp_path, name, options, method):
    path, source_crs = str(tmp_path / "a.tif"), NWS["CRS"] if "nws" in name else None
    gdal.Warp(
        path,
        str(SAVED / name),
        srcSRS=source_crs,
        dstSRS="EPSG:4326",
        width=700,
        resampleAlg=method,
    )
    imported(run, path, **options)
    assert ("smoothing warp" in run.warnings) == (method == "bilinear")


@pytest.mark.parametrize("options", [{"dstNodata": 255}, {"dstAlpha": True}])
def test_what_a_warp_declares_empty_is_missing_beside_a_colour_for_dry(
    run, data, tmp_path, options
):
    national = SAVED / "aemet/built_down_radw202410111320_4326.tif"
    dbz = imported(run, turned(national, tmp_path / "a.tif", **options))
    assert "clipped" not in run.warnings
    first = run("importradar", INPUT=national)["OUTPUT"]
    same(dbz, read(turned(first, tmp_path / "b.tif")))


def test_an_alpha_band_says_what_a_warp_left_empty(run, data, tif, tmp_path):
    rain = turned(tif(np.ones((50, 50), "f4")), tmp_path / "a.tif", dstAlpha=True)
    options = {"srcSRS": NWS["CRS"], "dstAlpha": True, "width": 300, "height": 300}
    picture = turned(SAVED / "pictures/nws_mosaic.gif", tmp_path / "p.tif", **options)
    for path, options in ((rain, {"RADAR_UNITS": 2}), (picture, NWS | {"CRS": None})):
        is_empty = gdal.Open(str(path)).ReadAsArray()[1] == 0
        assert is_empty.sum() > 500
        assert np.isnan(imported(run, path, **options)[is_empty]).all()


def test_a_fourth_band_of_values_hides_nothing(run, tif):
    stack = tif(np.uint8([[[1, 2]], [[3, 4]], [[5, 6]], [[0, 7]]]), nodata=255)
    same([imported(run, stack, BAND=band, RADAR_UNITS=2) for band in (2, 4)], [[[3, 4]], [[0, 7]]])


def test_racks_file_is_not_decoded_twice(run, data, tmp_path):
    rack, path = SAVED / "others/built_rack_dbzh.tif", str(tmp_path / "a.tif")
    gdal.Translate(path, str(rack), scaleParams=[[0, 255, -32, 95.5]], outputType=gdal.GDT_Float32)
    assert np.nanmax(imported(run, path)) == np.nanmax(imported(run, rack)) == 48


def test_a_background_that_the_legend_makes_rain_is_doubted(run, data, tmp_path):
    legend = (SAVED / "pictures/aemet_legend.csv").read_text()
    (tmp_path / "legend.csv").write_text(legend.replace("#000000,dry,", "#000000,,12"))
    picture = min((SAVED / "pictures/aemet").iterdir())
    imported(run, picture, LEGEND=tmp_path / "legend.csv", RADAR_UNITS=3)
    assert "Much of the picture is #000000" in run.warnings


@pytest.mark.parametrize(("ending", "bands"), [("png", None), ("png", "rgba"), ("tif", "rgba")])
def test_a_picture_in_other_forms_and_zipped(run, data, tmp_path, ending, bands):
    folder = tmp_path / "pictures"
    folder.mkdir()
    options = {"rgbExpand": bands, "srcWin": [1400, 700, 400, 300]}
    world = ["WORLDFILE=YES"] if ending == "png" else []
    gdal.Translate(
        str(folder / f"a.{ending}"),
        str(SAVED / "pictures/nws_mosaic.gif"),
        creationOptions=world,
        **options,
    )
    for path in folder.glob("*.wld"):
        path.rename(path.with_suffix(".pgw"))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as zipped:
        for path in set(folder.iterdir()) - set(folder.glob("*.xml")):
            zipped.write(path, path.name)
    whole = imported(run, SAVED / "pictures/nws_mosaic.gif", **NWS)
    assert tally(whole) == (297623, 5440000 - 297623, 0)
    same(imported(run, tmp_path / "a.zip", **NWS), whole[700:1000, 1400:1800])


def test_a_white_background_is_never_the_heaviest_rain(run, data, tmp_path):
    path, gif = str(tmp_path / "a.jpg"), str(SAVED / "pictures/nws_mosaic.gif")
    cut = gdal.Translate("", gif, format="MEM", rgbExpand="rgba", srcWin=[1400, 700, 400, 300])
    rgba = cut.ReadAsArray()
    cut.WriteArray(np.where(rgba[3], rgba, 255))
    gdal.Translate(path, cut, bandList=[1, 2, 3], maskBand="none")
    with refused("LEGEND.*#ffffff.*as dry"):
        imported(run, path, **NWS)
    (tmp_path / "legend.csv").write_text(NWS["LEGEND"].read_text() + "255,255,255,dry,\n")
    dbz = imported(run, path, **NWS | {"LEGEND": tmp_path / "legend.csv"})
    truth = imported(run, SAVED / "pictures/nws_mosaic.gif", **NWS)[700:1000, 1400:1800]
    assert np.nanmax(dbz) < 75
    assert (dbz == truth)[np.isfinite(dbz)].mean() > 0.95


def test_a_pngs_colour_key_is_dry_and_white_ink_is_no_hail(run, data, tif, tmp_path):
    rgb = np.uint8([[[0, 253, 255, 2]], [[0, 253, 255, 253]], [[0, 253, 255, 2]]])
    gdal.Translate(str(tmp_path / "a.png"), str(tif(rgb)), noData=0)
    same(imported(run, tmp_path / "a.png", **NWS | {"CRS": None}), [[-32, 75, NAN, 22.5]])
    with refused("colours, not codes"):
        imported(run, tmp_path / "a.png", **NWS | {"CRS": None}, UNDETECT=3)


def test_a_palette_of_few_classes_is_not_taken_for_a_smoothed_one(run, tif, tmp_path):
    path = tif(np.tile(np.uint8([0, 1, 2, 1]), (40, 10)))
    picture, table = gdal.Open(str(path), gdal.GA_Update), gdal.ColorTable()
    for at in range(3):
        table.SetColorEntry(at, (100 * at, 0, 255, 255))
    picture.GetRasterBand(1).SetColorTable(table)
    del picture
    (tmp_path / "legend.csv").write_text("colour,value\n#0000ff,1\n#6400ff,2\n#c800ff,9")
    mmh = imported(run, path, LEGEND=tmp_path / "legend.csv", RADAR_UNITS=2, GAIN=1, NODATA=255)
    same(mmh[0, :4], [1, 2, 9, 2])
    assert "smoothing" not in run.warnings


def test_a_ramp_that_fades_in(run, tif, tmp_path):
    (tmp_path / "ramp.txt").write_text(
        "INTERPOLATION:INTERPOLATED\n0,0,0,255,0,a\n10,0,0,255,255,b"
    )
    rgba = np.uint8([[[0, 0, 0]], [[0, 0, 0]], [[255, 255, 255]], [[0, 102, 255]]])
    close(imported(run, tif(rgba), LEGEND=tmp_path / "ramp.txt", RADAR_UNITS=2), [[0, 4, 10]])


def test_a_wrong_legend_or_none_is_doubted_aloud(run, data):
    picture = SAVED / "pictures/nws_mosaic.gif"
    imported(run, picture, **NWS | {"LEGEND": SAVED / "pictures/aemet_legend.csv"})
    assert "fits hardly any" in run.feedback.warnings[0]
    for options in ({"RADAR_UNITS": 3}, {"RADAR_UNITS": 1}, {"SUM_MINUTES": 5}):
        imported(run, picture, CRS="EPSG:4269", **options)
        assert "palette" in run.feedback.warnings[0]
    imported(run, picture, CRS="EPSG:4269", RADAR_UNITS=3, GAIN=5)
    assert "palette" not in run.warnings


@pytest.fixture
def painted(run, tif, tmp_path):
    """Red, dark red, blue, black and green, read as mm/h with this legend."""
    rgb = np.uint8([[[255, 128, 0, 0, 0]], [[0, 0, 0, 0, 255]], [[0, 0, 255, 0, 0]]])

    def decode(legend):
        (tmp_path / "legend.txt").write_text(legend)
        return imported(run, tif(rgb), LEGEND=tmp_path / "legend.txt", RADAR_UNITS=2)[0]

    return decode


@pytest.mark.parametrize(
    ("legend", "values"),
    [
        ("colour,value\n#FF0000,7\n#000000,dry\n#0000ff,missing", [7, NAN, NAN, 0, NAN]),
        ("Color;From;To\n#ff0000;0,5;1,5\n#800000;8;\n#00ff00;;2", [1, 8, NAN, NAN, 2]),
        ("colour,min,max\n#ff0000,1,3", [2, NAN, NAN, NAN, NAN]),
        ("INTERPOLATION:EXACT\n3,255,0,0,255,three\n9,0,0,0,255,dry", [3, NAN, NAN, 0, NAN]),
        ("INTERPOLATION:INTERPOLATED\n0,0,0,0,255,0\n51,255,0,0,255,x", [51, 25.6, NAN, 0, NAN]),
        (
            "INTERPOLATION:DISCRETE\n2,0,0,255,255,a\n4,255,0,0,255,b\ninf,0,255,0,255,c",
            [3, NAN, 2, NAN, 4],
        ),
    ],
)
def test_forms_of_legend(painted, legend, values):
    close(painted(legend), values)


@pytest.mark.parametrize(
    "legend",
    [
        "",
        "a,b\n1,2",
        "colour,value\nred,1",
        "colour,value\n#ff0000,much",
        "colour,value\n#ff0000,0,5",
        "red,green,blue,value\n300,0,0,1",
        "colour,value\n#ff0000,1\n#ff0000,2",
    ],
)
def test_a_bad_legend_is_refused(painted, legend):
    with refused("LEGEND.*(A legend is|two values)"):
        painted(legend)


def test_zr_and_the_hail_cap(run, tif):
    radar = tif([[NAN, -32, 40, 60]], unit="dBZ")
    close(imported(run, radar, ZR="100,2"), [[NAN, 0, 10, 100]])
    close(imported(run, radar, ZR="100,2", HAIL_DBZ=40), [[NAN, 0, 10, 10]])
    close(imported(run, radar, HAIL_DBZ=55), [[NAN, 0, 11.5307, 99.8519]], 1e-3)
    with refused("need reflectivity"):
        imported(run, tif([[1]], unit="mm/h"), HAIL_DBZ=55)
    with refused("ZR.*like 300,1.4"):
        imported(run, radar, ZR="300,1,4")


@pytest.mark.parametrize(
    ("unit", "mm"), [("Inches", 50.8), ("in", 50.8), ("cm", 20), ("0.1 mm", 0.2)]
)
def test_a_sum_in_another_unit(run, tif, unit, mm):
    close(imported(run, tif([[2]], unit=unit), SUM_MINUTES=60), [[mm]])
    close(imported(run, tif([[2]], unit=unit), SUM_MINUTES=60, GAIN=mm / 2), [[mm]])  # not twice


def test_an_unknown_unit_is_not_no_unit(run, tif, tmp_path):
    path = tif(np.uint8([[2]]), unit="points")
    with refused("'points'.*GAIN"):
        imported(run, path, SUM_MINUTES=60)
    close(imported(run, path, SUM_MINUTES=60, GAIN=0.254), [[0.508]])
    (tmp_path / "gauges.csv").write_text("lon,lat,mm\n-4,40,1")
    with refused("'points'"):
        run("adjusttogauges", RAIN=path, GAUGES=tmp_path / "gauges.csv")
    imported(run, path, RADAR_UNITS=2)
    assert "'points'" in run.warnings
    with refused("units of .* are unknown"):
        run("combine", RADAR=path, SATELLITE=tif([[250]], unit="K"))


def test_control_points_need_a_warp(run, tmp_path):
    raster = gdal.GetDriverByName("GTiff").Create(str(tmp_path / "a.tif"), 9, 9)
    raster.SetGCPs([gdal.GCP(x, 40 - y, 0, 9 * x, 9 * y) for x, y in np.ndindex(2, 2)], "")
    del raster
    with refused("control points.*Warp"):
        imported(run, tmp_path / "a.tif", RADAR_UNITS=2)


@pytest.mark.parametrize(("name", "kind"), [("RZC_metranet.001", "METRANET"), ("TIGH05", "GINI")])
def test_formats_that_are_not_damaged(run, data, name, kind):
    with refused(f"does not read this format: {kind}"):
        imported(run, SAVED / "others" / name)


def test_a_grey_image_with_warm_bright_is_not_taken_for_counts_in_silence(run, data):
    run("importsatellite", INPUT=SAVED / "others/built_grey_infrared.tif", QUANTITY=7)
    assert "inverted" in run.feedback.warnings[0]
    run("importsatellite", INPUT=data / "imagery/built_us_ir_awips_counts.tif", QUANTITY=7)
    assert "inverted" not in run.warnings


def archive(run, radars, example, folder, **options):
    options |= {"WITHOUT_SATELLITE": True, "TOTAL": True, "OUTPUT": folder}
    return run.in_background("processarchive", RADAR_FILES=radars, RADAR_LIKE=example, **options)


def test_plain_sums_are_archived_like_their_example(run, data, tmp_path):
    first, maps = min((SAVED / "sums").iterdir()), tmp_path / "maps"
    for gain, done in ((1, 12), (1, 0), (2, 12)):
        example = run("importradar", INPUT=first, SUM_MINUTES=5, GAIN=gain, TIME="2000-01-01")
        out = archive(run, SAVED / "sums", example["OUTPUT"], maps, METHOD=1)
        total_mm = read(out["TOTAL_RASTER"]) / gain
        close([out["DONE"], np.nanmax(total_mm), np.nanmean(total_mm)], [done, 15.7, 6.407], 0.005)
        assert (
            metadata(out["TOTAL_RASTER"])["PERIOD"] == "2021-08-23T08:50:00Z/2021-08-23T09:50:00Z"
        )
    with refused("RADAR_LIKE.*result of importing"):
        archive(run, SAVED / "sums", first, maps)


def test_an_import_keeps_its_settings_for_the_archive(run, tif, tmp_path):
    """The sums have no time but their names', and the example was imported twice."""
    for name in ("raw", "imported"):
        (tmp_path / name).mkdir()
    for name in ("202401012300.tif", "202401020000.tif"):
        raw = shutil.move(tif([[30]]), tmp_path / "raw" / name)
        first = run("importradar", INPUT=raw, GAIN=0.1, SUM_MINUTES=60)["OUTPUT"]
        shutil.copy(first, tmp_path / "imported" / name)
    example = run("importradar", INPUT=first, RADAR_UNITS=2)["OUTPUT"]
    for name, like in (("raw", example), ("imported", None)):
        total = archive(run, tmp_path / name, like, tmp_path / f"{name} maps")["TOTAL_RASTER"]
        close(read(total), 6)
        assert metadata(total)["PERIOD"] == "2024-01-01T22:00:00Z/2024-01-02T00:00:00Z"


def test_aemets_pictures_add_up_without_their_legends_file(run, data, tmp_path):
    frames = sorted((SAVED / "pictures/aemet").iterdir())
    options = {
        "LEGEND": shutil.copy(SAVED / "pictures/aemet_legend.csv", tmp_path),
        "RADAR_UNITS": 3,
    }
    dbz = np.array([imported(run, frame, **options) for frame in frames])
    assert tally(dbz[-1])[:2] == (11935, 256867)
    example = run("importradar", INPUT=frames[0], ZR="300,1.4", NETWORK=1, **options)["OUTPUT"]
    (tmp_path / "aemet_legend.csv").unlink()
    out = archive(run, frames[0].parent, example, tmp_path / "maps")
    expected_mm = np.where(dbz == -32, 0, (10 ** (dbz / 10) / 300) ** (1 / 1.4)).sum(0) / 2
    known = np.isfinite(expected_mm)
    close(read(out["TOTAL_RASTER"])[known], expected_mm[known], 1e-4)
    assert "esgld" in metadata(out["LATEST"])["RADARS"]


def test_a_total_says_how_much_it_owes_to_hail(run, tif, tmp_path):
    (tmp_path / "radar").mkdir()
    for hour in (1, 2):
        path = shutil.move(
            tif([[0, 40, 60]], unit="dBZ"), tmp_path / f"radar/202401010{hour}00.tif"
        )
    for cap, says in ((None, True), (55, False), (58, True)):
        example = run("importradar", INPUT=path, HAIL_DBZ=cap)["OUTPUT"]
        archive(run, tmp_path / "radar", example, tmp_path / "maps")
        assert ("above 55 dBZ" in run.warnings) == says
        assert cap or "95 % of the radar's water" in run.warnings
    for path in (tmp_path / "radar").iterdir():
        shutil.move(run("importradar", INPUT=path, ZR="300,1.4")["OUTPUT"], path)
    archive(run, tmp_path / "radar", None, tmp_path / "others")
    assert "above 55 dBZ" in run.warnings


@pytest.mark.parametrize("are_imported", [False, True])
def test_an_examples_cap_reaches_files_with_our_own_metadata(run, tif, tmp_path, are_imported):
    (tmp_path / "radar").mkdir()
    for hour in (1, 2):
        path = tif([[60]], unit="dBZ", RAINSAT_TIME=f"2024-01-01T0{hour}:00Z")
        path = run("importradar", INPUT=path)["OUTPUT"] if are_imported else path
        path = shutil.copy(path, tmp_path / f"radar/{hour}.tif")
    example = run("importradar", INPUT=path, ZR="100,2", HAIL_DBZ=40)["OUTPUT"]
    close(read(archive(run, tmp_path / "radar", example, tmp_path / "maps")["TOTAL_RASTER"]), 20)


def test_files_that_need_settings_lead_to_an_example(run, data, tmp_path):
    with refused("RADAR_LIKE"):
        archive(run, SAVED / "sums", None, tmp_path / "maps")


def test_satellite_files_follow_their_example(run, tif, tmp_path):
    paths = {name: tmp_path / name / "202401010100.tif" for name in ("radar", "images")}
    rasters = tif([[5.0] * 3], unit="mm/h"), tif(np.full((3, 3), 1500, np.int16), crs=None)
    for raster, path in zip(rasters, paths.values()):
        path.parent.mkdir()
        shutil.move(raster, path)
    crs = "PROJ4:+proj=aeqd +lat_0=40 +lon_0=-4 +ellps=WGS84"
    example = run("importsatellite", INPUT=paths["images"], GAIN=0.01, QUANTITY=5, CRS=crs)
    out = run(
        "processarchive",
        RADAR_FILES=tmp_path / "radar",
        SATELLITE_FILES=tmp_path / "images",
        SATELLITE_LIKE=example["OUTPUT"],
    )
    same(read(out["LATEST"]), [[0] * 3])  # 15 °C is a clear sky
