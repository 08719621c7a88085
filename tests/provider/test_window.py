"""The stories of stories.py, told in the real window under Xvfb."""

import json
import re
import sys
from pathlib import Path

import pytest

from support import succeed
from tools import ROOT

STORIES = Path(__file__).with_name("stories.py")


@pytest.fixture(scope="module")
def outcomes(profile, tmp_path_factory):
    folder = tmp_path_factory.mktemp("window")
    paths = [str(STORIES.parent), *sys.path]
    (folder / "start.py").write_text(
        f"import sys; sys.path += {paths}; from tools.window import start\n"
        "start(lambda: __import__('stories').tell_all())"
    )
    home = profile["QGIS_CUSTOM_CONFIG_PATH"]
    succeed(["sh", ROOT / "tools" / "window.sh", home, "start.py"], profile, folder)
    return json.loads((folder / "outcomes.json").read_text())


@pytest.mark.parametrize("story", re.findall(r"@story\ndef (\w+)", STORIES.read_text("utf-8")))
def test_story(outcomes, story):
    assert not outcomes[story], outcomes[story]
