"""Lays a load trace on other dates, keeping its clock times."""

from datetime import date, timedelta
from zoneinfo import ZoneInfo

from dc_platform.days import DAY, OperatingDay, day_start
from dc_platform.errors import InputError
from dc_platform.sources.series import Series
from dc_platform.sources.steps import StepSeries, to_day_steps


def replay_trace(
    series: Series, days: list[OperatingDay], replay_from: date, max_gap: timedelta
) -> StepSeries:
    """The trace on consecutive days: its first whole day on `replay_from`, repeated both ways."""
    timezone = series.timezone or days[0].timezone
    first, count = _whole_days(series, timezone)
    minutes = days[0].step_minutes
    originals = [OperatingDay(first + offset * DAY, timezone, minutes) for offset in range(count)]
    trace = to_day_steps(series, originals, max_gap)
    flags = trace.flags()

    def laid_on(day: OperatingDay) -> StepSeries:
        original, slots = originals[(day.day - replay_from).days % count], day.clock_slots
        values, flagged = trace.by_clock(original)[slots], flags.by_clock(original)[slots] > 0
        return StepSeries(day.start, day.step, values, flagged)

    return StepSeries.joined([laid_on(day) for day in days])


def _whole_days(series: Series, timezone: str) -> tuple[date, int]:
    if series.covers:
        zone = ZoneInfo(timezone)
        begins, ends = series.covers
        first = begins.astimezone(zone).date()
        if begins > day_start(first, timezone):
            first += DAY
        count = (ends.astimezone(zone).date() - first).days
        if count > 0:
            return first, count
    raise InputError(f"{series.source} holds no whole day, so `replay_from` cannot repeat it")
