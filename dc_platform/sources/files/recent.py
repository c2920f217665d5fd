"""Picks the lines of a few days from a long text file without parsing it, whatever their order.

Lines are grouped by the first bytes of their time. A group is left out only if those bytes are a
date that is plainly not wanted, so a line of any other form is kept for the parser to judge.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl
from numpy.typing import NDArray

from dc_platform.errors import InputError
from dc_platform.sources.files import text
from dc_platform.sources.files.cells import Table
from dc_platform.sources.files.clocks import time_like
from dc_platform.sources.files.headers import column_keys

Places = NDArray[np.intp]
_HEAD_BYTES, _DATE_BYTES, _COUNT_BYTES = 2000, 10, 5
_DATE = re.compile(rb"(\d{4}|\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d?)(?!\d)")
_COUNT = re.compile(rb"1\d{9}(\d{3})*\b|[45]\d{4}\b")  # Unix time, or Excel's days
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Excerpt:
    content: bytes
    rows: Places
    """The number that each of its lines has in the file."""
    has_wanted: bool


def excerpt(content: bytes, first: date, last: date) -> Excerpt | None:
    """The header and the lines that may lie on these days or later. None if none can be left out.

    One line of each other day stays if its date could tell the order of day and month.
    """
    if not (layout := _layout(content)):
        return None
    above, delimiter, positions = layout
    data = np.frombuffer(content, np.uint8)
    edges = np.concatenate([[0], np.flatnonzero(data[:-1] == ord("\n")) + 1, [len(data)]])
    if not len(starts := edges[above:-1]):
        return None
    marks = np.flatnonzero(data == ord(delimiter)) if any(positions) else starts
    wanted, samples = [], []
    for position in positions if len(marks) else ():
        cells = starts
        if position:
            cells = marks.take(np.searchsorted(marks, starts) + position - 1, mode="clip") + 1
        if found := _wanted(content, cells, first, last):
            wanted.append(found[0])
            samples += found[1]
    if not wanted or (is_wanted := np.any(wanted, axis=0)).all():
        return None
    is_kept = np.concatenate([np.ones(above, bool), is_wanted])
    is_kept[above:][samples] = True
    runs = edges[np.flatnonzero(np.diff(is_kept, prepend=False, append=False))].reshape(-1, 2)
    kept = b"".join(content[start:end] for start, end in runs.tolist())
    return Excerpt(kept, np.flatnonzero(is_kept) + 1, bool(is_wanted.any()))


def _layout(content: bytes) -> tuple[int, str, list[int]] | None:
    """The lines above the data, the delimiter, and the places of the columns that tell a time."""
    head = content[: content.rfind(b"\n", 0, _HEAD_BYTES) + 1]
    if b"\0" in head or head.lstrip()[:1] in b"{[<" or len(content) < 2 * _DATE_BYTES:
        return None
    try:
        header, delimiter, _ = text.split("", iter([head.decode("utf-8-sig", "replace")]))
    except InputError:
        return None
    headers = column_keys("", header.names)
    timed = time_like(Table("", headers, pl.DataFrame()))
    return header.rows_above_data, delimiter, [n for n, c in enumerate(headers) if c in timed]


def _wanted(
    content: bytes, cells: Places, first: date, last: date
) -> tuple[NDArray[np.bool_], list[int]] | None:
    """Which cells of a column may be wanted, and the samples. None if it holds no dates."""
    if content.startswith((b'"', b" "), cells[len(cells) // 2]):
        padding = np.frombuffer(content, np.uint8).take(cells, mode="clip")
        cells = cells + ((padding == ord('"')) | (padding == ord(" ")))
    some = cells[:: len(cells) // 8 + 1].tolist()
    is_dated = any(_DATE.match(content, at) for at in some)
    if not is_dated and not all(_COUNT.match(content, at) for at in some):
        return None
    words = np.ndarray(len(content) - 7, "<u8", content, strides=(1,))
    inside = np.minimum(cells, len(content) - _DATE_BYTES)
    if is_dated:
        keys = words[inside] * _MIXER + words[inside + _DATE_BYTES - 8]
    else:
        keys = words[inside] & np.uint64(256**_COUNT_BYTES - 1)
    # Neighbours mostly agree, so only the first of each run is looked at.
    runs = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
    _, firsts, groups = np.unique(keys[runs], return_index=True, return_inverse=True)
    verdicts, samples = [], {}
    for line in runs[firsts].tolist():
        cell = content[cells[line] : cells[line] + (_DATE_BYTES if is_dated else _COUNT_BYTES)]
        days = _days(cell) if is_dated else _counted_days(cell)
        verdicts.append(not days or min(days) > last or any(first <= d <= last for d in days))
        if is_dated and len(days) == 1 and not cell[:4].isdigit():
            samples[days[0]] = line
    is_wanted = np.repeat(np.array(verdicts)[groups], np.diff(runs, append=len(cells)))
    return is_wanted | (inside < cells), list(samples.values())


def _days(cell: bytes) -> list[date]:
    """Each day that the start of a cell may mean."""
    if not (found := _DATE.match(cell)):
        return []
    a, b, c = map(int, found.groups())
    year = c if c > 99 else 2000 + c
    days = []
    for each in [(a, b, c)] if a > 99 else [(year, a, b), (year, b, a)]:
        with suppress(ValueError):
            days.append(date(*each))
    return days


def _counted_days(cell: bytes) -> list[date]:
    """The days that a count with these first five digits may fall on."""
    if not re.fullmatch(rb"[145]\d{4}", cell):
        return []
    if not cell.startswith(b"1"):
        return [date(1899, 12, 30) + timedelta(int(cell))]
    return [date(1970, 1, 1) + timedelta(days, int(cell) * 100_000) for days in range(3)]
