"""From a table's time columns to intervals in UTC."""

from dataclasses import replace
from datetime import datetime, time, timedelta

import polars as pl

from dc_platform.days import DAY, HOUR
from dc_platform.errors import InputError
from dc_platform.sources.files import drift
from dc_platform.sources.files.cells import FILE, ROW, Table, refuse
from dc_platform.sources.files.clocks import STATE_STAMPS, Clock
from dc_platform.sources.files.merging import END, START
from dc_platform.sources.files.numbers import parse_flags, parse_numbers
from dc_platform.sources.files.replies import PROMETHEUS
from dc_platform.sources.files.spacing import MINUTE, SECOND, ZERO, span, with_durations, with_step
from dc_platform.sources.files.times import parse_times
from dc_platform.sources.files.zone_names import STATE_ZONE, known_zone, offset_minutes
from dc_platform.sources.files.zones import (
    LOCAL,
    by_offset,
    in_zone,
    is_repeated,
    localize,
    need_zone,
)


def read_local(table: Table, clock: Clock) -> pl.DataFrame:
    """Each row's `local` time as written, with its `date`, `clock`, `offset` and `again`."""
    table.refuse_blanks(*clock.time_columns)
    times = parse_times(table, clock.stamp, month_first=clock.is_market, form=clock.format)
    table.refuse(clock.stamp, times["date"].is_null(), "has no date")
    if clock.time:
        of_day = parse_times(table, clock.time)
        wrong = of_day["date"].is_not_null() | (of_day["clock"] > 25 * HOUR)
        table.refuse(clock.time, wrong, "is not a time of day")
        times = of_day.with_columns(times["date"])
    if clock.repeated_flag:
        times = times.with_columns(again=parse_flags(table, clock.repeated_flag))
    if clock.zone_label:
        labels = table.frame[clock.zone_label]
        known = {label: offset_minutes(label) for label in labels.drop_nulls().unique()}
        ahead = labels.replace_strict(known, default=None, return_dtype=pl.Int64)
        unknown = ahead.is_null() & labels.is_not_null() & times["offset"].is_null()
        advice = f"write it like -04:00{table.advice(STATE_ZONE)}"
        cause = f"is not a label such as UTC, EST or EDT; {advice}"
        table.refuse(clock.zone_label, unknown, cause)
        times = times.with_columns(pl.col("offset").fill_null(pl.duration(minutes=pl.lit(ahead))))
    times = times.with_columns(pl.col("clock").fill_null(ZERO))
    if clock.part and (minutes := clock.length_minutes):
        early = 60 - minutes * _whole_numbers(table, clock.part, 1, 60 // minutes)
        times = times.with_columns(pl.col("clock") - pl.duration(minutes=pl.lit(early)))
    if clock.minute:
        past = _whole_numbers(table, clock.minute, 0, 59)
        times = times.with_columns(pl.col("clock") + pl.duration(minutes=pl.lit(past)))
    local = pl.col("date").cast(pl.Datetime("us")) + pl.col("clock")
    return times.with_columns(table.frame[FILE], table.frame[ROW], local=local)


def _whole_numbers(table: Table, column: str, low: int, high: int) -> pl.Series:
    table.refuse_blanks(column)
    numbers = parse_numbers(table, column)
    wrong = (numbers % 1 != 0) | ~numbers.is_between(low, high)
    table.refuse(column, wrong, f"is not a whole number from {low} to {high}")
    return numbers.cast(pl.Int64)


def read_intervals(
    table: Table, clock: Clock, timezone: str | None, values: pl.Series, series: str | None = None
) -> pl.DataFrame:
    """Each row's interval and `value`. The column `series` tells interleaved series apart."""
    data = {"value": values, "series": table.frame[series] if series else pl.lit("")}
    if clock.microseconds_from:
        return _counted(table, clock).with_columns(**data)
    if clock.holds == "running total":
        clock = replace(clock.end or clock, holds=clock.holds, may_drift=True, end=None)
    clock, frame = _with_whole_ends(table, clock, read_local(table, clock))
    frame = drift.without_jitter(frame).with_columns(**data)
    columns = dict.fromkeys([*clock.time_columns, *(clock.end.time_columns if clock.end else ())])
    table.notes.append(f"times from {' and '.join({repr(table.headers[c]): 0 for c in columns})}")
    zone = need_zone(table, frame, clock.zone, timezone)
    may_drift = clock.may_drift and not clock.end
    grid = drift.uneven_grid(frame, clock.holds != "amount") if may_drift else None
    frame, meaning = _placed(table, clock, frame, zone, grid)
    table.notes.append(meaning)
    rows = frame.select(FILE, ROW, pl.col("utc").alias(START), pl.col("end").alias(END), *data)
    if clock.holds != "rate":
        hours = (pl.col(END) - pl.col(START)).dt.total_seconds() / 3600
        rows = rows.with_columns(pl.col("value") / hours)
    if grid:
        table.notes.append(f"uneven, so averaged over each {span(grid)}")
    return drift.on_grid(rows, grid) if grid else rows


def _lacking(length: pl.Expr) -> pl.Expr:
    """Some meters give an end as the last minute or second that it includes: 00:14, 00:14:59.

    This is what such a length lacks, and null for any other.
    """
    seconds = length.dt.total_seconds()
    return pl.when(seconds % 60 == 59).then(SECOND).when(seconds % 300 == 240).then(MINUTE)


def _with_whole_ends(table: Table, clock: Clock, frame: pl.DataFrame) -> tuple[Clock, pl.DataFrame]:
    """Stamps that all fall short of an interval's end by as much are read as that end."""
    if clock.end or clock.ending is False:
        return clock, frame
    lacking = frame.select(_lacking(pl.col("clock")).unique()).to_series()
    if lacking.len() != 1 or (short := lacking[0]) is None:
        return clock, frame
    ends = frame.with_columns(pl.col("clock", "local") + short)
    spacing = ends["local"].unique().sort().diff().min()
    if not isinstance(spacing, timedelta) or spacing / MINUTE not in (5, 10, 15, 30, 60):
        return clock, frame
    if not ends.select((LOCAL.dt.truncate(spacing) == LOCAL).all()).item():
        return clock, frame
    if clock.ending is None and clock.holds != "running total":
        table.warn(
            f"every time is {span(short)} before the end of an interval, and is read as "
            f"that end; call the column interval_end{table.advice(STATE_STAMPS)}"
        )
    return replace(clock, ending=True), ends


def _placed(
    table: Table, clock: Clock, frame: pl.DataFrame, zone: str, grid: timedelta | None
) -> tuple[pl.DataFrame, str]:
    """Adds each row's `utc` start and its `end`, and says what the stamps were taken for."""
    if clock.holds == "running total":
        return drift.differenced(table, localize(frame, zone)), "as readings of a running total"
    if clock.are_reports:
        reports = drift.nearest_to_hours(localize(frame, zone), bool(clock.ending))
        return reports, "as reports, of which each hour has the nearest"
    if clock.period:
        return _numbered(table, clock, frame, zone), "as numbered intervals"
    if clock.end:
        ends = read_local(table, clock.end).select(end="local", end_offset="offset")
        end_zone = known_zone(table.name, clock.end.zone, zone) if clock.end.zone else zone
        frame = frame.hstack(ends)
        if clock.zone_label and not clock.end.zone:  # a row in another zone ends in that zone
            at = by_offset(LOCAL, pl.col("offset"))
            is_here = (at == in_zone(LOCAL, zone, "earliest")) | (
                at == in_zone(LOCAL, zone, "latest")
            )
            own = pl.when(~is_here.fill_null(False)).then("offset")
            frame = frame.with_columns(pl.col("end_offset").fill_null(own))
        return _between(frame, zone, clock.end, end_zone), "as starts and ends"
    if grid:
        ending = bool(clock.ending)
        frame = drift.held(localize(frame, zone), ending, grid)
    elif ending := _is_ending(table, clock, frame := _with_midnight_last(frame)):
        frame = _ending_at(frame, clock, zone)
    else:
        frame = with_step(localize(frame, zone), "utc", clock)
        frame = frame.with_columns(end=pl.col("utc") + pl.col("step"))
    if clock.duration and grid:
        table.warn(
            f"{table.headers[clock.duration]!r} is not used, since the times are uneven: each "
            "reading lasts until the next; to change that, add a column with each interval's end"
        )
    elif clock.duration:
        frame = with_durations(table, clock.duration, frame, ending)
    return frame, "as ends" if ending else "as starts"


def _numbered(table: Table, clock: Clock, frame: pl.DataFrame, zone: str) -> pl.DataFrame:
    """A day's intervals are counted in time elapsed since midnight, whatever clocks do."""
    column, step = str(clock.period), (clock.length_minutes or 0) * MINUTE
    end = in_zone(LOCAL, zone, "earliest") + pl.lit(_whole_numbers(table, column, 1, 300)) * step
    frame = frame.with_columns(utc=end - step, end=end)
    is_past = (end > in_zone(LOCAL + DAY, zone, "earliest")) & pl.col("value").is_not_null()
    table.refuse(column, frame.select(is_past).to_series(), f"is past that day's end in {zone}")
    return frame


def _counted(table: Table, clock: Clock) -> pl.DataFrame:
    assert clock.microseconds_from
    assert clock.length_minutes
    table.refuse_blanks(clock.stamp)
    count = parse_numbers(table, clock.stamp).cast(pl.Int64)
    off_grid = (count % (clock.length_minutes * 60_000_000) != 0) | ~count.is_between(0, 10**15)
    table.refuse(
        clock.stamp, off_grid, f"is not microseconds in steps of {clock.length_minutes} minutes"
    )
    start = datetime.fromisoformat(clock.microseconds_from) + pl.duration(
        microseconds=pl.lit(count)
    )
    start = start.dt.convert_time_zone("UTC")
    end = start + clock.length_minutes * MINUTE
    return table.frame.select(FILE, ROW, start.alias(START), end.alias(END))


def _with_midnight_last(frame: pl.DataFrame) -> pl.DataFrame:
    """Some exports close each day with 00:00 under that day's date, which means 24:00."""
    midnight = pl.col("clock") == ZERO
    closes_day = (pl.col("date").diff() == ZERO) & (pl.col("clock").shift(1) >= 23 * HOUR)
    in_order = (LOCAL.diff().filter(~midnight) >= ZERO).mean() > 0.9
    if not frame.select(closes_day.fill_null(False).filter(midnight).all() & in_order).item():
        return frame
    return frame.with_columns(
        pl.col("clock", "local") + pl.when(midnight).then(DAY).otherwise(ZERO)
    )


def _is_ending(table: Table, clock: Clock, frame: pl.DataFrame) -> bool:
    """Unless the header says which, days that run to 24:00 hold ends and those from 0 starts."""
    if clock.ending is not None:
        if clock.ending and clock.time and _are_hour_numbers(table, clock.time):
            cause = "cannot end an hour; hours ending run from 1 to 24"
            table.refuse(clock.time, frame["clock"] == ZERO, cause)
        return clock.ending
    if table.title.startswith(PROMETHEUS):
        table.warn(
            "its times are read as starts, but a query over a range, such as avg_over_time or "
            f"rate, looks back from them, which makes them ends; {STATE_STAMPS}"
        )
        return False
    has_0, has_24 = (frame["clock"] == ZERO).any(), (frame["clock"] >= DAY).any()
    if clock.time and has_0 == has_24 and _are_hour_numbers(table, clock.time):
        raise InputError(
            f"{table.name}: {table.headers[clock.time]!r} could count hours from 0 or from 1; "
            f"name the column hour_beginning or hour_ending{table.advice(STATE_STAMPS)}"
        )
    if has_24 or frame["local"].n_unique() < 2:
        return has_24 and not has_0
    # Whole days of ends run from one step past midnight to a later midnight.
    first, second, last = frame["local"].unique().sort()[[0, 1, -1]]
    if datetime.combine(first, time()) != first - (second - first):
        return False
    ending: bool = last.time() == time()
    table.warn(
        f"times run from {first:%H:%M} to {last:%H:%M}, so they may be starts or ends, and are "
        f"read as {'ends' if ending else 'starts'}; call the column interval_start or "
        f"interval_end{table.advice(STATE_STAMPS)}"
    )
    return ending


def _are_hour_numbers(table: Table, column: str) -> bool:
    return table.frame[column].str.contains(r"(?i)^(he ?)?\d\d?(\.0+|[x*])?$").all()


def _between(frame: pl.DataFrame, start_zone: str, end_clock: Clock, zone: str) -> pl.DataFrame:
    """Places each row's own end: the first instant after its start at which clocks show it."""
    start, end, naive = pl.col("utc"), pl.col("end"), pl.col("offset").is_null()
    # Some meters start the interval after a clock change by the old clock: 02:00 to 01:15.
    fell = is_repeated(LOCAL - HOUR, zone) & ~is_repeated(LOCAL, zone) & (LOCAL - end < HOUR)
    sprang = in_zone(LOCAL, zone, "earliest").is_null() & (end - LOCAL > HOUR)
    shift = pl.when(fell & (end <= LOCAL)).then(-HOUR).when(sprang).then(HOUR)
    moved = pl.when(naive & (zone == start_zone)).then(LOCAL + shift).fill_null(LOCAL)
    frame = localize(frame.with_columns(local=moved), start_zone)
    is_undated = pl.lit(bool(end_clock.time)) | (end == LOCAL.dt.truncate("1d")) & (end < LOCAL)
    past_midnight = is_undated & (end <= LOCAL) & ~is_repeated(end, zone) & (zone == start_zone)
    frame = frame.with_columns(end=pl.when(past_midnight).then(end + DAY).otherwise(end))
    on_the_wall = pl.when((end - LOCAL <= HOUR) & naive & (zone == start_zone))
    options = [in_zone(end, zone, "earliest"), in_zone(end, zone, "latest")]
    options.append(on_the_wall.then(start + (end - LOCAL)))
    placed = pl.min_horizontal(pl.when(option > start).then(option) for option in options)
    frame = frame.with_columns(end=pl.coalesce(by_offset(end, pl.col("end_offset")), placed))
    refuse(frame, end.is_null() | (end <= start), lambda _: "does not end after it starts")
    short = _lacking(end - start)
    inclusive = short.is_not_null().all() & (end + short).is_in(start.implode()).any()
    return frame.with_columns(end=end + pl.when(inclusive).then(short).fill_null(ZERO))


def _ending_at(frame: pl.DataFrame, clock: Clock, zone: str) -> pl.DataFrame:
    """Places rows that are stamped with their interval's end.

    Markets label the hour before a clock change 02:00, as if clocks had not changed yet. Meters
    write what clocks show once they have: 03:00 in spring and 01:00 in autumn.
    """
    frame = _with_numbered_hours(frame, zone) if clock.time else frame
    written = pl.col("local") - pl.col("offset").fill_null(ZERO)
    frame = with_step(frame.with_columns(written=written), "written", clock)
    start, naive = LOCAL - pl.col("step"), pl.col("offset").is_null()
    opens = naive & is_repeated(LOCAL, zone) & ~is_repeated(start, zone)
    closes = naive & is_repeated(start, zone) & ~is_repeated(LOCAL, zone)
    skipped = naive & in_zone(start, zone, "earliest").is_null() & pl.col("value").is_not_null()
    day = [FILE, "series", "date"]
    frame = frame.with_columns(opens=opens, closes=closes, skipped=skipped).with_columns(
        as_shown=pl.col("skipped").any().over(day)
        | (pl.col("opens").sum() > pl.max_horizontal(pl.col("closes").sum(), 1)).over(day)
    )
    frame = localize(
        frame.with_columns(local=pl.when("as_shown").then(LOCAL).otherwise(start)), zone
    )
    utc = pl.when("as_shown").then(pl.col("utc") - pl.col("step")).otherwise("utc")
    return frame.with_columns(utc=utc, end=utc + pl.col("step"))


def _with_numbered_hours(frame: pl.DataFrame, zone: str) -> pl.DataFrame:
    """Gives an offset to the days whose hours are simply counted: 1 to 23, or 1 to 25."""
    day, hour = [FILE, "series", "date"], pl.col("clock")
    midnight = pl.col("date").cast(pl.Datetime("us"))
    frame = frame.with_columns(
        length=in_zone(midnight + DAY, zone, "earliest") - in_zone(midnight, zone, "earliest")
    )
    refuse(
        frame,
        (hour > DAY) & (pl.col("length") <= DAY) & pl.col("value").is_not_null(),
        lambda row: f"{row['date']} has no hour 25 in {zone}",
    )
    frame = frame.filter((hour <= DAY) | (pl.col("length") > DAY))
    # CAISO calls the repeated hour 25, and lists it after hour 2.
    inserted = (hour > DAY) & (hour.shift(1) == 2 * HOUR).over(day).fill_null(False)
    frame = frame.with_columns(
        again=pl.col("again") | inserted,
        clock=pl.when(inserted).then(2 * HOUR).otherwise(hour),
    ).with_columns(local=midnight + hour)
    hour = pl.when(pl.col("value").is_not_null()).then(hour)  # a day's spare columns are blank
    to_23 = (hour == 2 * HOUR).any() & (hour == 3 * HOUR).any() & (hour.max() == 23 * HOUR)
    counted = (hour > DAY).any().over(day) | (to_23.over(day) & (pl.col("length") < DAY))
    offset = midnight - in_zone(midnight, zone, "earliest").dt.replace_time_zone(None)
    return frame.with_columns(pl.col("offset").fill_null(pl.when(counted).then(offset)))
