"""What the toolbox entries share: their base class, and declaring and reading parameters."""

from .arguments import Arguments
from .base import About, Algorithm, Job
from .declare import Parameter

__all__ = ["About", "Algorithm", "Arguments", "Job", "Parameter"]
