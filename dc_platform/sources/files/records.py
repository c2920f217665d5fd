"""Columns that jobs, windows and telemetry have in common."""

import re

import polars as pl

from dc_platform.errors import InputError
from dc_platform.sources.files.cells import OtherTable, Table
from dc_platform.sources.files.headers import key, listing, words
from dc_platform.sources.files.numbers import parse_numbers
from dc_platform.sources.files.units import in_mega, power_unit

_QUALIFIERS = r"[(\[].*|[\s_](utc|gmt|local|pct|percent)\s*$|%"


def find_plain(table: Table, *names: str) -> str | None:
    """A column by its name, whatever follows in brackets: `Start (UTC)`, `SoC %`."""
    wanted = set(map(key, names))
    found = [
        column
        for column, header in table.headers.items()
        if column in wanted or key(re.sub(_QUALIFIERS, "", header, flags=re.IGNORECASE)) in wanted
    ]
    return table.find(*names) or _at_most_one(table, found)


def require_plain(table: Table, *names: str) -> str:
    return find_plain(table, *names) or table.require(*names)


def find_quantity(table: Table, *names: str) -> tuple[str, float] | None:
    """The column of a quantity such as `work_mwh` in any multiple, and its factor to that unit."""
    unit = names[0].rpartition("_")[2]
    stems = "|".join(key(name.removesuffix(f"_{unit}")) for name in names)
    pattern = f"({stems})(in)?[kmg]?{unit[1:]}(usd)?"
    column = _at_most_one(table, [c for c in table.headers if re.fullmatch(pattern, c)])
    if column is None:
        if bare := next(
            (c for c in table.headers if re.fullmatch(f"({stems})([km]wh?)?", c)), None
        ):
            raise InputError(
                f"{table.name}: {table.headers[bare]!r} needs the right unit; name it {names[0]}"
            )
        return None
    factor = in_mega(power_unit(table.headers[column]) or "W")
    return column, 1 / factor if "per" in words(names[0]) else factor


def require_quantity(table: Table, *names: str) -> tuple[str, float]:
    if found := find_quantity(table, *names):
        return found
    raise OtherTable(
        f"{table.name}: has no column {names[0]!r}; "
        f"its columns are {listing(table.headers.values(), names[0])}"
    )


def read_amounts(table: Table, column: str, factor: float = 1) -> pl.Series:
    """Numbers that cannot be negative."""
    amounts = parse_numbers(table, column)
    table.refuse(column, amounts < 0, "is negative")
    return amounts if factor == 1 else (amounts * factor).round(12)


def read_names(table: Table, column: str) -> pl.Series:
    """Names in one form, without control characters, so that what looks the same is the same."""
    names = table.frame[column].str.normalize("NFC").str.replace_all(r"\s+", " ")
    return names.str.replace_all(r"[\p{Cc}\u202a-\u202e\u2066-\u2069]", "\ufffd")


def _at_most_one(table: Table, columns: list[str]) -> str | None:
    if len(columns) > 1:
        names = listing(table.headers[column] for column in columns)
        raise InputError(f"{table.name}: several columns say the same ({names}); keep one")
    return table.find(*columns)
