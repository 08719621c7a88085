"""Rules of the project as a whole."""

import ast
import re
from pathlib import Path
from urllib.parse import unquote, urlparse

import pytest
from qgis.core import QgsSettings

from rainsat.provider.provider import ALGORITHMS
from support import refused
from tools import ROOT, messages, reference


@pytest.mark.parametrize("package", messages.PACKAGES)
def test_imports_point_one_way(package):
    rank = messages.PACKAGES.index(package)
    banned = {"rainsat", *messages.PACKAGES[:rank]}
    banned |= {"qgis", "processing"} if rank > 1 else set()
    banned |= {"osgeo"} if package in ("core", "basics") else set()
    for path in (ROOT / package).rglob("*.py"):
        depth = len(path.relative_to(ROOT).parts)  # of an import that leaves the package
        for node in ast.walk(ast.parse(path.read_bytes(), feature_version=(3, 9))):
            if isinstance(node, ast.Import) or (
                isinstance(node, ast.ImportFrom) and not node.module
            ):
                assert not banned & {name.name.partition(".")[0] for name in node.names}, path
            elif isinstance(node, ast.ImportFrom) and node.level in (0, depth):
                assert node.module.partition(".")[0] not in banned, path


# Each part of the pipeline may import only those before it.
PIPELINE = (
    "run tables inputs steps reports plan reach combine "
    "data gauges archive catchments learning opendata live"
)


def test_imports_within_the_pipeline_point_one_way():
    order = PIPELINE.split()
    for path in set((ROOT / "pipeline").rglob("*.py")) - {ROOT / "pipeline" / "__init__.py"}:
        parts = path.relative_to(ROOT / "pipeline").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                names = [node.module] if node.module else [name.name for name in node.names]
                used = {name.partition(".")[0] for name in names}
                assert used <= set(order[: order.index(parts[0])]), path


def test_the_algorithms_folder_is_the_toolbox():
    files = {path.stem for path in (ROOT / "algorithms").glob("[!_]*.py")}
    assert files == {kind.ID for kind in ALGORITHMS}


def test_the_wheel_lists_every_package():
    listed = re.findall(r'^    "rainsat\.(.+)",', (ROOT / "pyproject.toml").read_text(), re.M)
    found = [path for name in messages.PACKAGES for path in (ROOT / name).rglob("__init__.py")]
    assert set(listed) == {".".join(path.parent.relative_to(ROOT).parts) for path in found}


@pytest.mark.parametrize("kind", ALGORITHMS)
def test_every_dialog_is_short_and_has_help(provider, kind):
    algorithm = provider.algorithm(kind.ID)
    parameters = algorithm.parameterDefinitions()
    assert all(parameter.help() for parameter in parameters)
    plain = [p for p in parameters if not (p.isDestination() or p.flags() & p.Flag.FlagAdvanced)]
    assert len(plain) <= 6
    assert len(algorithm.tags()) > 2
    assert not algorithm.icon().pixmap(16).isNull()
    page = urlparse(algorithm.helpUrl())
    assert f'id="{page.fragment}"' in Path(unquote(page.path)).read_text(encoding="utf-8")


def test_the_help_pages_have_anchors(provider):
    page = Path(unquote(urlparse(provider.manual_url("")).path)).with_name("method.html")
    assert 'id="known-failures"' in page.read_text(encoding="utf-8")


def test_the_shipped_models_are_valid(provider):
    models = [item for item in provider.algorithms() if hasattr(item, "childAlgorithms")]
    assert [model.validate() for model in models] == [(True, [])] * 4


def test_the_reference_is_current(provider):
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page(provider), "run make docs"


def test_the_manuals_links():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for name, anchor in re.findall(
            r"\]\(([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            target = (page.parent / name).read_bytes().lower()
            assert not anchor or f"# {anchor.replace('-', ' ')}\n".encode() in target


def test_spanish_is_complete():
    spanish = messages.translation("es")
    assert set(spanish) == set(messages.templates())
    for english, text in spanish.items():
        assert text
        assert sorted(re.findall("{.*?}", text)) == sorted(re.findall("{.*?}", english))


def test_it_speaks_qgiss_language(provider, run, sample):
    settings = QgsSettings()
    settings.setValue("locale/userLocale", "es_ES")
    try:
        provider.refreshAlgorithms()
        assert provider.algorithm("combine").displayName() == "Combinar radar y satélite"
        model = provider.algorithm("Three-step chain").create()
        assert model.displayName() == "Cadena de tres pasos"
        texts = [
            text for it in model.parameterDefinitions() for text in (it.description(), it.help())
        ]
        assert set(texts) <= {"", *messages.translation("es").values()}
        with refused(r"Composición radar \(RADAR\).*intercambiadas"):
            run("combine", **sample | {"RADAR": sample["SATELLITE"]})
    finally:
        settings.remove("locale")
        provider.refreshAlgorithms()


def test_one_thing_a_line():
    for path in (path for name in messages.PACKAGES for path in (ROOT / name).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.IfExp):
                inner = [it for it in ast.walk(node) if isinstance(it, ast.IfExp)]
                assert inner == [node], f"{path}:{node.lineno}"
            elif isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple):
                names = [ast.unparse(it) for it in getattr(node.targets[0], "elts", [])]
                is_swap = names == [ast.unparse(it) for it in node.value.elts[::-1]]
                assert not names or is_swap, f"{path}:{node.lineno}"
