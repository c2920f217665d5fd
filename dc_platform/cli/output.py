"""Results as CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import TextIO

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(header: Sequence[str], rows: Iterable[Sequence[object]], stream: TextIO) -> None:
    """Text that a spreadsheet would run gets a leading apostrophe. None is an empty cell."""
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(encoding="utf-8")  # whatever the locale, which may not hold a name
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat()
    if not isinstance(value, str):
        return value
    runs = value.startswith(("\t", "\r")) or value.lstrip().startswith(_FORMULA_STARTS)
    text = value.replace("\r\n", "\n").replace("\r", "\n")  # `csv` leaves a lone CR unquoted
    return f"'{text}" if runs else text
