"""Measured state: the battery's charge, the meter, and work still to do."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import polars as pl

from dc_platform.days import HOUR, OperatingDay
from dc_platform.sources.steps import Floats

_INSTANT = timedelta(microseconds=1)
_SCHEMA = pl.Schema(
    {
        "time_utc": pl.Datetime("us", "UTC"),
        "soc": pl.Float64(),
        "net_load_mw": pl.Float64(),
        "job": pl.String(),
        "unfinished_mwh": pl.Float64(),
    }
)


@dataclass(frozen=True)
class Reading:
    at: datetime
    value: float


@dataclass(frozen=True)
class Telemetry:
    """Readings in time order."""

    frame: pl.DataFrame

    @staticmethod
    @cache
    def empty() -> "Telemetry":
        return Telemetry(pl.DataFrame(schema=_SCHEMA))

    def until(self, instant: datetime) -> "Telemetry":
        return Telemetry(self.frame.head(self._count_until(instant)))

    def between(self, start: datetime, end: datetime) -> "Telemetry":
        """After `start` and up to `end`: a reading at midnight tells how the day before ended."""
        return Telemetry(self.frame[self._count_until(start) : self._count_until(end)])

    def readings(self, column: str) -> list[Reading]:
        if self.frame.is_empty():  # as in most backtests, where asking Polars would show
            return []
        rows = self.frame.select("time_utc", column).drop_nulls()
        return [Reading(at, value) for at, value in rows.iter_rows()]

    def last(self, column: str) -> Reading | None:
        if self.frame.is_empty():
            return None
        rows = self.frame.select("time_utc", column).drop_nulls()
        return Reading(*rows.row(-1)) if len(rows) else None

    def last_by_job(self) -> dict[str, Reading]:
        if self.frame.is_empty():
            return {}
        rows = self.frame.drop_nulls("unfinished_mwh").unique("job", keep="last").sort("job")
        latest = rows.select("job", "time_utc", "unfinished_mwh")
        return {job: Reading(at, mwh) for job, at, mwh in latest.iter_rows()}

    def finishing_by_job(self) -> dict[str, Reading]:
        """Each job's first reading of nothing left, or else its last."""
        if self.frame.is_empty():
            return {}
        rows = self.frame.filter(unfinished_mwh=0).unique("job", keep="first").sort("job")
        finished = {job: Reading(at, 0.0) for job, at in rows.select("job", "time_utc").iter_rows()}
        return self.last_by_job() | finished

    def final_net_load_mw(
        self, day: OperatingDay, meter: OperatingDay | None = None
    ) -> float | None:
        """What the next day ramps from, if the day's last step has a reading.

        That is its last reading or, with a meter that is finer than the steps, its readings' mean.
        """
        within = [
            each.value
            for each in self.between(day.end - day.step - _INSTANT, day.end).readings("net_load_mw")
        ]
        if not within:
            return None
        return float(np.mean(within)) if meter and meter.step < day.step else within[-1]

    def meter(self, day: OperatingDay) -> tuple[Floats, bool]:
        """The mean reading in each step, NaN without one, and whether every hour had one."""
        steps = len(day.step_starts)
        if self.frame.is_empty():
            return np.full(steps, np.nan), False
        within = pl.col("time_utc").is_between(day.start, day.end, closed="left")
        rows = self.frame.filter(within).drop_nulls("net_load_mw")
        seconds = (rows["time_utc"] - day.start).dt.total_seconds().to_numpy()
        is_whole = len(np.unique(seconds // HOUR.seconds)) >= day.hours_until(day.end)
        # A lone reading at midnight is of the step that has just ended.
        counted = np.ones(len(rows), dtype=bool) if is_whole else seconds > 0
        step = seconds[counted] // day.step.seconds
        sums = np.bincount(step, rows["net_load_mw"].to_numpy()[counted], minlength=steps)
        counts = np.bincount(step, minlength=steps)
        return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan), is_whole

    def contents(self) -> str:
        """Text that changes with any reading."""
        return self.frame.write_csv(include_header=False) if len(self.frame) else ""

    def _count_until(self, instant: datetime) -> int:
        if self.frame.is_empty():
            return 0
        return int(self.frame["time_utc"].search_sorted(instant.astimezone(UTC), side="right"))


def as_of(at: datetime, day: OperatingDay) -> float:
    """The hour of the day that a reading speaks for. One in the last step speaks for its end."""
    return day.hours_until(day.end if at > day.end - day.step else at)
