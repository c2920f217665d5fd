"""Operating days. A day is the site's local day: 24 hours, unless clocks change."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cache, cached_property, lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo, available_timezones

from dc_platform.errors import DayError, InputError

DAY = timedelta(days=1)
HOUR = timedelta(hours=1)
MAX_DAYS = 3660


@cache
def zone_names() -> frozenset[str]:
    """Every IANA time zone. Listing them opens some six hundred files."""
    return frozenset(available_timezones())


def to_utc(day: date, clock: time, timezone: str) -> datetime:
    """The instant at which local clocks first show this time on this day."""
    return datetime.combine(day, clock, ZoneInfo(timezone)).astimezone(UTC)


def day_start(day: date, timezone: str) -> datetime:
    """Local midnight, in UTC, where subtraction counts real hours."""
    return to_utc(day, time(), timezone)


def today(timezone: str) -> date:
    """The date that local clocks show now."""
    return datetime.now(ZoneInfo(timezone)).date()


def parse_day(text: str) -> date:
    """Raises `ValueError`, which the caller tells of with the flag or key that the text is for."""
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise ValueError(f"{text!r} is not a day; write it like 2025-06-01") from None


def day_range(first: date, last: date) -> list[date]:
    """The days from `first` to `last`, both included."""
    count = (last - first).days + 1
    if count < 1:
        raise InputError(f"the range ends on {last}, before it starts on {first}")
    if count > MAX_DAYS:
        raise InputError(f"{first} to {last} is {count:,} days; the limit is {MAX_DAYS:,} a call")
    return [first + offset * DAY for offset in range(count)]


def standard_offset(timezone: str) -> timedelta:
    """How far a zone's clocks are ahead of UTC in its winter."""
    seasons = (datetime(2025, month, 1, tzinfo=ZoneInfo(timezone)) for month in (1, 7))
    return min(at.utcoffset() or timedelta(0) for at in seasons)


def runs_of(days: Iterable[date]) -> list[list[date]]:
    """The days in order, split wherever one is skipped."""
    runs: list[list[date]] = []
    for day in sorted(set(days)):
        if not runs or day - runs[-1][-1] > DAY:
            runs.append([])
        runs[-1].append(day)
    return runs


def describe_days(days: Iterable[date]) -> str:
    """Such as "2025-06-01 to 2025-06-03, 2025-06-07"."""
    spans = [str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs_of(days)]
    return ", ".join(spans)


@dataclass(frozen=True)
class OperatingDay:
    """One local day, cut into equal steps."""

    day: date
    timezone: str
    step_minutes: int

    @cached_property
    def start(self) -> datetime:
        return day_start(self.day, self.timezone)

    @cached_property
    def end(self) -> datetime:
        return day_start(self.day + DAY, self.timezone)

    @cached_property
    def step(self) -> timedelta:
        return timedelta(minutes=self.step_minutes)

    @cached_property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    def on_steps_of(self, minutes: int) -> "OperatingDay":
        return operating_day(self.day, self.timezone, minutes)

    @cached_property
    def step_starts(self) -> list[datetime]:
        """The start of each step, in UTC."""
        start = self.start
        return [start + index * self.step for index in range((self.end - start) // self.step)]

    @cached_property
    def local_starts(self) -> list[datetime]:
        """The start of each step on the site's clocks, with its offset."""
        zone = ZoneInfo(self.timezone)
        return [start.astimezone(zone) for start in self.step_starts]

    @cached_property
    def clock_slots(self) -> list[int]:
        """For each step, which step of an ordinary day starts at the same clock time."""
        return [(at.hour * 60 + at.minute) // self.step_minutes for at in self.local_starts]

    @property
    def has_whole_steps(self) -> bool:
        """False where clocks change by half an hour and steps last a whole one."""
        return not (self.end - self.start) % self.step

    def require_whole_steps(self) -> None:
        if not self.has_whole_steps:
            raise DayError(
                f"{self.day} lasts {self.hours_until(self.end):g} hours in {self.timezone}, which "
                f"is not a whole number of {self.step_minutes}-minute steps; "
                "set `step_minutes = 30` to plan it"
            )

    def hours_until(self, instant: datetime) -> float:
        """Hours elapsed from the day's start to an instant; negative before it."""
        return (instant - self.start) / HOUR

    def after_hours(self, hours: float) -> datetime:
        """The reverse of `hours_until`, to the second."""
        return self.start + timedelta(seconds=round(3600 * hours))

    def clock(self, step: int) -> str:
        """A step's start for a person: "15:00", or "01:00 EST" on the day an hour repeats."""
        repeats = self.end - self.start > DAY
        return self.local_starts[step].strftime("%H:%M %Z" if repeats else "%H:%M")

    def require(self, values: Iterable[float], what: str) -> None:
        """Fails the day, naming the steps, unless each has a value."""
        missing = [self.clock(step) for step, value in enumerate(values) if math.isnan(value)]
        if len(missing) == len(self.step_starts):
            raise DayError(f"no {what} on {self.day}")
        if missing:
            more = f" and {len(missing) - 4} more steps" if len(missing) > 4 else ""
            raise DayError(f"no {what} on {self.day} at {', '.join(missing[:4])}{more}")


@lru_cache(maxsize=1024)
def operating_day(day: date, timezone: str, step_minutes: int) -> OperatingDay:
    """One that is shared, so that its steps are worked out once."""
    return OperatingDay(day, timezone, step_minutes)


def on_one_grid(days: list[OperatingDay]) -> list[list[OperatingDay]]:
    """Consecutive days, split after each that ends within a step, which moves all later steps."""
    ends = [index for index, day in enumerate(days[:-1], 1) if not day.has_whole_steps]
    return [days[first:end] for first, end in pairwise([0, *ends, len(days)])]
