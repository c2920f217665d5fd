"""Picks one series' rows out of many tables, a batch at a time, or lists the choices."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import polars as pl

from dc_platform.errors import InputError
from dc_platform.site.file_source import FileSource
from dc_platform.sources.files.cells import FILE, ROW, OtherTable, Table, without_summaries
from dc_platform.sources.files.clocks import Clock
from dc_platform.sources.files.documents import check_rows
from dc_platform.sources.files.headers import key, listing
from dc_platform.sources.files.providers import Provider
from dc_platform.sources.files.shapes import reshaped
from dc_platform.sources.files.units import title_units
from dc_platform.sources.series import Series


class OtherProduct(OtherTable):
    """A market's file of other prices. Other files in the folder may hold what is wanted."""


@dataclass(frozen=True)
class Choice:
    """Which of the names in some columns is wanted: a location, or a kind of price."""

    columns: tuple[str, ...] = ()
    pattern: str | None = None
    """Matches the wanted names' keys. None takes the only name there is."""
    several: bool = False
    """Whether more than one name may match."""


@dataclass(frozen=True)
class Reading:
    """How to get the wanted series out of a table."""

    title: str
    clock: Clock
    value: str
    location: Choice = Choice()
    kind: Choice = Choice()
    only: tuple[str, str] | None = None
    extras: tuple[str, ...] = ()
    """Further columns to keep."""
    market: str | None = None
    """Whether the table says that its prices are `day-ahead` or `real-time`."""
    units: tuple[str, ...] = ()
    """The columns that give each row's unit."""
    provider: Provider | None = None


@dataclass(frozen=True)
class Request:
    """What the user has said about the wanted series."""

    timezone: str | None
    """For times that nothing else places."""
    location: str | None
    column: str | None
    stated: FileSource


@dataclass(frozen=True)
class Selection:
    """The wanted rows, in parts that are each read alike."""

    name: str
    parts: list[tuple[Reading, Table]]
    chosen: list[str]
    is_typical: bool = False

    def series(self, frame: pl.DataFrame) -> Series:
        """The series that has been read from the parts, with what was noted on the way."""
        if not self.parts:
            return Series(frame, self.name)
        reading, table = self.parts[0]
        details = ", ".join([reading.title, *self.chosen, table.headers[reading.value]])
        notes = dict.fromkeys(", ".join(table.notes) for _, table in self.parts)
        warnings = dict.fromkeys(warning for _, table in self.parts for warning in table.warnings)
        source = f"{self.name} ({details}{', a typical year' * self.is_typical})"
        return Series(frame, source, None, tuple(notes), tuple(warnings), self.is_typical)


class Absent(InputError):
    """The tables are sound, but lack the location, product or column that was asked for."""

    def __init__(self, message: str, noun: str) -> None:
        super().__init__(message)
        self.noun = noun


@dataclass
class Chooser:
    """Follows one choice through all the tables, since each file may hold another name."""

    noun: str
    option: str
    wanted: str | None
    """What was asked for, in words."""
    seen: dict[tuple[str | None, ...], bool] = field(default_factory=dict)
    """Every name met, and whether it matched."""
    chosen: dict[str, str] = field(default_factory=dict)
    is_ambiguous: bool = False

    def keep(self, frame: pl.DataFrame, choice: Choice) -> pl.DataFrame:
        if not choice.columns:
            return frame
        names = frame.select(choice.columns).unique(maintain_order=True)
        matches = [self._matches(row, choice.pattern) for row in names.iter_rows()]
        wanted = names.filter(pl.Series(matches, dtype=pl.Boolean))
        # What was asked for by name may be labelled differently from one file to the next.
        found = self.chosen if choice.pattern is None else set(map(_identity, wanted.iter_rows()))
        self.is_ambiguous |= len(found) > 1 and not choice.several
        if self.is_ambiguous or wanted.is_empty():
            return frame.clear()
        return frame.join(wanted, choice.columns, "semi", nulls_equal=True, maintain_order="left")

    def _matches(self, names: tuple[str | None, ...], pattern: str | None) -> bool:
        if names not in self.seen:
            keys = [*(key(name) for name in names if name), _identity(names)]
            self.seen[names] = pattern is None or any(re.fullmatch(pattern, k) for k in keys)
            if self.seen[names]:
                self.chosen.setdefault(keys[-1], _label(names))
        return self.seen[names]

    def check(self, name: str) -> None:
        how = f"choose one with `{self.option}` (--{self.option})"
        if self.is_ambiguous:
            choices = listing(sorted(self.chosen.values()))
            raise InputError(f"{name}: holds several {self.noun}s; {how}: {choices}")
        if self.seen and not self.chosen:
            choices = listing(sorted(map(_label, self.seen)), self.wanted)
            raise Absent(f"{name}: has no {self.noun} {self.wanted}; {how}: {choices}", self.noun)


def _label(names: tuple[str | None, ...]) -> str:
    first, *others = [name for name in names if name] or ["(blank)"]
    others = [other for other in others if other != first and key(other)]
    return f"{first} ({', '.join(others)})" if others else first


def _identity(names: tuple[str | None, ...]) -> str:
    return key(_label(names))


def exactly(name: str | None) -> str | None:
    return None if name is None else re.escape(key(name))


def select(
    name: str,
    tables: Iterable[Table],
    request: Request,
    plan: Callable[[Table, Request], Reading],
    product: str | None = None,
) -> Selection:
    """The wanted rows. Tables that are read alike are joined, so a year of files parses as one."""
    locations = Chooser("location", "location", repr(request.location))
    wanted = repr(request.column) if request.column else f"that is plainly {product}"
    kinds = Chooser("product", "column", wanted)
    groups: dict[object, tuple[Reading, Table, list[pl.DataFrame]]] = {}
    passed_over: list[OtherTable] = []
    sheets: set[str] = set()
    count = 0
    for table in tables:
        if (asked := _of_sheet(table, request)) is None:
            continue
        sheets |= {f"sheet {table.sheet}"} if asked != request else set()
        try:
            table = reshaped(replace(table, has_keys=True), request.stated)
            reading = plan(table, asked)
        except OtherTable as error:
            if not (table.sheet or isinstance(error, OtherProduct)):
                raise
            others = f"; the sheets are {listing(table.sheets)}" if table.sheets[1:] else ""
            passed_over.append(OtherTable(f"{error}{others}"))
            continue
        undated = re.sub(r"\d", "", title_units(table))
        alike = reading, table.delimiter, table.headers[reading.value], undated
        empty = replace(table.with_frame(pl.DataFrame()), notes=[], warnings=[])
        _, joined, frames = groups.setdefault(alike, (reading, empty, []))
        joined.warnings.extend(table.warnings)
        for batch in table.batches():
            frames.append(_narrow(batch, reading, locations, kinds))
            count += frames[-1].height
            check_rows(name, count)
    if passed_over and not groups:  # a sheet of notes has less to say than one of data
        raise min(passed_over, key=lambda error: "dates and times" in str(error))
    kinds.check(name)
    locations.check(name)
    parts = [(r, table.with_frame(pl.concat(frames))) for r, table, frames in groups.values()]
    chosen = [*sheets, *locations.chosen.values(), *kinds.chosen.values()]
    return _dated(Selection(name, [part for part in parts if part[1].frame.height], chosen))


def _dated(found: Selection) -> Selection:
    """With a typical year's rows in one year."""
    typical = [
        (reading, dated)
        for reading, table in found.parts
        if reading.provider and (dated := reading.provider.in_one_year(table))
    ]
    if typical and found.parts[1:]:
        raise InputError(
            f"{found.name}: holds a typical year, {typical[0][1].name}, among others; name one"
        )
    return replace(found, parts=typical, is_typical=True) if typical else found


def _of_sheet(table: Table, request: Request) -> Request | None:
    """A location that names a sheet chooses that sheet, and rules out the others."""
    wanted = key(request.location or "")
    if not wanted or wanted not in map(key, table.sheets) or table.holding(wanted):
        return request
    return replace(request, location=None) if wanted == key(table.sheet or "") else None


def _narrow(
    frame: pl.DataFrame, reading: Reading, locations: Chooser, kinds: Chooser
) -> pl.DataFrame:
    frame = without_summaries(frame, reading.clock.time_columns, [reading.value])
    if reading.only:
        frame = frame.filter(pl.col(reading.only[0]).fill_null("-").str.contains(reading.only[1]))
    frame = locations.keep(kinds.keep(frame, reading.kind), reading.location)
    columns = [*reading.clock.columns, reading.value, *reading.extras, *reading.units]
    # A copy, since a filtered column of text keeps the whole batch's characters alive.
    return frame.select(FILE, ROW, *(pl.col(column) + "" for column in dict.fromkeys(columns)))
