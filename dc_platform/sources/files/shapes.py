"""Gives a table one row for each interval, with each part of its time in a column."""

import re
from dataclasses import replace

import polars as pl

from dc_platform.site.file_source import FileSource
from dc_platform.sources.files.cells import FILE, ROW, Table
from dc_platform.sources.files.clocks import RANGE_END, STATED, looks, time_like
from dc_platform.sources.files.headers import hour_labels, title_of
from dc_platform.sources.files.providers import find_provider
from dc_platform.sources.files.times import DATE

VALUES = "#values"
"""The column that the hours of a table with a row for each day are gathered in."""
_AEMO = "settlementdate|intervaldatetime rrp|totaldemand|regionid|duid"
_AEMO_UNSAID = "AEMO: interval ending, AEST, AUD/MWh"
_CLOCK = r"\d\d?:\d\d"
_RANGES = (
    rf"^(.*{_CLOCK}.*?)(?:\s(?:-|/|to|bis)\s|\s?[\u2013\u2014~]\s?)(.*{_CLOCK}.*)$",
    r"^(\d{4}-.*T.*)/(\d{4}-.*)$",
    rf"^(.*{_CLOCK}(?:\s?[AaPp][Mm])?)-((?:.*\s)?{_CLOCK}(?::\d\d)?(?:\s?[AaPp][Mm])?)$",
    r"^(\d\d?(?:\s?[AaPp][Mm])?)\s?[-\u2013]\s?(\d\d?(?:\s?[AaPp][Mm])?)$",
)


def reshaped(table: Table, stated: FileSource) -> Table:
    if provider := find_provider(table, stated):
        return provider.prepared(table)
    last = ([*filter(None, row)] for row in table.frame.drop(FILE, ROW).tail(10).rows())
    below = title_of([row for row in last if len(row) == 1 and not row[0][0].isdigit()])
    unsaid = [_AEMO_UNSAID] if table.has(_AEMO) else []
    table = replace(table, title="\n".join([table.title, below, *unsaid]))
    table = _lengthened(table)
    if names := stated.time_column:
        columns = [table.require(name) for name in ([names] if isinstance(names, str) else names)]
        header = " ".join(table.headers[column] for column in columns)
        joined = pl.concat_str(columns, separator=" ").alias(STATED)
        table = table.with_columns({STATED: header}, joined, without=columns)
    return _dated(_ranges_split(table))


def _lengthened(table: Table) -> Table:
    """A column for each hour, or for each quarter of one, becomes a row for each."""
    labels = hour_labels(table.headers)
    others = [column for column in table.headers if column not in labels]
    timed = {*time_like(table), *table.dated_or_timed()}.difference(labels)
    if not labels or {"stamp", "clock"} & {*looks(table, timed).values()}:
        return table
    words = next(iter(labels.values()))[1]
    times = {column: time for column, (time, _) in labels.items()}
    name = "period" if len(times) > 26 and all(map(str.isdigit, times.values())) else "hour"
    name += " ending" if re.search(r"(?i)\bhe\b|end", words) else ""
    name += " beginning" if re.search(r"(?i)\bhb\b|begin|start", words) else ""
    column = name.replace(" ", "")
    others = [other for other in others if other != column]

    def lengthen(frame: pl.DataFrame) -> pl.DataFrame:
        rows = frame.unpivot(
            list(times), index=[*others, FILE, ROW], variable_name=column, value_name=VALUES
        ).with_columns(pl.col(column).replace_strict(times, return_dtype=pl.String))
        is_spare = pl.col(column).str.contains("[xX*]$") & pl.col(VALUES).is_null()
        return rows.filter(~is_spare).sort(ROW, maintain_order=True)

    headers = {other: table.headers[other] for other in others}
    table = replace(table, title=f"{table.title}\n{words}")  # they may name a zone
    unit = re.sub(r"(?i)^(h[ebr]?|hour\W?(ending|beginning)?)\b", "", words).strip()
    return table.mapped(headers | {column: name, VALUES: f"values {unit}".strip()}, lengthen)


def _ranges_split(table: Table) -> Table:
    """`00:00 - 00:15` becomes a column of starts and a column of ends."""
    named = time_like(table)
    for column in sorted({*table.dated_or_timed(), *named}):
        cells = table.frame[column].drop_nulls().unique(maintain_order=True).head(50).to_list()
        for pattern in _RANGES if column in named else _RANGES[:-1]:
            pairs = [found.groups() for cell in cells if (found := re.match(pattern, cell[:100]))]
            if 2 * len(pairs) > len(cells) and not (pattern == _RANGES[2] and _are_offsets(pairs)):
                table = _split(table, column, pattern)
                break
    return table


def _are_offsets(pairs: list[tuple[str, ...]]) -> bool:
    """As in 2025-06-01 00:00-05:00. They take at most two values, and do not start the next row."""
    (start, end), ends = pairs[0], {end for _, end in pairs}
    follows = len(pairs) == len(ends) == 2 and pairs[1][0].endswith(end)
    return (
        bool(re.search(DATE, start)) and not re.search(DATE, end) and len(ends) < 3 and not follows
    )


def _split(table: Table, column: str, pattern: str) -> Table:
    cell = pl.col(column)
    start, end = (cell.str.extract(pattern, n).str.replace(r"^\d\d?$", "${0}:00") for n in (1, 2))
    # In 1:00 - 2:00 PM the start is PM too, but not in 11:00 - 12:00 PM.
    first = start.str.extract(r"(?:^| )(0?[1-9]|1[0-2])(?::\d\d)+$").cast(pl.Int64) % 12
    last = end.str.extract(r"(?i)^([0-9]{1,2})(?::\d\d)* ?[ap]\.?m").cast(pl.Int64) % 12
    half = pl.when(end.str.contains("[Pp]") != (first > last)).then(pl.lit(" PM"))
    start = pl.when(first + last >= 0).then(start + half.fill_null(" AM")).otherwise(start)
    day = start.str.extract(rf"^(.*?){_CLOCK}").fill_null("")
    end = pl.when(end.str.contains(rf"^{_CLOCK}")).then(day + end).otherwise(end)
    added = {column + RANGE_END: table.headers[column]}
    return table.with_columns(added, start.fill_null(cell), end.alias(column + RANGE_END))


def _dated(table: Table) -> Table:
    """A day's report may give its date in the title alone."""
    dates = set(re.findall(DATE, table.title))
    if len(dates) != 1 or {*looks(table, table.dated_or_timed()).values()} - {"clock"}:
        return table
    if "date" in table.headers or {*looks(table, time_like(table)).values()} != {"clock"}:
        return table
    return table.with_columns({"date": "the title's date"}, pl.lit(dates.pop()).alias("date"))
