"""What load, temperature and carbon intensity share: a measured quantity in one of its units."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import polars as pl

from dc_platform.errors import InputError
from dc_platform.sources.files import own, units
from dc_platform.sources.files.cells import Table
from dc_platform.sources.files.headers import key, listing, words
from dc_platform.sources.files.providers import Provider, find_provider
from dc_platform.sources.files.selection import Choice, Reading, Request, exactly


@dataclass(frozen=True, eq=False)
class Measure:
    """A quantity, and how to tell its column and its unit."""

    name: str
    factors: Mapping[str, float]
    """Each unit, and what it is in the one that is returned."""
    unit_in: Callable[[str], str | None]
    """The unit that a header, title or cell names."""
    example: str
    """A header with a unit."""
    is_other: Callable[[str], bool]
    """Whether a header is that of another quantity."""

    @property
    def _choices(self) -> str:
        """As the site file takes them."""
        return listing(unit.removeprefix("°") for unit in self.factors)

    def plan(self, table: Table, request: Request) -> Reading:
        if provider := find_provider(table, request.stated):
            return self._plan_declared(table, request, provider)
        reading = own.plan(self.name, table, request, self._is_tied_unit, self.is_other)
        return replace(reading, clock=replace(reading.clock, may_drift=True))

    def _plan_declared(self, table: Table, request: Request, provider: Provider) -> Reading:
        """`column` names a column, or in a long layout the kind of row."""
        column, kind = request.column, Choice()
        if provider.kind:
            names = tuple(filter(table.has, (provider.kind, "typename")))
            kind, column = Choice(names, None if column == "value" else exactly(column)), None
        if column is None and (usual := provider.column(table, self.name)):
            column = table.headers[usual]
        elif column is None and self.name == "load" and provider.lacking:
            raise InputError(f"{table.name}: this {provider.title} file {provider.lacking}")
        request = replace(request, column=column, stated=provider.heeded(request.stated))
        known = provider.clock_of(table)
        reading = own.plan(
            provider.title, table, request, self._is_tied_unit, self.is_other, known=known
        )
        if reading.value != provider.column(table, self.name):
            return replace(reading, kind=kind, provider=provider)
        return replace(reading, kind=kind, provider=provider, extras=provider.flags)

    def known(self, given: str | None) -> str | None:
        """The unit that the user has given, in its usual spelling."""
        unit = given and self.unit_in(f"({given})")
        if given is not None and not unit:
            raise InputError(f"{given!r} is not a unit of {self.name}; use one of {self._choices}")
        return unit

    def read(
        self, table: Table, reading: Reading, given: str | None
    ) -> tuple[pl.Series, pl.Series]:
        """A column's numbers times their factors, and each one's unit. None may disagree."""
        column = reading.value
        numbers, said = units.read_with_units(table, column, reading.units, self._is_unit)
        header, texts = table.headers[column], said.filter(numbers.is_not_null()).unique()
        named = {text: self.unit_in(f"({text})") for text in texts if text}
        by_row = said.replace_strict(named, default=None, return_dtype=pl.String)
        holder = (*reading.units, column)[0]
        cause = f"is not a unit of {self.name}; use one of {self._choices}"
        table.refuse(holder, (said != "") & by_row.is_null() & numbers.is_not_null(), cause)
        stated = self.unit_in(header) or self._declared_unit(table, reading, given)
        for other in filter(None, [stated, *named.values()]):
            if given and other != given:
                raise InputError(
                    f"{table.name}: {header!r} is in {other}, but the unit given is {given}; "
                    "correct the file or leave out the unit"
                )
        if stated:
            table.refuse(holder, by_row != stated, f"is not {stated}, as the header has it")
        if not given:
            units.refuse_multiples(table, header)
        titled = self.unit_in(units.title_units(table))
        if given and titled not in (None, given) and not stated:
            table.warn(f"the title says {titled}, but the unit given, {given}, is used")
        only = {*named.values()}.pop() if len({*named.values()}) == 1 else None
        unit = stated or given or only or (None if named else titled)
        if not unit and ((by_row.is_null() & (numbers != 0)).any() or not named):
            raise InputError(
                f"{table.name}: {header!r} has no unit; put it in the header, as in "
                f"`{self.example}`, or set `unit` (--unit) to one of {self._choices}"
            )
        by_row = by_row.fill_null(unit or by_row.drop_nulls()[0])
        written = " ".join([header, *named, "" if stated or named else table.title])
        if not given and unit in ("MW", "MWh") and re.search(r"(?<![A-Za-z/])mWh?\b", written):
            table.warn(
                f"m{unit[1:]} is read as {unit}; confirm that with `unit` (--unit), "
                "or for milliwatts set `scale` to 1e-9"
            )
        table.notes.append(f"values in {' and '.join(by_row.unique().sort())}")
        return numbers * by_row.replace_strict(self.factors, return_dtype=pl.Float64), by_row

    def _declared_unit(self, table: Table, reading: Reading, given: str | None) -> str | None:
        provider = reading.provider
        if not provider or (unit := provider.unit(reading.value)) not in self.factors:
            return None
        if provider.is_unit_usual and not given:
            table.warn(
                f"names no unit, and is read in the usual {unit}; confirm that with `unit` (--unit)"
            )
        return given if provider.is_unit_usual and given else unit

    def _is_tied_unit(self, cell: str, is_tied: bool) -> bool:
        return is_tied and self._is_unit(cell)

    def _is_unit(self, cell: str) -> bool:
        """Nothing but a unit: `k kW` is not one, and `mW` is not MW."""
        unit = self.unit_in(f"({cell})")
        is_plain = key(cell) == key(unit or "") or len(words(cell)) != 2 or "deg" in cell
        return bool(unit) and is_plain and not cell.startswith("mW")
