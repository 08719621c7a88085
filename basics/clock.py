"""The one place that asks what time it is, so that a test can stop the clock."""

from datetime import datetime, timezone


def now() -> datetime:
    return datetime.now(timezone.utc)
