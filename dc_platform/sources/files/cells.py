"""Text cells that remember their file and row, so that any complaint can name both."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import polars as pl

from dc_platform.errors import InputError
from dc_platform.sources.files.headers import TIME_CELL, key, listing

FILE, ROW = "#file", "#row"
TOTAL = r"(?i)^(\w+ )?((sub-?)?totals?\b.*|(summe|sum|average|avg|mean|(min|max)(imum)?|count):?)$"
_TIMED = (
    r"(?i)^\W*(([a-z]+\W+)?(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|"
    r"sun|he\b)[a-z]*\W+)?\d"
)


class OtherTable(InputError):
    """The table holds something else. A workbook's other sheets may still hold what is wanted."""


class BadRows(InputError):
    """Some rows are wrong. The message names the first, and a reader may go on without them."""

    def __init__(self, rows: pl.DataFrame, cause: Callable[[dict[str, Any]], str]) -> None:
        first = rows.row(0, named=True)
        more = f" ({rows.height - 1:,} more like it)" if rows.height > 1 else ""
        super().__init__(f"{place(first)}: {cause(first)}{more}")
        self.rows, self.cause = rows, cause

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (str(self),)


@dataclass
class Flaws:
    """What is wrong with the lines of a text file that is read in spite of it."""

    broken: list[tuple[int, str, str]] = field(default_factory=list)
    """The number and text of each row that cannot be split into cells, and why."""
    unended_row: int | None = None
    """The last row, if it has no line end."""
    unended_cells: int = 0


def place(row: dict[str, Any]) -> str:
    return f"{row[FILE]}, row {row[ROW]}"


def refuse(frame: pl.DataFrame, where: pl.Expr, cause: Callable[[dict[str, Any]], str]) -> None:
    """Raises for the first row that meets a condition, and counts the others."""
    wrong = frame.filter(where)
    if wrong.height:
        raise BadRows(wrong, cause)


@dataclass(frozen=True)
class Table:
    """Rows of trimmed text, null where blank, in columns named by their headers' keys."""

    name: str
    headers: dict[str, str]
    """Each column's key, and its header as written."""
    frame: pl.DataFrame
    """All the rows, or the first batch of a large file."""
    delimiter: str | None = None
    title: str = ""
    """What is written above the header."""
    above: tuple[Sequence[str], ...] = ()
    """The same, cell by cell."""
    sheet: str | None = None
    sheets: tuple[str, ...] = ()
    """The names of all the workbook's sheets."""
    has_keys: bool = False
    """Whether the user can state how its times are written."""
    is_of_a_grid: bool = False
    """Whether its MW may run to thousands."""
    day_first: bool | None = None
    """Whether 03/04 is the 3rd of April, where that is settled for all its columns together."""
    flaws: Flaws = field(default_factory=Flaws)
    notes: list[str] = field(default_factory=list)
    """How the table was understood, in phrases."""
    warnings: list[str] = field(default_factory=list)
    rest: Iterator[pl.DataFrame] | None = field(default=None, compare=False)
    """The later batches of a large file. They can be read once."""

    def batches(self) -> Iterator[pl.DataFrame]:
        yield self.frame
        yield from self.rest or ()

    def with_frame(self, frame: pl.DataFrame) -> Self:
        return replace(self, frame=frame, rest=None)

    def mapped(
        self, headers: dict[str, str], change: Callable[[pl.DataFrame], pl.DataFrame]
    ) -> Self:
        rest = self.rest and map(change, self.rest)
        return replace(self, headers=headers, frame=change(self.frame), rest=rest)

    def with_columns(
        self, added: dict[str, str], *columns: pl.Expr, without: Sequence[str] = ()
    ) -> Self:
        headers = {c: header for c, header in self.headers.items() if c not in without} | added
        return self.mapped(headers, lambda frame: frame.with_columns(columns).drop(without))

    def advice(self, on_keys: str) -> str:
        return f", or {on_keys}" if self.has_keys else ""

    def warn(self, doubt: str) -> None:
        self.warnings.append(f"{self.name}: {doubt}")

    def dated_or_timed(self) -> set[str]:
        """The columns whose first cells hold dates or clock times, whatever they are called."""
        top = self.frame.head(3).drop(FILE, ROW).to_dict(as_series=False)
        return {c for c, cells in top.items() if any(map(TIME_CELL.search, filter(None, cells)))}

    def holding(self, name: str) -> list[str]:
        """The columns in which a cell is this name, in any case and punctuation."""
        plain = pl.exclude(FILE, ROW).str.to_lowercase().str.replace_all(r"[\W_]", "")
        found = self.frame.head(50_000).select((plain == key(name).replace("_", "")).any())
        return [column for column in self.headers if found[column].item()]

    def has(self, marks: str) -> bool:
        """Whether it has all these columns, where `a|b` is either."""
        return all(self.headers.keys() & options.split("|") for options in marks.split())

    def find(self, *names: str) -> str | None:
        """The key of the first of these columns that the table has."""
        column = next((key(name) for name in names if key(name) in self.headers), None)
        if f"{column}#2" in self.headers:
            raise InputError(f"{self.name}: two columns are named {self.headers[str(column)]!r}")
        return column

    def require(self, *names: str) -> str:
        if column := self.find(*names):
            return column
        raise OtherTable(
            f"{self.name}: has no column {names[0]!r}; "
            f"its columns are {listing(self.headers.values(), names[0])}"
        )

    def refuse(self, column: str, where: pl.Series | pl.Expr, cause: str) -> None:
        """Raises for the first cell of a column that meets a condition, quoting it."""

        def describe(row: dict[str, Any]) -> str:
            cell = "" if row[column] is None else f" {row[column][:60]!r}"
            return f"{self.headers[column]}{cell} {cause}"

        refuse(self.frame, pl.lit(where) if isinstance(where, pl.Series) else where, describe)

    def refuse_blanks(self, *columns: str) -> None:
        for column in columns:
            self.refuse(column, pl.col(column).is_null(), "is blank")


def without_summaries(frame: pl.DataFrame, times: list[str], data: list[str]) -> pl.DataFrame:
    """Leaves out totals and notes: rows without a time that have such a label, or no data."""
    first = pl.coalesce(pl.exclude(FILE, ROW))
    label = pl.any_horizontal(first.str.contains(TOTAL), pl.col(times).str.contains(TOTAL))
    no_data = pl.all_horizontal(pl.col(data).is_null())
    timed = pl.all_horizontal(
        pl.col(times).str.contains(_TIMED).fill_null(False) & ~pl.col(times).str.contains(TOTAL)
    )
    summaries = frame.filter(~timed).filter(label | no_data)
    return frame.filter(~pl.col(ROW).is_in(summaries[ROW].implode())) if summaries.height else frame
