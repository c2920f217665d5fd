"""The time as the service clients see it: one place for a test to stop or to hurry."""

import time
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo


def now() -> datetime:
    return datetime.now(UTC)


def today(timezone: str) -> date:
    return now().astimezone(ZoneInfo(timezone)).date()


def sleep(seconds: float) -> None:
    time.sleep(seconds)
