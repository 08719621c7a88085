"""Scripts for the checkout. Importing this makes the checkout importable as `rainsat`."""

import importlib.util
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

if "rainsat" not in sys.modules:  # the folder itself may have any name
    _spec = importlib.util.spec_from_file_location("rainsat", ROOT / "__init__.py")
    sys.modules["rainsat"] = importlib.util.module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules["rainsat"])
