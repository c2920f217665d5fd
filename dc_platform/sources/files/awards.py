"""The awards file: the MW of each service that the market took."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import polars as pl

from dc_platform.days import DAY, day_start
from dc_platform.errors import InputError
from dc_platform.sources.files.cells import ROW, Table
from dc_platform.sources.files.headers import key, listing
from dc_platform.sources.files.logs import read_logs, warn_of_unused
from dc_platform.sources.files.records import find_quantity, read_names, require_plain
from dc_platform.sources.files.times import with_date_order
from dc_platform.sources.files.windows import Terms, read_terms, require_span
from dc_platform.sources.series import SERIES_SCHEMA, Series


def read_awards(
    path: str, *, timezone: str, services: Sequence[str], step_minutes: int
) -> dict[str, Series]:
    """For each service. On a day that has any row, what has none was not awarded."""
    log = read_logs(path, _table, timezone, tuple(services), step_minutes)
    for error in log.errors:
        raise error
    rows, zone = {each for table in log.content for each in table}, ZoneInfo(timezone)
    days = set()
    for _, terms in rows:
        first, last = (
            at.astimezone(zone).date() for at in (terms.start, terms.end - datetime.resolution)
        )
        days |= {first + n * DAY for n in range((last - first).days + 1)}
    midnights = {day_start(day + later, timezone) for day in days for later in (0 * DAY, DAY)}
    found = {}
    for service in services:
        own = sorted((terms for name, terms in rows if name == service), key=lambda t: t.start)
        for before, after in pairwise(own):
            if after.start < before.end:
                at = after.start.astimezone(zone)
                raise InputError(
                    f"{path}: {service} has two awards at {at:%Y-%m-%d %H:%M}; keep one"
                )
        edges = sorted({*midnights, *(at for each in own for at in (each.start, each.end))})
        awarded, intervals = iter(own), []
        award = next(awarded, None)
        for start, end in pairwise(edges):
            while award and award.end <= start:
                award = next(awarded, None)
            if start.astimezone(zone).date() in days:
                intervals.append(
                    (start, end, award.value if award and award.start <= start else 0.0)
                )
        frame = pl.DataFrame(intervals, SERIES_SCHEMA, orient="row")
        found[service] = Series(frame, f"{path} ({service})", warnings=tuple(log.warnings))
    return found


def _table(
    table: Table, timezone: str, services: tuple[str, ...], step_minutes: int
) -> list[tuple[str, Terms]]:
    start, end = require_span(table)
    service = require_plain(table, "service", "product", "as_type")
    value, factor = find_quantity(table, "awarded_mw", "award_mw") or (table.require("mw"), 1.0)
    warn_of_unused(table, [start, end, service, value], ["start", "end", "service", "mw"])
    table.refuse_blanks(service)
    by_key = {key(name): name for name in services}
    names = [by_key.get(key(name)) for name in read_names(table, service)]
    unknown = pl.Series([name is None for name in names], dtype=pl.Boolean)
    table.refuse(service, unknown, f"is not one of the site's services: {listing(services)}")
    terms = read_terms(with_date_order(table, [start, end]), timezone, start, end, value, factor)
    rows, zone = [terms[row] for row in table.frame[ROW]], ZoneInfo(timezone)
    for column, times in ((start, [t.start for t in rows]), (end, [t.end for t in rows])):
        is_off = [bool(at.astimezone(zone).minute % step_minutes or at.second) for at in times]
        cause = f"is within one of the site's {step_minutes}-minute steps; shorten `step_minutes`"
        table.refuse(column, pl.Series(is_off, dtype=pl.Boolean), cause)
    return [(str(name), each) for name, each in zip(names, rows, strict=True)]
