"""Load in MW, from a meter's table or Google's power trace."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from dc_platform.errors import InputError
from dc_platform.site.file_source import FileSource
from dc_platform.sources.files.cells import OtherTable, Table
from dc_platform.sources.files.clocks import Clock, find_clock
from dc_platform.sources.files.headers import key, words
from dc_platform.sources.files.intervals import read_intervals, read_local
from dc_platform.sources.files.layouts import find_layout
from dc_platform.sources.files.measures import Measure
from dc_platform.sources.files.merging import merge
from dc_platform.sources.files.money import is_price
from dc_platform.sources.files.numbers import parse_flags
from dc_platform.sources.files.records import read_amounts
from dc_platform.sources.files.results import read_series
from dc_platform.sources.files.selection import Choice, Reading, Request, exactly, select
from dc_platform.sources.files.units import POWER_UNITS, in_mega, power_unit, title_units
from dc_platform.sources.series import Series
from dc_platform.wording import count

_NOT_A_LOAD = re.compile(r"temp|humid|volt|kva|mva|powerfactor|^pf$|^pue$|frequency|^soc")
_JOULES_PER_MWH = 3.6e9


def _unit_in(text: str) -> str | None:
    in_joules = re.search(r"(?i)(?<![a-z])joules?(?![a-z])(?![ _]per)|(?-i:[(\[]J[)\]])", text)
    is_rate = re.search(r"(?i)(?<![a-z])i?rate(?![a-z])", text)  # Prometheus's joules a second
    power = power_unit(re.sub(r"(?i)(/|\bper) ?[kmg]?wh?\b", "", text))  # not $/MWh
    return power or ("J" if in_joules and not is_rate else None)


_LOAD = Measure(
    "load",
    {unit: in_mega(unit) for unit in POWER_UNITS} | {"J": 1 / _JOULES_PER_MWH},
    _unit_in,
    "load_kw",
    lambda header: is_price(header) or bool(_NOT_A_LOAD.search(key(header))),
)
# Google's trace starts at 600 s, which is midnight Pacific on 1 May 2019.
_GOOGLE_CLOCK = Clock("time", length_minutes=5, microseconds_from="2019-05-01T06:50:00+00:00")
_GOOGLE_TIMEZONE = "America/Los_Angeles"
_GOOGLE_FLAGS = {
    "measuredpowerutil": "badmeasurementdata",
    "productionpowerutil": "badproductionpowerdata",
}
_STANDBY_SHARE = 0.02  # of the highest output
_MULTIPLIER_NAME = r"(multiplier|multiplication factor|meter constant|[cpv]t ratio|wandlerfaktor)"
_MULTIPLIER = re.compile(
    rf"(?i){_MULTIPLIER_NAME}"
    r"( is| of)?[ :=x\u00d7]*(?!1([.,]0+)?(?![.,:/]?\d))\d+([.,:/]\d+)*"
)
_RUNNING_TOTAL = re.compile(
    r"cumul|\bcum\b|register|running|odometer|totali[sz]er|lifetime|counter|meter read|"
    r"z(ä|ae)hlerstand|\bindex\b|(wh|hours|joules) total$|to date"
)


def read_load(
    path: str,
    *,
    timezone: str | None,
    column: str | None = None,
    location: str | None = None,
    unit: str | None = None,
    scale: float = 1,
    running_total: bool | None = None,
    has_standby: bool = False,
    is_of_a_grid: bool = False,
    stated: FileSource | None = None,
) -> Series:
    """Mean power over each interval, in MW, times `scale`. It reads a generator's output too.

    `stated` is a table of the site file, for its keys about the file's times. With `has_standby`,
    a little below zero is read as zero, since an inverter draws power at night. A grid's load
    may run to thousands of MW, so `1,234` is not taken for a decimal there, and its negative
    values, such as the code -999, are returned for the caller to leave out.
    """
    if not (math.isfinite(scale) and scale > 0):
        raise InputError(f"the scale must be above 0, not {scale}")
    request = Request(timezone, location, column, stated or FileSource())
    options = _LOAD.known(unit), scale, running_total, has_standby, is_of_a_grid
    return read_series(path, _load, request, *options)


def _load(
    name: str,
    tables: Iterable[Table],
    request: Request,
    unit: str | None,
    scale: float,
    running_total: bool | None,
    has_standby: bool,
    is_of_a_grid: bool,
) -> Series:
    tables = (replace(table, is_of_a_grid=is_of_a_grid) for table in tables)
    found = select(name, tables, request, _plan)
    rows = [
        _trace_rows(table, reading, unit)
        if reading.clock == _GOOGLE_CLOCK
        else _meter_rows(table, reading, request.timezone, unit, running_total, has_standby)
        for reading, table in found.parts
    ]
    for reading, table in found.parts:
        if scale == 1 and reading.clock != _GOOGLE_CLOCK and (said := _multiplier(table, reading)):
            table.warn(
                f"the file says {said!r}, which is not applied; "
                "if the values do not include it yet, set `scale`"
            )
    series = found.series(merge(rows).with_columns((pl.col("value") * scale).round(12)))
    is_trace = any(reading.clock == _GOOGLE_CLOCK for reading, _ in found.parts)
    return replace(series, timezone=_GOOGLE_TIMEZONE if is_trace else None)


def _plan(table: Table, request: Request) -> Reading:
    column = request.column
    if table.find("time") and table.find(*_GOOGLE_FLAGS):
        value = table.require(column) if column else table.require(*_GOOGLE_FLAGS)
        if value not in _GOOGLE_FLAGS:
            raise InputError(f"{table.name}: {column!r} is not one of the trace's power columns")
        if find_clock(table, request.stated, _GOOGLE_CLOCK) != _GOOGLE_CLOCK:
            raise InputError(f"{table.name}: Google's trace knows its times; do not state them")
        place = Choice(tuple(filter(table.find, ("pdu", "cell"))), exactly(request.location))
        flags = tuple(filter(table.find, [_GOOGLE_FLAGS[value]]))
        return Reading("Google power trace", _GOOGLE_CLOCK, value, place, extras=flags)
    layout = find_layout(table)
    if layout and column is None:
        raise OtherTable(f"{table.name}: holds {layout.title}, not load")
    reading = _LOAD.plan(table, request)
    spelled = {column: " ".join(words(header)) for column, header in table.headers.items()}
    factors = (c for c in spelled if c != reading.value and re.search(_MULTIPLIER_NAME, spelled[c]))
    return replace(reading, extras=tuple(factors))


def _multiplier(table: Table, reading: Reading) -> str | None:
    """One other than 1, in the title or in a column of them."""
    cells = {
        cell for column in reading.extras for cell in table.frame[column].drop_nulls().unique()
    }
    said = _MULTIPLIER.search(
        "\n".join([table.title, *(f"multiplier: {c}" for c in sorted(cells))])
    )
    return said[0] if said else None


def _trace_rows(table: Table, reading: Reading, unit: str | None) -> pl.DataFrame:
    if unit and unit.endswith(("h", "J")):
        raise InputError(
            f"{table.name}: Google's trace is a share of capacity, not {unit}; "
            "leave out the unit and set `scale` to the MW that full utilization stands for"
        )
    for flag in reading.extras:
        table = table.with_frame(table.frame.filter(~parse_flags(table, flag).fill_null(False)))
    values = read_amounts(table, reading.value, in_mega(unit or "MW"))
    return read_intervals(table, reading.clock, None, values)


def _meter_rows(
    table: Table,
    reading: Reading,
    timezone: str | None,
    unit: str | None,
    is_total: bool | None,
    has_standby: bool,
) -> pl.DataFrame:
    values, units = _LOAD.read(table, reading, unit)
    if has_standby:
        values = _without_standby(table, values)
    if not table.is_of_a_grid:
        table.refuse(reading.value, values < 0, "is negative")
    is_energy, holder = units.str.contains("[hJ]$"), (*reading.units, reading.value)[0]
    cause = f"is not {units[0]}; keep either power or energy in a file"
    table.refuse(holder, is_energy != is_energy[0], cause)
    clock = reading.clock
    if is_energy[0]:
        if is_total is None and not reading.provider:
            is_total = _is_running_total(table, reading, values)
        clock = replace(clock, holds="running total" if is_total else "amount")
    elif is_total:
        raise InputError(f"{table.name}: a running total is energy, such as kWh, not {units[0]}")
    return read_intervals(table, clock, timezone, values)


def _without_standby(table: Table, output: pl.Series) -> pl.Series:
    value = pl.first()
    is_standby = value.is_between(-_STANDBY_SHARE * value.max(), 0, closed="left")
    if rows := output.to_frame().select(is_standby.sum()).item():
        table.warn(
            f"is a little below zero in {count(rows, 'row')}, which for solar output is read as "
            "0: an inverter draws power at night"
        )
    return output.to_frame().select(pl.when(is_standby).then(0.0).otherwise(value)).to_series()


def _is_running_total(table: Table, reading: Reading, values: pl.Series) -> bool:
    """A meter's use falls about as often as it rises. A total falls only when it is reset."""
    header, title = table.headers[reading.value], title_units(table)
    ordered = values.gather(read_local(table, reading.clock)["local"].arg_sort()).drop_nulls()
    changes = ordered.diff().round(12)
    rises, falls = changes.filter(changes > 0), (changes < 0).sum()
    dips = ((changes < 0) & (changes > -ordered)).sum()  # a reset loses more than half
    is_named = _RUNNING_TOTAL.search(" ".join(words(header))) or re.search("(?i)cumul", title)
    if is_named and rises.len() >= max(2 * falls, 4 * dips):
        return bool(rises.len()) or "cumul" in key(header)
    if rises.len() < max(9 * falls, 2):
        return False
    doubt = (
        f"{header!r} keeps rising, like a meter's running total; say whether it is one with "
        "`running_total` (--running-total or --no-running-total)"
    )
    # A short or perfectly even rise may be a real one, unless it is tiny beside the reading.
    is_tiny = (changes / ordered).filter(changes > 0).lt(1e-3 / 2).all()
    if is_tiny or (rises.len() >= 7 and rises.n_unique() > 1):
        raise InputError(f"{table.name}: {doubt}")
    if rises.len() >= 3:
        table.warn(f"{doubt}; it is read as each interval's own energy")
    return False
