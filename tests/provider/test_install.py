"""Each way of installing runs the manual's examples, away from the checkout."""

import configparser
import os
import re
import shutil
import sys
import textwrap
import zipfile
from pathlib import Path

import pytest
import qgis

from rainsat.basics.version import VERSION
from support import QGIS_PATH, QGIS_PROCESS, enable_plugin, read, same, succeed
from tools import ROOT

EXAMPLES = re.findall(
    r"```(\w+)\n(.*?)```", (ROOT / "docs" / "scripting.md").read_text(encoding="utf-8"), re.DOTALL
)


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a commit, so that changes not yet committed are tested too."""
    folder = tmp_path_factory.mktemp("any name") / "check-out"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".git", ".venv*", ".*_cache"))
    for command in ("init", "add .", "-c user.name=test -c user.email= commit -m test"):
        succeed(["git", *command.split()], cwd=folder)
    return folder


@pytest.fixture(scope="module")
def plugin_zip(repository):
    """Built by plain Python, from a code host's ZIP whose folder QGIS could not import."""
    with zipfile.ZipFile(hosts_zip(repository, "rainsat-1.3")) as archive:
        archive.extractall(repository.parent)
    folder = repository.parent / "rainsat-1.3"
    for litter in ("core/__pycache__/units.pyc", "docs/.DS_Store"):
        (folder / litter).parent.mkdir(exist_ok=True)
        (folder / litter).touch()
    succeed([sys.executable, "-S", folder / "tools" / "make_zip.py"], {"PATH": ""})
    with zipfile.ZipFile(folder / "dist" / f"rainsat-{VERSION}.zip") as archive:
        yield archive


def hosts_zip(repository, top):
    path = repository.parent / f"{top}.zip"
    succeed(["git", "archive", f"--prefix={top}/", f"--output={path}", "HEAD"], cwd=repository)
    return path


def in_a_new_window(folder, path, steps, **environment):
    """Install the ZIP with QGIS's own installer in an empty profile, and do the steps."""
    (folder / "start.py").write_text(
        f"import sys; sys.path.append({str(ROOT / 'tools')!r})\n"
        "import pyplugin_installer, qgis.utils, window\n"
        "def steps():\n"
        f"    pyplugin_installer.instance().installFromZipFile({str(path)!r})\n"
        + textwrap.indent(steps, "    ")
        + "\nwindow.start(steps)"
    )
    environment = os.environ | {"PATH": QGIS_PATH, "SECONDS_AT_MOST": "90"} | environment
    succeed(["sh", ROOT / "tools" / "window.sh", folder, "start.py"], environment, folder)


@pytest.mark.parametrize("way", ["built", "as a code host makes it"])
def test_install_from_zip(way, plugin_zip, repository, run, sample, tmp_path):
    path = plugin_zip.filename if way == "built" else hosts_zip(repository, "RainSat-main")
    given = sample | {"OUTPUT": str(tmp_path / "levels.tif")}
    in_a_new_window(tmp_path, path, f"window.press_run(window.open_dialog('combine', **{given}))")
    same(read(tmp_path / "levels.tif"), read(run("combine", **sample)["OUTPUT"]))


def test_without_scipy_it_gives_the_remedy_on_loading(plugin_zip, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['scipy'] = None")
    steps = (
        "texts = [item.text() for item in qgis.utils.iface.messageBar().items()]\n"
        "with open('said', 'w') as file: print(texts, file=file)"
    )
    in_a_new_window(tmp_path, plugin_zip.filename, steps, PYTHONPATH=str(tmp_path))
    assert re.search("needs SciPy.*On macOS, install", (tmp_path / "said").read_text())


def test_the_zip_meets_the_plugin_repositorys_rules(plugin_zip, tmp_path):
    names = plugin_zip.namelist()
    assert {name.partition("/")[0] for name in names} == {"rainsat"}
    assert {"rainsat/LICENSE", "rainsat/__init__.py", "rainsat/provider/icon.svg"} <= set(names)
    assert not [name for name in names if re.search(r"/\.|/tests/|pycache|\.sh$", name)]
    assert os.path.getsize(plugin_zip.filename) < 20e6
    parser = configparser.ConfigParser()
    parser.read_string(plugin_zip.read("rainsat/metadata.txt").decode())
    general = parser["general"]
    assert (general["version"], general["qgisMaximumVersion"]) == (VERSION, "4.99")
    assert all(
        general[key] for key in ("name", "description", "about", "author", "qgisMinimumVersion")
    )
    assert "supportsQt6" not in general
    plugin_zip.extractall(tmp_path)
    assert "No issues identified" in succeed([sys.executable, "-m", "bandit", "-r", tmp_path])


@pytest.mark.parametrize("way", ["zip", "clone"])
def test_as_a_plugin_in_an_empty_profile(way, plugin_zip, repository, run, sample, tmp_path):
    plugins = tmp_path / "profiles" / "default" / "python" / "plugins"
    if way == "zip":
        plugin_zip.extractall(plugins)
    else:
        succeed(["git", "clone", repository, plugins / "rainsat"])
    for name, path in sample.items():
        shutil.copy(path, tmp_path / f"{name.lower()}.tif")
    (script,) = (code for language, code in EXAMPLES if language == "sh")
    script = script.replace("qgis_process plugins enable rainsat", "").replace(
        "qgis_process", QGIS_PROCESS
    )
    succeed(["sh", "-ec", script], enable_plugin(tmp_path), tmp_path)
    same(read(tmp_path / "levels.tif"), read(run("combine", **sample)["OUTPUT"]))


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_with_pip(way, repository, run, sample, tmp_path):
    pip = [sys.executable, "-m", "pip"]
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    package = f"git+{repository.as_uri()}"
    if way == "wheel":
        succeed([*pip, "wheel", *offline, "--wheel-dir", tmp_path, repository])
        (package,) = tmp_path.glob(f"rainsat-{VERSION}-*.whl")
    succeed([*pip, "install", *offline, "--target", tmp_path / "site", package])
    for shipped in ("models/three_steps.model3", "translations/es.json", "../docs/method.md"):
        assert (tmp_path / "site" / "rainsat" / "provider" / shipped).is_file()

    expected = run("combine", **sample)
    for code in (code for language, code in EXAMPLES if language == "python"):
        printed = succeed(
            [sys.executable, "-c", code],
            os.environ | {"PYTHONPATH": f"{tmp_path / 'site'}:{Path(qgis.__file__).parents[1]}"},
            tmp_path,
        )
        if said := re.findall(r"^print\(.*  # (.*)", code, re.M):
            assert printed.splitlines() == said
        else:
            assert f"{expected['REMOVED_PIXELS']} echoes removed" in printed
    for name in ("combined.tif", "without_qgis.tif"):
        same(read(tmp_path / name), read(expected["OUTPUT"]))


def test_the_demo_on_its_own_scene_and_on_the_users_files(sample, tmp_path):
    make = ["make", f"SYSTEM_PYTHON={sys.base_prefix}/bin/python3"]
    for given in ([], [f"{name}={path}" for name, path in sample.items()]):
        folder = tmp_path / f"demo {len(given)}"
        assert "echoes removed" in succeed([*make, "demo", f"OUT={folder}", *given], cwd=ROOT)
        assert (folder / "before_after.png").read_bytes().startswith(b"\x89PNG")
    same(read(tmp_path / "demo 0" / "combined.tif"), read(tmp_path / "demo 3" / "combined.tif"))
