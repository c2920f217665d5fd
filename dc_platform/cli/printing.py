"""Rows on standard output: as a table for a person, or as CSV or JSON for a program."""

import json
import math
import re
import sys
from collections.abc import Iterable, Sequence
from datetime import date, time
from decimal import Decimal
from typing import TextIO

from dc_platform.cli.output import printable, write_csv
from dc_platform.errors import InputError

_NUMBERS = (int, float, Decimal)
_POWER = {"mw", "mwh"}


def print_rows(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    output_format: str,
    stream: TextIO | None = None,
) -> None:
    stream = stream or sys.stdout
    if output_format == "csv":
        write_csv(header, rows, stream)
    elif output_format == "json":
        require_own_names(header, "JSON")
        records = [dict(zip(header, map(_for_json, row), strict=True)) for row in rows]
        print(json.dumps(records, indent=2, default=str), file=stream)
    else:
        print(_aligned(header, list(rows)), file=stream)


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Figures that are already text, after a column that names each row."""
    columns = [[printable(cell) for cell in column] for column in zip(header, *rows, strict=True)]
    print(_joined(columns, [number > 0 for number in range(len(header))]))


def require_own_names(header: Sequence[str], format_name: str) -> None:
    if len(set(header)) < len(header):
        raise InputError(f"{format_name} needs a name of its own for each column; add aliases")


def _for_json(value: object) -> object:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value


def _aligned(header: Sequence[str], rows: list[Sequence[object]]) -> str:
    columns, are_figures = [], []
    for index, name in enumerate(map(printable, header)):
        values = [row[index] for row in rows]
        columns.append([name, *map(printable, _cells(name, values))])
        are_figures.append(any(type(value) in _NUMBERS for value in values))
    return _joined(columns, are_figures)


def _joined(columns: list[list[str]], are_figures: list[bool]) -> str:
    """Never cut to the terminal's width: a figure with digits missing is worse than a long line."""
    padded = []
    for (name, *cells), is_figure in zip(columns, are_figures, strict=True):
        width, pad = max(map(len, [name, *cells])), str.rjust if is_figure else str.ljust
        padded.append([pad(cell, width) for cell in (name, "-" * width, *cells)])
    return "\n".join("  ".join(line).rstrip() for line in zip(*padded, strict=True))


def _cells(name: str, values: list[object]) -> list[str]:
    """Money has its thousands marked. A column's unit is in its name, as in `sum(cash_usd)`."""
    units = set(re.findall("[a-z]+", name.lower()))
    rounded = _NUMBERS if units & {"usd", *_POWER} else (float,)
    sizes = [abs(float(v)) for v in values if isinstance(v, _NUMBERS) and math.isfinite(v)]
    style = f"z{',' if 'usd' in units else ''}.{_decimals(units, sizes)}f"
    return ["" if v is None else format(v, style) if type(v) in rounded else str(v) for v in values]


def _decimals(units: set[str], sizes: list[float]) -> int:
    """One number for a whole column, so that its points line up."""
    if all(map(float.is_integer, sizes)):
        return 0
    is_power = bool(units & _POWER)
    if "usd" in units:
        return 2 if is_power or max(sizes) < 1000 else 0  # a price keeps its cents
    if is_power:
        return 2 if max(sizes) >= 1 else 3
    return 2 if max(sizes) >= 10 else 4
