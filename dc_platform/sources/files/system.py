"""Files about a whole grid: its load, and the peaks that were declared."""

from collections import deque
from dataclasses import replace
from datetime import datetime, timedelta
from statistics import median
from typing import NamedTuple

import polars as pl

from dc_platform.errors import InputError
from dc_platform.site.tariff import SystemSource
from dc_platform.sources.files.cells import Table, without_summaries
from dc_platform.sources.files.load import read_load
from dc_platform.sources.files.logs import read_logs, warn_of_unused
from dc_platform.sources.files.records import find_plain, find_quantity, read_amounts
from dc_platform.sources.files.times import with_date_order
from dc_platform.sources.files.windows import read_times
from dc_platform.sources.series import Series
from dc_platform.wording import count, some

_HOUR, _WEEK = 3600, 7 * 24 * 3600
# No grid passes the week's highest load by this much at a leap, or by the second at all.
_LEAP, _MOST = 1.2, 2.0
# What each hour since the last reading adds to that leap, and to one over the last hours' highest.
_LEAP_AN_HOUR, _RISE_AN_HOUR = 0.02, 0.15
_FIRST_READINGS = 24


class OfficialPeak(NamedTuple):
    start: datetime
    end: datetime
    system_mw: float | None


def read_system_load(source: SystemSource, *, timezone: str) -> Series:
    """In MW, without impossible values, which its warnings name."""
    keys = source.model_dump(include={"column", "location", "scale"})
    keys |= {"timezone": timezone, "stated": source, "running_total": False, "is_of_a_grid": True}
    try:
        series = read_load(source.file, unit=source.unit, **keys)
    except InputError:
        # Only the loads' order matters, so a header need not name its unit.
        series = read_load(source.file, unit=source.unit or "MW", **keys)
    frame = series.frame
    seconds = frame["interval_start_utc"].dt.epoch("s")
    is_possible = pl.Series(_are_possible(seconds.to_list(), frame["value"].to_list()))
    if not is_possible.any():
        raise InputError(f"{series.source}: holds no load above 0")
    wrong = frame.filter(~is_possible)
    is_highest = pl.int_range(pl.len()) == pl.col("value").arg_max()
    wrong = wrong.sort(is_highest, "interval_start_utc", descending=True)  # and then the latest
    named = [f"{mw:,.0f} MW at {start:%Y-%m-%d %H:%M} UTC" for start, _, mw in wrong.rows()]
    left_out = f"{series.source}: {count(len(named), 'impossible value')} left out: {some(named)}"
    return replace(series, frame=frame.filter(is_possible), warnings=(left_out,) * bool(named))


def _are_possible(seconds: list[int], values_mw: list[float]) -> list[bool]:
    """Past the file's first readings, each is judged on earlier ones alone, as it would be live."""
    last_at, found = -_WEEK + seconds[0], []
    last_mw = median([mw for mw in values_mw if mw > 0][:_FIRST_READINGS] or [0.0])
    week, lately = (deque([(seconds[0], last_mw)]) for _ in range(2))  # each is falling
    for at, mw in zip(seconds, values_mw, strict=True):
        for highs, span in ((week, _WEEK), (lately, 3 * _HOUR)):
            while len(highs) > 1 and highs[0][0] < last_at - span:
                highs.popleft()
        hours, highest_mw = (at - last_at) / _HOUR, week[0][1]
        most_mw = min(
            highest_mw * min(_LEAP + _LEAP_AN_HOUR * hours, _MOST),
            lately[0][1] * (_LEAP + _RISE_AN_HOUR * hours),
        )
        found.append((last_mw / _MOST if hours <= 3 else highest_mw / _MOST**3) < mw <= most_mw)
        if found[-1]:
            for highs in (week, lately):
                while highs and highs[-1][1] <= mw:
                    highs.pop()
                highs.append((at, mw))
            last_at, last_mw = at, mw
    return found


def read_official_peaks(path: str, *, timezone: str, minutes: int) -> list[OfficialPeak]:
    """In order. A row gives its interval's start, its end, or both."""
    log = read_logs(path, _official, timezone, minutes)
    for error in log.errors:
        raise error
    if not log.content:
        raise InputError(f"{path}: is empty; until a peak is declared, give the header alone")
    return sorted({peak for table in log.content for peak in table}, key=lambda peak: peak.start)


def _official(table: Table, timezone: str, minutes: int) -> list[OfficialPeak]:
    start = find_plain(table, "start", "peak_start", "interval_start", "hour_beginning")
    end = find_plain(table, "end", "peak_end", "interval_end", "interval_ending", "hour_ending")
    column, factor = find_quantity(table, "system_mw", "load_mw") or (None, 1.0)
    given = start or end or table.require("start", "end")
    warn_of_unused(table, [start, end, column], ["start", "end", "system_mw"])
    frame = without_summaries(table.frame, [given], [*table.headers])
    table = replace(table, frame=frame, is_of_a_grid=True)
    if table.frame.is_empty():
        return []
    table, length = (
        with_date_order(table, [*filter(None, [start, end])]),
        timedelta(minutes=minutes),
    )
    times = read_times(table, given, timezone)
    starts = times if start else times - length
    local = starts.dt.convert_time_zone(timezone).dt
    is_off = (local.minute() % minutes != 0) | (local.second() != 0)
    table.refuse(given, is_off, f"is not on an edge of the rule's {minutes}-minute intervals")
    if start and end:
        is_other = read_times(table, end, timezone) != starts + length
        table.refuse(end, is_other, f"is not {minutes} minutes after the start, as the rule has it")
    system_mw = read_amounts(table, column, factor) if column else [None] * len(starts)
    return [OfficialPeak(at, at + length, mw) for at, mw in zip(starts, system_mw, strict=True)]
