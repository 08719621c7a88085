"""The tests that an echo must pass.

Each is a file with `prepare(case)`, which returns an EchoTest, or None if the test does not apply.
To add one, write that file and list it in TESTS.
"""

from __future__ import annotations

from . import fixed_clutter, guarded, no_satellite, papers, suspect_ground, users_areas
from .case import Case, Echoes, EchoTest

__all__ = ["Case", "EchoTest", "Echoes", "prepare_tests"]

# A later test overrules an earlier one.
TESTS = (
    no_satellite,
    papers,
    guarded,
    suspect_ground,
    fixed_clutter,
    users_areas,
)


def prepare_tests(case: Case) -> list[EchoTest]:
    prepared = (test.prepare(case) for test in TESTS)
    return [test for test in prepared if test]
