"""The stories of the files beside this one, told in the real window under Xvfb."""

import json
import re
import sys
from functools import cache
from pathlib import Path

import pytest

from support import succeed
from tools import ROOT

HERE = Path(__file__).parent
STORIES = [
    (path.stem, story)
    for path in sorted(HERE.glob("*stories.py"))
    for story in re.findall(r"@story\ndef (\w+)", path.read_text("utf-8"))
]


@pytest.fixture(scope="module")
def outcomes(profile, tmp_path_factory):
    @cache
    def told(module):
        folder = tmp_path_factory.mktemp(module)
        (folder / "start.py").write_text(
            f"import sys; sys.path += {[str(HERE), *sys.path]}; from tools.window import start\n"
            f"start(lambda: [*map(__import__, ['{module}', 'window_support'])][1].tell_all())"
        )
        home = profile["QGIS_CUSTOM_CONFIG_PATH"]
        try:
            succeed(["sh", ROOT / "tools" / "window.sh", home, "start.py"], profile, folder)
        except AssertionError as error:  # which `cache` would meet anew for each story
            return dict.fromkeys((story for _, story in STORIES), str(error))
        return json.loads((folder / "outcomes.json").read_text())

    return told


@pytest.mark.parametrize(("module", "story"), STORIES)
def test_story(outcomes, module, story):
    assert not outcomes(module)[story], outcomes(module)[story]
