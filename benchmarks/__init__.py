"""Measurements that the docs quote. They need the real files in RAINSAT_DATA."""

import os
from pathlib import Path

from tools import ROOT

DATA = Path(os.environ.get("RAINSAT_DATA", ROOT.parent / "shared" / "data"))
