"""The unit of a column's values, from its cells, a column of units, its header or the title."""

import re
from collections.abc import Callable
from itertools import takewhile

import polars as pl

from dc_platform.errors import InputError
from dc_platform.sources.files.cells import Table
from dc_platform.sources.files.headers import words
from dc_platform.sources.files.numbers import parse_numbers

POWER_UNITS = ("MW", "kW", "MWh", "kWh", "W", "Wh", "GW", "GWh")
_PREFIXES = {"": "", "k": "k", "kilo": "k", "m": "M", "mega": "M", "g": "G", "giga": "G"}
_POWER = r"\b(k|m|g|kilo|mega|giga|)(?:w|watts?)( ?h(?:rs?|ours?)?)?( per (?:h|hr|hour))?\b"
_WHICH_HOUR = (  # kW (hour ending) is not kWh
    r"(?i)[(\[,] ?h(ou)?rs?\b(?![)\]])"
    r"|(?<!watt)[ _]h(ou)?r(?=[ _-]?(end|beg|start|av|mean|max|peak))"
)
_AROUND_NUMBER = r"[A-Z]{0,2}[$€£¥]|^[A-Z]{3} ", r"([\d.)])\s?((?:[^\deE\W]|[°¢€£/]|[eE]\p{L}).*)$"
_ONLY_A_UNIT = (  # a letter alone is more likely a flag, or the west
    r"^([^ 0-9_-]{2,}|[€£¥℃℉]|(?i:deg)[A-Za-z ]+|[^0-9][^/]{0,11}(/| per ) ?[A-Za-z-]+)$"
)
_OF_UNITS = re.compile(
    r"(?i:\b[kmg]?w\b|wh|watt|unit|deg|celsius|fahrenheit|cents|mills|pence|dollar|euro|cumul)"
    r"|[°€£$¢℃℉]|\b[A-Z]{3}\b"
)
_MULTIPLE = (
    r"(?i:thousand|million|tenth|'000|\b000s|[x\u00d7*] ?10+\b)|[(\[]10+ ?[kM]?W|\b[km][$€£]|\$k\b"
    r"|(?i:(micro|milli|kilo|mega)[ _]?joule)"
)


def power_unit(text: str) -> str | None:
    """The one unit of power or energy that a header names."""
    spelled = " ".join(words(re.sub(_WHICH_HOUR, " of ", text)))
    spelled = re.sub(r"\bw per m\w*", "", spelled)  # sunlight is no load
    found = re.findall(_POWER, spelled) or re.findall(r"([km])w(h?)()$", spelled)
    units = {
        f"{_PREFIXES[size]}W{'h' if hours and not rate else ''}" for size, hours, rate in found
    }
    if len(units) > 1:
        units -= {"W"}  # as in "Hall W (kW)"
    return units.pop() if len(units) == 1 else None


def in_mega(unit: str) -> float:
    """What one of a unit is in MW or MWh."""
    return {"W": 1e-6, "k": 1e-3, "M": 1.0, "G": 1e3}[unit[0]]


def unit_columns(
    table: Table, value: str, others: list[str], is_unit: Callable[[str, bool], bool]
) -> tuple[str, ...]:
    """The columns that give each row's unit, by their names or by their cells.

    `others` are the other columns of numbers, whose units these may be. `is_unit` is told whether
    the cell's place ties it to the value.
    """
    named = table.find("unit", "units", "uom", "unit of measure"), table.find("currency")
    theirs = {word for c in others for word in words(table.headers[c])}
    theirs -= {*words(table.headers[value])}

    def holds_units(column: str, is_tied: bool = True) -> bool:
        cells = table.frame[column].head(1000).drop_nulls()
        plain = cells.filter(cells.str.contains(_ONLY_A_UNIT)).unique()
        known = cells.is_in([cell for cell in plain if is_unit(cell, is_tied)])
        return 2 * known.sum() > cells.len() and theirs.isdisjoint(words(table.headers[column]))

    columns = list(table.headers)
    found = list(takewhile(holds_units, columns[columns.index(value) + 1 :]))
    if not (found and others):
        found = [column for column in columns if holds_units(column, not others)]
    return tuple(dict.fromkeys(filter(None, [*named, *found])))


def title_units(table: Table) -> str:
    """The title's lines about units, without amounts such as `500 kW`."""
    amounts = r"(?<![\w/.:-])[$€£]?\d+([.,]\d+)?(?![\d/.:-]) ?(?!in )[^\s(\[]*( per \w+)?"
    title = re.sub(amounts, "", re.sub(r"(?<!in )(?<![(\[])\bW\b", "", table.title))
    return "\n".join(filter(_OF_UNITS.search, title.splitlines()))


def read_with_units(
    table: Table, column: str, columns: tuple[str, ...], is_unit: Callable[[str], object]
) -> tuple[pl.Series, pl.Series]:
    """A column's numbers, and the unit that each row gives in its cell or in these `columns`."""
    cell, (before, after) = pl.col(column), _AROUND_NUMBER
    around = pl.concat_str(
        cell.str.extract(before, 0), cell.str.extract(after, 2), separator=" ", ignore_nulls=True
    )
    said = table.frame.select(around).to_series()
    known = said.is_in([text for text in said.unique() if text and is_unit(text)])
    bare = cell.str.replace(after, "$1").str.replace(before, "")
    bare = pl.when(known & (said != "$")).then(bare).otherwise(cell)
    numbers = parse_numbers(table, column, bare, "; leave the cell blank if it is missing")
    units = pl.concat_str(pl.lit(said), *columns, separator=" ", ignore_nulls=True)
    return numbers, table.frame.select(units.str.strip_chars()).to_series()


def refuse_multiples(table: Table, header: str) -> None:
    if re.search(_MULTIPLE, header):
        raise InputError(
            f"{table.name}: {header!r} is in a multiple of a unit; use the unit itself"
        )
