"""The service's two clocks: the time of day, which may jump, and a count of seconds, which not."""

import time
from datetime import UTC, datetime, timedelta


class Clock:
    speed = 1.0
    """Its seconds in a real one."""

    def now(self) -> datetime:
        return datetime.now(UTC)

    def seconds(self) -> float:
        return time.monotonic()


class QuickClock(Clock):
    """It runs from any moment at a multiple of the real speed."""

    def __init__(self, start: datetime, speed: float) -> None:
        self._start, self._began, self.speed = start.astimezone(UTC), time.monotonic(), speed

    def now(self) -> datetime:
        return self._start + timedelta(seconds=self.seconds())

    def seconds(self) -> float:
        return self.speed * (time.monotonic() - self._began)


class DrivenClock(Clock):
    """It moves only when it is told to."""

    def __init__(self, start: datetime) -> None:
        self.at, self._seconds = start.astimezone(UTC), 0.0

    def now(self) -> datetime:
        return self.at

    def seconds(self) -> float:
        return self._seconds

    def advance(self, seconds: float) -> None:
        self.at, self._seconds = self.at + timedelta(seconds=seconds), self._seconds + seconds
