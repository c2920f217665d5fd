"""The load of the system that the site is connected to, by the hour."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import numpy as np

from dc_platform.days import day_range, describe_days
from dc_platform.errors import InputError
from dc_platform.site import Site
from dc_platform.sources.files import read_load
from dc_platform.sources.steps import Floats, to_day_steps

_RUNS_SHOWN = 3


def hourly_system_load(
    path: str,
    site: Site,
    days: Sequence[date],
    *,
    column: str | None,
    timezone: str | None,
    unit: str | None,
) -> list[Floats]:
    """Each day's hourly means, in MW. Refuses a file that lacks any of those hours."""
    read = partial(
        read_load, path, timezone=timezone or site.timezone, column=column, is_of_a_grid=True
    )
    try:
        try:
            series = read(unit=unit)
        except InputError:
            # Only the hours' order matters, so a header need not name its unit.
            series = read(unit=unit or "MW")
    except InputError as error:
        reason = str(error)
        for flag in ("column", "timezone", "unit"):
            reason = reason.replace(f"--{flag}", f"--system-load-{flag}")
        raise InputError(f"system-load: {reason}") from None

    series = replace(series, frame=series.frame.filter(series.frame["value"] >= 0))  # not -999
    hourly = site.on_steps_of(60)
    span = [hourly.operating_day(day) for day in day_range(min(days), max(days))]
    means = to_day_steps(series, span, max_gap=timedelta(0))
    by_day = {day: means.on(hourly.operating_day(day)) for day in days}
    if lacking := [day for day, mw in by_day.items() if np.isnan(mw).any()]:
        first = hourly.operating_day(lacking[0]).clock(int(np.isnan(by_day[lacking[0]]).argmax()))
        runs = describe_days(lacking).split(", ")
        raise InputError(
            f"system-load: {path} does not cover {', '.join(runs[:_RUNS_SHOWN])}"
            f"{' and more' * (len(runs) > _RUNS_SHOWN)}; the first hour that it lacks starts at "
            f"{first} on {lacking[0]}"
        )
    return list(by_day.values())
