"""Users' own tables of prices and load: which column holds the values, and which the location."""

import re
from collections.abc import Callable

import polars as pl

from dc_platform.errors import InputError
from dc_platform.sources.files.cells import OtherTable, Table
from dc_platform.sources.files.clocks import Clock, time_like
from dc_platform.sources.files.headers import key, listing, words
from dc_platform.sources.files.numbers import is_number
from dc_platform.sources.files.selection import Choice, exactly

_LOCATION = re.compile(
    r"(location|p?node|hub|zone|region|settlementpoint|meter|site|facility|building|feeder|pdu|"
    r"channel|account|servicepoint)(name|id|number|no)?|name|ptid"
)
_NEVER_A_VALUE = re.compile(
    r"#1|unnamed0|index(level0)?|id|row|year|month|minute|week|weekday|units?|uom|version.*|"
    r".*flag|quality|status|duration.*"
)
_PRICE_WORDS = {"price", "prices", "lmp", "lbmp", "spp", "mcp", "mcpc", "usd", "cents", "cost"}
_UNITS = {unit.lower(): unit for unit in ("W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh")}
_UNITS |= {
    f"{prefix}watt{s}": f"{p}W" for prefix, p in (("kilo", "k"), ("mega", "M")) for s in ("", "s")
}
_UNITS |= {"watts": "W"}


def unit_of(header: str) -> str | None:
    """The unit of power or energy that a header names."""
    spelled = re.sub(r"\b([km]w|[a-z]*watt) (h|hours?)\b", r"\1 hours", " ".join(words(header)))
    units = {_UNITS[word] for word in spelled.split() if word in _UNITS}
    if len(units) > 1:
        units -= {"W"}  # as in "Hall W (kW)"
    if not units and (ending := re.search(r"[km]wh?$", spelled)):
        units = {_UNITS[ending[0]]}
    if len(units) != 1:
        return None
    unit = units.pop()
    if "hours" in spelled.split() and not unit.endswith("h"):
        return f"{unit}h"
    return unit.removesuffix("h") if re.search(r"wh per (h|hr|hour)\b", spelled) else unit


def unit_columns(table: Table) -> tuple[str, ...]:
    """The column that gives each row's unit, if there is one."""
    column = table.find("unit", "units", "uom", "unit of measure")
    return (column,) if column else ()


def in_mega(unit: str) -> float:
    """What one of a unit is in MW or MWh."""
    return {"W": 1e-6, "k": 1e-3, "M": 1.0, "G": 1e3}[unit[0]]


def is_price(header: str) -> bool:
    found = words(header)
    return bool(_PRICE_WORDS.intersection(found) or re.search("price|per[km]w", "".join(found)))


def named_column(table: Table, name: str, among: list[str]) -> str | None:
    """The column that a name means: in full, or without its unit."""
    exact = [column for column in among if key(table.headers[column]) == key(name)]
    loose = [c for c in among if key(re.sub(r"[(\[].*", "", table.headers[c])) == key(name)]
    found = exact or loose
    return table.find(found[0]) or found[0] if len(found) == 1 else None


def choose_columns(
    table: Table,
    clock: Clock,
    location: str | None,
    column: str | None,
    is_other: Callable[[str], bool],
) -> tuple[str, Choice]:
    """The value's column and the choice of location. `is_other` tells other quantities' headers."""
    places = [c for c in table.headers if _LOCATION.fullmatch(c) and c != key(column or "")]
    if location is not None and not places:
        places = [c for c in table.headers if location.strip() in table.frame[c]][:1]
    rest = [c for c in table.headers if c not in (*places, *clock.columns)]
    if location is not None and not places:  # a column for each location
        if column is not None or not named_column(table, location, rest):
            raise OtherTable(
                f"{table.name}: has no column of locations to find {location!r} in; "
                f"its columns are {listing(table.headers.values(), location)}"
            )
        column = location
    value = (
        _only_value(table, rest, is_other) if column is None else named_column(table, column, rest)
    )
    if value is None:
        choices = listing((table.headers[c] for c in rest), column)
        raise OtherTable(f"{table.name}: has no column {column!r}; choose one of: {choices}")
    return value, Choice(tuple(places), exactly(location))


def _only_value(table: Table, columns: list[str], is_other: Callable[[str], bool]) -> str:
    times, top = time_like(table), table.frame.head(1000)
    columns = [c for c in columns if c not in times and not _NEVER_A_VALUE.fullmatch(c)]
    fitting = [c for c in columns if not is_other(table.headers[c])]
    # A column with a unit counts even if its first rows are blank or text.
    numeric = [
        c
        for c in fitting
        if top.select(is_number(pl.col(c)).any()).item()
        or unit_of(table.headers[c])
        or is_price(table.headers[c])
    ]
    found = numeric or [c for c in fitting if not c.startswith("#")]
    if len(found) == 1:
        return found[0]
    how = "choose one with `column` (--column)"
    if numeric:
        choices = listing(table.headers[c] for c in numeric)
        raise InputError(f"{table.name}: holds several columns of values; {how}: {choices}")
    raise OtherTable(
        f"{table.name}: seems to be a table of another kind, with the columns "
        f"{listing(table.headers.values())}; if one of them holds the values, {how}"
    )
