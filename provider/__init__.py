"""The plugin's entry, the Processing provider, its styles, models and translations."""

from .plugin import register

__all__ = ["register"]
