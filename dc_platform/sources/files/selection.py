"""Picks one series' rows out of many tables, a batch at a time, or lists the choices."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import polars as pl

from dc_platform.errors import InputError
from dc_platform.sources.files.cells import FILE, ROW, OtherTable, Table, without_summaries
from dc_platform.sources.files.clocks import Clock
from dc_platform.sources.files.documents import check_rows
from dc_platform.sources.files.headers import key, listing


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
    others = [other for other in others if other != first]
    return f"{first} ({', '.join(others)})" if others else first


def _identity(names: tuple[str | None, ...]) -> str:
    return key(_label(names))


def exactly(name: str | None) -> str | None:
    return None if name is None else re.escape(key(name))


def select(
    name: str,
    tables: Iterable[Table],
    plan: Callable[[Table], Reading],
    locations: Chooser,
    kinds: Chooser,
) -> list[tuple[Reading, Table]]:
    """The wanted rows. Tables that are read alike are joined, so a year of files parses as one."""
    groups: dict[object, tuple[Reading, Table, list[pl.DataFrame]]] = {}
    passed_over: list[OtherTable] = []
    count = 0
    for table in tables:
        try:
            reading = plan(table)
        except OtherTable as error:
            if not (table.is_sheet or isinstance(error, OtherProduct)):
                raise
            passed_over.append(error)
            continue
        alike = reading, table.delimiter, table.headers[reading.value]
        frames = groups.setdefault(alike, (reading, table.with_frame(pl.DataFrame()), []))[2]
        for batch in table.batches():
            frames.append(_narrow(batch, reading, locations, kinds))
            count += frames[-1].height
            check_rows(name, count)
    if passed_over and not groups:
        raise passed_over[0]
    kinds.check(name)
    locations.check(name)
    joined = [(r, table.with_frame(pl.concat(frames))) for r, table, frames in groups.values()]
    return [(reading, table) for reading, table in joined if table.frame.height]


def _narrow(
    frame: pl.DataFrame, reading: Reading, locations: Chooser, kinds: Chooser
) -> pl.DataFrame:
    frame = without_summaries(frame, reading.clock.time_columns, [reading.value])
    if reading.only:
        frame = frame.filter(pl.col(reading.only[0]).str.contains(reading.only[1]))
    frame = locations.keep(kinds.keep(frame, reading.kind), reading.location)
    columns = [*reading.clock.columns, reading.value, *reading.extras]
    # A copy, since a filtered column of text keeps the whole batch's characters alive.
    return frame.select(FILE, ROW, *(pl.col(column) + "" for column in dict.fromkeys(columns)))
