"""Translation of what users read. English is the source; the provider installs any other."""

from __future__ import annotations

from collections.abc import Mapping

_translations: dict[str, str] = {}


def use_translations(translations: Mapping[str, str]) -> None:
    """Translate with this table from now on. An empty one means English."""
    _translations.clear()
    _translations.update(translations)


def tr(template: str, /, **values: object) -> str:
    """Return the template in the user's language, with its {placeholders} filled."""
    return translated(template).format(**values)


def translated(text: str) -> str:
    """Return a text in the user's language, if the source passes the same text to `tr`."""
    return _translations.get(text, text)
