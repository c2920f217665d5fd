"""Finding a table's header, and comparing names whatever their case and spacing."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from typing import TypeVar

from dc_platform.errors import InputError
from dc_platform.site.fields import nearest

K = TypeVar("K")
SEARCHED_ROWS = 60
MAX_COLUMNS = 5000
_LISTED = 30
_LONGEST = 500  # of a header, or a line of a title; searching more could take minutes
_SIGN = r"[-+\u2212\u2013]"
_SIGNS = {"$": "usd", "€": "eur", "£": "gbp", "¥": "yen", "%": "pct", "¢": "cents", "/": "per"}

WRITTEN_WHEN = (
    "publish|creat|updat|modif|export|issued|retriev|revis|generated|download|print|insert"
)
"""Words for when a row or a file was made, which is not the time that it tells of."""
TIME_CELL = re.compile(
    rf"(?<!{_SIGN})(?<!{_SIGN}\d)(?<![CT] {_SIGN} \d)\d:\d\d|\d[-/.]\d\d?[-/.]\d"
)
_NUMBER_CELL = re.compile(r"[-+($\s]*[.,]?\d[\d.,\s]*(e[-+]?\d+)?[)%$\s]*", re.IGNORECASE)
_TIME_NAME = re.compile(
    r"time|date|datum|day|hour|start|interval|period|release|utc|mtu|^ts$|^he ?\d", re.IGNORECASE
)
_UNIT = re.compile(
    r"(?i:\b([kmg]?wh?r?|usd|eur|gbp|cents?|mills|deg ?[cf]|utc|gmt)\b|^\W?[cfk]\W?$)|[%$€£¢°℃℉]"
    r"|^\W?([ECMP][SDP]?T|[CE]ES?T)\b|^[A-Z]\w+/[A-Z]\w+$|(?i:standard time|dd.mm|mm.dd)"
)
_LONE_TIME = re.compile(r"(?i)((peak|interval|hour)[ _])?(start|end|ending|beginning)")
_TYPE_CELL = re.compile(r"(?i)string|number|float|double|integer|avg|smp")
_HOUR_LABEL = re.compile(
    r"(?i)(\D*)(\d{1,4}[x*]?|(?:1899-12-3\d |1900-01-01 )?[\d:]+(?: ?[ap]m)?"
    r"(?: ?[-\u2013] ?[\d:]+(?: ?[ap]m)?)?)(?:\.0)?((?![x*]$| ?[ap]m\b)\D*?)( #2)?"
)

_EPW_FIELDS = (
    *("Year", "Month", "Day", "Hour", "Minute", "Flags", "Dry Bulb (C)", "Dew Point (C)"),
    *("Humidity", "Pressure", "ETR", "ETRN", "Infrared", "GHI"),
)


def words(name: str) -> list[str]:
    """The words of a header in lower case: `Price ($/MWh)` is price, usd, per, mwh."""
    name = unicodedata.normalize("NFKC", name)
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", re.sub(r"(?<=[a-z]{2})(?=kW)", " ", name))
    name = re.sub(r"(?i)\b(k|m(?= wh)|kilo|mega) (?=wh?\b|watt)", r"\1", name)  # as in "K Wh"
    for sign, word in _SIGNS.items():
        name = name.replace(sign, f" {word} ")
    return re.findall(r"[^\W_]+", name.casefold())


def key(name: str) -> str:
    """What two spellings of one name have in common."""
    return re.sub(r"(?<!\d)_|_(?!\d)", "", "_".join(words(name)))  # PDU 1-11 is not PDU 11-1


def listing(choices: Iterable[str], wanted: str | None = None) -> str:
    """Choices for a message, with the one that a mistyped name most likely meant."""
    names = list(dict.fromkeys(choices))
    text = ", ".join(_shown(name) for name in names[:_LISTED]) or "none"
    if len(names) > _LISTED:
        text += f" and {len(names) - _LISTED:,} more"
    guess = nearest(wanted, names) if wanted and len(names) > 1 else None
    return f"{text} (did you mean {guess}?)" if guess else text


def _shown(name: str) -> str:
    return name[:80] if name.isprintable() else repr(name[:80])


@dataclass(frozen=True)
class Header:
    """A table's column names, the title above them, and how many rows lie above its data."""

    names: list[str]
    title: str = ""
    rows_above_data: int = 0
    score: tuple[int, ...] = ()
    above: tuple[Sequence[str], ...] = ()
    """The title's rows, cell by cell."""


def find_header(rows: Sequence[Sequence[str | None]]) -> Header | None:
    """The row that names the columns. Titles and notes may lie above it, and units below it."""
    stripped = ([(cell or "").strip()[:_LONGEST] for cell in row] for row in rows[:SEARCHED_ROWS])
    filled = [(number, row) for number, row in enumerate(stripped, 1) if any(row)]
    if declared := _declared_header(filled):
        return declared
    found: list[Header] = []
    taken = 0
    for index, (number, row) in enumerate(filled):
        names = [cell for cell in row if cell and not _NUMBER_CELL.fullmatch(cell)]
        if sum(map(bool, row)) < 2 or not names or number <= taken or not _may_name(row):
            continue
        below = filled[index + 1 : index + 5]
        while below and _is_units(below[0][1], row):
            number, units = below.pop(0)
            taken = number
            units = [unit if _UNIT.search(unit) else "" for unit in units] + [""] * len(row)
            row = list(map(_with_unit, row, units))
        above_data = any(map(_is_value, below[0][1])) if below else not found
        above_times = sum(any(map(TIME_CELL.search, cells)) for _, cells in below[:2]) == 2
        names_a_time = any(_TIME_NAME.search(name) and name[-1] != ":" for name in names)
        if all(header.names != row for header in found):
            score = names_a_time, above_data, above_data and above_times, len(names)
            above = tuple(cells for _, cells in filled[:index])
            found.append(Header(row, title_of(above), number, score, above))
    if not found and filled and _LONE_TIME.fullmatch("".join(filled[0][1])):
        return Header(filled[0][1], rows_above_data=filled[0][0])  # a list of peaks
    return max(reversed(found), key=lambda header: header.score, default=None)


def _with_unit(name: str, unit: str) -> str:
    """`energy_kwh` stays as it is over `kWh`."""
    is_said = words(unit) and words(name)[-len(words(unit)) :] == words(unit)
    return name if is_said else f"{name} {unit}".strip()


def _declared_header(filled: Sequence[tuple[int, list[str]]]) -> Header | None:
    """That of a layout whose header is missing, or stands beside a likelier row."""
    for index, (number, row) in enumerate(filled):
        above, names = tuple(cells for _, cells in filled[:index]), {*map(str.lower, row)}
        is_miso = names >= {"mcp type", "he 1"}  # the first of two tables with like columns
        has_zone = any(cell.lower() == "time zone" for cells in above for cell in cells)
        is_nsrdb = has_zone and names >= {"year", "month", "day", "hour"}
        if row[0] == "DATA PERIODS" and any(cells[0] == "LOCATION" for cells in above):
            width = max((len(cells) for _, cells in filled[index + 1 :]), default=0)
            row = [*_EPW_FIELDS, *[""] * (width - len(_EPW_FIELDS))]
        elif not (is_miso or is_nsrdb):
            continue
        score = True, True, True, MAX_COLUMNS
        return Header(row, title_of(above), number, score, above)
    return None


def _may_name(row: Sequence[str]) -> bool:
    """A row that holds a time is data, unless its times label a column each."""
    times = {index for index, cell in enumerate(row) if TIME_CELL.search(cell)}
    return not times or (len(times) > 3 and times <= hour_labels(dict(enumerate(row))).keys())


def _is_value(cell: str) -> bool:
    return bool(TIME_CELL.search(cell) or _NUMBER_CELL.fullmatch(cell))


def _is_units(row: Sequence[str], above: Sequence[str]) -> bool:
    """A rule, or a second row of the header that gives units, zones or types."""
    if not "".join(row).strip("-=:"):
        return True
    has_numbers = any(_is_value(cell) or re.search(r"\d{4}|^\W?\d", cell) for cell in row)
    if has_numbers or (all(row) and not any(map(_TIME_NAME.search, above))):
        return False
    is_header = any(_TIME_NAME.search(cell) and not _UNIT.match(cell.strip("([")) for cell in row)
    return any(map(_TYPE_CELL.fullmatch, row)) or (any(map(_UNIT.search, row)) and not is_header)


def title_of(rows: Sequence[Sequence[str]]) -> str:
    """The rows as lines of text, without the moment at which the file was made."""
    for names, values in pairwise(rows):
        # Open-Meteo names a zone, but keeps one offset through its clock changes.
        seconds = dict(zip(names, values, strict=False)).get("utc_offset_seconds", "")
        if re.fullmatch(r"-?\d+", seconds):
            return f"UTC{'-' if int(seconds) < 0 else '+'}{timedelta(seconds=abs(int(seconds)))}"
    moment = r"(?:\d\d?[- ])?(?:[A-Z][a-z]+[- ])?\d[-\d/.:, TZ]*(?:[AP]M)? ?(?:[A-Z]{3,4}\S*)?"
    made = rf"(?i:(?:{WRITTEN_WHEN}|as of|\brun)\w*\W+(?:(?:on|at|date|time)\W+)*){moment}"
    return re.sub(made, " ", "\n".join(" ".join(filter(None, row))[:_LONGEST] for row in rows))


def hour_labels(headers: Mapping[K, str]) -> dict[K, tuple[str, str]]:
    """If columns are labelled with the times of a day: each one's time, and their other words."""
    found = {c: match for c, header in headers.items() if (match := _HOUR_LABEL.fullmatch(header))}
    labels = {c: (m[2], f"{m[1].strip(' _.#-')} {m[3].strip(' _')}") for c, m in found.items()}
    for shared, count in Counter(words for _, words in labels.values()).most_common(1):
        labels = {c: label for c, label in labels.items() if label[1] == shared}
        is_plain = re.match(r"(?i)he\b|hour", shared) or all(":" in t for t, _ in labels.values())
        return labels if count >= (4 if is_plain else 23) else {}
    return {}


def column_keys(table_name: str, names: Sequence[str]) -> dict[str, str]:
    """Each column's key and its name as written. A repeated name gets `#2`, a blank one `#`."""
    if len(names) > MAX_COLUMNS:
        raise InputError(f"{table_name}: has {len(names):,} columns; the limit is {MAX_COLUMNS:,}")
    headers: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for position, name in enumerate(names, 1):
        column, label = key(name) or f"#{position}", " ".join(name.split())[:_LONGEST]
        counts[column] += 1
        if (count := counts[column]) > 1:
            column, label = f"{column}#{count}", f"{label} #{count}"
        headers[column] = label or f"column {position}"
    return headers
