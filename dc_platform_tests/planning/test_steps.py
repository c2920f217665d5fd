from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from dc_platform.days import DAY, HOUR, OperatingDay, day_range, day_start
from dc_platform.errors import InputError
from dc_platform.sources.series import SERIES_SCHEMA, Series
from dc_platform.sources.steps import to_steps
from dc_platform.sources.trace_replay import replay_trace
from dc_platform_tests.sites import D1, ZONE

START = day_start(D1, ZONE)
QUARTER = timedelta(minutes=15)


def series(values, length, start=START):
    rows = [
        (start + i * length, start + (i + 1) * length, float(value))
        for i, value in enumerate(values)
        if value is not None
    ]
    return Series(pl.DataFrame(rows, schema=SERIES_SCHEMA, orient="row"), "test")


@pytest.mark.parametrize(
    ("day", "hours"), [(date(2025, 3, 9), 23), (D1, 24), (date(2025, 11, 2), 25)]
)
def test_a_day_is_the_local_day(day, hours):
    assert len(OperatingDay(day, ZONE, 15).step_starts) == 4 * hours


def test_the_repeated_hour_is_told_apart():
    day = OperatingDay(date(2025, 11, 2), ZONE, 60)
    assert [day.clock(1), day.clock(2)] == ["01:00 CDT", "01:00 CST"]


def test_a_range_past_the_limit_or_backwards_is_refused():
    with pytest.raises(InputError, match="the limit is 3,660"):
        day_range(D1, D1 + 4000 * DAY)
    with pytest.raises(InputError, match="before it starts"):
        day_range(D1, D1 - DAY)


def test_finer_data_is_averaged_and_coarser_data_repeated():
    assert to_steps(series([1, 2, 3, 6], QUARTER), START, START + HOUR, HOUR).values == [3]
    assert list(to_steps(series([7], HOUR), START, START + HOUR, QUARTER).values) == [7] * 4


def test_a_step_that_is_partly_covered_has_no_value():
    steps = to_steps(series([1, None, 1, 1, 2, 2, 2, 2], QUARTER), START, START + 3 * HOUR, HOUR)
    np.testing.assert_array_equal(steps.values, [np.nan, 2, np.nan])


def test_short_gaps_are_bridged_and_flagged_and_long_ones_are_not():
    load = series([1, None, None, 4, None, None, None, 8], QUARTER)
    steps = to_steps(load, START, START + 9 * QUARTER, QUARTER, max_gap=2 * QUARTER)
    np.testing.assert_allclose(steps.values, [1, 2, 3, 4, np.nan, np.nan, np.nan, 8, np.nan])
    assert list(np.flatnonzero(steps.interpolated)) == [1, 2]


def test_a_gap_filled_from_a_later_reading_was_not_known():
    steps = to_steps(series([1, None, 9], HOUR), START, START + 3 * HOUR, HOUR, max_gap=HOUR)
    np.testing.assert_array_equal(
        steps.known_at(START + 2 * HOUR, HOUR).values, [1, np.nan, np.nan]
    )


def replayed(trace, first, last, replay_from):
    days = [OperatingDay(day, ZONE, 60) for day in day_range(first, last)]
    return list(replay_trace(trace, days, replay_from, timedelta(0)).values)


def test_a_trace_repeats_both_ways():
    two_days = series(range(48), HOUR)
    day = date(2030, 1, 10)
    assert replayed(two_days, day - DAY, day + 2 * DAY, day) == [
        *range(24, 48),
        *range(48),
        *range(24),
    ]


def test_a_trace_keeps_its_own_clock_times_across_zones_and_clock_changes():
    pacific = "America/Los_Angeles"
    trace = replace(series(range(24), HOUR, day_start(D1, pacific)), timezone=pacific)
    autumn = date(2025, 11, 2)
    assert replayed(trace, autumn, autumn, D1) == [0, 1, *range(1, 24)]


def test_a_trace_without_a_whole_day_cannot_repeat():
    with pytest.raises(InputError, match="no whole day"):
        replayed(series(range(24), HOUR, START + HOUR), D1, D1, D1)
