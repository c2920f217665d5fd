"""Finding a table's header, and comparing names whatever their case and spacing."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from dc_platform.errors import InputError
from dc_platform.site.fields import nearest

SEARCHED_ROWS = 60
MAX_COLUMNS = 5000
_LISTED = 30

_TIME_CELL = re.compile(r"(?<![-+])(?<![-+]\d)\d:\d\d|\d[-/.]\d\d?[-/.]\d")
_NUMBER_CELL = re.compile(r"[-+($\s]*[.,]?\d[\d.,\s]*(e[-+]?\d+)?[)%$\s]*", re.IGNORECASE)
_TIME_NAME = re.compile(r"time|date|day|hour|start|interval|period|release|utc|^ts$", re.IGNORECASE)
_UNIT_CELL = re.compile(r"[(\[]?((\$|usd) ?/ ?)?([kmg]?wh?|%|\$|usd)[)\]]?", re.IGNORECASE)


def words(name: str) -> list[str]:
    """The words of a header in lower case: `Price ($/MWh)` is price, usd, per, mwh."""
    name = unicodedata.normalize("NFKC", name)
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", re.sub(r"(?<=[a-z]{2})(?=kW)", " ", name))
    for sign, word in (("$", "usd"), ("%", "pct"), ("¢", "cents"), ("/", "per")):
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
    """A table's column names, and how many rows lie above its data."""

    names: list[str]
    rows_above_data: int
    score: tuple[bool, bool, int]


def find_header(rows: Sequence[Sequence[str | None]]) -> Header | None:
    """The row that names the columns. Titles and notes may lie above it, and units below it."""
    stripped = ([(cell or "").strip() for cell in row] for row in rows[:SEARCHED_ROWS])
    filled = [(number, row) for number, row in enumerate(stripped, 1) if any(row)]
    found: list[Header] = []
    for index, (number, row) in enumerate(filled):
        names = [cell for cell in row if cell and not _NUMBER_CELL.fullmatch(cell)]
        if sum(map(bool, row)) < 2 or not names or any(map(_TIME_CELL.search, row)):
            continue
        below = filled[index + 1 : index + 3]
        if below and _is_units(below[0][1]):
            number, units = below.pop(0)
            units = [unit if _UNIT_CELL.fullmatch(unit) else "" for unit in units] + [""] * len(row)
            row = [f"{name} {unit}".strip() for name, unit in zip(row, units, strict=False)]
        above_data = any(map(_is_value, below[0][1])) if below else not found
        names_a_time = any(_TIME_NAME.search(name) and name[-1] != ":" for name in names)
        if all(header.names != row for header in found):
            found.append(Header(row, number, (names_a_time, above_data, len(names))))
    return max(reversed(found), key=lambda header: header.score, default=None)


def _is_value(cell: str) -> bool:
    return bool(_TIME_CELL.search(cell) or _NUMBER_CELL.fullmatch(cell))


def _is_units(row: Sequence[str]) -> bool:
    is_rule = not "".join(row).strip("-=:")
    return is_rule or (any(map(_UNIT_CELL.fullmatch, row)) and not any(map(_is_value, row)))


def column_keys(table_name: str, names: Sequence[str]) -> dict[str, str]:
    """Each column's key and its name as written. A repeated name gets `#2`, a blank one `#`."""
    if len(names) > MAX_COLUMNS:
        raise InputError(f"{table_name}: has {len(names):,} columns; the limit is {MAX_COLUMNS:,}")
    headers: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for position, name in enumerate(names, 1):
        column, label = key(name) or f"#{position}", " ".join(name.split())
        counts[column] += 1
        if (count := counts[column]) > 1:
            column, label = f"{column}#{count}", f"{label} #{count}"
        headers[column] = label or f"column {position}"
    return headers
