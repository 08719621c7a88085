"""An archive harms no file, and deletes only what its totals hold. Times are minutes after noon."""

import os
import shutil

import pytest
from archives import Archive, gauge_table
from osgeo import gdal, ogr

from rainsat.basics.errors import InputError
from rainsat.pipeline.archive import process
from rainsat.rasters import staging
from support import box_file, close, read, refused, write_tif

DAY, YEAR = 1440, 365 * 1440


@pytest.fixture
def archive(tmp_path):
    return Archive(tmp_path)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def rates(archive):
    return len(list(archive.maps.glob("rate_*.tif")))


@pytest.mark.parametrize("has_run", [False, True])
@pytest.mark.parametrize(
    "name",
    [
        *("latest.tif", "total.tif", "total_count.tif", "daily/total_20190505.tif"),
        *("rate_20240101T120000Z.tif", "adjusted/total.tif", "cycles.csv", "record.json"),
    ],
)
def test_a_users_file_stops_the_run_before_anything_is_written(archive, name, has_run):
    archive.add(0, 30)
    if has_run:
        archive.run()
    theirs = archive.maps / name
    theirs.parent.mkdir(parents=True, exist_ok=True)
    if name.endswith(".tif"):
        write_tif(theirs, [[1, 2]])
    else:
        theirs.write_text('{"my": "notes"}')
    before = contents(archive.root)
    with pytest.raises(InputError, match=f"{name}, but did not write"):
        archive.run()
    assert contents(archive.root) == before


def test_files_of_other_names_are_left_alone(archive):
    archive.add(*range(0, 3 * DAY, 360))
    (archive.maps / "daily").mkdir(parents=True)
    write_tif(archive.maps / "daily" / "total_2019_05.tif", [[1, 2]])
    (archive.maps / "rate_20240101T120000Z.qml").write_text("my style")
    before = contents(archive.maps)
    archive.run(keep_days=1)
    assert before.items() <= contents(archive.maps).items()


def test_retired_totals_of_one_name_do_not_replace_each_other(archive):
    archive.add(0, 30)
    for _ in range(2):
        archive.run()
        (archive.maps / "total.tif").write_bytes(b"")
    archive.run()
    assert len(list(archive.maps.glob("outdated/total*.tif"))) == 2


@pytest.mark.parametrize("name", ["radar/202401011200.tif", "maps/rate_20240101T120000Z.tif", "g"])
def test_the_report_cannot_replace_an_input_or_a_stored_file(run, archive, name):
    archive.add(0, 30)
    gauges = gauge_table(archive, [0], -60).table.path
    given = {"RADAR_FILES": archive.root / "radar", "WITHOUT_SATELLITE": True, "GAUGES": gauges}
    run("processarchive", **given, OUTPUT=archive.maps)
    before = contents(archive.root)
    report = gauges if name == "g" else archive.root / name
    with refused("also an input|own file"):
        run("processarchive", **given, OUTPUT=archive.maps, REPORT=report)
    assert contents(archive.root) == before


def test_an_earlier_report_among_the_inputs_is_replaced(run, archive):
    archive.add(0, 30)
    given = {"RADAR_FILES": archive.root / "radar", "WITHOUT_SATELLITE": True}
    for _ in range(2):
        out = run("processarchive", **given, REPORT=archive.root / "radar" / "report.html")
    assert out["DONE"] == 2


def test_a_table_cannot_replace_the_areas(run, tif, tmp_path):
    rain = tif([[1, 2]], unit="mm")
    book, shapes = str(tmp_path / "a.gpkg"), str(tmp_path / "b.shp")
    gdal.VectorTranslate(book, box_file(tmp_path), layerName="basins")
    gdal.VectorTranslate(shapes, box_file(tmp_path))
    before = contents(tmp_path)
    for areas, totals in [
        (book, f"ogr:dbname='{book}' table=\"basins\" (geom)"),
        (f"{book}|layername=basins", f"ogr:dbname='{book}' table=\"Basins\" (geom)"),
        (shapes, shapes[:-3] + "dbf"),
    ]:
        with refused("also an input"):
            run("rainoverareas", RAIN=rain, AREAS=areas, TOTALS=totals)
    assert all(path.read_bytes() == before[path] for path in tmp_path.glob("b.*"))
    run("rainoverareas", RAIN=rain, AREAS=book, TOTALS=f"ogr:dbname='{book}' table=\"rain\" (geom)")
    assert {layer.GetName() for layer in ogr.Open(book)} == {"basins", "rain"}


def test_a_files_date_decides_nothing(archive, monkeypatch):
    archive.add(0, 240)
    archive.run(keep_days=1)
    archive.add(*range(480, 16 * 240, 240))
    with monkeypatch.context() as patch:
        patch.setattr(process, "derive", lambda *_: os.stat("cancelled"))
        with pytest.raises(OSError, match="cancelled"):
            archive.run(keep_days=1)
    (archive.maps / "total.tif").touch()
    archive.run(keep_days=1)
    close(archive.mm(), 384)


def test_a_kill_at_the_first_adjusted_day_loses_nothing(archive, monkeypatch):
    times = range(0, 40 * 60, 60)
    archive.add(*times)
    gauges = gauge_table(archive, times, -60)
    commit = staging.Staging.commit

    def commit_unless_a_day(self):
        if any("adjusted/daily" in str(path) for path in self._final.values()):
            raise KeyboardInterrupt
        commit(self)

    with monkeypatch.context() as patch:
        patch.setattr(staging.Staging, "commit", commit_unless_a_day)
        with pytest.raises(KeyboardInterrupt):
            archive.run(keep_days=1, gauges=gauges)
    archive.run(keep_days=1, gauges=gauges)
    close(read(archive.maps / "adjusted" / "total.tif")[0, 0], 480, 0.1)


@pytest.mark.parametrize(("wrong", "real_left"), [(4, 12), (20, 5), (60, 0)])
def test_a_wrong_year_counts_only_for_its_own_length(archive, wrong, real_left):
    archive.add(*range(0, 480, 60), *range(YEAR, YEAR + 60 * wrong, 60))
    archive.run(keep_days=1)
    assert "jump by over a month" in archive.warnings
    archive.add(*range(480, 720, 60))
    assert archive.run(keep_days=1)["DONE"] == 4
    assert len(list(archive.maps.glob("rate_202401*.tif"))) == real_left
    close(archive.mm(), 6 * (12 + wrong))


def test_an_outage_ages_nothing(archive):
    archive.add(*range(0, 720, 60), *range(9 * DAY, 9 * DAY + 720, 60))
    archive.run(keep_days=1)
    assert rates(archive) == 24
    assert "jump" not in archive.warnings


@pytest.mark.parametrize("is_linked", [False, True])
def test_days_that_are_away_stop_the_run(archive, is_linked):
    times = range(0, 3 * DAY, 360)
    archive.add(*times)
    daily, disk = archive.maps / "daily", archive.root / "disk"
    if is_linked:
        disk.mkdir()
        archive.maps.mkdir()
        daily.symlink_to(disk)
    archive.run(keep_days=1)
    there = disk if is_linked else daily
    shutil.move(there, archive.root / "away")
    with pytest.raises(InputError, match="daily cannot be reached"):
        archive.run(keep_days=1)
    shutil.move(archive.root / "away", there)
    archive.run(keep_days=1)
    close(archive.mm(), 432)
    assert not (archive.maps / "kept").exists()


def test_sums_that_no_day_holds_are_not_pruned(archive):
    archive.add(*range(0, 8 * DAY, 2 * DAY), mmh=1, sum_min=2 * DAY)
    for _ in range(2):
        archive.run(keep_days=1)
    assert rates(archive) == 4
    close(archive.mm(), 192)
