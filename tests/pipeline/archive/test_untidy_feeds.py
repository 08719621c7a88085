"""Strays, outages, upgrades, damage and bad tables. Times are in minutes after noon."""

import csv
import os
import random
import shutil

import numpy as np
import pytest
from archives import Archive, gauge_table
from osgeo import gdal
from releases import RELEASES, start

from rainsat.basics.errors import InputError
from rainsat.pipeline.archive import deriving
from rainsat.rasters import staging
from rainsat.rasters.calls import unwritable
from support import close, metadata, read, refused, write_tif

YEAR = 365 * 1440
OLD_TIMES = range(360, 360 + 31 * 60, 60)  # from 18:00


@pytest.fixture
def archive(tmp_path):
    return Archive(tmp_path)


def archive_parameters(root):
    folders = {"RADAR": "radar", "SATELLITE": "satellite", "PROBABILITY": "satellite"}
    given = {f"{name}_FILES": str(root / part) for name, part in folders.items()}
    return given | {"NETWORK": 1, "TOTAL": True, "OUTPUT": str(root / "maps")}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """For each release, a folder in which it has archived 186 mm."""
    roots, running = {version: tmp_path_factory.mktemp("old") for version in RELEASES}, []
    for version, root in roots.items():
        Archive(root).add(*OLD_TIMES)
        job = "processarchive", archive_parameters(root)
        running.append(start(version, {"archive": job}, root / "release"))
    assert not any(it.wait() for it in running)
    return roots


def upgraded(released, version, archive):
    """The release's archive, less its inputs and its first day's cycles."""
    shutil.copytree(released[version] / "maps", archive.maps)
    close(archive.mm(), 186)
    for path in archive.maps.glob("*_20240101T*.tif"):
        path.unlink()


def statuses(archive):
    return [
        row["status"]
        for row in csv.DictReader((archive.maps / "cycles.csv").read_text().splitlines())
    ]


def cut_off(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])


@pytest.mark.parametrize("without", ["", "hourly"])
@pytest.mark.parametrize("version", RELEASES)
def test_whatever_an_old_total_counted_is_kept(released, archive, version, without):
    upgraded(released, version, archive)
    shutil.rmtree(archive.maps / (without or "none"), ignore_errors=True)
    for added in range(3):
        archive.run(keep_days=1)
        close(archive.mm(), 186 + 6 * added)
        archive.add(OLD_TIMES[-1] + 60 * (added + 1))
    close(read(archive.maps / "total_count.tif"), 33)


def test_a_lone_file_stands_for_one_step(archive):
    archive.add(*range(-720, -540, 15), -240, 120, *range(540, 720, 15))
    archive.run()
    close(archive.mm(), 39)
    archive.add(-54 * YEAR, -24 * YEAR)
    archive.run()
    close(archive.mm(), 42)


@pytest.mark.parametrize(
    ("times", "mm"),
    [([*range(-720, 720, 180), 5], 144), ([0, 60, 65, 120, 180], 24), ([0, 30, YEAR], 9)],
)
def test_an_extra_file_does_not_set_the_step_of_a_short_archive(archive, times, mm):
    archive.add(*times)
    archive.run()
    close(archive.mm(), mm, 1.5)  # the gap of 55 minutes may pass for the step


def test_a_file_from_the_future_counts_for_nothing(archive):
    archive.add(0, 30)
    archive.add(70 * YEAR, mmh=50)
    archive.run()
    archive.add(60, mmh=2)
    out = archive.run()
    close([read(out["LATEST_RATE"])[0, 0], archive.mm()], [2, 7])
    assert statuses(archive) == ["skipped", "skipped", "done", "unused"]


@pytest.mark.parametrize(("step", "lone_step", "lone"), [(5, 60, 2), (15, 360, 4)])
def test_evenly_spaced_strays_do_not_fill_an_outage(archive, step, lone_step, lone):
    resumes = (lone + 1) * lone_step
    archive.add(*range(-5 * step, 1, step), *range(lone_step, resumes, lone_step))
    archive.add(*range(resumes, resumes + 6 * step, step))
    archive.run()
    close(archive.mm(), (12 + lone) * step / 10)


def test_sums_since_midnight(archive):
    for hour in range(1, 18):
        archive.add(60 * hour - 720, mmh=2, sum_min=60 * hour)
    archive.run()
    close(archive.mm(), 34)
    assert statuses(archive) == ["unused"] * 16 + ["done"]


def test_a_cut_off_day_is_named_and_its_rain_is_kept(archive):
    archive.add(*range(-720, 4 * 1440 - 720, 360))
    archive.run(keep_days=1)
    cut_off(archive.maps / "daily" / "total_20240101.tif")
    archive.add(4 * 1440 - 720)
    archive.run(keep_days=1)
    assert "total_20240101.tif is damaged" in archive.warnings
    close(archive.mm(), 4 * 144 + 36)


def test_a_correction_that_no_total_can_take_is_not_done(archive):
    archive.add(0, 15, 30, 45)
    archive.run()
    archive.delete(0)
    for path in archive.maps.glob("*_20240101T120000Z.tif"):
        path.unlink()
    archive.add(15, mmh=60)
    archive.add(60)
    archive.run()
    close(archive.mm(), 7.5)
    assert statuses(archive) == ["unused", "skipped", "skipped", "done"]


@pytest.mark.parametrize("name", ["total.tif", "adjusted/daily/total_20240101.tif"])
def test_every_damaged_total_is_named(archive, name):
    archive.add(0, 30)
    archive.run(gauges=gauge_table(archive, [0], -60))
    cut_off(archive.maps / name)
    archive.run()
    assert f"{archive.maps / name} is damaged" in archive.warnings


@pytest.mark.parametrize(
    ("name", "new"), [("hourly/total_20240101T12.tif", 120), ("rate_20240101T120000Z.tif", 60)]
)
def test_a_raster_with_damaged_pixels_is_named(archive, name, new):
    archive.add(0, 30)
    archive.run(motion=True)
    raster = gdal.Open(str(archive.maps / name))
    offset = int(raster.GetRasterBand(1).GetMetadataItem("BLOCK_OFFSET_0_0", "TIFF"))
    with (archive.maps / name).open("r+b") as file:
        file.seek(offset), file.write(bytes(8))
    archive.add(new)
    with pytest.raises(InputError, match=f"{name}.*Delete"):
        archive.run(motion=True)
    (archive.maps / name).unlink()
    archive.run(motion=True)
    close(archive.mm(), 9)


def test_an_old_days_gap_is_filled_by_a_late_file(archive):
    archive.add(0, 60, 180, 240)
    job = "processarchive", archive_parameters(archive.root)
    assert not start("1.1", {"archive": job}, archive.root / "release").wait()
    archive.delete(0, 60, 180, 240)
    for path in archive.maps.glob("*_20240101T*.tif"):
        path.unlink()
    archive.add(120, 300, 360)
    archive.run()
    close(archive.mm(), 42)


@pytest.mark.parametrize("locked", ["cycles.csv", "latest_rate.tif", "gauges.csv"])
def test_a_side_job_fails_last(run, archive, locked):
    archive.add(*range(0, 3 * 1440, 360))
    gauges, page = archive.root / "gauges.csv", archive.maps / "pages" / "report.html"
    reading = "abc" if locked == "gauges.csv" else 1
    gauges.write_text(f"lat,lon,end,minutes,mm\n40,-4,2024-01-01 13:00,60,{reading}")
    if locked != "gauges.csv":
        (archive.maps / locked).mkdir(parents=True)  # which cannot be replaced by a file
    given = {"RADAR_FILES": archive.root / "radar", "SATELLITE_FILES": archive.root / "satellite"}
    with refused(f"(?s)({locked}|'abc').*All the rest was finished"):
        run("processarchive", **given, GAUGES=gauges, KEEP_DAYS=1, OUTPUT=archive.maps, REPORT=page)
    close(archive.mm(), 432)
    assert page.stat().st_size > 1000
    assert len(list(archive.maps.glob("rate_*.tif"))) == 5


def test_keep_days_frees_a_full_disk(archive, monkeypatch):
    archive.add(*range(0, 4 * 1440, 360))
    archive.run()
    archive.add(4 * 1440)
    commit = staging.Staging.commit

    def commit_if_room(self):
        if len(list(archive.maps.glob("rate_*.tif"))) >= 16:
            raise unwritable("No space left on device")
        commit(self)

    monkeypatch.setattr(staging.Staging, "commit", commit_if_room)
    assert archive.run(keep_days=1)["DONE"] == 1
    close(archive.mm(), 17 * 36)


def test_no_file_is_pruned_before_it_is_counted(archive, monkeypatch):
    archive.add(*range(0, 4 * 1440, 360))
    with monkeypatch.context() as patch:
        patch.setattr(deriving, "Totals", lambda *_: os.stat("killed before the totals"))
        with pytest.raises(OSError, match="killed"):
            archive.run(keep_days=1)
    archive.run(keep_days=1)
    close(archive.mm(), 16 * 36)


def copy_in_any_order(folder, chance):
    """Replace a folder by a copy, whose files have new dates."""
    original = folder.rename(folder.with_name("original"))
    shutil.copytree(original, folder, copy_function=shutil.copyfile)
    shutil.rmtree(original)
    for path in sorted(folder.rglob("*.*")):
        os.utime(path, (0, chance.randint(10**9, 2 * 10**9)))


@pytest.mark.parametrize(("seed", "version"), list(enumerate([None, None, *RELEASES, None, None])))
def test_a_random_untidy_history(released, archive, seed, version):
    chance, times, expected_mm, newest = random.Random(seed), [], 0, OLD_TIMES[-1] + 60
    wrong_starts = chance.sample([years * YEAR for years in (-3, -2, -1, 1, 2)], 4)
    foreign = []
    if version:
        upgraded(released, version, archive)
        expected_mm += 186
    for _ in range(4):
        step, hours = chance.choice([30, 60]), chance.randint(5, 6)
        new = list(range(newest, newest + 60 * hours, step))
        newest += 60 * hours + 60 * chance.choice([0, 7, 30])  # an outage
        expected_mm += 6 * hours
        archive.add(*new, *chance.choice([[], [70 * YEAR + newest]]))
        if newest > new[-1] + 600 and chance.random() < 0.7:
            archive.add(new[-1] // 60 * 60 + 300)  # a stray within it
            expected_mm += 6 * step / 60
        if wrong := chance.choice([0, 0, 4, 30]):  # hours of files with another year
            first = wrong_starts.pop()
            archive.add(*range(first, first + 60 * wrong, step))
            expected_mm += 6 * wrong
        if archive.maps.exists() and chance.random() < 0.5:
            copy_in_any_order(archive.maps, chance)
        if archive.maps.exists() and chance.random() < 0.5:
            theirs = archive.maps / "total_count.tif"
            theirs.unlink()
            write_tif(theirs, [[1]])
            with pytest.raises(InputError, match=theirs.name):
                archive.run(keep_days=1)
            foreign.append(theirs.rename(archive.maps / f"total_{newest}.tif"))
        if (
            totals := sorted(archive.maps.glob("[hd]*/total_*[0-9].tif"))
        ) and chance.random() < 0.6:
            cut_off(chance.choice(totals))
        times += new
        gauges = gauge_table(archive, times, new[0] - chance.choice([60, 120, 9999]))
        for _ in range(2):
            archive.run(keep_days=(None, 1)[seed % 2], gauges=gauges)
            close(archive.mm(), expected_mm)
            assert not archive.failures
        archive.delete(*chance.sample(times, len(times) // 2))
        for path in archive.maps.glob("adjusted/hourly/*.tif"):
            assert metadata(path)["GAUGES"] == "6"
            close(read(path)[0, 0], 12, 0.01)
        assert np.isfinite(read(archive.maps / "adjusted" / "total.tif")).all()
        assert all(read(path).tolist() == [[1]] for path in foreign)
