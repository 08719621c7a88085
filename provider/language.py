"""Speaking the language that QGIS does."""

from __future__ import annotations

import json
from pathlib import Path

from qgis.core import QgsApplication, QgsSettings

from ..basics.language import use_translations


def use_language_of_qgis() -> None:
    # The setting is the language that the window speaks, however that was chosen.
    language = QgsSettings().value("locale/userLocale") or QgsApplication.locale()
    translation = Path(__file__).parent / "translations" / f"{language[:2]}.json"
    use_translations(json.loads(translation.read_bytes()) if translation.is_file() else {})
