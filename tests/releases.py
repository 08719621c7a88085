"""The code of each release, taken from git, and running jobs with it."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from support import succeed
from tools import ROOT

RELEASES = {"1.0": "755a6f3", "1.1": "a957cd1", "1.2": "8ab65a4", "1.3": "ba8e87a"}


def start(version, jobs, folder):
    """Start {name: (algorithm, parameters)} in a process. An output "*" is named after its job."""
    code = folder / "code"
    code.mkdir(parents=True)
    if version == "today":
        (code / "rainsat").symlink_to(ROOT)
    elif subprocess.run(["git", "-C", ROOT, "cat-file", "-e", RELEASES[version]]).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the releases are not in git")
    else:
        options = ["--prefix=rainsat/", "-o", code / "a.tar", RELEASES[version]]
        succeed(["git", "-C", ROOT, "archive", *options])
        succeed(["tar", "-xf", "a.tar"], cwd=code)
    (folder / "jobs.json").write_text(json.dumps(jobs))
    command = [sys.executable, Path(__file__).with_name("replay.py"), code, "jobs.json", folder]
    return subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
