"""Prices, from a market's layout or a user's own table."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from dc_platform.days import HOUR
from dc_platform.site.file_source import FileSource
from dc_platform.site.prices import REAL_TIME, PriceKind
from dc_platform.sources.files import own, regions
from dc_platform.sources.files.cells import FILE, OtherTable, Table
from dc_platform.sources.files.clocks import find_clock
from dc_platform.sources.files.headers import key, listing, words
from dc_platform.sources.files.intervals import read_intervals, read_local
from dc_platform.sources.files.layouts import Layout, find_layout
from dc_platform.sources.files.merging import END, START, OnConflict, merge
from dc_platform.sources.files.money import is_price, is_price_unit, read_per_mwh
from dc_platform.sources.files.numbers import parse_flags
from dc_platform.sources.files.results import read_series
from dc_platform.sources.files.selection import (
    Choice,
    OtherProduct,
    Reading,
    Request,
    exactly,
    select,
)
from dc_platform.sources.files.spacing import MINUTE
from dc_platform.sources.files.tables import parse_tables
from dc_platform.sources.files.units import power_unit
from dc_platform.sources.series import Series

_CURRENT = "rowiscurrent"
_MARKET_COLUMNS = ("market", "marketrunid")
_MARKETS = {
    "day-ahead": re.compile(r"day ?ahead|\bda(m|lmp)?\b"),
    "real-time": re.compile(r"real ?time|\b(rt(m|d|pd|bm|lmp)?|hasp|fmm)\b"),
}
_WANTED = {
    **dict.fromkeys(["energy", "service"], "day-ahead"),
    **dict.fromkeys([REAL_TIME, "service_real_time"], "real-time"),
}
_SERVICE_NAME = re.compile(r"reserve|spin|ramp|regul|reg(up|dn|down)|rrs|ecrs|mcp|ancillary|permw$")
_ONE_SERVICE = re.compile(r"spin|ramp|regul|reg(up|dn|down)|rrs|ecrs")
_ENERGY_NAME = re.compile(r"energy|lb?mp|settlementpoint|spot|per[km]wh")
_NOT_A_PRICE = re.compile(r"load|demand|usage|util|volume|temp|soc$|deployed")


def read_prices(
    path: str,
    *,
    timezone: str | None,
    product: PriceKind | None = "energy",
    location: str | None = None,
    column: str | None = None,
    stated: FileSource | None = None,
) -> Series:
    """One product's prices from a file, folder or glob, in $/MWh or $/MW per hour.

    `timezone` is for users' own times without an offset. With no `product`, whatever the
    file holds is read. `stated` is a table of the site file, for its keys about the file's times.
    """
    request = Request(timezone, location, column, stated or FileSource())
    return read_series(path, _prices, request, product)


def parse_prices(
    documents: Sequence[tuple[str, bytes]],
    *,
    product: PriceKind | None,
    location: str | None = None,
    column: str | None = None,
    on_conflict: OnConflict | None = None,
) -> Series:
    """The same for a service's replies, as (name, content). Replies without rows give none."""
    name = documents[0][0] if documents else "no replies"
    if len(documents) > 1:
        name += f" and {len(documents) - 1:,} more"
    tables = (table for table in parse_tables(documents) if table.frame.height)
    return _prices(
        name, tables, Request(None, location, column, FileSource()), product, on_conflict
    )


def _prices(
    name: str,
    tables: Iterable[Table],
    request: Request,
    product: PriceKind | None,
    on_conflict: OnConflict | None = None,
) -> Series:
    found = select(name, tables, request, partial(_plan, name=product), product)
    parts = [part for reading, table in found.parts for part in _by_market(reading, table)]
    if wanted := _WANTED.get(product or ""):
        parts = [part for part in parts if part[0].market in (wanted, None)] or parts
    rows = [_rows(reading, table, request.timezone) for reading, table in parts]
    for (reading, table), each in zip(parts, rows, strict=True):
        # None of the markets that gridstatus serves clears less than an hour a day ahead.
        is_short = "gridstatus" in reading.title and ((each[END] - each[START]) < HOUR).any()
        market = reading.market or ("real-time" if is_short else None)
        if wanted and market not in (wanted, None):
            table.warn(f"holds {market} prices, but is read for `{product}`, which is {wanted}")
    if parts and parts[0][0].location.several:
        frame = regions.add_up(name, pl.concat(rows), on_conflict)
    else:
        frame = merge(rows, on_conflict)
    return replace(found, parts=parts).series(frame)


def _market(*texts: str) -> str | None:
    """`day-ahead` or `real-time`, by the first of these texts that speaks of just one."""
    for spelled in (" ".join(words(text)) for text in texts):
        if len(found := [name for name, form in _MARKETS.items() if form.search(spelled)]) == 1:
            return found[0]
    return None


def _by_market(reading: Reading, table: Table) -> Iterator[tuple[Reading, Table]]:
    """A table may hold both markets, and name each row's."""
    column = next(filter(reading.extras.__contains__, _MARKET_COLUMNS), None)
    for frame in table.frame.partition_by(column) if column else [table.frame]:
        market = _market(frame[column][0] or "") if column else None
        part = replace(table, frame=frame, notes=[])
        yield replace(reading, market=market or reading.market), part


def _rows(reading: Reading, table: Table, timezone: str | None) -> pl.DataFrame:
    if _CURRENT in reading.extras:
        table = table.with_frame(table.frame.filter(parse_flags(table, _CURRENT).fill_null(True)))
    if reading.clock.may_drift:
        # NYISO's file of today ends in forecasts, a quarter-hour apart, which are not prices.
        times = pl.col("local").unique().sort()
        last = times.filter(times.diff() <= 5 * MINUTE).max().over(FILE)
        cleared = read_local(table, reading.clock).select(pl.col("local") <= last).to_series()
        table = table.with_frame(table.frame.filter(cleared.fill_null(True)))
    region = reading.location.columns[0] if reading.location.several else None
    values = read_per_mwh(table, reading.value, reading.units)
    return read_intervals(table, reading.clock, timezone, values, region)


def _plan(table: Table, request: Request, name: PriceKind | None) -> Reading:
    product = name and name.removesuffix("_real_time")

    def is_rival(header: str) -> bool:
        return name in _WANTED and _market(header) not in (_WANTED[name], None)

    if layout := find_layout(table):
        reading = _plan_layout(table, layout, request, product, is_rival)
    else:
        reading = _plan_own(table, request, product, is_rival)
    market = reading.market or _market(table.headers[reading.value], table.sheet or "", table.title)
    extras = (*reading.extras, *filter(table.has, (_CURRENT, *_MARKET_COLUMNS)))
    return replace(reading, market=market, extras=extras)


def _plan_layout(
    table: Table,
    layout: Layout,
    request: Request,
    product: str | None,
    is_rival: Callable[[str], bool],
) -> Reading:
    """`column` names a price column, or in a long layout the kind of row."""
    if product and layout.is_energy != (product == "energy"):
        raise OtherProduct(f"{table.name}: holds {layout.title}, not {product} prices")
    column, location = request.column, request.location
    prices = [c for c in table.headers if re.fullmatch(layout.prices, c)]
    value = own.named_column(table, column, prices) if column else None
    wanted = product or ("energy" if layout.is_energy else None)
    natural, kind = layout.natural.get(wanted, "(?!)") if wanted else None, Choice()
    fitting = [c for c in prices if natural is None or re.fullmatch(natural, c)]
    fitting = [c for c in fitting if not is_rival(table.headers[c])] or fitting
    if layout.kind:
        kind = Choice((layout.kind,), exactly(column) if column and not value else natural)
        value = value or layout.main_price or prices[0]
    elif column is None and len(fitting) == 1:
        value = fitting[0]
    if value is None:
        problem = f"no column that is plainly {product}" if product else "several prices"
        raise OtherProduct(
            f"{table.name}: has {f'no price column {column!r}' if column else problem}; choose one "
            f"with `column` (--column): {listing((table.headers[c] for c in prices), column)}"
        )
    place = Choice(layout.locations, exactly(location))
    if layout.sums_regions:
        place = regions.choice(table, layout.locations, location)
    extras = layout.locations if layout.sums_regions else ()
    only = None if key(location or "").endswith(("lzew", "dcew")) else layout.only
    clock = find_clock(table, request.stated, layout.clock)
    return Reading(layout.title, clock, value, place, kind, only, extras, layout.market)


def _plan_own(
    table: Table, request: Request, product: str | None, is_rival: Callable[[str], bool]
) -> Reading:
    kind, column = table.find("product", "service", "AS type", "ancillary type"), request.column
    is_column = column and own.named_column(table, column, list(table.headers))
    names_a_kind = kind and column and not is_column
    asked = replace(request, column=None) if names_a_kind else request
    reading = own.plan("prices", table, asked, is_price_unit, _is_not_a_price, is_rival)
    if product and column is None:
        names = table.frame[kind].drop_nulls().unique().to_list() if kind else []
        _check_product(
            table, names[0] if len(names) == 1 else table.headers[reading.value], product
        )
    kinds = Choice((kind,), exactly(column) if names_a_kind else None) if kind else Choice()
    return replace(reading, kind=kinds)


def _is_not_a_price(header: str) -> bool:
    if re.fullmatch(r"(total)?(cost|amount|charge)s?(usd)?", key(header)):
        return True
    return not is_price(header) and bool(power_unit(header) or _NOT_A_PRICE.search(key(header)))


def _check_product(table: Table, name: str, product: str) -> None:
    """A column that calls itself one product is taken for another only when it is named."""
    is_service = bool(_SERVICE_NAME.search(key(name)))
    is_energy = not is_service and bool(_ENERGY_NAME.search(key(name)))
    names_one = product == "service" and bool(_ONE_SERVICE.search(key(name)))
    if names_one or (is_service if product == "energy" else is_energy):
        raise OtherTable(
            f"{table.name}: {name!r} does not look like {product} prices; "
            "if it is, name it with `column` (--column)"
        )
