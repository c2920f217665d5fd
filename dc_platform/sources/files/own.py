"""Users' own tables of prices and load: which column holds the values, and which the location."""

import re
from collections.abc import Callable
from dataclasses import replace

import polars as pl

from dc_platform.errors import InputError
from dc_platform.sources.files.cells import OtherTable, Table
from dc_platform.sources.files.clocks import Clock, find_clock, remarks, time_like
from dc_platform.sources.files.headers import key, listing, words
from dc_platform.sources.files.money import is_price
from dc_platform.sources.files.numbers import is_number
from dc_platform.sources.files.selection import Choice, Reading, Request, exactly
from dc_platform.sources.files.shapes import VALUES
from dc_platform.sources.files.units import power_unit, unit_columns

_LOCATION = re.compile(
    r"(location|p?node|hub|zone|region|settlementpoint|meter|site|facility|building|feeder|pdu|"
    r"channel|account|servicepoint|(price|map)?area|biddingzone|station|esi|subba|subregion)"
    r"(name|id|number|no)?|name|ptid|respondent|balancingauthority"
)
_NEVER_A_VALUE = re.compile(
    r"#1|unnamed0|index(level0)?|id|row|year|month|minute|week|weekday|units?|uom|version.*|"
    r".*flag|quality|status|duration.*|currency|sequence|(utc|gmt|tz|timezone)offset.*"
)


def named_column(table: Table, name: str, among: list[str], partly: bool = False) -> str | None:
    """The column that a name means: in full, without its unit, or `partly` by some words."""
    exact = [column for column in among if key(table.headers[column]) == key(name)]
    loose = [c for c in among if key(re.sub(r"[(\[].*", "", table.headers[c])) == key(name)]
    within = [c for c in among if partly and {*words(name)} <= {*words(table.headers[c])}]
    found = exact or loose or within
    return table.find(found[0]) or found[0] if len(found) == 1 else None


def plan(
    title: str,
    table: Table,
    request: Request,
    is_unit: Callable[[str, bool], bool],
    is_other: Callable[[str], bool],
    is_rival: Callable[[str], bool] = lambda _: False,
    known: Clock | None = None,
) -> Reading:
    """`is_other` tells other quantities' headers, and `is_rival` those to take only if alone."""
    clock = find_clock(table, request.stated, known)
    location, column = request.location, request.column
    places = [c for c in table.headers if _LOCATION.fullmatch(c) and c != key(column or "")]
    rest = [c for c in table.headers if c not in (*places, *clock.columns)]
    holding = table.holding(location) if location is not None else []
    if location is not None and not {*holding} & {*places}:
        # There may be a column for each location.
        if column is None and not holding and named_column(table, location, rest, not places):
            column, location = location, None
        elif not places and not holding:
            raise OtherTable(
                f"{table.name}: has no column of locations to find {location!r} in; "
                f"its columns are {listing(table.headers.values(), location)}"
            )
        else:  # a number among the values is no location
            places += [c for c in holding if not places or not key(location).isdigit()][:1]
    rest = [c for c in rest if c not in places]
    if column is None:
        value = VALUES if VALUES in rest else _only_value(table, rest, is_other, is_rival)
    elif not (value := named_column(table, column, rest, partly=True) or ""):
        choices = listing((table.headers[c] for c in rest), column)
        raise OtherTable(f"{table.name}: has no column {column!r}; choose one of: {choices}")
    place = Choice(tuple(places), exactly(location))
    if said := remarks(table, value):
        clock = find_clock(replace(table, title=f"{table.title}\n{said}"), request.stated, known)
    others = [c for c in rest if c != value and not _NEVER_A_VALUE.fullmatch(c)]
    others = [c for c in others if _has_numbers(table, c)]
    unplaced = replace(table, headers={c: h for c, h in table.headers.items() if c not in places})
    return Reading(title, clock, value, place, units=unit_columns(unplaced, value, others, is_unit))


def _has_numbers(table: Table, column: str) -> bool:
    return bool(table.frame.head(1000).select(is_number(pl.col(column)).any()).item())


def _only_value(
    table: Table,
    columns: list[str],
    is_other: Callable[[str], bool],
    is_rival: Callable[[str], bool],
) -> str:
    times = time_like(table)
    columns = [c for c in columns if c not in times and not _NEVER_A_VALUE.fullmatch(c)]
    fitting = [c for c in columns if not is_other(table.headers[c])]
    # A column with a unit counts even if its first rows are blank or text.
    numeric = [
        c
        for c in fitting
        if _has_numbers(table, c) or power_unit(table.headers[c]) or is_price(table.headers[c])
    ]
    found = numeric or [c for c in fitting if not c.startswith("#")]
    found = [c for c in found if not is_rival(table.headers[c])] or found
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
