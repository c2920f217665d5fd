"""The one number parser. It settles the decimal mark by column and never guesses by cell."""

import re

import polars as pl

from dc_platform.sources.files.cells import Table
from dc_platform.sources.files.headers import key, words

_EXPONENT = r"([eE][-+]?\d+)?$"
_WITH_POINT = r"^[-+]?((\d+|[1-9]\d{0,2}([, ']\d{3})+)(\.\d*)?|\.\d+)" + _EXPONENT
_WITH_COMMA = r"^[-+]?((\d+|[1-9]\d{0,2}([. ']\d{3})+)(,\d*)?|,\d+)" + _EXPONENT
_TRUE, _FALSE = ["true", "t", "yes", "y", "1"], ["false", "f", "no", "n", "0"]
_MANY_ROWS = 12
MAX_MAGNITUDE = 1e18
PLAINLY_PERCENT = 1.5


def _bare(cell: pl.Expr) -> pl.Expr:
    """Without dollar signs, and with an accountant's minus turned into a plain one."""
    return (
        cell.str.replace_many(["\u2212", "\u2013", "\u2019"], ["-", "-", "'"])
        .str.replace_all(r"\s*(US\$|\$|USD)\s*|^'", "")
        .str.replace_all(r"\s+", " ")
        .str.replace(r"^\( ?(.*?) ?\)$", "-${1}")
        .str.replace(r"^([\d.,]+)-$", "-${1}")
    )


def is_number(cell: pl.Expr) -> pl.Expr:
    """With or without a unit."""
    bare = _bare(cell.str.replace(r"[€£]|(\d) ?([kMG]?Wh?|°[CF]|¢|\S*/[kM]Wh|EUR)$", "$1"))
    return bare.str.contains(f"{_WITH_POINT}|{_WITH_COMMA}")


def parse_numbers(
    table: Table, column: str, cell: pl.Expr | None = None, advice: str = ""
) -> pl.Series:
    """A column, or the `cell` made of it, as floats, null where blank. Other text is an error."""
    cells = table.frame.select(_bare(pl.col(column) if cell is None else cell)).to_series()
    point, comma = cells.str.contains(_WITH_POINT), cells.str.contains(_WITH_COMMA)
    table.refuse(column, ~point & ~comma, f"is not a number{advice}")
    if _has_decimal_comma(table, column, cells, point, comma):
        table.refuse(column, ~comma, "has a decimal point, but other rows have a decimal comma")
        cells = cells.str.replace_all(r"[. ']", "").str.replace(",", ".")
    else:
        table.refuse(column, ~point, "has a decimal comma, but other rows have a decimal point")
        cells = cells.str.replace_all(r"[, ']", "")
    numbers = cells.cast(pl.Float64, strict=False)
    table.refuse(column, numbers.is_null() & cells.is_not_null(), "is not a number")
    table.refuse(column, numbers.abs() > MAX_MAGNITUDE, "is too large to be meant")
    return numbers


def _has_decimal_comma(
    table: Table, column: str, cells: pl.Series, point: pl.Series, comma: pl.Series
) -> bool:
    """`1,234` reads both ways: the column decides, else the rest of the table or its delimiter."""
    if not (point == comma).all():
        return (comma & ~point).sum() > (point & ~comma).sum()
    marked = cells.str.contains("[.,]")
    if not marked.any():
        return False
    every = pl.concat(table.frame.head(10_000).select(pl.col(pl.String)).get_columns())
    others = every.to_frame().select(_bare(pl.first())).to_series()
    point, comma = (others.str.contains(form) for form in (_WITH_POINT, _WITH_COMMA))
    if (comma & ~point).any() != (point & ~comma).any():
        return bool((comma & ~point).any())
    usual = {",": ".,", ";": ","}.get(table.delimiter or "", ".")
    if table.frame[column].str.contains("$", literal=True).any() and table.delimiter != ";":
        return False
    unusual = marked & ~cells.str.contains(f"[{usual}]")
    if table.is_of_a_grid and table.delimiter != ",":  # thousands of MW are as likely as decimals
        unusual = marked
    # No site draws thousands of MW, or pays thousands for a MWh, in every one of many rows.
    is_small = re.search("mw|price|lmp", key(table.headers[column])) and not table.is_of_a_grid
    if is_small and unusual.all() and unusual.count() >= _MANY_ROWS:
        return usual == "."
    table.refuse(
        column,
        unusual,
        "could hold a decimal mark or a thousands separator; "
        "save the numbers without thousands separators, and with two or four decimals",
    )
    return table.delimiter == ";"


def parse_shares(table: Table, column: str) -> pl.Series:
    """A column of shares from 0 to 1. Percentages say so in the header or in each cell."""
    numbers = parse_numbers(table, column, pl.col(column).str.replace(r"\s*%$", ""))
    percent = table.frame[column].str.ends_with("%")
    if {"pct", "percent", "percentage"}.intersection(words(table.headers[column])):
        if table.sheet and not (percent | (numbers > 1)).any():
            # Excel stores a cell that shows 55% as 0.55.
            cause = "could be a share or a percentage; take the percent sign out of the header"
            table.refuse(column, numbers > 0, cause)
        percent = numbers.is_not_null()
    shares = pl.select(pl.when(percent).then(numbers / 100).otherwise(numbers)).to_series()
    table.refuse(column, percent & (shares > 1), "is above 100%")
    advice = "write a percentage as 55% or put % in the header"
    table.refuse(column, shares >= PLAINLY_PERCENT, f"is above 1; {advice}")
    table.refuse(column, shares > 1, "is above 1")
    table.refuse(column, shares < 0, "is negative")
    return shares


def parse_flags(table: Table, column: str) -> pl.Series:
    """A column of true and false, null where blank."""
    cells = table.frame[column].str.to_lowercase()
    table.refuse(column, ~cells.is_in(_TRUE + _FALSE), "is neither true nor false")
    return cells.is_in(_TRUE)
