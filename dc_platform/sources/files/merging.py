"""From the rows of many files to one series."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import polars as pl

from dc_platform.sources.files.cells import FILE, ROW, place, refuse
from dc_platform.sources.series import SERIES_SCHEMA

START, END = "interval_start_utc", "interval_end_utc"
OnConflict = Callable[[datetime, str], None]
"""Takes the start of an interval that has two values, and a message that names both."""


def merge(parts: Sequence[pl.DataFrame], on_conflict: OnConflict | None = None) -> pl.DataFrame:
    """Sorted intervals without blanks or overlaps. Rows that overlap must agree.

    With `on_conflict`, each that does not is reported there, and the first row stands.
    """
    if not parts:
        return SERIES_SCHEMA.to_frame()
    value, covered = pl.col("value"), pl.col(END).cum_max().shift(1)
    rows = pl.concat(parts).drop_nulls("value").sort(START, END, maintain_order=True)
    rows = rows.with_columns(covered=covered, before=value.shift(1)).with_row_index("position")
    differs = (value - pl.col("before")).abs() > 1e-9 * pl.max_horizontal(value.abs(), 1)

    def conflict(row: dict[str, Any]) -> str:
        other = rows.row(row["position"] - 1, named=True)
        where = f"row {other[ROW]}" if other[FILE] == row[FILE] else place(other)
        if other[FILE] != row[FILE] and ", sheet " in row[FILE]:
            where += "; if each sheet is a place, choose one with `location` (--location)"
        return (
            f"two different values for {row[START]:%Y-%m-%d %H:%M} UTC: "
            f"{row['value']:.10g} here and {other['value']:.10g} in {where}"
        )

    is_wrong = (pl.col(START) < pl.col("covered")) & differs
    if on_conflict:
        for row in rows.filter(is_wrong).iter_rows(named=True):
            on_conflict(row[START], conflict(row))
    else:
        refuse(rows, is_wrong, conflict)
    return rows.filter((pl.col(END) > pl.col("covered")).fill_null(True)).select(
        pl.max_horizontal(START, "covered").alias(START), END, value
    )
